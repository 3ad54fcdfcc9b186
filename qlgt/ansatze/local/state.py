"""A trained circuit of moves: its sector, its angles, and its values at any size."""

from collections.abc import Mapping, Sequence
from functools import cache

import numpy as np

from qlgt.ansatze.local.fit import ALL_LINKS, all_of, cut_width
from qlgt.ansatze.local.moves import MovePlan, product_of
from qlgt.ansatze.local.product_state import physical_product_values
from qlgt.ansatze.local.sector import SectorSearch
from qlgt.ansatze.local.training import Fit, train_moves
from qlgt.ansatze.local.values import WindowMeans, means_in, simulated
from qlgt.ansatze.local.windows import Shape, whole_lattice
from qlgt.exact.bare import starting_levels
from qlgt.hamiltonian.hamiltonian import Hamiltonian
from qlgt.hamiltonian.matrices.space import Space
from qlgt.hamiltonian.terms import Operator, Term, term_norm
from qlgt.qubits.by_register import ByRegister
from qlgt.simulate.local.prepared import OnQubits
from qlgt.simulate.local.reachable import Product, Reachable, TooManyStatesError
from qlgt.simulate.local.sparse_state import SparseState
from qlgt.support.errors import TooLargeError, collected_warnings, warn
from qlgt.support.progress import Progress, silent
from qlgt.support.types import Array

RADIANS = 0.25  # per unit of a parameter; about a usual angle, which training from shots expects
_MOST_ROUNDS = 6
_WORTH_TWO_ROUNDS = 0.003  # of the energy gained

# The weight that a move may drop at a bond, by the number of links across the lattice.
_TOLERANCES = (1e-13, 1e-13, 1e-13, 1e-11, 1e-9, 1e-8, 1e-7)
_WIDEST_WHOLE = 5  # with all links; beyond that windows are both quicker and closer
_EXACT_ENOUGH = 3e-6  # the weight dropped at the worst bond
_STATES_PER_WINDOW = 150_000

# By the number of axes, each wider than the last.
_SHAPES: dict[int, list[list[Shape]]] = {
    1: [[(4,)], [(6,)], [(8,)], [(12,)]],
    2: [[(2, 2)], [(3, 2)], [(3, 3)], [(4, 3)]],
    3: [[(2, 2, 1)], [(3, 2, 1)], [(2, 2, 2)], [(2, 2, 2), (3, 3, 1)]],
}


class MoveState:
    """The circuit of `plan`, whose parameters are trained to be `angles`."""

    def __init__(self, fit: Fit) -> None:
        self.plan, self.ham, self.angles = fit.plan, fit.plan.ham, fit.angles / RADIANS
        self._whole = whole_lattice(self.plan)
        self.method = ""
        self._simulated: dict[bytes, SparseState | None] = {}

    def energy(self, angles: Array | None) -> float:
        return self.values({"energy": self.ham.terms}, angles)["energy"]

    def product_values(self, operators: Mapping[str, Operator]) -> dict[str, float]:
        return physical_product_values(self.ham, self.plan.start, operators)

    def values(
        self, operators: Mapping[str, Operator], angles: Array | None, progress: Progress = silent
    ) -> dict[str, float]:
        """The operators' means at these `angles`; with None, in the bare state."""
        return self.estimates(operators, angles, progress)[0]

    def estimates(
        self, operators: Mapping[str, Operator], angles: Array | None, progress: Progress = silent
    ) -> tuple[dict[str, float], dict[str, float]]:
        """The `values`, and how far each may be from the circuit's; `method` names their source."""
        factors = list({term.factors: None for terms in operators.values() for term in terms})
        number = {own: index for index, own in enumerate(factors)}
        products = [product_of(self.ham, Term(1.0, own)) for own in factors]

        def summed(means: Sequence[float] | Array) -> dict[str, float]:
            return {
                name: float(sum(term.coefficient * means[number[term.factors]] for term in terms))
                for name, terms in operators.items()
            }

        if angles is None:
            bare = summed([own.within({}, self.plan.start).coefficient for own in products])
            return bare, dict.fromkeys(bare, 0.0)
        wide = self.ham.model.keeps_gauss_law and cut_width(self.ham.model) > _WIDEST_WHOLE
        if not wide and (state := self._state(angles, progress)) is not None:
            if (worst := float(state.discarded.max())) > _EXACT_ENOUGH:
                warn(
                    "the noiseless values are approximate: their matrix product state discarded a "
                    f"weight of {worst:.0e} at one bond, and {state.discarded.sum():.0e} in all"
                )
            self.method = "matrix product state of whole rotations"
            # Each term moves by about its size times the weight discarded; the rest is rounding.
            errors = {
                name: round(worst * sum(term_norm(self.ham.registers, t) for t in terms), 8)
                for name, terms in operators.items()
            }
            return summed(means_in(state, map(self._whole.within, products))), errors
        narrower, found = map(summed, self._in_windows(products, angles, progress))
        self.method, errors = "windows", {name: abs(found[name] - narrower[name]) for name in found}
        name = max(errors, key=errors.__getitem__)
        warn(
            "the noiseless values are approximate: they are sums over windows of the circuit, and "
            f"narrower windows change the {name} by {errors[name]:.1g}"
        )
        return found, errors

    def _in_windows(
        self, products: Sequence[Product], angles: Array, progress: Progress
    ) -> list[Array]:
        """The means from the two widest kinds of window that can be simulated."""
        model, found = self.ham.model, list[Array]()
        sums = WindowMeans(self.plan, RADIANS * angles, products)
        for shapes in reversed(_SHAPES[len(model.lattice.sides)]) if model.keeps_gauss_law else ():
            try:
                found.insert(0, sums.over(shapes, _STATES_PER_WINDOW, progress))
            except TooManyStatesError:
                continue
            if len(found) == 2:
                return found
        remedy = "use a smaller `lattice`" if model.keeps_gauss_law else all_of(model, [ALL_LINKS])
        raise TooLargeError(
            "`ansatz` local: the circuit is too entangled to find its noiseless values; "
            f"{remedy}{', or fewer `layers`' * bool(self.plan.layer_of.any())}"
        )

    def _state(self, angles: Array, progress: Progress) -> SparseState | None:
        """The whole circuit's state, as accurate as the work allows; None if it is out of reach."""
        if (key := angles.tobytes()) not in self._simulated:
            width = cut_width(self.ham.model) - (not self.ham.model.keeps_gauss_law)
            tolerance = _TOLERANCES[min(width, len(_TOLERANCES) - 1)]
            self._simulated = {key: simulated(self._whole, RADIANS * angles, tolerance, progress)}
        return self._simulated[key]

    def on_qubits(self, encoded: ByRegister, angles: Array, progress: Progress) -> OnQubits:
        """The circuit's state, with each register's levels as its code words."""
        if (state := self._state(angles, progress)) is None:
            raise TooLargeError(
                "`backend` aer: the circuit is too entangled for a matrix product state; use "
                "`backend` statevector for its values without shots, or a real device"
            )
        state, sites = state.copy(), []
        for register, site in self._whole.place.items():
            sites.append(tuple(encoded.qubits[register]))
            words = encoded.codes[register].words(state.sizes[site])
            state.rotate(site, np.eye(2 ** len(sites[-1]))[:, words])
        return OnQubits(state, sites)

    def physical_state(self, angles: Array) -> Array:
        """The circuit's amplitudes, in the order of the exact eigenvectors."""
        states = Reachable(self._whole.start, self._whole.moves)
        levels = Space(self.ham).levels()[:, list(self._whole.place)]
        return states.amplitudes(levels, RADIANS * angles)


def trained_moves(
    ham: Hamiltonian, layers: int, progress: Progress, *, rough: bool = False
) -> tuple[MoveState, list[float]]:
    """The trained state, and the estimate of its energy after each step.

    If `rough`, the flavours' numbers and the rounds are chosen by the windows' energies alone.
    """
    model, numbers = ham.model, None
    if several := len(model.flavours) > 1:
        search = SectorSearch(ham, progress)
        numbers = search.roughly(model) if rough else search.lowest(model)
    start = starting_levels(ham, numbers)

    @cache
    def trained(layers: int, rounds: int) -> Fit:
        return train_moves(MovePlan(ham, start, layers, rounds), progress)

    @cache
    def gain(rounds: int) -> float:
        """With several flavours the windows are short, and large angles can deceive them."""
        fit = trained(1, rounds)
        if rough or not several:
            return fit.gain
        with collected_warnings():
            return fit.energies[0] - MoveState(fit).energy(fit.angles / RADIANS)

    rounds = 2
    while not model.lattice.planes and rounds < _MOST_ROUNDS:
        now, later = gain(rounds), gain(min(rounds + 2, _MOST_ROUNDS))
        if later - now <= _WORTH_TWO_ROUNDS * later:
            break
        rounds += 1
    if several and not rough and rounds > 2:
        rounds = max(range(2, rounds + 1), key=gain)
    fit = trained(layers, rounds)
    return MoveState(fit), fit.energies
