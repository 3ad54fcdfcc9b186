"""Raising the bond dimension until what is discarded doesn't matter, within time and memory.

A local value is biased by about the weight discarded at the bonds near it, whatever the volume. So
the worst bond decides, and not the total.
"""

from collections.abc import Sequence
from typing import Any

from qlgt.simulate.mps.chain import Chain
from qlgt.simulate.mps.state import MatrixProductState, step_work
from qlgt.support.errors import TooLargeError, warn
from qlgt.support.limits import fits_in_memory, guiding_limit, require_memory
from qlgt.support.progress import Event, Progress

NEGLIGIBLE, _DOUBTFUL, _USELESS = 5e-5, 2e-4, 0.03  # weights discarded at one bond
_FIRST_BOND = 16
_LEAST_GROWTH = 1.4
_MOST_WORK = 1.5e11  # multiplications per try; a count and not a clock, so that seeded runs repeat
_CALL_WORK = 5e5  # what the calls for one bond cost, however small its matrices


def converged_state(chain: Chain, progress: Progress) -> MatrixProductState:
    """The state before the chain's last rotations. A limit set by the user lifts that on time."""
    limit = guiding_limit("max_bond_dimension")
    bond = min(_FIRST_BOND, limit or _FIRST_BOND)
    work = f"`backend` aer: simulating {sum(map(len, chain.sites))} qubits"
    require_memory(_memory(chain, bond), work)
    if limit is None and _greatest_work(chain, bond) > 2 * _MOST_WORK:
        raise TooLargeError(
            f"{work} as a matrix product state would take too long for this circuit; use a "
            "shorter one, a smaller `lattice` or a real device, or set `max_bond_dimension` to try"
        )
    while True:
        state, share = _attempt(chain, bond, progress)
        worst = state.discarded.max()
        if worst <= NEGLIGIBLE:
            return state
        # An attempt that was given up says little about the work of a whole one.
        spent = state.work if share == 1 else max(state.work, _greatest_work(chain, bond) / 2)
        reach = limit or bond * (_MOST_WORK / spent) ** (1 / 3)
        # Entropy grows with the gates, so all of them need about bond^(1/share).
        if limit is None and reach < 4 * bond and bond > (4 * reach) ** share and share < 1:
            break
        larger = int(min(2 * bond, reach))
        while not fits_in_memory(_memory(chain, larger)):
            larger -= 1
        if larger <= bond or (larger != limit and larger < _LEAST_GROWTH * bond):
            break
        bond = larger
    if worst > _USELESS:
        raise TooLargeError(
            f"{work}: the circuit is too entangled for a matrix product state, which loses over "
            f"{_USELESS:.0%} at one bond of dimension {bond}; use a shorter circuit, a smaller "
            "`lattice` or a real device, or raise the limit `max_bond_dimension`"
        )
    return state


def _attempt(chain: Chain, bond: int, progress: Progress) -> tuple[MatrixProductState, float]:
    """The state, and the share of the gates that it took before it became useless."""
    state, total = MatrixProductState(chain.levels, bond), len(chain.gates)
    for done, gate in enumerate(chain.gates):
        if state.discarded.max() > _USELESS:
            return state, done / total
        progress(Event(f"simulating at bond dimension {bond}", done, total))
        state.apply(*gate)
    return state, 1


def _greatest_work(chain: Chain, bond: int) -> float:
    return sum(
        _CALL_WORK + step_work(bond * levels, bond * len(gate.on_first))
        for gate in chain.gates
        for levels in chain.levels[gate.first : gate.last]
    )


def _memory(chain: Chain, bond: int) -> int:
    """Bytes for the tensors, and for the overlaps and the workspace of the largest gate."""
    levels = max(chain.levels)
    spans = ((g.last - g.first + 3 * levels) * len(g.on_first) ** 2 for g in chain.gates)
    return 16 * bond**2 * (sum(chain.levels) + max(spans, default=0) + 4 * levels**2)


def summary(states: Sequence[tuple[int, float, float]]) -> dict[str, Any]:
    """The largest bond dimension of these states, and discarded weight in all and at one bond."""
    bonds, totals, worst = zip(*states, strict=True)
    return {
        "method": "matrix product state",
        "bond_dimension": max(bonds),
        "discarded_weight": float(max(totals)),
        "worst_bond_weight": float(max(worst)),
    }


def check_discarded(simulation: dict[str, Any]) -> None:
    if (worst := simulation["worst_bond_weight"]) > _DOUBTFUL:
        warn(
            f"the matrix product state discarded a weight of {worst:.0e} at one bond of dimension "
            f"{simulation['bond_dimension']}, so values have a bias that their error bars leave "
            "out; raise the limit `max_bond_dimension` to see how they move"
        )
