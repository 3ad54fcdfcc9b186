"""The truncation error of a quench, from the same quench on wider registers."""

import dataclasses
from collections.abc import Callable, Collection
from functools import lru_cache

import numpy as np

from qlgt.bases.auto import Auto
from qlgt.exact.bare import BareState
from qlgt.exact.evolution import evolved_states
from qlgt.exact.spectrum import DENSE_DIMENSION, expectation, lowest_states
from qlgt.hamiltonian.hamiltonian import Hamiltonian, assemble
from qlgt.hamiltonian.matrices.matrix_free import MatrixFree
from qlgt.hamiltonian.matrices.space import Space
from qlgt.hamiltonian.observables import guarded_observables
from qlgt.hamiltonian.terms import term_norm
from qlgt.model.gauss import solve_gauss_law, without_redundancy
from qlgt.model.quench import Quench
from qlgt.model.theory import QED
from qlgt.references.in_passing import QUICK_STATES
from qlgt.support.errors import ConvergenceError, collected_warnings, warn
from qlgt.support.limits import readable
from qlgt.support.types import Array
from qlgt.support.uncertain import ByQuantity, Precision, Uncertain, shortfall
from qlgt.truncation.automatic import choose
from qlgt.truncation.chain_error import QUICK_CONFIGURATIONS, on_a_short_chain, wider_cutoff
from qlgt.truncation.error_estimate import TruncationErrors, reported, sharp

_INTERVALS = 20
_PRODUCTS = 1500  # H·ψ at the largest size; a longer evolution must be on fewer states
_GROWTH = 1.5
Values = tuple[int, ...] | None
Curves = dict[str, Array]


def quench_errors(ham: Hamiltonian, quench: Quench, names: Collection[str]) -> TruncationErrors:
    """The greatest error from the first state to the last, estimated at little cost.

    There is one for each of the energy, the plaquette and the condensate that is among `names`.
    """
    if ham.model.has_redundant_rotator and quench.from_beta is None:
        warn(
            "with `variables` all-rotators a quench from the bare state averages over the total "
            "magnetic flux, which is zero in U(1); no `cutoff` removes that error, though a larger "
            "`lattice` delays it; `variables` rotators has none"
        )
    own = {name: 0.0 for name in guarded_observables(ham) if name in names}
    return reported(ham, lambda: curve_excess(ham, quench, sharp(own), QUICK_STATES), own)


def curve_excess(
    ham: Hamiltonian, quench: Quench, precision: Precision, most_states: int
) -> ByQuantity:
    """Each curve's greatest distance from that on the widest registers solved.

    The doubt is that curve's distance from the one before. Registers are widened until it meets
    `precision`, or up to `most_states`.
    """
    if ham.plaquette:
        return _widened(ham, quench, precision, most_states)
    configurations = QUICK_CONFIGURATIONS * most_states // QUICK_STATES
    return on_a_short_chain(
        ham, precision, lambda own: _widened(own, quench, precision, most_states), configurations
    )


def _widened(
    ham: Hamiltonian, quench: Quench, precision: Precision, most_states: int
) -> ByQuantity:
    first = max(register.levels for register in ham.gauge_registers) // 2 + 1
    model = without_redundancy(ham.model)
    if not ham.plaquette:
        first = wider_cutoff(model, first - 1)
    _require(_wider(model, quench, first), quench, most_states)
    with collected_warnings():  # the run itself gives those about its first state
        bare = None if quench.from_beta else BareState(ham)
        own = _curves(ham, quench, bare)
    values = (
        None if bare is None or bare.shortest is None else _independent(ham.model, bare.shortest)
    )
    before, cutoff = own, first
    while True:
        wide = _wide_curves(model, quench, cutoff, values)
        found = {
            name: Uncertain(
                *(float(abs(wide[name] - other[name]).max()) for other in (own, before))
            )
            for name in precision
        }
        before, cutoff = wide, _next_cutoff(cutoff)
        settled = shortfall(found, precision, 1e-10) <= 1
        if settled or not _fits(_wider(model, quench, cutoff), quench, most_states):
            return found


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
def _wide_curves(model: QED, quench: Quench, cutoff: int, values: Values) -> Curves:
    ham = _wider(model, quench, cutoff)
    return _curves(ham, quench, None if values is None else BareState(ham, np.array(values)))


def _curves(ham: Hamiltonian, quench: Quench, bare: BareState | None) -> Curves:
    if bare is None:
        state = lowest_states(dataclasses.replace(ham, model=quench.before(ham.model)))[1][0]
    else:
        state = bare.vector()
    space, watched = Space(ham), guarded_observables(ham)
    energy = expectation(space, watched.pop("energy"), state)  # it is conserved
    appliers: list[Callable[[Array], Array]] = [
        space.sparse_matrix(operator).dot
        if ham.dimension <= DENSE_DIMENSION
        else MatrixFree(space, operator).apply
        for operator in watched.values()
    ]
    states = evolved_states(ham, state, quench.time / _INTERVALS, _INTERVALS)
    rows = [[np.vdot(evolved, apply(evolved)).real for apply in appliers] for evolved in states]
    return {"energy": np.array([energy])} | dict(zip(watched, np.transpose(rows), strict=True))
