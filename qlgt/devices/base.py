"""What a device must supply."""

from abc import ABC, abstractmethod
from collections.abc import Sequence

from qiskit import QuantumCircuit
from qiskit.providers import BackendV2
from qiskit.transpiler import Target

Counts = dict[int, int]


class Device(ABC):
    """Something that runs circuits. Subclass it for one that has no `BackendV2`.

    Attributes:
        name: What results call it.
        target: Its gates and couplers; None if any gate runs on any qubits.
        ideal: Whether it has no noise, so that nothing is mitigated by default.
        paid: Whether shots cost money, so that the counts of each call are saved at once.
        shot_limit: The most shots per call.

    Examples:
        >>> from qiskit.primitives import StatevectorSampler
        >>> class Plain(qlgt.Device):
        ...     name, ideal = "plain", True
        ...     def sample(self, circuit, shots, seed):
        ...         result = StatevectorSampler(seed=seed).run([circuit], shots=shots).result()
        ...         return result[0].join_data().get_int_counts()
        >>> encoded = qlgt.encode(qlgt.truncate(qlgt.QED(), qlgt.Electric(1)))
        >>> qlgt.estimate(encoded, qlgt.trotter(encoded, 0.1), Plain(), shots=100).shots
        100
    """

    name: str
    target: Target | None = None
    backend: BackendV2 | None = None
    ideal = False
    paid = True
    shot_limit = 100_000
    sampled = True  # it gives bit strings, and not values
    remote = False  # its jobs wait in a queue
    found_by_name = False
    simulated = False  # it is a simulator, so one of qlgt's engines may give its shots

    @property
    def ideal_simulator(self) -> bool:
        """Whether its shots may be drawn from the noiseless state, by any engine."""
        return self.simulated and self.ideal and self.sampled

    @abstractmethod
    def sample(self, circuit: QuantumCircuit, shots: int, seed: int) -> Counts:
        """Run one circuit.

        Args:
            circuit: In the target's gates, on the device's own qubits, with its measurements.
            shots: How often to run it.
            seed: For a simulator; each call gets another.

        Returns:
            How often each outcome came, with classical bit k as bit k of the key.
        """

    def on_patch(self, qubits: Sequence[int]) -> "Device | None":
        """A simulator of some qubits alone, if that is quicker than one of the whole device.

        Args:
            qubits: The device's qubits that become 0, 1, …

        Returns:
            That simulator, or None.
        """
        return None

    def __repr__(self) -> str:
        return f"{type(self).__name__}({self.name})"
