"""The table of engines, and the choice between them by fit and cost."""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from operator import itemgetter
from typing import Any, TypeVar

from qlgt.devices.base import Device
from qlgt.experiments.experiment import Experiment
from qlgt.qubits.encoded import Encoded
from qlgt.simulate.forecast.engine import PauliPropagation
from qlgt.simulate.local.engines import ENGINES as FOR_WHOLE_ROTATIONS
from qlgt.simulate.mps.engine import MatrixProduct
from qlgt.simulate.state import Figures, Preparation, State
from qlgt.simulate.vector import QUICK, NoisyVector, Vector, is_affordable
from qlgt.support.errors import TooLargeError, collected_warnings, warn
from qlgt.support.progress import Progress
from qlgt.support.types import Array
from qlgt.support.work import MORE_WORK

ENGINES: list[type[State]] = [
    Vector,
    NoisyVector,
    *FOR_WHOLE_ROTATIONS,
    MatrixProduct,
    PauliPropagation,
]

Answer = TypeVar("Answer")
Shots = tuple[Experiment, Device]


def ask(
    preparation: Preparation,
    question: Callable[[State], Answer],
    shots: Shots | None = None,
    *,
    needed: bool = True,
) -> tuple[Answer, State]:
    """The answer of the cheapest engine that gives one, and its state; else `TooLargeError`.

    An answer that is not converged stands only if no exact engine gives one. If it isn't `needed`,
    but only goes beside a result, it will do unless it warns, and exact engines keep to the budget.
    """
    failed, unfit = list[TooLargeError](), list[TooLargeError]()
    best = None
    for state in _cheapest_first(preparation, shots, needed, unfit):
        if best is None or state.exact:
            state.converged = True
            with _declining(failed), collected_warnings() as remarks:
                best = question(state), state, remarks
        if best is not None and (best[1].converged or not (needed or best[2])):
            break
    if best is None:  # an engine that tried has the most to say
        reasons = ". Also, ".join(map(str, failed[:1] + unfit[:1]))
        raise TooLargeError(reasons or "no simulator fits; use a smaller `lattice`")
    for remark in best[2]:
        warn(remark)
    return best[:2]


def _cheapest_first(
    preparation: Preparation, shots: Shots | None, needed: bool, unfit: list[TooLargeError]
) -> Iterator[State]:
    """The engines that fit. The approximate ones aren't even costed if an exact one is quick."""

    def offers(exact: bool) -> list[tuple[float, State]]:
        found = []
        for engine in ENGINES:
            if engine.exact == exact and (shots is None or engine.stands_for(shots[1])):
                with _declining(unfit):
                    seconds = preparation.state(engine).cost(shots[0] if shots else None)
                    if exact and not needed and not is_affordable(seconds):
                        raise TooLargeError(f"it would take {seconds:.2g} seconds; {MORE_WORK}")
                    found.append((seconds + QUICK * (not exact), preparation.state(engine)))
        return sorted(found, key=itemgetter(0))

    exact = offers(True)
    yield from (state for seconds, state in exact if seconds <= QUICK)
    exact = [offer for offer in exact if offer[0] > QUICK]
    for _, state in sorted(exact + offers(False), key=itemgetter(0)):
        if exact and not state.exact:  # so that failing first can't even double the time
            state.budget.seconds = min(state.budget.seconds, exact[0][0] / 2)
        yield state


@contextmanager
def _declining(reasons: list[TooLargeError]) -> Iterator[None]:
    try:
        yield
    except NotImplementedError:
        pass
    except TooLargeError as reason:
        reasons.append(reason)


def overlap_of(preparation: Preparation, states: Array | None, needed: bool) -> float | None:
    """What `State.overlap` gives; None if no engine can tell."""
    try:
        return ask(preparation, lambda state: state.overlap(states), needed=needed)[0]
    except TooLargeError:
        return None


def require_engine(encoded: Encoded, device: Device, rotations: bool) -> None:
    """Refuse, before any training, a problem whose shots no engine will be able to draw."""
    drawing = [own for own in ENGINES if (own.sample, own.run) != (State.sample, State.run)]
    reasons = {own: own.misfit(encoded, rotations) for own in drawing if own.stands_for(device)}
    if device.ideal_simulator and all(reasons.values()):
        raise TooLargeError(". ".join(str(reasons[own]) for own in reasons if not own.plain))


def shots_of(
    experiment: Experiment, device: Device, progress: Progress, known: Preparation | None = None
) -> tuple[Sequence[Any], Figures | None]:
    """Each task's outcomes; and unless they are the device's own, the `simulation` of results."""
    longest = max(experiment.circuits, key=len)
    preparation = known or Preparation(longest.remove_final_measurements(False), None, progress)
    try:
        found, state = ask(preparation, lambda s: s.run(experiment, device), (experiment, device))
    except TooLargeError as error:
        named = str(error).startswith("`backend`")
        raise error if named else TooLargeError(f"`backend` {device.name}: {error}") from None
    return found, None if state.plain else {"method": state.method} | state.figures


def caveat_of(simulation: dict[str, Any]) -> str | None:
    """The warning that a job's `simulation` needs. Its engine may be one that isn't installed."""
    engine = {own.method: own for own in ENGINES}.get(simulation["method"], State)
    return engine.caveat(simulation)


def stored_simulation(stored: dict[str, Any] | None) -> dict[str, Any] | None:
    """A job file's `simulation`, which must be a name and figures that its engine can judge."""
    if stored is not None:
        if not all(math.isfinite(stored[key]) for key in stored.keys() - {"method"}):
            raise ValueError("the simulation's figures are not numbers")
        caveat_of(stored)
    return stored
