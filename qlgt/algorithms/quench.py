"""Quenches: Trotter circuits run on a backend, beside exact time evolution."""

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

from qlgt.algorithms.measuring import Measuring
from qlgt.algorithms.quench_states import QuenchStates
from qlgt.algorithms.results import QuenchResult
from qlgt.algorithms.runs import PreparedRun
from qlgt.execution.device import Backend
from qlgt.execution.preview import Preview, preview_of
from qlgt.qubits.encoded import Encoded
from qlgt.support import checks
from qlgt.support.errors import InputError
from qlgt.support.files import PathLike, check_new_job_file
from qlgt.support.seeds import derive_seed
from qlgt.support.types import Progress, silent
from qlgt.synthesis.gates import two_qubit_gates
from qlgt.synthesis.sizes import require_simulable
from qlgt.synthesis.trotter.compile import TrotterCompiler, check_formula

if TYPE_CHECKING:
    from qiskit_aer.noise import NoiseModel

DEFAULT_SHOTS = 10_000
_MOST_TIMES = 20  # measured, when qlgt chooses the steps


def evolve(
    encoded: Encoded,
    time: float,
    steps: int | None = None,
    *,
    job_file: PathLike | None = None,
    **options: Any,
) -> QuenchResult:
    """Run a quench to `time`. `options` are those of `prepare_evolve`."""
    if job_file is not None:
        check_new_job_file(job_file)
    return prepare_evolve(encoded, time, steps, **options).run(job_file)


def prepare_evolve(
    encoded: Encoded,
    time: float,
    steps: int | None = None,
    *,
    error: float | None = None,
    order: int = 2,
    from_beta: float | None = None,
    max_ancillas: int | None = None,
    backend: Backend = "aer",
    shots: int | None = None,
    seed: int | None = None,
    mitigation: Iterable[str] | str | None = None,
    noise_model: "NoiseModel | None" = None,
    observe: Iterable[str] | str = (),
    progress: Progress = silent,
) -> PreparedRun[QuenchResult]:
    """Everything of a quench that needs no backend time.

    It starts from the strong-coupling vacuum, with the shortest flux strings between any static
    charges, or from the ground state at `from_beta` on the same registers. Give `steps`, or the
    `error` ‖ψ_circuit − ψ_exact‖ allowed at the end. Each time gets `shots` (10,000) shots.
    """
    time = checks.positive("--time", time)
    if (steps is None) == (error is None):
        raise InputError("--steps and --error: give one of them, such as --steps 10")
    check_formula(1 if steps is None else steps, order)
    if error is not None and not 1e-9 <= checks.positive("--error", error) < 1:
        raise InputError(f"--error {error:g}: give a distance between states, from 1e-9 to below 1")
    measuring = Measuring.checked(
        encoded, backend, noise_model, shots, DEFAULT_SHOTS, seed, mitigation, observe
    )
    if not measuring.sampled:
        require_simulable(measuring.device.name, encoded.num_qubits)
    quench = QuenchStates(
        measuring, TrotterCompiler(encoded, max_ancillas), time, order, from_beta, progress
    )
    if steps is None:
        steps = quench.steps_for(error or 0.0)
        marks = sorted({round(steps * k / _MOST_TIMES) for k in range(_MOST_TIMES + 1)})
    else:
        quench.require_steps(steps, steps / 2 if measuring.sampled else 1)
        marks = list(range(steps + 1))
    context, vectors = quench.simulated(steps, marks)
    start = "ground" if from_beta else "string" if encoded.hamiltonian.model.static else "vacuum"
    context["inputs"] |= {
        "time": time,
        "steps": steps,
        "order": order,
        "start": start,
        "from_beta": from_beta,
    }
    last = quench.circuit(steps, steps)
    context["two_qubit_gates"], experiment = two_qubit_gates(last), None
    if measuring.sampled:
        designer, states = measuring.designer(measuring.patch(last.num_qubits)), []
        for mark in marks:
            progress(f"compiling step {mark} of {steps}")
            states.append(
                designer.route(quench.circuit(steps, mark), derive_seed(measuring.seed, 2, mark))
            )
        context["two_qubit_gates"] = two_qubit_gates(states[-1].circuit)
        experiment = designer.experiment(
            states, vectors, measuring.shots, derive_seed(measuring.seed, 3)
        )

    def preview() -> Preview:
        assert experiment is not None
        return preview_of(experiment, measuring.device)

    return PreparedRun(measuring.device, preview, lambda: (context, experiment), progress)
