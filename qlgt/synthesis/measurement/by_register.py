"""Settings that change the basis of single registers, with ladders for long products of shifts."""

import itertools
import math
from collections.abc import Iterator, Mapping

import numpy as np
from qiskit import QuantumCircuit

from qlgt.hamiltonian.terms import (
    Factor,
    Term,
    hermitian_parts,
    is_diagonal,
    matrix_of,
    shift_step,
    split_local,
)
from qlgt.qubits.by_register import ByRegister
from qlgt.qubits.encoded import Observable
from qlgt.support.limits import active_limits, require
from qlgt.support.types import Array
from qlgt.synthesis.frames import Frame, eigenframe, home_frames
from qlgt.synthesis.measurement.balance import moved_parts
from qlgt.synthesis.measurement.by_colours import coloured_settings, gauss_readout
from qlgt.synthesis.measurement.grouping import Piece, SharedBasis, grouped
from qlgt.synthesis.measurement.readout import TableProduct
from qlgt.synthesis.measurement.setting import Setting

_MOST_SPLIT = 4  # a product of k shifts takes 2^(k−1) settings split up, and 2 through a ladder
_GATES_PER_SETTING = 1000


def register_settings(
    encoded: ByRegister, observables: Mapping[str, Observable]
) -> tuple[list[Setting], dict[str, float]]:
    registers, homes = encoded.hamiltonian.registers, home_frames(encoded)
    constants = dict.fromkeys(observables, 0.0)
    pieces: list[Piece] = []
    ladders: dict[tuple[Factor, ...], dict[str, float]] = {}
    for name, observable in observables.items():
        local, rest = split_local(registers, encoded.operator(observable))
        for term in rest:
            if not term.factors:
                constants[name] += term.coefficient
            elif _wants_ladder(encoded, term):
                ladders.setdefault(term.factors, {})[name] = term.coefficient
            else:
                pieces += _normal_pieces(encoded, name, term)
        if observable.terms == encoded.hamiltonian.terms:
            for i, part, along in moved_parts(encoded.hamiltonian):
                local[i] = local[i] - part
                pieces.append(Piece(name, 1, {i: part}, along={i: along}))
        lifts = encoded.unused_weights(observable)
        for i in sorted({*local, *lifts}):
            matrix = _without_rounding(local.get(i, np.zeros((registers[i].levels,) * 2)))
            pieces += _lone_pieces(encoded, Piece(name, 1, {i: matrix}, lifts.get(i, 0.0)))
    settings = [_product_setting(encoded, homes, group) for group in grouped(pieces)]
    return settings + coloured_settings(encoded, homes, ladders), constants


def _without_rounding(matrix: Array) -> Array:
    """A matrix that is diagonal but for rounding would otherwise get a setting of its own."""
    diagonal = np.diag(matrix.diagonal())
    return diagonal if abs(matrix - diagonal).max() <= 1e-14 * abs(diagonal).max() else matrix


def _lone_pieces(encoded: ByRegister, piece: Piece) -> list[Piece]:
    """A register's own matrix, whole: its ground state is then close to an eigenstate.

    A matrix with only two bands is split instead. Its parts share the settings of other terms, so
    none is added, and no plaquette shot is spent twice.
    """
    ((index, matrix),) = piece.matrices.items()
    diagonal = np.diag(matrix.diagonal())
    if not shift_step(np.triu(matrix, 1)) or not diagonal.any() or len(matrix) < 3:
        return [piece]
    return [
        piece._replace(matrices={index: diagonal}),
        Piece(piece.name, 1, {index: matrix - diagonal}),
    ]


def _normal_parts(encoded: ByRegister, term: Term) -> tuple[list[list[tuple[complex, Array]]], int]:
    """Each factor's parts, and the gates that it takes to measure all their products."""
    matrices = [matrix_of(encoded.hamiltonian.registers, factor) for factor in term.factors]
    parts = [[(1 + 0j, m)] if is_diagonal(m) and m.any() else hermitian_parts(m) for m in matrices]
    return parts, _GATES_PER_SETTING * math.prod(map(len, parts))


def can_measure(encoded: ByRegister, term: Term) -> bool:
    most = active_limits().max_circuit_gates
    return _wants_ladder(encoded, term) or _normal_parts(encoded, term)[1] <= most


def _normal_pieces(encoded: ByRegister, name: str, term: Term) -> Iterator[Piece]:
    parts, gates = _normal_parts(encoded, term)
    require(
        "max_circuit_gates",
        gates,
        "measuring one term",
        "gates",
        "use `basis` electric or magnetic",
    )
    for choice in itertools.product(*parts):
        coefficient = term.coefficient * (1 + term.has_adjoint) * math.prod(u for u, _ in choice)
        if coefficient.real or any(is_diagonal(m) and m.imag.any() for _, m in choice):
            yield Piece(
                name, coefficient, {i: m for i, (_, m) in zip(term.registers, choice, strict=True)}
            )


def _product_setting(encoded: ByRegister, homes: list[Frame], group: SharedBasis) -> Setting:
    ham = encoded.hamiltonian
    rotation, frames = QuantumCircuit(encoded.num_qubits), list(homes)
    for index, basis in group.bases.items():
        if basis is not None:
            frames[index] = eigenframe(basis, homes[index])
            rotation.compose(frames[index].entry, encoded.qubits[index], inplace=True)

    def table(index: int, matrix: Array, lift: float = 0.0) -> Array:
        reference, values = ham.registers[index].reference, frames[index].table(matrix)
        values = np.where(np.isnan(values), matrix[reference, reference] + lift, values)
        return values if is_diagonal(matrix) and matrix.imag.any() else values.real

    # Under constraints every term that moves a register takes a ladder, so none is turned here.
    readout = gauss_readout(encoded, homes, {})
    readout.particles = ham.model.particles
    for name, coefficient, matrices, lift, _ in group.pieces:
        tables = {index: table(index, matrix, lift) for index, matrix in matrices.items()}
        readout.products.setdefault(name, []).append(TableProduct(coefficient, tables))
    readout.valid = {i: f.used.astype(float) for i, f in enumerate(frames) if not f.used.all()}
    sites = range(len(ham.gauge_registers), len(frames))
    if not readout.gauss and all(frames[index] is homes[index] for index in sites):
        readout.occupations = {i: table(i, ham.registers[i].value(1)) for i in sites}
    return Setting(rotation, readout)


def _wants_ladder(encoded: ByRegister, term: Term) -> bool:
    matrices = [matrix_of(encoded.hamiltonian.registers, factor) for factor in term.factors]
    moving = [matrix for matrix in matrices if not is_diagonal(matrix) or matrix.imag.any()]
    return (
        len(moving) > (0 if encoded.hamiltonian.model.formulation.is_constrained else _MOST_SPLIT)
        and all(map(shift_step, moving))
        and any(abs(shift_step(m)) == 1 for m in moving)
        and all(m.any() for m in matrices)
    )
