"""What a method of error mitigation may supply."""

from collections.abc import Mapping, Sequence
from typing import ClassVar

from qiskit import QuantumCircuit
from qiskit.transpiler import Target

from qlgt.devices.base import Counts, Device
from qlgt.support.errors import InputError
from qlgt.support.types import Array

KINDS: dict[str, type["Mitigation"]] = {}


class Mitigation:
    """A method of error mitigation. Subclass it, give it a `name`, and override the steps it needs.

    Methods act in the order in which they are given. A job file keeps a method's name and
    attributes, so those must be JSON values and its constructor's keywords. Qubits are numbered
    as in the circuits that `copies` is given.

    Attributes:
        name: What results and job files call it.
        calibration_share: The share of all shots that its `calibration_circuits` take.
        postselects: Whether shots that no physical state can give are discarded.

    Examples:
        >>> class Quadratic(qlgt.Mitigation):
        ...     name = "quadratic"
        ...     def noise_scales(self, gate_error):
        ...         return 1, 3, 5
        >>> Quadratic()
        Quadratic()
    """

    name: ClassVar[str]
    calibration_share: ClassVar[float] = 0.0
    postselects: ClassVar[bool] = False
    needs_gates: ClassVar[bool] = True  # if not, its shots may be drawn straight from the state
    renormalises: ClassVar[bool] = False  # by a Clifford calibration circuit beside each circuit
    fills_gaps: ClassVar[bool] = False  # with two pulses each, which count towards a job's size

    def __init_subclass__(cls) -> None:
        name = vars(cls).get("name")
        if name in KINDS and KINDS[name].__module__.startswith("qlgt."):
            raise InputError(f"mitigation {name}: qlgt has a method of that name; choose another")
        if name is not None:
            KINDS[name] = cls

    def __repr__(self) -> str:
        options = ", ".join(f"{name}={value!r}" for name, value in vars(self).items())
        return f"{type(self).__name__}({options})"

    def refusal(self, device: Device) -> str | None:
        """Why the method has no effect on a device.

        Args:
            device: Where the circuits will run.

        Returns:
            The end of a sentence that begins "it has no effect"; None if it has one.
        """
        return None

    def noise_scales(self, gate_error: float) -> Sequence[int]:
        """The noise levels to run at. The polynomial through their values is read at zero.

        Args:
            gate_error: The sum of the error rates of the circuit's gates.

        Returns:
            Odd numbers, 1 among them. At scale s the circuit U becomes U(U†U)^((s − 1)/2).
        """
        return (1,)

    def copies(
        self, circuit: QuantumCircuit, shots: int, most: int, target: Target | None, seed: int
    ) -> list[QuantumCircuit]:
        """Circuits that do the same as this one without noise, such as its twirls.

        Args:
            circuit: Routed, in the device's gates, and without measurements.
            shots: The shots that the copies share.
            most: The most copies allowed.
            target: The device's gates and couplers, if it has any.
            seed: For random choices.

        Returns:
            The copies, whose counts are added up. They are taken for random draws, so the scatter
            between them goes into the error bars.
        """
        return [circuit]

    def before_sending(self, circuit: QuantumCircuit, target: Target) -> QuantumCircuit:
        """A last change to a circuit for one of IBM's devices, such as its scheduling.

        Args:
            circuit: On all the device's qubits, with its measurements.
            target: The whole device.

        Returns:
            The circuit to send.
        """
        return circuit

    def calibration_circuits(self, width: int) -> list[QuantumCircuit]:
        """Circuits of one-qubit gates, whose counts go to `calibrated`.

        Args:
            width: How many qubits the experiment measures. All of them are measured here too.

        Returns:
            Circuits on `width` qubits, without measurements.
        """
        return []

    def calibrated(self, counts: Sequence[Counts], qubits: Sequence[int]) -> list["Mitigation"]:
        """The method with what its calibration showed.

        Args:
            counts: Those of each calibration circuit.
            qubits: The qubit that each of their bits was read from.

        Returns:
            The method to correct with. Any further ones are each off by one standard deviation of
            the calibration, and the squared shifts that they cause are added to the variance.
        """
        return [self]

    def correct_counts(
        self, counts: Mapping[int, float], qubits: Sequence[int]
    ) -> Mapping[int, float]:
        """Change one setting's counts. Error bars treat the new ones as independent shots.

        Where a circuit has copies, it is also called on the counts of each, to find their scatter.

        Args:
            counts: How often each outcome came.
            qubits: The qubit that each bit was read from.

        Returns:
            The counts to take values from.
        """
        return counts

    def correct_table(self, table: Array, qubits: Sequence[int]) -> Array:
        """Change the values given to a few bits. Error bars follow such a change exactly.

        Args:
            table: A factor of an observable, for each outcome of those bits.
            qubits: The qubit that each bit was read from, the least significant first.

        Returns:
            The table to use.
        """
        return table
