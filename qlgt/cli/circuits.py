"""The commands that make and run circuits: vqe, trotter, evolve, collect."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, Any

import qlgt
from qlgt.cli import views
from qlgt.cli.backends import DEFAULT_RUNNING, CompileBackend, Fractional, Running, Seed, with_gates
from qlgt.cli.classical import FirstCharge, Observe, observed, potential_of, show
from qlgt.cli.declare import (
    FLATTENED,
    Choice,
    File,
    Name,
    Real,
    Text,
    Time,
    Whole,
    given,
    option,
    refuse_given,
)
from qlgt.cli.output import DEFAULT_OUTPUT, CircuitFile, Output, PlotFile, Terminal
from qlgt.cli.problem import DEFAULT_PROBLEM, Encoding, Problem
from qlgt.support import checks
from qlgt.support.errors import InputError
from qlgt.support.files import CIRCUIT_SUFFIXES, naming_damage

if TYPE_CHECKING:
    from qlgt.algorithms.potential import StaticPotential

RetryFailed = Annotated[bool, option("Send afresh any job that failed or was cancelled.")]


@FLATTENED
@dataclass(frozen=True, kw_only=True)
class AnsatzOptions:
    ansatz: Annotated[
        Name, option("adaptive, compressed, physical, layered or local; by default by the problem.")
    ] = None
    max_gates: Annotated[Whole, option("The most two-qubit gates that a search may use.")] = None
    tolerance: Annotated[Real, option("The infidelity that a search aims at.")] = None
    layers: Annotated[Whole, option("Those of the local or layered ansatz; 1 by default.")] = None


@FLATTENED
@dataclass(frozen=True, kw_only=True)
class TrainingOptions:
    train: Annotated[Choice, option("simulator (default), or backend: from shots.")] = "simulator"
    start: Annotated[Name, option("cold (the default for layered), or warm: from simulation.")] = (
        None
    )
    sweeps: Annotated[Whole, option("Passes over the parameters; 3 by default.")] = None
    train_shots: Annotated[Whole, option("Shots for each energy in training.")] = None
    checkpoint: Annotated[File, option("Save each iteration here, and resume from it.")] = None
    retry_failed: RetryFailed = False

    def training(self, ansatz: Text) -> "qlgt.ShotTraining | None":
        if checks.choice("--train", self.train, ("simulator", "backend")) == "simulator":
            refuse_given(vars(self) | {"train": None}, "without --train backend")
            return None
        start = self.start or ("cold" if checks.squash(ansatz or "") == "layered" else "warm")
        options = given(sweeps=self.sweeps, shots=self.train_shots, checkpoint=self.checkpoint)
        return qlgt.ShotTraining(start=start, retry_failed=self.retry_failed, **options)


@FLATTENED
@dataclass(frozen=True, kw_only=True)
class FormulaOptions:
    order: Annotated[Whole, option("1, 2 or 4; 1 by default, and 2 for a quench.")] = None
    max_ancillas: Annotated[Whole, option("The most ancillas; by default a few.")] = None
    no_ancillas: Annotated[bool, option("The same as --max-ancillas 0.")] = False

    def keywords(self) -> dict[str, Any]:
        if self.no_ancillas:
            refuse_given({"--max-ancillas": self.max_ancillas}, "with --no-ancillas")
        return given(order=self.order, max_ancillas=0 if self.no_ancillas else self.max_ancillas)


DEFAULT_ANSATZ, DEFAULT_TRAINING = AnsatzOptions(), TrainingOptions()
DEFAULT_FORMULA = FormulaOptions()


def vqe(
    *,
    out: CircuitFile = None,
    observe: Observe = None,
    potential: Annotated[bool, option("Also V(r) of the local ansatz, without shots.")] = False,
    first_charge: FirstCharge = None,
    reference: Annotated[
        Choice, option("auto (default), none, or a --method of qlgt reference.")
    ] = "auto",
    encoding: Encoding = None,
    plot: PlotFile = None,
    circuit: AnsatzOptions = DEFAULT_ANSATZ,
    training: TrainingOptions = DEFAULT_TRAINING,
    problem: Problem = DEFAULT_PROBLEM,
    running: Running = DEFAULT_RUNNING,
    output: Output = DEFAULT_OUTPUT,
) -> None:
    """Find the ground state's circuit, and measure it on a backend."""
    with output.session(plot) as terminal:
        output.check("-o", out, CIRCUIT_SUFFIXES)
        running.check({"-o": out, "--plot": plot})
        keywords = given(**vars(circuit)) | running.keywords() | {"observe": observed(observe)}
        encoded = problem.encoded(encoding, observed(observe))
        from qlgt.ansatze.choice import default_ansatz, require_fit

        limited = circuit.max_gates is not None or circuit.tolerance is not None
        with_layers = circuit.layers is not None or checks.squash(training.start or "") == "cold"
        ansatz = circuit.ansatz or default_ansatz(encoded, with_layers=with_layers, limited=limited)
        ansatz = checks.squash(ansatz)
        if ansatz == "adaptive":
            require_fit(ansatz, encoded, limited)
        if potential:
            unsent = {"--dry-run": running.dry_run, "--no-wait": running.no_wait}
            refuse_given(unsent, "with --potential")
            if ansatz != "local":
                raise InputError("--potential: is that of the local ansatz; add --ansatz local")
        options = {"method": "local", "layers": circuit.layers}
        curve = potential_of(problem, potential, first_charge, terminal, **options)
        run = qlgt.prepare_vqe(
            encoded,
            training=training.training(circuit.ansatz),
            progress=terminal.progress,
            reference=reference,
            **keywords,
        )
        _report(running.carry_out(run, terminal), terminal, out, output, curve)


def trotter(
    *,
    dt: Annotated[Time, option("The time of one step.")],
    steps: Annotated[Whole, option("1 by default.")] = None,
    out: CircuitFile = None,
    encoding: Encoding = None,
    backend: CompileBackend = None,
    fractional_gates: Fractional = False,
    seed: Seed = None,
    plot: PlotFile = None,
    formula: FormulaOptions = DEFAULT_FORMULA,
    problem: Problem = DEFAULT_PROBLEM,
    output: Output = DEFAULT_OUTPUT,
) -> None:
    """Compile exp(-iH·N·T) to a circuit."""
    with output.session(plot) as terminal:
        output.check("-o", out, CIRCUIT_SUFFIXES)
        if backend is None:
            refuse_given({"--plot": plot}, "without --backend, whose chip it draws")
        keywords = formula.keywords() | given(steps=steps, seed=seed, progress=terminal.progress)
        keywords |= given(backend=with_gates(backend, fractional_gates))
        encoded = problem.encoded(encoding)
        _check_compilable(encoded, steps or 1)
        result = qlgt.compile_trotter(encoded, dt, **keywords)
        if out is not None:
            qlgt.save_circuit(result.circuit, out, overwrite=output.force)
        terminal.show(result.to_dict(), views.trotter(result.to_dict()), result)


def evolve(
    *,
    time: Annotated[Time, option("The total time.")],
    steps: Annotated[Whole, option("Trotter steps; the state is measured after each.")] = None,
    error: Annotated[Real, option("Choose the steps for this error in the state.")] = None,
    from_beta: Annotated[
        Real, option("Start from the ground state at this coupling, not from the bare vacuum.")
    ] = None,
    observe: Observe = None,
    encoding: Encoding = None,
    plot: PlotFile = None,
    formula: FormulaOptions = DEFAULT_FORMULA,
    problem: Problem = DEFAULT_PROBLEM,
    running: Running = DEFAULT_RUNNING,
    output: Output = DEFAULT_OUTPUT,
) -> None:
    """Run a quench on a backend, beside exact time evolution."""
    with output.session(plot) as terminal:
        running.check({"--plot": plot})
        keywords = formula.keywords() | running.keywords() | {"observe": observed(observe)}
        keywords |= given(error=error, from_beta=from_beta, progress=terminal.progress)
        model, basis = problem.model(), problem.one_basis(observe=observed(observe))
        ham = qlgt.truncate(model, basis, time=time, from_beta=from_beta)
        encoded = qlgt.encode(ham, **given(encoding=encoding))
        _check_compilable(encoded, steps or 1)
        run = qlgt.prepare_evolve(encoded, time, steps, **keywords)
        _report(running.carry_out(run, terminal), terminal, None, output)


def collect(
    job_file: Annotated[str, option("The file that the run saved.", metavar="FILE")],
    /,
    *,
    wait: Annotated[bool, option("Wait for jobs that are queued or running.")] = False,
    submit: Annotated[bool, option("Send any job that was never sent.")] = False,
    retry_failed: RetryFailed = False,
    out: CircuitFile = None,
    plot: PlotFile = None,
    output: Output = DEFAULT_OUTPUT,
) -> None:
    """Finish a submitted run from its job file."""
    with output.session(plot) as terminal:
        output.check("-o", out, CIRCUIT_SUFFIXES)
        result = qlgt.collect(
            job_file,
            wait=wait,
            submit=submit,
            retry_failed=retry_failed,
            progress=terminal.progress,
        )
        with naming_damage(job_file):  # the saved options are first read when they are shown
            _report(result, terminal, out, output)


def _check_compilable(encoded: "qlgt.Encoded", steps: int) -> None:
    """The compiler checks this too, but only after Qiskit has taken its time to load."""
    from qlgt.synthesis.sizes import require_compilable

    require_compilable(encoded, steps)


def _report(
    result: "qlgt.EstimateResult | qlgt.QuenchResult | None",
    terminal: Terminal,
    out: Text,
    output: Output,
    curve: "StaticPotential | None" = None,
) -> None:
    if isinstance(result, qlgt.QuenchResult) and out is not None:
        raise InputError(f"-o {out}: a quench has no single circuit; leave it out")
    if result is not None:
        show(terminal, result.to_dict(), result, curve)
    if isinstance(result, qlgt.EstimateResult) and out is not None:
        qlgt.save_circuit(result.circuit, out, overwrite=output.force)
