"""The truncation error of a quench, from the same quench on wider registers."""

import dataclasses
import math
from collections.abc import Callable
from functools import lru_cache

import numpy as np

from qlgt.bases.auto import Auto
from qlgt.exact.bare import BareState
from qlgt.exact.evolution import evolved_states
from qlgt.exact.matrix_free import MatrixFree
from qlgt.exact.space import Space
from qlgt.exact.spectrum import DENSE_DIMENSION, lowest_states
from qlgt.hamiltonian.hamiltonian import Hamiltonian, assemble
from qlgt.hamiltonian.observables import observables
from qlgt.hamiltonian.terms import term_norm
from qlgt.model.gauss import solve_gauss_law, without_redundancy
from qlgt.model.quench import Quench
from qlgt.model.theory import QED
from qlgt.references.plaquette import QUICK_STATES
from qlgt.support.errors import ConvergenceError, collected_warnings, warn
from qlgt.support.limits import readable
from qlgt.support.types import Array
from qlgt.truncation.automatic import choose
from qlgt.truncation.chain_error import (
    QUICK_CONFIGURATIONS,
    ChainError,
    on_a_short_chain,
    report,
    wider_cutoff,
)
from qlgt.truncation.error_estimate import POOR, SHARPNESS, reported

_INTERVALS = 20
_PRODUCTS = 1500  # H·ψ at the largest size; a longer evolution must be on fewer states
_GROWTH = 1.5
Values = tuple[int, ...] | None


def quench_error(ham: Hamiltonian, quench: Quench) -> float | None:
    """The greatest error in ⟨□⟩ from the first state to the last, estimated at little cost.

    A chain has none, and the error in its condensate is logged instead.
    """
    if not ham.plaquette:
        poor = POOR * max(len(ham.model.flavours), 1)
        report(ham, "the condensate", lambda: condensate_error(ham, quench, QUICK_STATES), poor)
        return None
    if ham.model.has_redundant_rotator and quench.from_beta is None:
        warn(
            "with `variables` all-rotators a quench from the bare state averages over the total "
            "magnetic flux, which is zero in U(1); no `cutoff` removes that error, though a larger "
            "`lattice` delays it; `variables` rotators has none"
        )
    return reported(ham, lambda: curve_error(ham, quench, QUICK_STATES), 0.0)


def condensate_error(
    ham: Hamiltonian, quench: Quench, most_states: int, precision: float | None = None
) -> ChainError:
    """`curve_error` for a chain of any length."""
    if ham.model.matter is None:  # H is diagonal
        return ChainError(0.0, ham.model.lattice.nx)
    configurations = QUICK_CONFIGURATIONS * most_states // QUICK_STATES
    return on_a_short_chain(
        ham, lambda own: curve_error(own, quench, most_states, precision), configurations
    )


def curve_error(
    ham: Hamiltonian, quench: Quench, most_states: int, precision: float | None = None
) -> float:
    """The greatest distance from the widest curve solved, plus that one's from the one before.

    Registers are widened until the second part is below `precision`, or well below the first.
    """
    first = max(register.levels for register in ham.gauge_registers) // 2 + 1
    model = without_redundancy(ham.model)
    if not ham.plaquette:
        first = wider_cutoff(model, first - 1)
    _require(_wider(model, quench, first), quench, most_states)
    with collected_warnings():  # the run itself gives those about its first state
        bare = None if quench.from_beta else BareState(ham)
        own = _curve(ham, quench, bare)
    values = (
        None if bare is None or bare.shortest is None else _independent(ham.model, bare.shortest)
    )
    error, before, cutoff = math.inf, own, first
    while True:
        wide = _wide_curve(model, quench, cutoff, values)
        distance, change = (float(abs(wide - other).max()) for other in (own, before))
        error, before, cutoff = distance + change, wide, _next_cutoff(cutoff)
        settled = change <= max(distance / SHARPNESS if precision is None else precision, 1e-10)
        if settled or not _fits(_wider(model, quench, cutoff), quench, most_states):
            return error


def _independent(model: QED, values: Array) -> tuple[int, ...]:
    """The loops' values for the same link fields, without a redundant rotator."""
    if model.has_redundant_rotator:
        field = solve_gauss_law(model).loops[:, : len(values)] @ values
        values = solve_gauss_law(without_redundancy(model)).solve(field)[: len(values) - 1]
    return tuple(values.tolist())


def _next_cutoff(cutoff: int) -> int:
    return max(cutoff + 1, int(_GROWTH * cutoff))


def _wider(model: QED, quench: Quench, cutoff: int) -> Hamiltonian:
    return assemble(model, choose(model, Auto(cutoff), quench))


def _fits(ham: Hamiltonian, quench: Quench, most_states: int) -> bool:
    if ham.dimension <= DENSE_DIMENSION or ham.dimension > most_states:
        return ham.dimension <= DENSE_DIMENSION
    products = quench.time * sum(term_norm(ham.registers, t) for t in ham.terms if t.factors)
    return ham.dimension * products <= _PRODUCTS * most_states


def _require(ham: Hamiltonian, quench: Quench, most_states: int) -> None:
    if not _fits(ham, quench, most_states):
        raise ConvergenceError(
            f"the same quench on wider registers ({readable(ham.dimension)} states) is too large "
            "to solve in passing"
        )


@lru_cache(maxsize=64)
def _wide_curve(model: QED, quench: Quench, cutoff: int, values: Values) -> Array:
    ham = _wider(model, quench, cutoff)
    return _curve(ham, quench, None if values is None else BareState(ham, np.array(values)))


def _curve(ham: Hamiltonian, quench: Quench, bare: BareState | None) -> Array:
    if bare is None:
        state = lowest_states(dataclasses.replace(ham, model=quench.before(ham.model)))[1][0]
    else:
        state = bare.vector()
    space, watched = Space(ham), ham.plaquette or observables(ham, ())["condensate"]
    apply: Callable[[Array], Array] = (
        space.sparse_matrix(watched).dot
        if ham.dimension <= DENSE_DIMENSION
        else MatrixFree(space, watched).apply
    )
    states = evolved_states(ham, state, quench.time / _INTERVALS, _INTERVALS)
    return np.array([np.vdot(evolved, apply(evolved)).real for evolved in states])
