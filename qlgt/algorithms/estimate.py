"""Measuring any state with qlgt's plans, routing and mitigation."""

from typing import TYPE_CHECKING

from qiskit import QuantumCircuit

from qlgt.devices.choice import Backend
from qlgt.mitigation.choice import Mitigations
from qlgt.qubits.encoded import Encoded
from qlgt.runs.estimator import Estimator, Observe
from qlgt.runs.measurement import StateMeasurement
from qlgt.runs.prepared import PreparedRun
from qlgt.runs.results import EstimateResult
from qlgt.simulate.state import Preparation
from qlgt.support.files import PathLike, check_new_job_file
from qlgt.support.progress import Progress, silent
from qlgt.synthesis.user_circuits import checked_circuit

if TYPE_CHECKING:
    from qiskit_aer.noise import NoiseModel


def estimate(
    encoded: Encoded,
    circuit: QuantumCircuit,
    backend: Backend = "aer",
    *,
    observe: Observe = (),
    shots: int | None = None,
    seed: int | None = None,
    mitigation: Mitigations = None,
    noise_model: "NoiseModel | None" = None,
    max_shots: int | None = None,
    job_file: PathLike | None = None,
    progress: Progress = silent,
) -> EstimateResult:
    """Measure ⟨H⟩, ⟨□⟩ and further observables in the state `circuit`|0…0⟩.

    Args:
        encoded: The Hamiltonian on qubits.
        circuit: Unitary, and without free parameters. The encoded qubits come first, and any
            others are ancillas. A routed circuit is read where its logical qubits end.
        backend: "statevector", "aer", "fake_NAME", "ibm_NAME", a `BackendV2` or a `Device`.
        observe: Further observables: names of groups, a dictionary of your own `SparsePauliOp`s on
            the encoded qubits, or a list of both.
        shots: All the shots of one estimate, calibration included; by default 100,000,
            or fewer on a large lattice.
        seed: Fixes the whole run; by default a fresh one, which the result reports.
        mitigation: Names, `Mitigation` objects, "all" or "none"; by default all on a noisy backend.
        noise_model: Aer's, with the backend "aer".
        max_shots: The most shots per call to another vendor's backend.
        job_file: Where to keep the job's ids and raw counts. A real device always gets one.
        progress: Called with an `Event` as the work goes on.

    Returns:
        The values and their errors, mitigated and raw.

    Examples:
        >>> from qiskit import QuantumCircuit
        >>> from qiskit.quantum_info import SparsePauliOp
        >>> plaquette = qlgt.QED(qlgt.Lattice(2, 2, "open"))
        >>> encoded = qlgt.encode(qlgt.truncate(plaquette, qlgt.Electric(1)))
        >>> one_loop = QuantumCircuit(2)  # the code word 00 is R = −1
        >>> mine = {"z": SparsePauliOp("IZ")}
        >>> found = qlgt.estimate(encoded, one_loop, "statevector", observe=mine)
        >>> round(found.energy, 9), found.observables
        (2.0, {'z': 1.0})
    """
    if job_file is not None:
        check_new_job_file(job_file)
    estimator = Estimator.checked(
        encoded,
        backend,
        shots=shots,
        seed=seed,
        mitigation=mitigation,
        noise_model=noise_model,
        max_shots=max_shots,
        observe=observe,
        progress=progress,
    )
    prepared = Preparation(checked_circuit("circuit", circuit, encoded), encoded, progress)
    state = StateMeasurement(estimator, prepared, from_user=True, on_couplers=False)
    return PreparedRun[EstimateResult](state).run(job_file)
