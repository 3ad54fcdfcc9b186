"""Settings for products of shifts: the terms of one colour together, each through a ladder.

A ladder leaves each register with its level in one state of the pair that the term joins. Both
states have the same charges, so with all links every setting can still test Gauss's law.

A term may take a fermion sign from a register that another term moves. That register's parity is
then the parity of its level in the pair, times Z on the other's pivot. Two terms that commute need
each other's Z or neither does, and one CZ between the pivots supplies both.
"""

import itertools
import math
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np
from qiskit import QuantumCircuit

from qlgt.hamiltonian.local_signs import has_local_signs
from qlgt.hamiltonian.terms import Factor, Term, matrix_of, shift_step
from qlgt.qubits.by_register import ByRegister
from qlgt.support.types import Array
from qlgt.synthesis.colouring import Pair, first_fit
from qlgt.synthesis.frames import Frame
from qlgt.synthesis.gates import append_cz
from qlgt.synthesis.measurement.gauss_checks import Check, GaussChecks
from qlgt.synthesis.measurement.readout import Readout, TableProduct
from qlgt.synthesis.measurement.setting import Setting
from qlgt.synthesis.shifts.ladder import Ladder, Shift, make_ladder
from qlgt.synthesis.trotter.patterns import term_shades

# A register's possible outcomes, and the level that each stands for. They may repeat.
Meanings = tuple[Array, Array]


class _Half(NamedTuple):
    """One half of a term. The ladder's qubits are those of the `moved` registers, from 0."""

    ladder: Ladder
    half: int
    moved: list[int]
    signs: dict[int, Array]
    coefficients: Mapping[str, float]


def coloured_settings(
    encoded: ByRegister,
    homes: Sequence[Frame],
    terms: Mapping[tuple[Factor, ...], Mapping[str, float]],
) -> list[Setting]:
    """`terms` gives each product of shifts its coefficient in each observable."""
    ham = encoded.hamiltonian
    ordered = list(terms)
    if ham.model.formulation.on_every_link:
        shades = dict(zip(terms, term_shades(ham, [Term(1, own) for own in terms]), strict=True))
        ordered.sort(key=shades.__getitem__)
    halves = [half for own in ordered for half in _halves(encoded, homes, own, terms[own])]
    # A register may be both moved and read only for local signs, whose terms commute.
    reads = [] if has_local_signs(ham.model) else [half.signs for half in halves]
    colours = first_fit((half.moved for half in halves), reads)
    return [_setting(encoded, homes, [halves[i] for i in own]) for own in colours]


def gauss_readout(
    encoded: ByRegister, homes: Sequence[Frame], moved: Mapping[int, Meanings]
) -> Readout:
    """A readout with the filters of any constraints. Registers not `moved` are read as they are.

    Where an outcome stands for two levels, they differ by the register's number of bit strings,
    and the checks on it hold modulo that.
    """
    ham = encoded.hamiltonian
    readout = Readout([(qubits.start, len(qubits)) for qubits in encoded.qubits])
    if not (constraints := ham.model.formulation.constraints):
        return readout
    values, periods = [], []
    for index, (register, home) in enumerate(zip(ham.registers, homes, strict=True)):
        outcomes, levels = moved.get(index) or (np.array(home.words), np.arange(register.levels))
        table, valid = np.zeros((2, 2 ** len(encoded.qubits[index])), int)
        table[outcomes], valid[outcomes] = levels - register.reference, 1
        values.append(table)
        periods.append(len(table) * int((table[outcomes] != levels - register.reference).any()))
        if not valid.all():
            readout.valid[index] = valid.astype(float)
    checks = [
        Check(weights, target, math.gcd(*(w * periods[i] for i, w in weights.items())))
        for weights, target in constraints.rows()
    ]
    readout.gauss = GaussChecks(values, checks)
    return readout


def _halves(
    encoded: ByRegister,
    homes: Sequence[Frame],
    factors: tuple[Factor, ...],
    coefficients: Mapping[str, float],
) -> Iterator[_Half]:
    shifts, moved, signs, width = [], [], {}, 0
    for factor in factors:
        index, matrix = factor.register, matrix_of(encoded.hamiltonian.registers, factor)
        if step := shift_step(matrix):
            shifts.append(Shift(range(width, width + len(encoded.qubits[index])), matrix, step))
            moved.append(index)
            width += len(encoded.qubits[index])
        else:
            reference = encoded.hamiltonian.registers[index].reference
            signs[index] = np.nan_to_num(
                homes[index].table(matrix), nan=matrix[reference, reference]
            )
    ladder, _ = make_ladder(shifts, width)
    for half in range(ladder.halves):
        yield _Half(ladder, half, moved, signs, coefficients)


def _setting(encoded: ByRegister, homes: Sequence[Frame], halves: Sequence[_Half]) -> Setting:
    rotation = QuantumCircuit(encoded.num_qubits)
    meanings: dict[int, Meanings] = {}
    pivots, own_tables, entries = [], [], {}
    for ladder, half, moved, *_ in halves:
        qubits = [qubit for index in moved for qubit in encoded.qubits[index]]
        owner = [index for index in moved for _ in encoded.qubits[index]]
        shifts = ladder.pivot, *ladder.others
        for index in moved:
            rotation.compose(homes[index].to_binary, encoded.qubits[index], inplace=True)
        if (kind := (half, *((s.qubits, s.step) for s in shifts))) not in entries:
            entries[kind] = ladder.enter(half)
        rotation.compose(entries[kind], qubits, inplace=True)
        (_, pivot), *others = ladder.tables(half)
        tables = {owner[own[0]]: np.nan_to_num(table) for own, table in others}
        tables[owner[ladder.qubit]] = np.kron(np.nan_to_num(pivot), [1, -1])
        pivots.append(qubits[ladder.qubit])
        own_tables.append(tables)
        for shift, meaning in zip(shifts, _meanings(ladder, half), strict=True):
            meanings[owner[shift.qubits[0]]] = meaning
    for one, other in _crossed(halves):
        append_cz(rotation, pivots[one], pivots[other])
    rotation.h(pivots)
    products: dict[str, list[TableProduct]] = {}
    for (*_, signs, coefficients), tables in zip(halves, own_tables, strict=True):
        for index, table in signs.items():
            tables[index] = np.ones(len(table)) if index in meanings else table
            if index in meanings:  # the sign is the parity of the level in its pair
                outcomes, levels = meanings[index]
                tables[index][outcomes] = (-1.0) ** levels
        for name, coefficient in coefficients.items():
            products.setdefault(name, []).append(TableProduct(coefficient, tables))
    readout = gauss_readout(encoded, homes, meanings)
    readout.products = products
    return Setting(rotation, readout)


def _crossed(halves: Sequence[_Half]) -> list[Pair]:
    """The pairs of terms that each read an odd number of the other's registers, in layers."""
    mover = {index: number for number, half in enumerate(halves) for index in half.moved}
    reads = Counter(
        (number, mover[index])
        for number, half in enumerate(halves)
        for index in half.signs
        if index in mover
    )
    odd = {pair for pair, count in reads.items() if count % 2}
    assert all(pair[::-1] in odd for pair in odd), "terms on separate links and sites commute"
    pairs = sorted(pair for pair in odd if pair[0] < pair[1])
    return [pairs[index] for index in itertools.chain(*first_fit(pairs))]


def _meanings(ladder: Ladder, half: int) -> Iterator[Meanings]:
    """The pivot's, then the others'. Levels are those of the pair's state with the lower pivot.

    They lie outside the register if the term leads out of it.
    """
    size, levels = 2 ** len(ladder.pivot.qubits), len(ladder.pivot.matrix)
    pairs = np.unique((np.arange(levels) - half) // 2 * 2)
    yield np.r_[pairs, pairs + 1] % size, np.tile(pairs + half, 2)
    for other in ladder.others:
        lower = np.arange(-abs(other.step), len(other.matrix))
        yield lower % 2 ** len(other.qubits), lower + max(0, -other.step)
