"""Raising the bond dimension until what is discarded doesn't matter, within work and memory.

A local value is biased by about the weight discarded at the bonds near it, whatever the volume. So
the worst bond decides, and not the total.
"""

import copy

from qlgt.simulate.mps.blocks import Blocks
from qlgt.simulate.mps.state import SMALL_BOND, MatrixProductState, step_seconds
from qlgt.simulate.state import Figures
from qlgt.support.errors import TooLargeError
from qlgt.support.limits import fits_in_memory, guiding_limit, require_memory
from qlgt.support.progress import Event, Progress
from qlgt.support.work import MORE_WORK, Budget

# Weights discarded at one bond: the aim, where a bias begins to show, and where nothing is left.
NEGLIGIBLE, _DOUBTFUL, _USELESS = 5e-5, 2e-4, 0.03


def converged_state(blocks: Blocks, total: Budget, progress: Progress) -> MatrixProductState:
    """The state before the last rotations. Each may take as long as `total`, which adds them up.

    Up to a `max_bond_dimension` that the user set, it goes on at least until it is of some use.
    """
    limit, budget = guiding_limit("max_bond_dimension"), copy.copy(total)
    bond, budget.spent = min(SMALL_BOND, limit or SMALL_BOND), 0.0
    work = f"a matrix product state of {sum(map(len, blocks.sites))} qubits"
    remedy = "use a shorter circuit, a smaller `lattice` or a real device"
    require_memory(_memory(blocks, bond), work)
    if limit is None:
        budget.require(most_seconds(blocks, bond), f"this circuit is too long: {work}", remedy)
    while True:
        state, share = at_bond_dimension(blocks, bond, progress, _USELESS)
        budget.spend(state.seconds)
        total.spend(state.seconds)
        if (worst := state.discarded.max()) <= NEGLIGIBLE:
            return state
        # An attempt that was given up says little about the work of a whole one.
        spent = state.seconds if share == 1 else max(state.seconds, most_seconds(blocks, bond) / 2)
        reach = bond * (max(budget.left, 0) / spent) ** (1 / 3)
        if limit is not None:
            reach = limit if worst > _USELESS else min(limit, reach)
        elif share < 1 and reach < 4 * bond and bond > (4 * reach) ** share:
            break  # entropy grows with the gates, so all of them need about bond^(1/share)
        larger = int(min(2 * bond, reach))
        while larger > bond and not fits_in_memory(_memory(blocks, larger)):
            larger -= 1
        if larger <= bond or (larger != limit and larger**2 < 2 * bond**2):
            break  # less than half a doubling is not worth another attempt
        bond = larger
    if worst > _USELESS:
        more = "raise the limit `max_bond_dimension`" if bond == limit else MORE_WORK
        raise TooLargeError(
            f"the circuit is too entangled for {work}, which loses over {_USELESS:.0%} at one bond "
            f"of dimension {bond}; {remedy}, or {more}"
        )
    return state


def at_bond_dimension(
    blocks: Blocks, bond: int, progress: Progress, most_lost: float = float("inf")
) -> tuple[MatrixProductState, float]:
    """The state, and the share of the gates that it took before a bond lost too much."""
    state, total = MatrixProductState(blocks.levels, bond), len(blocks.gates)
    for done, gate in enumerate(blocks.gates):
        if state.discarded.max() > most_lost:
            return state, done / total
        progress(Event(f"simulating at bond dimension {bond}", done, total))
        state.apply(*gate)
    return state, 1


def most_seconds(blocks: Blocks, bond: int) -> float:
    """The counted work if every bond has this dimension from the start."""
    return sum(
        step_seconds(bond * levels, bond * len(gate.on_first))
        for gate in blocks.gates
        for levels in blocks.levels[gate.first : gate.last]
    )


def _memory(blocks: Blocks, bond: int) -> int:
    """Bytes for the tensors, and for the overlaps and the workspace of the largest gate."""
    levels = max(blocks.levels)
    spans = ((g.last - g.first + 3 * levels) * len(g.on_first) ** 2 for g in blocks.gates)
    return 16 * bond**2 * (sum(blocks.levels) + max(spans, default=0) + 4 * levels**2)


def discarded_caveat(
    figures: Figures, effect: str = "values have a bias that their error bars leave out"
) -> str | None:
    """The warning for a matrix product state that lost enough to show."""
    worst, bond = figures["worst_bond_weight"], figures["bond_dimension"]
    if worst <= _DOUBTFUL:
        return None
    return (
        f"the matrix product state discarded a weight of {worst:.0e} at one bond of dimension "
        f"{bond}, so {effect}; {MORE_WORK}, and `max_bond_dimension` if it is set"
    )
