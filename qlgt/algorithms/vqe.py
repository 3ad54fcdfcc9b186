"""VQE: find a circuit for the ground state, and measure it on a backend."""

from typing import TYPE_CHECKING, Any

import numpy as np
from qiskit import QuantumCircuit

from qlgt.algorithms.vqe_run import VQEMeasurement
from qlgt.ansatze.base import Ansatz, Training
from qlgt.ansatze.resolve import BUILT_IN, resolve_ansatz
from qlgt.devices.choice import Backend
from qlgt.devices.patch import coupler_errors
from qlgt.mitigation.choice import Mitigations
from qlgt.qubits.encoded import Encoded, require_encoded
from qlgt.references.base import Reference
from qlgt.references.choice import resolve_reference
from qlgt.runs.estimator import Estimator, Observe
from qlgt.runs.prepared import PreparedRun
from qlgt.runs.results import VQEResult
from qlgt.runs.shot_training import ShotTraining, Trainer, load_checkpoint, with_stored_choices
from qlgt.simulate.choice import require_engine
from qlgt.support import checks
from qlgt.support.errors import InputError
from qlgt.support.files import PathLike, check_new_job_file
from qlgt.support.progress import Progress, silent
from qlgt.support.seeds import derive_seed

if TYPE_CHECKING:
    from qiskit_aer.noise import NoiseModel

_ERROR_PER_CZ = 1.5  # coupler errors, with the one-qubit gates that come with it
_LEFT_BY_EXTRAPOLATION = 0.15


def vqe(
    encoded: Encoded,
    backend: Backend = "aer",
    *,
    observe: Observe = (),
    shots: int | None = None,
    seed: int | None = None,
    mitigation: Mitigations = None,
    noise_model: "NoiseModel | None" = None,
    max_shots: int | None = None,
    ansatz: str | QuantumCircuit | Ansatz | None = None,
    max_gates: int | None = None,
    tolerance: float | None = None,
    layers: int | None = None,
    training: ShotTraining | None = None,
    warm_start: VQEResult | dict[str, Any] | None = None,
    reference: str | Reference = "auto",
    job_file: PathLike | None = None,
    progress: Progress = silent,
) -> VQEResult:
    """Find the circuit that minimises ⟨H⟩, measure it, and compare it with a classical solution.

    Args:
        encoded: The Hamiltonian on qubits.
        backend: "statevector", "aer", "fake_NAME", "ibm_NAME", a `BackendV2` or a `Device`.
        observe: Further observables: names of groups, a dictionary of your own `SparsePauliOp`s on
            the encoded qubits, or a list of both.
        shots: All the shots of one estimate, calibration included; by default 100,000,
            or fewer on a large lattice.
        seed: Fixes the whole run; by default a fresh one, which the result reports.
        mitigation: Names, `Mitigation` objects, "all" or "none"; by default all on a noisy backend.
        noise_model: Aer's, with the backend "aer".
        max_shots: The most shots per call to another vendor's backend.
        ansatz: "adaptive", "local", "layered", for matter "compressed" or "physical", a circuit
            with free parameters, or an `Ansatz`. The default is adaptive up to 16 qubits, or
            layered with all links, and local beyond. With matter it is compressed from 9 to 17
            qubits, and up to 24 it is physical with all links, or beyond 17 in the electric basis.
            With all links, no matter, and `max_gates` or `tolerance`, it is compressed. The
            adaptive, compressed and physical circuits come from a state that is solved classically.
        max_gates: The most two-qubit gates of the adaptive, compressed or physical ansatz.
        tolerance: The infidelity aimed at. The adaptive ansatz takes 1e-3; the compressed and the
            physical one 0.01, and less while that takes few gates.
        layers: Those of the local or the layered ansatz; 1 by default.
        training: How to train from shots; by default the training is by simulation.
        warm_start: A result or a scan's point, whose circuit the search starts from.
        reference: "auto", "none", the name of a method of `reference`, or a `Reference`. It is
            solved only after all training.
        job_file: Where to keep the job's ids and raw counts. A real device always gets one.
        progress: Called with an `Event` as the work goes on.

    Returns:
        The values and their errors, the circuit and its parameters, and the comparison.

    Examples:
        >>> plaquette = qlgt.QED(qlgt.Lattice(2, 2, "open"))
        >>> encoded = qlgt.encode(qlgt.truncate(plaquette, qlgt.Electric(1)))
        >>> round(qlgt.vqe(encoded, "statevector", seed=1).plaquette, 4)
        0.4082
    """
    arguments = dict(locals())
    del arguments["job_file"]
    if job_file is not None:
        check_new_job_file(job_file)
    return prepare_vqe(**arguments).run(job_file)


def prepare_vqe(
    encoded: Encoded,
    backend: Backend = "aer",
    *,
    observe: Observe = (),
    shots: int | None = None,
    seed: int | None = None,
    mitigation: Mitigations = None,
    noise_model: "NoiseModel | None" = None,
    max_shots: int | None = None,
    ansatz: str | QuantumCircuit | Ansatz | None = None,
    max_gates: int | None = None,
    tolerance: float | None = None,
    layers: int | None = None,
    training: ShotTraining | None = None,
    warm_start: VQEResult | dict[str, Any] | None = None,
    reference: str | Reference = "auto",
    progress: Progress = silent,
) -> PreparedRun[VQEResult]:
    """Build and transpile the circuits of a VQE run, without sending them.

    Args:
        encoded: The Hamiltonian on qubits.
        backend: "statevector", "aer", "fake_NAME", "ibm_NAME", a `BackendV2` or a `Device`.
        observe: Further observables: names of groups, a dictionary of your own `SparsePauliOp`s on
            the encoded qubits, or a list of both.
        shots: All the shots of one estimate, calibration included; by default 100,000,
            or fewer on a large lattice.
        seed: Fixes the whole run; by default a fresh one, which the result reports.
        mitigation: Names, `Mitigation` objects, "all" or "none"; by default all on a noisy backend.
        noise_model: Aer's, with the backend "aer".
        max_shots: The most shots per call to another vendor's backend.
        ansatz: "adaptive", "local", "layered", for matter "compressed" or "physical", a circuit
            with free parameters, or an `Ansatz`. The default is adaptive up to 16 qubits, or
            layered with all links, and local beyond. With matter it is compressed from 9 to 17
            qubits, and up to 24 it is physical with all links, or beyond 17 in the electric basis.
            With all links, no matter, and `max_gates` or `tolerance`, it is compressed. The
            adaptive, compressed and physical circuits come from a state that is solved classically.
        max_gates: The most two-qubit gates of the adaptive, compressed or physical ansatz.
        tolerance: The infidelity aimed at. The adaptive ansatz takes 1e-3; the compressed and the
            physical one 0.01, and less while that takes few gates.
        layers: Those of the local or the layered ansatz; 1 by default.
        training: How to train from shots; by default the training is by simulation.
        warm_start: A result or a scan's point, whose circuit the search starts from.
        reference: "auto", "none", the name of a method of `reference`, or a `Reference`. It is
            solved only after all training.
        progress: Called with an `Event` as the work goes on.

    Returns:
        The run, to preview, submit or carry out.

    Examples:
        >>> plaquette = qlgt.QED(qlgt.Lattice(2, 2, "open"))
        >>> encoded = qlgt.encode(qlgt.truncate(plaquette, qlgt.Electric(1)))
        >>> qlgt.prepare_vqe(encoded, shots=5000).preview.shots
        5000
    """
    require_encoded(encoded)
    if not isinstance(training, ShotTraining | None):
        raise InputError(f"`training` {training!r}: give a qlgt.ShotTraining")
    start, saved = (training.start, load_checkpoint(training)) if training else (None, None)
    encoded, simulate = with_stored_choices(encoded, saved), start != "cold"
    if ansatz is None and saved and saved.inputs.get("ansatz") in [*BUILT_IN]:
        ansatz = saved.inputs["ansatz"]  # the default may have been another when it was written
    chosen = resolve_ansatz(
        ansatz, encoded, start, max_gates=max_gates, tolerance=tolerance, layers=layers
    )
    chosen.check(encoded, simulate)
    method = resolve_reference(reference, encoded.hamiltonian)
    if seed is None and saved:
        seed = saved.inputs.get("seed")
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
        small_turns=chosen.whole_rotations,
    )
    require_engine(encoded, estimator.device, chosen.whole_rotations)
    task = _training_for(estimator, _warm_circuit(warm_start, chosen), simulate)
    trainer = Trainer(training, estimator, chosen, task, saved) if training else None
    trained = trainer.trained if trainer else chosen.train(task)
    compare = method is not None or checks.squash(str(reference)) != "none"
    return PreparedRun(VQEMeasurement(estimator, chosen, trained, method, compare, trainer))


def _training_for(estimator: Estimator, warm: dict[str, Any] | None, simulate: bool) -> Training:
    encoded = estimator.encoded
    patch = estimator.patch(encoded.num_qubits)
    if estimator.device.sampled:
        estimator.builder(patch)  # too few shots are refused before the training
    errors = coupler_errors(patch.target) if patch.target is not None else {}
    extrapolated = any(len(method.noise_scales(0.0)) > 1 for method in estimator.mitigation)
    gate_error = _ERROR_PER_CZ * float(np.mean([*errors.values()] or [0]))
    gate_error *= _LEFT_BY_EXTRAPOLATION if extrapolated else 1
    pairs = sorted(errors) if errors and len(patch.qubits) == encoded.num_qubits else None
    seed = derive_seed(estimator.seed, 1)
    return Training(encoded, seed, estimator.progress, pairs, gate_error, warm, simulate)


def _warm_circuit(
    warm_start: VQEResult | dict[str, Any] | None, ansatz: Ansatz
) -> dict[str, Any] | None:
    if warm_start is None:
        return None
    if not ansatz.starts_warm:
        raise checks.no_effect("warm_start", True, f"with `ansatz` {ansatz.name}")
    saved = vars(warm_start) if isinstance(warm_start, VQEResult) else warm_start
    if not isinstance(saved, dict) or not saved.get("chain"):
        raise InputError(
            "`warm_start`: holds no adaptive, compressed or physical circuit; give a VQEResult "
            "or a scan's point"
        )
    return dict(saved["chain"])
