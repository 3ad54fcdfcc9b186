"""VQE: find a circuit for the ground state, measure it on a backend, and set it beside the exact one."""

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

from qlgt.algorithms.candidates import (
    adaptive_candidate,
    layered_candidate,
    require_growable,
)
from qlgt.algorithms.growth import require_trainable
from qlgt.algorithms.measuring import Measuring
from qlgt.algorithms.results import VQEResult
from qlgt.algorithms.runs import PreparedRun
from qlgt.algorithms.training import ShotTraining
from qlgt.algorithms.vqe_run import VQERun
from qlgt.execution.device import Backend
from qlgt.execution.job import new_job_file
from qlgt.qubits.encoded import Encoded
from qlgt.support import checks
from qlgt.support.errors import InputError
from qlgt.support.files import PathLike
from qlgt.support.seeds import derive_seed
from qlgt.support.types import Progress, silent
from qlgt.synthesis.ansatz.chain import Chain

if TYPE_CHECKING:
    from qiskit_aer.noise import NoiseModel

DEFAULT_SHOTS = 100_000


def vqe(
    encoded: Encoded, backend: Backend = "aer", *, job_file: PathLike | None = None, **options: Any
) -> VQEResult:
    """Find the ground state's circuit and measure it. `options` are those of `prepare_vqe`."""
    if job_file is not None:
        new_job_file(job_file)
    return prepare_vqe(encoded, backend, **options).run(job_file)


def prepare_vqe(
    encoded: Encoded,
    backend: Backend = "aer",
    *,
    shots: int | None = None,
    seed: int | None = None,
    max_gates: int | None = None,
    tolerance: float | None = None,
    ansatz: str = "adaptive",
    layers: int | None = None,
    training: ShotTraining | None = None,
    warm_start: VQEResult | dict[str, Any] | None = None,
    mitigation: Iterable[str] | str | None = None,
    noise_model: "NoiseModel | None" = None,
    observe: Iterable[str] | str = (),
    progress: Progress = silent,
) -> PreparedRun[VQEResult]:
    """Everything of a VQE run that needs no backend time.

    `shots` (100,000) are all the shots of the final estimate, calibration included. The "adaptive"
    ansatz grows until its infidelity is about `tolerance` (1e-3), within `max_gates` two-qubit
    gates, from the circuit of `warm_start` (a result or a scan's point) if there is one. The
    "layered" ansatz has `layers` (1) layers. Either is trained by simulation unless `training` is given.
    """
    adaptive = checks.choice("--ansatz", ansatz, ("adaptive", "layered")) == "adaptive"
    _check_options(adaptive, max_gates, tolerance, layers, warm_start, training)
    if seed is None and training is not None and (saved := training.saved()):
        seed = saved["inputs"].get("seed")
    measuring = Measuring.checked(
        encoded, backend, noise_model, shots, DEFAULT_SHOTS, seed, mitigation, observe
    )
    simulated = training is None or training.start == "warm"
    if adaptive:
        require_growable(encoded)
    elif simulated:
        require_trainable(encoded.num_qubits, "use --train backend --start cold")
    _check_training(measuring, training)
    patch = measuring.patch(encoded.num_qubits)
    designer = measuring.designer(patch) if measuring.sampled else None
    if adaptive:
        saved_chain = (
            warm_start._context["chain"]
            if isinstance(warm_start, VQEResult)
            else (warm_start or {}).get("chain")
        )
        warm = Chain.from_json(saved_chain) if saved_chain else None
        search_seed = derive_seed(measuring.seed, 1)
        candidate = adaptive_candidate(
            encoded,
            patch,
            measuring.mitigation,
            search_seed,
            progress,
            max_gates,
            tolerance or 1e-3,
            warm,
        )
    else:
        candidate = layered_candidate(encoded, layers or 1, simulated, progress)
    context = measuring.context("vqe")
    context["inputs"] |= {
        "ansatz": "adaptive" if adaptive else "layered",
        "layers": None if adaptive else layers or 1,
        "max_gates": max_gates,
    }
    run = VQERun(measuring, patch, designer, candidate, context, training, progress)
    return PreparedRun(measuring.device, run.preview, run.ready, progress)


def _check_options(
    adaptive: bool,
    max_gates: int | None,
    tolerance: float | None,
    layers: int | None,
    warm_start: object,
    training: ShotTraining | None,
) -> None:
    unused = (
        {"--layers": layers}
        if adaptive
        else {"--max-gates": max_gates, "--tolerance": tolerance, "warm_start": warm_start and True}
    )
    for option, value in unused.items():
        if value is not None:
            raise checks.no_effect(
                option, value, f"with --ansatz {'adaptive' if adaptive else 'layered'}"
            )
    if max_gates is not None:
        checks.integer("--max-gates", max_gates, 0)
    if layers is not None:
        checks.integer("--layers", layers, 1)
    if tolerance is not None and not 1e-8 <= checks.positive("--tolerance", tolerance) < 1:
        raise InputError(f"--tolerance {tolerance:g}: give an infidelity from 1e-8 to below 1")
    if not isinstance(training, ShotTraining | None):
        raise InputError(f"training {training!r}: give a qlgt.ShotTraining")
    if adaptive and training is not None and training.start == "cold":
        raise InputError(
            "--start cold: the adaptive ansatz comes from simulation; use --ansatz layered, or --start warm"
        )


def _check_training(measuring: Measuring, training: ShotTraining | None) -> None:
    if training is not None and not measuring.sampled:
        raise InputError("--train backend: --backend statevector has no shots; use --backend aer")
    if training is not None and measuring.device.kind == "ibm" and training.checkpoint is None:
        raise InputError("--train backend: paid training needs a checkpoint; add --checkpoint FILE")
