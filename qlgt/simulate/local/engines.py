"""The engines that take a local circuit's rotations whole: a matrix product state, and windows.

Gate by gate, a move on many registers passes through states that break Gauss's law, and those need
a far larger matrix product state than the move as a whole.
"""

import contextlib
import copy
from collections import Counter
from collections.abc import Mapping, Sequence
from functools import cached_property

import numpy as np
from qiskit import QuantumCircuit

from qlgt.devices.base import Counts
from qlgt.experiments.experiment import Experiment
from qlgt.hamiltonian.hamiltonian import Hamiltonian
from qlgt.hamiltonian.matrices.space import Space
from qlgt.hamiltonian.terms import Operator, matrix_of, term_norm
from qlgt.qubits.by_register import ByRegister
from qlgt.qubits.encoded import Encoded, Observable
from qlgt.simulate.local.check import WIDEST_REGISTER
from qlgt.simulate.local.description import LocalCircuit
from qlgt.simulate.local.product_state import mean_of
from qlgt.simulate.local.rotations import RADIANS, Factors
from qlgt.simulate.local.sparse_state import (
    SECONDS_PER_PRODUCT,
    SMALL_BOND,
    WIDEST_CUT,
    SparseState,
    pair_gate,
    two_site_gate,
)
from qlgt.simulate.local.sparse_window import SparseWindow, TooManyStatesError
from qlgt.simulate.local.windows import WindowSums, most_states, wider_windows
from qlgt.simulate.mps.blocks import as_blocks
from qlgt.simulate.mps.convergence import discarded_caveat
from qlgt.simulate.mps.sampling import as_counts
from qlgt.simulate.state import Figures, Observables, State
from qlgt.simulate.vector import weight_on
from qlgt.support.errors import TooLargeError, warn
from qlgt.support.limits import require_memory
from qlgt.support.progress import Event
from qlgt.support.tolerances import ROUNDING
from qlgt.support.types import Array
from qlgt.support.uncertain import ByQuantity, Uncertain
from qlgt.support.work import MORE_WORK, Budget, Effort

_SHOTS_AT_ONCE = 20_000  # bounds the memory
_EXACT_ENOUGH = 3e-6  # an error beside the sum of an operator's terms, or a weight lost at a bond
_NEGLIGIBLE = 1e-8  # a change beside the sum of an operator's terms, which no result shows


class _LocalState(State):
    @property
    def local(self) -> LocalCircuit:
        if not isinstance(self.preparation.rotations, LocalCircuit):
            raise NotImplementedError
        return self.preparation.rotations

    @property
    def angles(self) -> Array:
        return np.asarray(RADIANS * self.preparation.parameters)

    def cost(self, experiment: Experiment | None) -> float:
        """A rotation takes a few products of small matrices, and far less than its gates would."""
        return SECONDS_PER_PRODUCT * (len(self.local.bonds) + len(self.local.groups))

    def _operators(self, observables: Observables) -> tuple[dict[str, Operator], dict[str, float]]:
        """Their terms, and the sum of those terms' sizes."""
        found = {
            name: own.terms for name, own in observables.items() if isinstance(own, Observable)
        }
        if len(found) < len(observables):
            raise NotImplementedError
        registers = self.local.ham.registers
        return found, {n: sum(term_norm(registers, t) for t in own) for n, own in found.items()}


class WholeMoves(_LocalState):
    """The sparse matrix product state of the registers, for circuits with moves."""

    method = "matrix product state of whole rotations"

    @classmethod
    def misfit(cls, encoded: Encoded, rotations: bool) -> str | None:
        formulation = encoded.hamiltonian.model.formulation
        if not rotations:
            return "it needs whole rotations"
        if not formulation.is_constrained or formulation.cut_width <= WIDEST_CUT:
            return None
        return (
            f"`backend` aer: a cut across the {formulation.lattice} lattice meets "
            f"{formulation.cut_width} links, and a matrix product state can take {WIDEST_CUT}; use "
            "`backend` statevector for the circuit and its values without shots, or a real device"
        )

    def cost(self, experiment: Experiment | None) -> float:
        ham, prepared = self.local.ham, self.preparation
        if not self.local.keeps_charges:
            raise NotImplementedError
        if experiment is None:  # at the widest cut, windows are both quicker and closer
            if ham.model.formulation.is_local and ham.model.formulation.cut_width >= WIDEST_CUT:
                raise NotImplementedError
            return super().cost(experiment)
        assert isinstance(prepared.encoded, ByRegister)
        widest = max(map(len, prepared.encoded.qubits))
        if not (prepared.settings and ham.gauge_registers) or widest > WIDEST_REGISTER:
            raise NotImplementedError  # without gauge registers the moves are two-qubit gates
        if reason := self.misfit(prepared.encoded, rotations=True):
            raise TooLargeError(reason)
        return super().cost(experiment)

    def expect(self, observables: Observables) -> ByQuantity:
        (operators, norms), state = self._operators(observables), self._state
        if (worst := float(state.discarded.max())) > _EXACT_ENOUGH:
            self.converged = False
            warn(
                "the noiseless values are approximate: their matrix product state discarded a "
                f"weight of {worst:.0e} at one bond, and {state.discarded.sum():.0e} in all"
            )
        means = means_in(state, self.local.ham, _products(operators))
        # Each term moves by about its size times the weight discarded; the rest is rounding.
        return {
            name: Uncertain(mean_of(terms, means.__getitem__), round(worst * norms[name], 8))
            for name, terms in operators.items()
        }

    def overlap(self, states: Array | None) -> float:
        rotations, ham = self.local.rotations, self.local.ham
        if not rotations.is_sparse:
            raise NotImplementedError
        if states is None:
            return 1.0
        size = 8 * ham.dimension * (len(rotations.moves) + len(ham.registers))
        require_memory(size, "listing the circuit's amplitudes")
        amplitudes = SparseWindow(rotations).amplitudes(Space(ham).levels(), self.angles)
        return weight_on(states, amplitudes)

    def sample(
        self, setting: QuantumCircuit, qubits: Sequence[int], shots: int, seed: int
    ) -> Counts:
        encoded, state, sites = self.preparation.encoded, copy.deepcopy(self._state), []
        assert isinstance(encoded, ByRegister)
        for register, site in site_of(encoded.hamiltonian).items():
            sites.append(tuple(encoded.qubits[register]))
            words = encoded.codes[register].words(state.sizes[site])
            state.rotate(site, np.eye(2 ** len(sites[-1]))[:, words])
        blocks, state.tolerance = as_blocks(setting, sites), _EXACT_ENOUGH / len(sites)
        for first, last, matrix in blocks.blocks:
            state.apply(two_site_gate(_cleaned(matrix), first, last, state.sizes[first]))
        for site, matrix in blocks.rotations.items():
            state.rotate(site, _cleaned(matrix))
        self.note(
            bond_dimension=state.bond_dimension,
            discarded_weight=float(state.discarded.sum()),
            worst_bond_weight=float(state.discarded.max()),
        )
        rng, counts = np.random.default_rng(seed), Counter[int]()
        for done in range(0, shots, _SHOTS_AT_ONCE):
            outcomes = state.sample(min(_SHOTS_AT_ONCE, shots - done), rng)
            counts.update(as_counts(*outcomes, sites, qubits))
        return dict(counts)

    @classmethod
    def caveat(cls, figures: Figures) -> str | None:
        return discarded_caveat(figures)

    @cached_property
    def _state(self) -> SparseState:
        """Exact while that is free. Then a move loses far less than its share of what may be lost.

        A move that takes over its share of the budget leaves those after it a looser tolerance.
        """
        angles, place, longest = self.angles, site_of(self.local.ham), Budget(Effort.LONG)
        whole = self.local.rotations.within(list(place), *self.local.rotations[1:])
        state, own = SparseState([own.size for own in whole.orbitals], ROUNDING), whole.moves
        for bond in whole.bonds:
            (first, _), (last, _) = bond.generators
            gate = whole.gate(bond, angles[bond.parameter])
            state.apply(two_site_gate(gate, first, last, state.sizes[first]))
        for site, orbitals in enumerate(whole.orbitals):
            state.rotate(site, orbitals.vectors)
        for done, ((sign, bands), parameter) in enumerate(own):
            label = f"simulating at bond dimension {state.bond_dimension}"
            self.preparation.progress(Event(label, done, len(own)))
            sin, before = sign * np.sin(angles[parameter]), state.seconds
            state.apply(pair_gate(bands, np.cos(angles[parameter]), sin, -sin))
            if state.seconds > max(self.budget.seconds, longest.seconds * done / len(own)):
                raise TooLargeError(
                    "`ansatz` local: the circuit is too entangled for a matrix product state; use "
                    f"`variables` all-links and `backend` statevector, or {MORE_WORK}"
                )
            if state.bond_dimension > SMALL_BOND:
                slow = state.seconds - before > self.budget.seconds / len(own)
                looser = min(state.tolerance * (3 if slow else 1), _EXACT_ENOUGH / 3)
                state.tolerance = max(looser, _EXACT_ENOUGH / len(own) ** 2)
        state.normalise()
        return state


class Windows(_LocalState):
    """Sums over ever wider windows, until the values are exact enough or the windows too large."""

    method = "windows"

    def cost(self, experiment: Experiment | None) -> float:
        if experiment is not None or self.local.ham.model.formulation.has_coulomb_term:
            raise NotImplementedError
        return super().cost(experiment)

    def expect(self, observables: Observables) -> ByQuantity:
        (operators, norms), local, angles = self._operators(observables), self.local, self.angles
        sums, most = WindowSums(local, _products(operators)), most_states(Budget(Effort.LONG))
        # Two steps wider takes one more bond, and so adds less by about that one's angle.
        share = 2 * max((abs(b.weight * angles[b.parameter]) for b in local.bonds), default=0)
        sizes, found = np.array([*norms.values()]), list[Array]()
        with contextlib.suppress(TooManyStatesError):
            for windows in wider_windows(local):
                mean = sums.means(windows, angles, most, self.preparation.progress).__getitem__
                found.append(values := np.array([mean_of(own, mean) for own in operators.values()]))
                step = abs(values - found[-2:][0])
                errors = np.maximum(step, share * abs(values - found[-3:][0]))
                settled = (step <= _NEGLIGIBLE * sizes) | (errors <= _EXACT_ENOUGH * sizes)
                if len(found) > 2 and settled.all():
                    break
            else:  # the last window was the whole circuit
                return {n: Uncertain(float(x), 0.0) for n, x in zip(operators, values, strict=True)}
        if len(found) < 2:
            raise TooLargeError(
                "`ansatz` local: the circuit is too entangled to find its noiseless values; use a "
                f"smaller `lattice` or `cutoff`, or fewer `layers`, or {MORE_WORK}"
            )
        if local.groups:  # their angles are less small than the bonds'
            name = [*operators][errors.argmax()]
            warn(
                "the noiseless values are approximate: they are sums over windows of the circuit, "
                f"and narrower windows change the {name} by {errors.max():.1g}"
            )
        return dict(zip(operators, map(Uncertain, values.tolist(), errors.tolist()), strict=True))


ENGINES = (WholeMoves, Windows)


def site_of(ham: Hamiltonian) -> dict[int, int]:
    """Each register's site in the matrix product state, in the order of those sites.

    The axis of the narrowest cut is slowest. A site's matter comes first, then its gauge registers.
    """
    formulation, gauge = ham.model.formulation, len(ham.gauge_registers)
    axes, ranks = list(range(len(formulation.cut_widths))), [1] * gauge
    if formulation.on_every_link:  # else a hop shifts a column of rotators, which stay together
        axes.sort(key=formulation.cut_widths.__getitem__)
        ranks = [1 + axes[::-1].index(link.direction) for link in ham.model.lattice.links]
    keys = [
        (*(home[axis] for axis in axes), ranks[i] if i < gauge else 0, i)
        for i, home in enumerate(formulation.homes)
    ]
    return {key[-1]: site for site, key in enumerate(sorted(keys))}


def means_in(
    state: SparseState, ham: Hamiltonian, products: Sequence[Factors]
) -> dict[Factors, complex]:
    """The real part of each product's mean, in a state of all the registers."""
    place = site_of(ham)
    matrices = [{place[f.register]: matrix_of(ham.registers, f) for f in own} for own in products]
    return dict(zip(products, state.means(matrices), strict=True))


def _products(operators: Mapping[str, Operator]) -> list[Factors]:
    return list({term.factors: None for terms in operators.values() for term in terms})


def _cleaned(matrix: Array) -> Array:
    """Zeros are made exact, which keeps the tensors sparse."""
    return np.asarray(np.real_if_close(np.where(abs(matrix) < ROUNDING, 0, matrix), tol=ROUNDING))
