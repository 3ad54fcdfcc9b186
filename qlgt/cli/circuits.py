"""The commands that make and run circuits: vqe, trotter, evolve, collect."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, Any

import qlgt
from qlgt.cli import views
from qlgt.cli.backends import (
    DEFAULT_RUNNING,
    CompileBackend,
    Fractional,
    Running,
    Seed,
    given,
    with_gates,
)
from qlgt.cli.classical import (
    FirstCharge,
    Observe,
    charge_option,
    observed,
    show,
)
from qlgt.cli.declare import FLATTENED, option
from qlgt.cli.output import DEFAULT_OUTPUT, CircuitFile, Output, PlotFile, Terminal, Text
from qlgt.cli.parsing import optional, real, whole
from qlgt.cli.problem import DEFAULT_PROBLEM, Encoding, Problem, refuse_given
from qlgt.support import checks
from qlgt.support.errors import InputError
from qlgt.support.files import CIRCUIT_SUFFIXES, naming_damage

if TYPE_CHECKING:
    from qlgt.algorithms.potential import StaticPotential

RetryFailed = Annotated[bool, option("Send afresh any job that failed or was cancelled.")]


@FLATTENED
@dataclass(frozen=True, kw_only=True)
class AnsatzOptions:
    max_gates: Annotated[Text, option("The most two-qubit gates.", metavar="N")] = None
    tolerance: Annotated[Text, option("The infidelity aimed at; 1e-3, or 0.01 with matter.")] = None
    ansatz: Annotated[
        Text,
        option(
            "adaptive (the default up to 16 qubits), local (beyond), layered (with all links), "
            "compressed (with matter, or with all links and a limit), or physical (with matter and "
            "all links).",
            metavar="NAME",
        ),
    ] = None
    layers: Annotated[
        Text, option("Layers of the local or layered ansatz; 1 by default.", metavar="N")
    ] = None

    def keywords(self) -> dict[str, Any]:
        return given(
            max_gates=optional(whole, "--max-gates", self.max_gates),
            tolerance=optional(real, "--tolerance", self.tolerance),
            ansatz=self.ansatz,
            layers=optional(whole, "--layers", self.layers),
        )


@FLATTENED
@dataclass(frozen=True, kw_only=True)
class TrainingOptions:
    train: Annotated[
        str, option("simulator (default), or backend to train from shots.", metavar="WHERE")
    ] = "simulator"
    start: Annotated[
        Text, option("cold (the default for layered) or warm (from simulation).", metavar="NAME")
    ] = None
    sweeps: Annotated[Text, option("Passes over the parameters; 3 by default.", metavar="N")] = None
    train_shots: Annotated[Text, option("Shots for each energy in training.", metavar="N")] = None
    checkpoint: Annotated[
        Text, option("Save each iteration here, and resume from it.", metavar="FILE")
    ] = None

    retry_failed: RetryFailed = False

    def training(self, ansatz: Text) -> "qlgt.ShotTraining | None":
        if checks.choice("--train", self.train, ("simulator", "backend")) == "simulator":
            unused = {
                "--start": self.start,
                "--sweeps": self.sweeps,
                "--train-shots": self.train_shots,
                "--checkpoint": self.checkpoint,
                "--retry-failed": self.retry_failed,
            }
            refuse_given(unused, "without --train backend")
            return None
        start = self.start or ("cold" if checks.squash(ansatz or "") == "layered" else "warm")
        counts = given(
            sweeps=optional(whole, "--sweeps", self.sweeps),
            shots=optional(whole, "--train-shots", self.train_shots),
        )
        return qlgt.ShotTraining(
            start=start, checkpoint=self.checkpoint, retry_failed=self.retry_failed, **counts
        )


@FLATTENED
@dataclass(frozen=True, kw_only=True)
class FormulaOptions:
    order: Annotated[Text, option("1, 2 or 4; 1 by default, and 2 for a quench.", metavar="N")] = (
        None
    )
    max_ancillas: Annotated[Text, option("The most ancillas; by default a few.", metavar="N")] = (
        None
    )
    no_ancillas: Annotated[bool, option("The same as --max-ancillas 0.")] = False

    def keywords(self) -> dict[str, Any]:
        if self.no_ancillas:
            refuse_given({"--max-ancillas": self.max_ancillas}, "with --no-ancillas")
        ancillas = 0 if self.no_ancillas else optional(whole, "--max-ancillas", self.max_ancillas)
        return given(order=optional(whole, "--order", self.order), max_ancillas=ancillas)


DEFAULT_ANSATZ, DEFAULT_TRAINING, DEFAULT_FORMULA = (
    AnsatzOptions(),
    TrainingOptions(),
    FormulaOptions(),
)


def vqe(
    *,
    out: CircuitFile = None,
    observe: Observe = None,
    potential: Annotated[bool, option("Also V(r) of the local ansatz, without shots.")] = False,
    first_charge: FirstCharge = None,
    reference: Annotated[
        str, option("auto (default), none, or a --method of qlgt reference.", metavar="NAME")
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
        keywords = circuit.keywords() | running.keywords() | {"observe": observed(observe)}
        charge = charge_option(first_charge, potential)
        encoded = problem.encoded(encoding, observed(observe))
        from qlgt.ansatze.choice import default_ansatz, require_fit

        limited = circuit.max_gates is not None or circuit.tolerance is not None
        with_layers = circuit.layers is not None or checks.squash(training.start or "") == "cold"
        ansatz = circuit.ansatz or default_ansatz(encoded, with_layers=with_layers, limited=limited)
        ansatz = checks.squash(ansatz)
        if ansatz == "adaptive":
            require_fit(ansatz, encoded, limited)
        if ansatz != "local":  # which knows its values without a state vector
            running.check_size(encoded)
        curve = None
        if potential:
            refuse_given(
                {"--dry-run": running.dry_run, "--no-wait": running.no_wait}, "with --potential"
            )
            if ansatz != "local":
                raise InputError("--potential: is that of the local ansatz; add --ansatz local")
            curve = qlgt.static_potential(
                problem.model(),
                problem.one_basis(),
                method="local",
                layers=keywords.get("layers"),
                progress=terminal.progress,
                first_charge=charge,
            )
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
    dt: Annotated[str, option("The time of one step.", metavar="T")],
    steps: Annotated[str, option("1 by default.", metavar="N")] = "1",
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
        keywords = formula.keywords() | given(
            backend=with_gates(backend, fractional_gates), seed=optional(whole, "--seed", seed)
        )
        arguments = real("--dt", dt), whole("--steps", steps)
        encoded = problem.encoded(encoding)
        _check_compilable(encoded, arguments[1])
        result = qlgt.compile_trotter(encoded, *arguments, progress=terminal.progress, **keywords)
        if out is not None:
            qlgt.save_circuit(result.circuit, out, overwrite=output.force)
        terminal.show(result.to_dict(), views.trotter(result.to_dict()), result)


def evolve(
    *,
    time: Annotated[str, option("The total time.", metavar="T")],
    steps: Annotated[
        Text, option("Trotter steps; the state is measured after each.", metavar="N")
    ] = None,
    error: Annotated[Text, option("Choose the steps for this error in the state.")] = None,
    from_beta: Annotated[
        Text,
        option(
            "Start from the ground state at this coupling, "
            "not from the vacuum or the string between static charges."
        ),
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
        keywords |= given(
            error=optional(real, "--error", error),
            from_beta=optional(real, "--from-beta", from_beta),
        )
        arguments = real("--time", time), optional(whole, "--steps", steps)
        quench = {"time": arguments[0], "from_beta": keywords.get("from_beta")}
        ham = qlgt.truncate(problem.model(), problem.one_basis(observe=observed(observe)), **quench)
        encoded = qlgt.encode(ham, "gray" if encoding is None else encoding)
        running.check_size(encoded)
        _check_compilable(encoded, arguments[1] or 1)
        run = qlgt.prepare_evolve(encoded, *arguments, progress=terminal.progress, **keywords)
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
