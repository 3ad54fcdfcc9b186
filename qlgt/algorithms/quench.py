"""Quenches: Trotter circuits run on a backend, beside exact time evolution."""

from dataclasses import replace
from typing import TYPE_CHECKING

from qiskit import QuantumCircuit

from qlgt.algorithms.quench_run import QuenchMeasurement
from qlgt.algorithms.quench_states import QuenchStates
from qlgt.devices.choice import Backend
from qlgt.devices.errors import NoCalibrationError
from qlgt.mitigation.choice import Mitigations, resolve_mitigation
from qlgt.model.quench import Quench
from qlgt.qubits.encoded import Encoded
from qlgt.runs.estimator import Estimator, Observe
from qlgt.runs.prepared import PreparedRun
from qlgt.runs.results import QuenchResult
from qlgt.support import checks
from qlgt.support.errors import InputError, collected_warnings, warn
from qlgt.support.files import PathLike, check_new_job_file
from qlgt.support.progress import Progress, silent
from qlgt.synthesis.trotter.compile import TrotterCompiler, check_formula

if TYPE_CHECKING:
    from qiskit_aer.noise import NoiseModel

_SHOTS_PER_TIME = 10_000
_MOST_TIMES = 20  # measured, when qlgt chooses the steps


def evolve(
    encoded: Encoded,
    time: float,
    steps: int | None = None,
    *,
    error: float | None = None,
    order: int = 2,
    from_beta: float | None = None,
    start: QuantumCircuit | None = None,
    max_ancillas: int | None = None,
    backend: Backend = "aer",
    observe: Observe = (),
    shots: int | None = None,
    seed: int | None = None,
    mitigation: Mitigations = None,
    noise_model: "NoiseModel | None" = None,
    max_shots: int | None = None,
    job_file: PathLike | None = None,
    progress: Progress = silent,
) -> QuenchResult:
    """Run a quench: measure exp(−iHt)|ψ₀⟩ after each Trotter step.

    |ψ₀⟩ is the strong-coupling vacuum, with the shortest flux strings between any static charges,
    unless `from_beta` or `start` is given.

    Args:
        encoded: The Hamiltonian on qubits.
        time: The total time t.
        steps: How many Trotter steps.
        error: In place of `steps`, the ‖ψ_circuit − ψ_exact‖ allowed at the end.
        order: That of the product formula: 1, 2 or 4.
        from_beta: Start from the ground state at this coupling, on the same registers.
        start: Start from this circuit's state. It must give code words of the encoded qubits.
        max_ancillas: As for `trotter`.
        backend: "statevector", "aer", "fake_NAME", "ibm_NAME", a `BackendV2` or a `Device`.
        observe: Further observables: names of groups, a dictionary of your own `SparsePauliOp`s on
            the encoded qubits, or a list of both.
        shots: All the shots of one estimate, calibration included; by default 10,000 per time,
            or fewer on a large lattice.
        seed: Fixes the whole run; by default a fresh one, which the result reports.
        mitigation: Names, `Mitigation` objects, "all" or "none"; by default all on a noisy backend.
        noise_model: Aer's, with the backend "aer".
        max_shots: The most shots per call to another vendor's backend.
        job_file: Where to keep the job's ids and raw counts. A real device always gets one.
        progress: Called with an `Event` as the work goes on.

    Returns:
        Each observable at each time, beside exact evolution.

    Examples:
        >>> plaquette = qlgt.QED(qlgt.Lattice(2, 2, "open"))
        >>> encoded = qlgt.encode(qlgt.truncate(plaquette, qlgt.Electric(1)))
        >>> np.round(qlgt.evolve(encoded, 1.0, 2, backend="statevector").plaquette, 3).tolist()
        [0.0, 0.22, 0.59]
    """
    arguments = dict(locals())
    del arguments["job_file"]
    if job_file is not None:
        check_new_job_file(job_file)
    return prepare_evolve(**arguments).run(job_file)


def prepare_evolve(
    encoded: Encoded,
    time: float,
    steps: int | None = None,
    *,
    error: float | None = None,
    order: int = 2,
    from_beta: float | None = None,
    start: QuantumCircuit | None = None,
    max_ancillas: int | None = None,
    backend: Backend = "aer",
    observe: Observe = (),
    shots: int | None = None,
    seed: int | None = None,
    mitigation: Mitigations = None,
    noise_model: "NoiseModel | None" = None,
    max_shots: int | None = None,
    progress: Progress = silent,
) -> PreparedRun[QuenchResult]:
    """Build and transpile the circuits of a quench, without sending them.

    Args:
        encoded: The Hamiltonian on qubits.
        time: The total time t.
        steps: How many Trotter steps.
        error: In place of `steps`, the ‖ψ_circuit − ψ_exact‖ allowed at the end.
        order: That of the product formula: 1, 2 or 4.
        from_beta: Start from the ground state at this coupling, on the same registers.
        start: Start from this circuit's state. It must give code words of the encoded qubits.
        max_ancillas: As for `trotter`.
        backend: "statevector", "aer", "fake_NAME", "ibm_NAME", a `BackendV2` or a `Device`.
        observe: Further observables: names of groups, a dictionary of your own `SparsePauliOp`s on
            the encoded qubits, or a list of both.
        shots: All the shots of one estimate, calibration included; by default 10,000 per time,
            or fewer on a large lattice.
        seed: Fixes the whole run; by default a fresh one, which the result reports.
        mitigation: Names, `Mitigation` objects, "all" or "none"; by default all on a noisy backend.
        noise_model: Aer's, with the backend "aer".
        max_shots: The most shots per call to another vendor's backend.
        progress: Called with an `Event` as the work goes on.

    Returns:
        The run, to preview, submit or carry out.

    Examples:
        >>> plaquette = qlgt.QED(qlgt.Lattice(2, 2, "open"))
        >>> encoded = qlgt.encode(qlgt.truncate(plaquette, qlgt.Electric(1)))
        >>> qlgt.prepare_evolve(encoded, 1.0, 4, shots=1000).preview.shots
        5000
    """
    quench = Quench(time, from_beta)
    if (steps is None) == (error is None):
        raise InputError("`steps` and `error`: give one of them, such as `steps` 10")
    count, order = check_formula(1 if steps is None else steps, order)
    if error is not None and not 1e-9 <= checks.positive("error", error) < 1:
        raise InputError(f"`error` {error:g}: give a distance between states, from 1e-9 to below 1")
    if start is not None and from_beta is not None:
        raise checks.no_effect("from_beta", from_beta, "with `start`")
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
        default_shots=_SHOTS_PER_TIME,
        small_turns=True,
    )
    with collected_warnings() as notes:  # they wait, as the run may yet be refused
        states = QuenchStates(
            estimator, TrotterCompiler(encoded, max_ancillas), quench, order, start
        )
    if error is not None:
        count = states.steps_for(error)
        marks = sorted({round(count * k / _MOST_TIMES) for k in range(_MOST_TIMES + 1)})
    else:
        states.require_steps(count, count / 2 if estimator.device.sampled else 1)
        marks = list(range(count + 1))
    try:
        measurement = QuenchMeasurement(estimator, states, count, marks)
    except NoCalibrationError:  # long steps, or the user's own start
        if mitigation not in (None, "all"):
            raise
        estimator = replace(estimator, mitigation=resolve_mitigation("all", estimator.device))
        measurement = QuenchMeasurement(estimator, states, count, marks)
    for note in notes:
        warn(note)
    return PreparedRun(measurement)
