"""What an ansatz must supply."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar

import numpy as np
from qiskit import QuantumCircuit

from qlgt.optimisers.adjoint import RotationCircuit, minimise_energy
from qlgt.qubits.encoded import Encoded
from qlgt.simulate.state import WholeRotations
from qlgt.support.digest import digest, is_own
from qlgt.support.errors import InputError
from qlgt.support.limits import require
from qlgt.support.progress import Progress, silent
from qlgt.support.types import Array
from qlgt.synthesis.user_circuits import checked_circuit

_SPREADS = (0.1, 0.1, 0.3, 0.3, 1.0, 3.0)  # of the starting angles, one for each start
_FEW_QUBITS = 10  # above this there is time for two starts only


@dataclass(frozen=True)
class Training:
    """What an ansatz is trained for.

    `pairs` are the device's couplers, if a circuit on them would need no routing, and `gate_error`
    is the noise that one more two-qubit gate would leave. `warm` is an earlier run's
    `Trained.stored`. Without `simulate` the parameters are left at their cold start.
    """

    encoded: Encoded
    seed: int
    progress: Progress = silent
    pairs: Sequence[tuple[int, int]] | None = None
    gate_error: float = 0.0
    warm: dict[str, Any] | None = None
    simulate: bool = True


@dataclass(frozen=True)
class Trained:
    """A circuit with free parameters, and their values.

    `harmonics` bounds the energy's Fourier series in each parameter, if it has one. `history`
    pairs energies with a count of `history_unit`. `on_couplers` says that the circuit was built on
    the training's `pairs`. `stored` is what another run can start from, as JSON. `rotations`
    describes the same circuit to the engines that go beyond its gates. `method` says how the
    circuit was found, if not by minimising its energy.
    """

    circuit: QuantumCircuit
    parameters: Array
    harmonics: int | None
    history: list[tuple[int, float]] = field(default_factory=list)
    history_unit: str = "iterations"
    on_couplers: bool = False
    stored: dict[str, Any] | None = None
    rotations: WholeRotations | None = None
    method: str | None = None


class Ansatz(ABC):
    """A family of circuits for the ground state. Subclass it, and write `circuit`.

    Its parameters are then trained on a simulated state, by L-BFGS from a few starts, or from
    shots. With `max_train_qubits` raised, a shallow circuit can be far wider than a state vector.

    Attributes:
        name: What results call it.

    Examples:
        >>> from qiskit.circuit.library import real_amplitudes
        >>> class Ladder(qlgt.Ansatz):
        ...     name = "ladder"
        ...     def circuit(self, encoded):
        ...         return real_amplitudes(encoded.num_qubits, reps=1)
        >>> ham = qlgt.truncate(qlgt.QED(qlgt.Lattice(2, 2, "open")), qlgt.Electric(1))
        >>> round(qlgt.vqe(qlgt.encode(ham), "statevector", ansatz=Ladder(), seed=1).fidelity, 4)
        1.0
    """

    name: ClassVar[str] = "custom"
    starts_warm: ClassVar[bool] = False  # whether it can begin at another run's circuit
    whole_rotations: ClassVar[bool] = False  # whether it gives `Trained.rotations`, all small

    @property
    def from_user(self) -> bool:
        """Whether its circuit is the user's, and so may leave the physical states."""
        return is_own(self)

    @abstractmethod
    def circuit(self, encoded: Encoded) -> QuantumCircuit:
        """The ansatz for one problem.

        Args:
            encoded: The Hamiltonian on qubits.

        Returns:
            A circuit with free parameters that starts in |0…0⟩. The encoded qubits come first,
            and any others are ancillas.
        """

    def describe(self) -> dict[str, Any]:
        """What tells this ansatz from others in results, scans and checkpoints.

        Returns:
            JSON values; by default the name, and a hash of the class and its attributes.
        """
        return {"ansatz": self.name, "custom_ansatz": digest(self)}

    def check(self, encoded: Encoded, simulate: bool) -> None:
        """Refuse a problem that doesn't fit, before any work is done.

        Args:
            encoded: The Hamiltonian on qubits.
            simulate: Whether the training is by simulation, and not from shots alone.
        """
        width = self._checked(encoded).num_qubits
        if simulate:
            remedy = "use `training` with `start` cold, on a `backend` with shots"
            require("max_train_qubits", width, "training on a simulated state", "qubits", remedy)

    def train(self, training: Training) -> Trained:
        """Build the circuit and find its parameters. Override it to train in another way.

        Args:
            training: The problem, as `training.encoded`, with a `seed` and a `progress` function.

        Returns:
            The circuit and its parameters.
        """
        encoded, circuit = training.encoded, self._checked(training.encoded)
        rotations = RotationCircuit(circuit)
        if not training.simulate:
            return Trained(circuit, np.zeros(circuit.num_parameters), rotations.harmonics)
        starts = self._starts(circuit, np.random.default_rng(training.seed))
        parameters, energies = minimise_energy(rotations, encoded, starts, training.progress)
        return Trained(circuit, parameters, rotations.harmonics, list(enumerate(energies)))

    def resume(self, training: Training, parameters: Array, shape: Any) -> Trained:
        """The circuit of a checkpoint, without training it again.

        Args:
            training: As for `train`, with `simulate` off.
            parameters: The checkpoint's.
            shape: The "pairs" of what `train` stored, if the circuit was found by a search.

        Returns:
            The circuit; its parameters are then replaced by the checkpoint's.
        """
        return self.train(training)

    def _starts(self, circuit: QuantumCircuit, rng: np.random.Generator) -> Iterator[Array]:
        for spread in _SPREADS if circuit.num_qubits <= _FEW_QUBITS else _SPREADS[::4]:
            yield spread * rng.normal(size=circuit.num_parameters)

    def _checked(self, encoded: Encoded) -> QuantumCircuit:
        circuit = checked_circuit("ansatz", self.circuit(encoded), encoded, free=True)
        if not circuit.num_parameters:
            raise InputError("`ansatz`: has no free parameter; qlgt.estimate measures a fixed one")
        return circuit


class BuiltIn(Ansatz):
    """One of qlgt's own, a dataclass of its options. By default its training builds its circuit."""

    def describe(self) -> dict[str, Any]:
        return {"ansatz": self.name} | vars(self)

    def circuit(self, encoded: Encoded) -> QuantumCircuit:
        return self.train(Training(encoded, 0)).circuit
