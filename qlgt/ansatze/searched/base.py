"""What the ansätze share whose gates are found by a search: options, checks and stopping rule."""

import copy
import dataclasses
import math
from abc import abstractmethod
from dataclasses import dataclass
from functools import cache
from typing import Any, ClassVar

import numpy as np
from qiskit import QuantumCircuit
from threadpoolctl import threadpool_limits

from qlgt.ansatze.base import BuiltIn, Trained, Training
from qlgt.ansatze.choice import FAMILIES, require_fit
from qlgt.ansatze.searched.target import TargetState
from qlgt.optimisers.cz_circuit import CZCircuit
from qlgt.optimisers.objectives import Objective
from qlgt.optimisers.search import Candidate, Circuit, Edits, GateSearch
from qlgt.qubits.encoded import Encoded
from qlgt.support import checks
from qlgt.support.errors import InputError, warn
from qlgt.support.work import MORE_WORK
from qlgt.synthesis.gates import two_qubit_gates
from qlgt.synthesis.recode import recoding

FINE, _COARSE = 1e-3, 1e-2  # infidelities, when no tolerance is given
CHEAP_GATES = 100

FITTED = "fitted to a classically solved state"

History = list[tuple[int, float]]


@dataclass(frozen=True)
class Searched(BuiltIn):
    """The shortest circuit found whose infidelity is below `tolerance`, within `max_gates`
    two-qubit gates, and with no gate that gains less than its noise costs.

    Without a tolerance it stops at a fidelity of 0.99, or up to 0.999 if that is cheap.
    """

    starts_warm: ClassVar[bool] = True

    max_gates: int | None = None
    tolerance: float | None = None

    def __post_init__(self) -> None:
        if self.tolerance is not None:
            tolerance = checks.infidelity("tolerance", self.tolerance, "1e-8")
            checks.set_frozen(self, tolerance=tolerance)
        if self.max_gates is not None:
            checks.set_frozen(self, max_gates=checks.integer("max_gates", self.max_gates, 0))

    def check(self, encoded: Encoded, simulate: bool) -> None:
        limited = self != type(self)()
        require_fit(self.name, encoded, limited)
        if not simulate:
            layered = ", or `ansatz` layered" * (FAMILIES["layered"].fits(encoded) and not limited)
            raise InputError(
                f"`start` cold: the {self.name} ansatz comes from simulation; "
                f"use `start` warm{layered}"
            )
        if self.spare(conversion := two_qubit_gates(recoding(encoded).enter)) < 0:
            raise InputError(
                f"`max_gates` {self.max_gates}: the one-hot code alone takes {conversion}; "
                f"use `max_gates` {conversion} or more, or `encoding` gray"
            )

    def train(self, training: Training) -> Trained:
        with threadpool_limits(1):  # so that rounding, and with it the search, is repeatable
            return self._searched(training)

    @abstractmethod
    def _searched(self, training: Training) -> Trained:
        """The trained circuit, from a search that starts at `training.warm` if that helps."""

    def spare(self, fixed: int) -> float:
        """The gates left for the search, beside `fixed` others."""
        return math.inf if self.max_gates is None else self.max_gates - fixed

    def _search(self, training: Training, edits: Edits[Circuit], fixed: int) -> GateSearch[Circuit]:
        return GateSearch(edits, self.spare(fixed), training.gate_error, training.progress)

    def _fitted(
        self, search: GateSearch[Circuit], target: TargetState, energy: Objective
    ) -> tuple[Circuit, History]:
        """A circuit fitted to a state that was solved classically, and the energies up to it.

        Its angles then go towards the minimum of the `energy`. If the circuit is good enough, they
        stay within the tolerance, and stop where the infidelity rises faster than the excess falls.
        """

        def allowed(gates: float) -> float:
            return self.tolerance or (FINE if gates < CHEAP_GATES else _COARSE)

        @cache
        def is_enough(own: Candidate[Circuit]) -> bool:
            """A wrong ⟨□⟩ is what a user would notice, so it is worth twice the gates."""
            near = own.value <= allowed(own.gates)
            return near and target.errors(own.state)[1] <= allowed(own.gates / 2)

        finished, chosen = search.grow(is_enough), search.prune(is_enough)
        finish = copy.copy(search.edits)
        finish.objective = energy
        first: Any = chosen.circuit
        found: Any = finish.trained(first, laps=3)
        if is_enough(chosen):
            most = allowed(chosen.gates), max(allowed(0), target.errors(chosen.state)[1])
            steps = np.linspace(first.angles, found.circuit.angles, 9)
            way = [finish.trained(dataclasses.replace(first, angles=own), laps=0) for own in steps]
            near = (own for own in way[1:] if np.less_equal(target.errors(own.state), most).all())
            ground = energy(search.edits.objective.target)[0]
            found = min(
                [way[0], *near], key=lambda own: (own.value - ground) * target.errors(own.state)[0]
            )
        infidelity = target.errors(found.state)[0]
        if not finished and infidelity > (self.tolerance or _COARSE):
            warn_unfinished(search, f", with an infidelity of about {infidelity:.2g}")
        return found.circuit, search.history(found, energy)


def warn_unfinished(search: GateSearch[Circuit], detail: str = "") -> None:
    remedy = MORE_WORK if search.edits.budget.left < 0 else "try another `seed` or `ansatz`"
    gates = search.lowest.gates
    warn(f"the search stopped at {gates} gates before it had converged{detail}; {remedy}")


def trained_cz(
    training: Training, found: CZCircuit, history: History, last: QuantumCircuit | None = None
) -> Trained:
    """The circuit `found`, then the `last` gates of a fitted one, then those to the user's code."""
    circuit = found.circuit(free=True)
    circuit = recoding(training.encoded).prepare(circuit if last is None else circuit.compose(last))
    fixed = two_qubit_gates(circuit) - (history[-1][0] if history else 0)
    used = (sorted(circuit.find_bit(q).index for q in step.qubits) for step in circuit.data)
    pairs = {tuple(qubits) for qubits in used if len(qubits) > 1}
    on_couplers = bool(training.pairs) and pairs <= set(training.pairs or ())
    history = [(gates + fixed, energy) for gates, energy in history]
    angles, stored, method = found.angles.ravel(), found.to_json(), None if last is None else FITTED
    return Trained(
        circuit, angles, 1, history, "two-qubit gates", on_couplers, stored, None, method
    )
