"""What the ansätze for matter share: a short circuit is fitted to a long one of low energy.

The long one is simulated on all physical states, so the problem is solved classically first.
"""

from abc import abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, TypeVar

import numpy as np
from qiskit import QuantumCircuit

from qlgt.ansatze.base import Ansatz, Training
from qlgt.ansatze.local.fit import cold_refusal
from qlgt.hamiltonian.matrices.space import sparse_matrix
from qlgt.optimisers.long_circuit import long_state
from qlgt.qubits.by_register import ByRegister
from qlgt.qubits.encoded import Encoded
from qlgt.support import checks
from qlgt.support.errors import InputError, warn
from qlgt.support.types import Array

_NEEDED, _WISHED = 1e-2, 1e-3  # infidelities, when no tolerance is given
_LONG_SHARE, _SHORT_SHARE = 0.05, 0.65  # of the tolerance, for the errors of the two circuits
_PLAQUETTE_TOLERANCE = 10  # its relative error may be this many times the infidelity
_HISTORY = 20  # entries

Item = TypeVar("Item")


@dataclass(frozen=True)
class Fitted(Ansatz):
    """It grows until its infidelity is below `tolerance`, within `max_gates` two-qubit gates, and
    only while a gate gains more than its noise costs.

    Without a tolerance it goes to 0.01, and on towards 0.001 while it has under `cheap` gates.
    """

    starts_warm: ClassVar[bool] = True
    cheap: ClassVar[int] = 100

    max_gates: int | None = None
    tolerance: float | None = None

    def __post_init__(self) -> None:
        if self.tolerance is not None:
            tolerance = checks.infidelity("tolerance", self.tolerance, "1e-8")
            checks.set_frozen(self, tolerance=tolerance)
        if self.max_gates is not None:
            checks.set_frozen(self, max_gates=checks.integer("max_gates", self.max_gates, 0))

    def describe(self) -> dict[str, Any]:
        return {"ansatz": self.name} | vars(self)

    def circuit(self, encoded: Encoded) -> QuantumCircuit:
        return self.train(Training(encoded, 0)).circuit

    def check(self, encoded: Encoded, simulate: bool) -> None:
        self.check_problem(encoded)
        if not simulate:
            raise cold_refusal(self.name, encoded, self.limited)

    @property
    def limited(self) -> bool:
        return self.max_gates is not None or self.tolerance is not None

    @abstractmethod
    def check_problem(self, encoded: Encoded) -> None:
        """Refuse a problem that it can't take."""

    def require_gates(self, fixed: int) -> None:
        if self.max_gates is not None and self.max_gates < fixed:
            raise InputError(
                f"`max_gates` {self.max_gates}: the {self.name} ansatz takes {fixed} for this "
                f"basis and code alone; use `max_gates` {fixed} or more"
            )


class StandIn:
    """The long circuit's `amplitudes` on its sector's `states`, whose bit strings are `words`."""

    def __init__(self, real: ByRegister, ansatz: Fitted, training: Training) -> None:
        ham, words, self._ansatz = real.hamiltonian, real.code_words(), ansatz
        self._needed, self._wished = ansatz.tolerance or _NEEDED, ansatz.tolerance or _WISHED
        asked = f"`ansatz` {ansatz.name}", "use a smaller `lattice` or `cutoff`"
        matrix = sparse_matrix(ham, ham.terms, *asked)
        errors = _LONG_SHARE * self._needed, _LONG_SHARE * self._wished
        self.states, self.amplitudes, error = long_state(
            matrix,
            words,
            ham.energy_scale,
            errors,
            np.random.default_rng(training.seed),
            training.progress,
        )
        self.words, self.matrix = words[self.states], matrix[self.states][:, self.states]
        self._plaquette = sparse_matrix(ham, ham.plaquette, *asked)[self.states][:, self.states]
        if error > self._needed:
            warn(
                f"the energy of the {ansatz.name} ansatz was still falling when its work ran out, "
                f"so the state may be off by an infidelity of {error:.1g} or more"
            )

    def accepts(self, infidelity: float, gates: int, state: Callable[[], Array]) -> bool:
        """Whether a circuit will do. At strong coupling ⟨□⟩ is tiny and needs its own test, which
        is worth up to twice the gates that count as cheap."""
        cheap = self._ansatz.cheap
        if infidelity > _SHORT_SHARE * (self._wished if gates < cheap else self._needed):
            return False
        if gates >= 2 * cheap:
            return True
        own, true = (vector @ self._plaquette @ vector for vector in (state(), self.amplitudes))
        return bool(abs(own - true) <= _PLAQUETTE_TOLERANCE * self._wished * abs(true) + 1e-9)

    def warn_if_far(self, infidelity: float, gates: int) -> None:
        if infidelity > self._needed:
            remedy = "; `max_gates` lets it go on" if self._ansatz.max_gates is None else ""
            warn(
                f"the search stopped at {gates} gates before it had converged, with an infidelity "
                f"of about {infidelity:.2g}{remedy}"
            )


def thinned(items: Sequence[Item]) -> Sequence[Item]:
    """A few of them, evenly spread, for a run's history."""
    return items[:: 1 + len(items) // _HISTORY]
