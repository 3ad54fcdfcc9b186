"""Settings for all links: the plaquettes and hops of one colour together, each through a ladder.

A ladder leaves each register with its level in one state of the pair that the term joins. Both
states have the same charges, so every setting can still test Gauss's law.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from qiskit import QuantumCircuit

from qlgt.hamiltonian.terms import Factor, matrix_of, shift_step
from qlgt.model.constraints import gauss_constraints
from qlgt.qubits.by_register import ByRegister
from qlgt.support.types import Array
from qlgt.synthesis.frames import Frame
from qlgt.synthesis.ladder import Ladder, Shift, make_ladder
from qlgt.synthesis.measurement.gauss_checks import Check, GaussChecks
from qlgt.synthesis.measurement.readout import Readout, TableProduct
from qlgt.synthesis.measurement.setting import Setting

# A register's possible outcomes, and the level that each stands for. They may repeat.
Meanings = tuple[Array, Array]


class _Half(NamedTuple):
    """One half of a term. The ladder's qubits are those of the `moved` registers, from 0."""

    ladder: Ladder
    half: int
    moved: list[int]
    signs: dict[int, Array]
    coefficients: Mapping[str, float]


@dataclass
class _Colour:
    """No register is moved twice, or both moved and read for its sign."""

    halves: list[_Half] = field(default_factory=list)
    moved: set[int] = field(default_factory=set)
    touched: set[int] = field(default_factory=set)

    def accept(self, half: _Half) -> bool:
        if not (self.touched.isdisjoint(half.moved) and self.moved.isdisjoint(half.signs)):
            return False
        self.halves.append(half)
        self.moved.update(half.moved)
        self.touched.update(half.moved, half.signs)
        return True


def coloured_settings(
    encoded: ByRegister,
    homes: Sequence[Frame],
    terms: Mapping[tuple[Factor, ...], Mapping[str, float]],
) -> list[Setting]:
    """`terms` gives each product of shifts its coefficient in each observable."""
    colours: list[_Colour] = []
    for factors, coefficients in terms.items():
        for half in _halves(encoded, homes, factors, coefficients):
            if not any(colour.accept(half) for colour in colours):
                colours.append(_Colour())
                colours[-1].accept(half)
    circuits: dict[object, QuantumCircuit] = {}
    return [_setting(encoded, homes, colour, circuits) for colour in colours]


def gauss_readout(
    encoded: ByRegister, homes: Sequence[Frame], moved: Mapping[int, Meanings]
) -> Readout:
    """A readout with its filters and no observables. Registers not `moved` are read as they are.

    Where an outcome stands for two levels, they differ by the register's number of bit strings,
    and the checks on it hold modulo that.
    """
    ham = encoded.hamiltonian
    readout = Readout([(qubits.start, len(qubits)) for qubits in encoded.qubits])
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
        for weights, target in gauss_constraints(ham.model).rows()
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


def _setting(
    encoded: ByRegister,
    homes: Sequence[Frame],
    colour: _Colour,
    circuits: dict[object, QuantumCircuit],
) -> Setting:
    """`circuits` keeps each kind of ladder, so that it is built once."""
    rotation = QuantumCircuit(encoded.num_qubits)
    meanings: dict[int, Meanings] = {}
    products: dict[str, list[TableProduct]] = {}
    for ladder, half, moved, signs, coefficients in colour.halves:
        qubits = [qubit for index in moved for qubit in encoded.qubits[index]]
        owner = [index for index in moved for _ in encoded.qubits[index]]
        shifts = ladder.pivot, *ladder.others
        own_homes = [homes[owner[shift.qubits[0]]] for shift in shifts]
        kind = half, *((s.qubits, s.step) for s in shifts), *(tuple(h.words) for h in own_homes)
        if kind not in circuits:
            circuits[kind] = _entry(ladder, half, own_homes)
        rotation.compose(circuits[kind], qubits, inplace=True)
        (_, pivot), *others = ladder.tables(half)
        tables = signs | {owner[own[0]]: np.nan_to_num(table) for own, table in others}
        tables[owner[ladder.qubit]] = np.kron(np.nan_to_num(pivot), [1, -1])
        for name, coefficient in coefficients.items():
            products.setdefault(name, []).append(TableProduct(coefficient, tables))
        for shift, meaning in zip(shifts, _meanings(ladder, half), strict=True):
            meanings[owner[shift.qubits[0]]] = meaning
    readout = gauss_readout(encoded, homes, meanings)
    readout.products = products
    return Setting(rotation, readout)


def _entry(ladder: Ladder, half: int, homes: Sequence[Frame]) -> QuantumCircuit:
    circuit = QuantumCircuit(ladder.width)
    for shift, home in zip((ladder.pivot, *ladder.others), homes, strict=True):
        assert home.from_binary is not None
        circuit.compose(home.from_binary.inverse(), shift.qubits, inplace=True)
    circuit.compose(ladder.enter(half), inplace=True)
    circuit.h(ladder.qubit)
    return circuit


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
