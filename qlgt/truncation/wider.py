"""The truncation error of a quench or of a chain, from the same problem on wider registers."""

import dataclasses
from collections.abc import Mapping
from functools import lru_cache

import numpy as np

from qlgt.bases.auto import Auto
from qlgt.exact.bare import BareState
from qlgt.exact.evolution import evolved_states
from qlgt.exact.spectrum import DENSE_DIMENSION, expectation, lowest_states, lowest_values
from qlgt.hamiltonian.hamiltonian import Hamiltonian, assemble
from qlgt.hamiltonian.matrices.space import Space
from qlgt.hamiltonian.observables import guarded_observables
from qlgt.hamiltonian.terms import term_norm
from qlgt.model.quench import Quench
from qlgt.model.theory import QED, without_redundancy
from qlgt.references.untruncated import STATES_PER_CONFIGURATION
from qlgt.support.errors import ConvergenceError, collected_warnings
from qlgt.support.limits import readable
from qlgt.support.types import Array
from qlgt.support.uncertain import ByQuantity, Precision, Uncertain, shortfall
from qlgt.support.work import MORE_WORK
from qlgt.truncation.automatic import choose
from qlgt.truncation.question import Question, affordable_states

_INTERVALS = 20  # between the times at which a quench is compared
_PRODUCTS = 1500  # H·ψ in an evolution that costs as much as a diagonalisation
Curves = Mapping[str, Array | float]  # each quantity over time, or in the ground state
Start = tuple[int, ...] | None  # the loops' values in a bare state


def can_widen(question: Question) -> bool:
    """Whether it is a quench with plaquettes, or a short chain: a solved one may be longer."""
    if question.ham.plaquette:
        return question.quench is not None
    most = affordable_states() if question.values else question.most_states
    return question.ham.matter_dimension * STATES_PER_CONFIGURATION <= most


def from_wider_registers(question: Question, wanted: Precision) -> ByQuantity:
    """Each quantity's distance from that on the widest registers solved.

    The doubt is that value's distance from the one before. Registers grow by half until it is as
    small as `wanted`, or the work runs out.
    """
    ham, quench, model = question.ham, question.quench, without_redundancy(question.ham.model)
    if model.matter and not quench:  # far fewer states than all links, and no cutoff if it is open
        model = dataclasses.replace(model, variables="rotators")
    hop = abs(model.matter.charge) if model.matter and not ham.plaquette else 0

    def after(cutoff: int) -> int:
        return cutoff + max(1, cutoff // 2, hop)

    cutoff = max(register.levels for register in ham.gauge_registers) // 2
    cutoff = cutoff + 1 if ham.plaquette else after(cutoff)
    if quench and not _is_affordable(first := _wider(model, quench, cutoff), question):
        raise ConvergenceError(
            f"the same quench on wider registers ({readable(first.dimension)} states) is too large "
            f"to solve unless you {MORE_WORK}"
        )
    own, start = _own_curves(ham, quench) if quench else (question.solved, None)
    before, names = own, frozenset(wanted)
    while True:
        wide = _wide_curves(model, quench, cutoff, start, None if quench else names)
        found = {
            n: Uncertain(_most(own[n] - wide[n]), abs(_most(wide[n] - before[n]))) for n in names
        }
        # A ground state's value can agree with the first wider one by chance, as a curve can't.
        may_stop = quench or before is not own
        before, cutoff = wide, after(cutoff)
        if may_stop and (
            shortfall(found, wanted) <= 1
            or 2 * cutoff >= DENSE_DIMENSION
            or not _is_affordable(_wider(model, quench, cutoff), question)
        ):
            return found


def _most(differences: Array | float) -> float:
    return float(max(np.ravel(differences), key=abs))


def _wider(model: QED, quench: Quench | None, cutoff: int) -> Hamiltonian:
    return assemble(model, choose(model, Auto(cutoff), quench))


def _is_affordable(wide: Hamiltonian, question: Question) -> bool:
    states, most = wide.dimension, question.most_states
    if not question.quench:
        return states <= max(most, STATES_PER_CONFIGURATION * wide.matter_dimension)
    if states <= DENSE_DIMENSION or 2 * states > most:  # the amplitudes are complex
        return states <= DENSE_DIMENSION
    norm = sum(term_norm(wide.registers, term) for term in wide.terms if term.factors)
    return 2 * states * question.quench.time * norm <= _PRODUCTS * most


def _own_curves(ham: Hamiltonian, quench: Quench) -> tuple[Curves, Start]:
    """The truncation's curves, and its bare state's loops without a redundant rotator."""
    with collected_warnings():  # the run itself gives those about its first state
        bare = None if quench.from_beta else BareState(ham)
        curves = _curves(ham, quench, bare)
    if bare is None or (loops := bare.shortest) is None:
        return curves, None
    if ham.model.has_redundant_rotator:
        field = ham.model.formulation.gauss.loops[:, : len(loops)] @ loops
        path = dict(zip(ham.model.lattice.links, field, strict=True))
        powers = without_redundancy(ham.model).formulation.gauss.lowering_powers(path)
        loops = np.array([powers.get(loop, 0) for loop in range(len(loops) - 1)])
    return curves, tuple(loops.tolist())


@lru_cache(maxsize=64)  # for the next truncation that is tried
def _wide_curves(
    model: QED, quench: Quench | None, cutoff: int, start: Start, names: frozenset[str] | None
) -> Curves:
    ham = _wider(model, quench, cutoff)
    if quench is None:
        return lowest_values(ham, names or ())
    return _curves(ham, quench, None if start is None else BareState(ham, np.array(start)))


def _curves(ham: Hamiltonian, quench: Quench, bare: BareState | None) -> Curves:
    first = dataclasses.replace(ham, model=quench.before(ham.model))
    state = lowest_states(first)[1][0] if bare is None else bare.vector()
    space, watched = Space(ham), guarded_observables(ham)
    energy = expectation(space, watched.pop("energy"), state)  # it is conserved
    states = evolved_states(ham, state, quench.time / _INTERVALS, _INTERVALS)
    rows = [[expectation(space, own, evolved) for own in watched.values()] for evolved in states]
    return {"energy": energy, **dict(zip(watched, np.transpose(rows), strict=True))}
