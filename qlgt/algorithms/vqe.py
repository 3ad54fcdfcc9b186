"""VQE: find a circuit for the ground state, and measure it on a backend."""

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

from qlgt.algorithms.candidates import (
    Recipe,
    adaptive_candidate,
    layered_candidate,
)
from qlgt.algorithms.measuring import Measuring
from qlgt.algorithms.results import VQEResult
from qlgt.algorithms.runs import PreparedRun
from qlgt.algorithms.training import ShotTraining
from qlgt.algorithms.vqe_run import VQERun
from qlgt.execution.device import Backend
from qlgt.qubits.encoded import Encoded
from qlgt.support import checks
from qlgt.support.errors import InputError
from qlgt.support.files import PathLike, check_new_job_file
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
        check_new_job_file(job_file)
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
    "layered" ansatz has `layers` (1) layers. Without `training`, simulation trains either.
    """
    if not isinstance(training, ShotTraining | None):
        raise InputError(f"training {training!r}: give a qlgt.ShotTraining")
    simulated = training is None or training.start == "warm"
    recipe = Recipe.checked(encoded, ansatz, max_gates, tolerance, layers, simulated=simulated)
    if recipe.layers and warm_start is not None:
        raise checks.no_effect("warm_start", True, "with --ansatz layered")
    if not recipe.layers and not simulated:
        raise InputError(
            "--start cold: the adaptive ansatz comes from simulation; use --ansatz layered, "
            "or --start warm"
        )
    if seed is None and training is not None and (saved := training.saved()):
        seed = saved["inputs"].get("seed")
    measuring = Measuring.checked(
        encoded, backend, noise_model, shots, DEFAULT_SHOTS, seed, mitigation, observe
    )
    _check_training(measuring, training)
    patch = measuring.patch(encoded.num_qubits)
    designer = measuring.designer(patch) if measuring.sampled else None
    if recipe.layers:
        candidate = layered_candidate(encoded, recipe.layers, simulated, progress)
    else:
        search_seed, warm = derive_seed(measuring.seed, 1), _warm_chain(warm_start)
        candidate = adaptive_candidate(
            encoded, patch, measuring.mitigation, search_seed, progress, recipe, warm
        )
    context = measuring.context("vqe")
    context["inputs"] |= recipe.describe()
    run = VQERun(measuring, patch, designer, candidate, context, training, progress)
    return PreparedRun(measuring.device, run.preview, run.ready, progress)


def _warm_chain(warm_start: VQEResult | dict[str, Any] | None) -> Chain | None:
    if warm_start is None:
        return None
    saved = warm_start._context if isinstance(warm_start, VQEResult) else warm_start
    if not isinstance(saved, dict) or not saved.get("chain"):
        raise InputError(
            "warm_start: holds no adaptive circuit; give a VQEResult or a scan's point"
        )
    return Chain.from_json(saved["chain"])


def _check_training(measuring: Measuring, training: ShotTraining | None) -> None:
    if training is not None and not measuring.sampled:
        raise InputError("--train backend: --backend statevector has no shots; use --backend aer")
    if training is not None and measuring.device.kind == "ibm" and training.checkpoint is None:
        raise InputError("--train backend: paid training needs a checkpoint; add --checkpoint FILE")
