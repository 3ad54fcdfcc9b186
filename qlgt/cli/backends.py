"""The options that say where and how circuits run, and carrying out a prepared run."""

import sys
from dataclasses import dataclass
from typing import Annotated, Any

import qlgt
from qlgt.cli import views
from qlgt.cli.declare import (
    BACKEND,
    FLATTENED,
    File,
    Name,
    Text,
    Whole,
    given,
    option,
    refuse_given,
)
from qlgt.cli.output import Terminal
from qlgt.support import checks
from qlgt.support.errors import InputError
from qlgt.support.files import check_new_job_file

Seed = Annotated[Whole, option("The random seed of the whole run.", BACKEND)]
CompileBackend = Annotated[Name, option("Transpile for fake_NAME or ibm_NAME.", BACKEND)]
Fractional = Annotated[bool, option("Use an ibm_ device's native RZZ gates.", BACKEND)]


@FLATTENED
@dataclass(frozen=True, kw_only=True)
class Sampling:
    backend: Annotated[
        Name, option("statevector, aer (default), fake_NAME or ibm_NAME.", BACKEND)
    ] = None
    shots: Annotated[Whole, option("Total shots per estimate.", BACKEND)] = None
    seed: Seed = None
    mitigation: Annotated[
        Text,
        option(
            "Any of readout, postselect, zne, renormalise, decoupling; or all, or none. "
            "By default all on a noisy backend.",
            BACKEND,
            metavar="NAMES",
        ),
    ] = None
    yes: Annotated[bool, option("Use a real device without asking.", BACKEND)] = False

    def keywords(self) -> dict[str, Any]:
        return given(
            backend=self.backend, shots=self.shots, seed=self.seed, mitigation=self.mitigation
        )


@FLATTENED
@dataclass(frozen=True, kw_only=True)
class Running(Sampling):
    dry_run: Annotated[
        bool, option("Show shots, QPU time and a forecast; send nothing.", BACKEND)
    ] = False
    job_file: Annotated[File, option("Where to keep job ids and raw counts.", BACKEND)] = None
    no_wait: Annotated[bool, option("Submit, and leave the result to `qlgt collect`.", BACKEND)] = (
        False
    )
    fractional_gates: Fractional = False

    def keywords(self) -> dict[str, Any]:
        return super().keywords() | given(backend=with_gates(self.backend, self.fractional_gates))

    def check(self, outputs: dict[str, Text]) -> None:
        if self.dry_run:
            refuse_given(
                outputs | {"--job-file": self.job_file, "--no-wait": self.no_wait}, "with --dry-run"
            )
        if self.no_wait:
            refuse_given(outputs, "with --no-wait; give it to `qlgt collect`")
        if self.job_file is not None:
            check_new_job_file(self.job_file)

    def carry_out(self, run: "qlgt.PreparedRun[Any]", terminal: Terminal) -> Any:
        """The result, or None if the run was only previewed or submitted."""
        if self.dry_run:
            terminal.show(run.preview.to_dict(), views.preview(run.preview.to_dict()))
            return None
        if run.remote:
            self._confirm(run, terminal)
        if not self.no_wait:
            return run.run(self.job_file)
        path = run.submit(self.job_file)
        terminal.show({"job_file": str(path)}, [f"submitted; finish with: qlgt collect {path}"])
        return None

    def _confirm(self, run: "qlgt.PreparedRun[Any]", terminal: Terminal) -> None:
        cost = run.cost
        terminal.note(
            f"{cost.backend}: {cost.jobs} jobs, {cost.circuits} circuits, "
            f"{cost.shots:,} shots, about {cost.qpu_seconds:.0f} s of QPU time"
        )
        if self.yes:
            return
        if sys.stdin.isatty():
            terminal.note("submit? [y/N]")
            if sys.stdin.readline().strip().lower() in ("y", "yes"):
                return
        raise InputError(
            f"--backend {cost.backend}: not confirmed, so nothing was sent; add --yes to submit"
        )


def with_gates(backend: Text, fractional: bool) -> Any:
    """The backend's name, or the device itself with its fractional gates."""
    if not fractional:
        return backend
    name = checks.squash(backend or "")
    if not name.startswith("ibm"):
        refuse_given({"--fractional-gates": True}, "without --backend ibm_NAME")
    from qlgt.devices.ibm import find_backend

    return find_backend("ibm_" + name.removeprefix("ibm"), fractional=True)


DEFAULT_SAMPLING, DEFAULT_RUNNING = Sampling(), Running()
