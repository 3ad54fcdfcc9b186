"""The best product state of the gauge registers, and each register's own levels above it."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from qlgt.hamiltonian.hamiltonian import Hamiltonian
from qlgt.hamiltonian.terms import Factor, Operator, matrix_of, products, split_local
from qlgt.model.classical import string_centres
from qlgt.support.errors import warn
from qlgt.support.tolerances import ROUNDING
from qlgt.support.types import Array

_MOST_SWEEPS = 3000  # far more than settle the largest lattice; beyond them it is swinging


class MeanField(NamedTuple):
    """H = Σ h_i + Σ_(i<j) J_ij δR_i δR_j + a constant + the fluctuation of any longer product.

    `levels[i]` holds the eigenvectors of h_i as columns, the lowest first, and `energies[i]` their
    energies above it. `couplings` is J, symmetric.
    """

    levels: list[Array]
    energies: list[Array]
    couplings: sparse.csr_array
    means: Array


def mean_field(
    ham: Hamiltonian,
    anchors: Array | None = None,
    forces: Sequence[Array] | None = None,
    *,
    terms: Operator | None = None,
    first: Array | None = None,
) -> MeanField:
    """Hartree's equations for a pure gauge theory, solved from the shortest strings on.

    With `anchors`, a spring holds each ⟨R⟩ near that value: a truncation can leave the smooth
    modes so soft that they would run away. `forces` are further matrices on each register. Both
    then count as part of its h. `terms` on the gauge registers take the place of H, and the means
    `first` that of the shortest strings.
    """
    registers = ham.gauge_registers
    count, size = len(registers), max(register.levels for register in registers)
    local, rest = split_local(registers, ham.terms if terms is None else terms)
    couplings = sparse.lil_array((count, count))
    for term in (term for term in rest if term.factors and not term.has_adjoint):
        couplings[term.registers] = couplings[term.registers[::-1]] = term.coefficient
    couplings = couplings.tocsr()
    longer = list(products(tuple(term for term in rest if term.has_adjoint)))

    # Registers with fewer levels are padded with very high ones, so that all are solved at once.
    ceiling = 1e3 * max(abs(matrix).sum() for matrix in local.values())
    own, field = np.zeros((2, count, size, size), complex)
    for i, register in enumerate(registers):
        n = register.levels
        own[i], field[i, :n, :n] = ceiling * np.eye(size), matrix_of(registers, Factor(i, "value"))
        own[i, :n, :n] = local[i] + (0 if forces is None else forces[i])
    first = anchors if first is None else first
    means, speed, run = first_means(ham) if first is None else first, np.zeros(count), 0
    # The spring is as stiff as one link; a register has four.
    start, spring = means, 0 if anchors is None else ham.model.electric_coupling
    states = np.linalg.eigh(own + (couplings @ means)[:, None, None] * field)[1][:, :, 0]
    for _ in range(_MOST_SWEEPS):
        total = own + (couplings @ means + spring * (means - start))[:, None, None] * field
        for coefficient, factors in longer:
            matrices = {f.register: matrix_of(registers, f) for f in factors}
            values = {
                i: np.vdot(states[i, : len(m)], m @ states[i, : len(m)])
                for i, m in matrices.items()
            }
            for i, matrix in matrices.items():
                others = math.prod(value for j, value in values.items() if j != i)
                total[i, : len(matrix), : len(matrix)] += coefficient * others * matrix
        energies, vectors = np.linalg.eigh(
            total.real if abs(total.imag).max() < ROUNDING else total
        )
        before, states = states, vectors[:, :, 0]
        change = np.einsum("ni,nij,nj->n", states.conj(), field, states).real - means
        if max(abs(change).max(), abs(abs(states) - abs(before)).max()) ** 2 < ROUNDING:
            break
        # Half steps, or the sublattices swing, with Nesterov's momentum until it overshoots.
        run = run + 1 if speed @ change > 0 else 0
        speed = run / (run + 3) * speed + change / 2
        means = means + speed
    else:
        warn("the mean-field product state has not fully converged")
    sizes = [register.levels for register in registers]
    return MeanField(
        [vectors[i, :n, :n] for i, n in enumerate(sizes)],
        [energies[i, :n] - energies[i, 0] for i, n in enumerate(sizes)],
        couplings,
        means,
    )


def first_means(ham: Hamiltonian) -> Array:
    """A register whose lowest level is its reference has been centred on the state already."""
    strings = string_centres(ham.model) - ham.shifts
    return np.array(
        [
            matrix_of(ham.registers, Factor(i, "value"))[0, 0].real if r.reference == 0 else value
            for i, (r, value) in enumerate(zip(ham.gauge_registers, strings, strict=True))
        ]
    )
