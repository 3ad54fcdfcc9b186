"""The `qlgt` command. It imports only what the chosen command needs, so that help is instant."""

import importlib
import io
import os
import re
import sys
from collections.abc import Sequence
from enum import IntEnum

import qlgt
from qlgt.cli.flags import with_flags
from qlgt.support.errors import ConvergenceError, InputError, JobError, JobPendingError

COMMANDS = {
    "exact": ("classical", "the lowest states, by exact diagonalisation"),
    "reference": (
        "references",
        "the ground state's values by Monte Carlo, DMRG and the like",
    ),
    "pauli": ("classical", "the Hamiltonian as a Pauli sum"),
    "vqe": ("circuits", "find the ground state's circuit, and measure it on a backend"),
    "trotter": ("circuits", "compile time evolution to a circuit"),
    "evolve": ("circuits", "run a quench on a backend, beside exact time evolution"),
    "collect": ("circuits", "finish a submitted run from its job file"),
    "converge": ("classical", "fidelities, L_opt, g_m and the truncation error"),
    "resources": ("studies", "qubits, terms, settings, gates and accuracy for each truncation"),
    "scan": ("studies", "many couplings and truncations, into a file that a rerun completes"),
    "plot": ("studies", "draw a scan, or export it as CSV"),
    "paper": ("studies", "redraw the numerical results of Haase et al."),
}


class Status(IntEnum):
    """What a command that didn't succeed exits with."""

    FAILED = 1
    BAD_INPUT = 2
    PENDING = 3
    INTERRUPTED = 130


def _overview() -> str:
    commands = "\n".join(f"  {name:<11}{summary}" for name, (_, summary) in COMMANDS.items())
    return (
        "Usage: qlgt COMMAND [OPTIONS]\n\n"
        f"Compile lattice QED to quantum circuits.\n\n{commands}\n\n"
        "`qlgt COMMAND --help` lists a command's options; `qlgt --version` gives the version.\n"
        "Try: qlgt vqe --beta 10 -l 2 --encoding compact"
    )


def _dispatch(name: str = "--help", *arguments: str) -> int:
    if name in ("--help", "-h", "--version"):
        print(qlgt.__version__ if name == "--version" else _overview())
        return 0
    if name not in COMMANDS:
        raise InputError(f"{name}: unknown command; choose from {', '.join(COMMANDS)}")
    from cyclopts import App, CycloptsError

    app = App(
        name="qlgt",
        help_format="plaintext",
        version_flags=(),
        result_action="return_value",
        suppress_keyboard_interrupt=False,
    )
    app.command(getattr(importlib.import_module(f"qlgt.cli.{COMMANDS[name][0]}"), name))
    try:
        return int(
            app([name, *_joined(arguments)], exit_on_error=False, print_error=False, verbose=False)
            or 0
        )
    except CycloptsError as error:
        if isinstance(error.__cause__, InputError):
            raise error.__cause__ from None
        raise InputError(f"{' '.join(str(error).split())} See `qlgt {name} --help`.") from None


def _joined(arguments: Sequence[str]) -> list[str]:
    """Each value that starts like a negative number, tied to its option so that it isn't one."""
    joined: list[str] = []
    for argument in arguments:
        after_option = joined and re.fullmatch(r"--[a-z][\w-]*|-[a-zA-Z]", joined[-1])
        if after_option and re.match(r"-(\.?\d|inf|nan|pi)", argument):
            joined[-1] += f"={argument}"
        else:
            joined.append(argument)
    return joined


def run(arguments: Sequence[str]) -> int:
    """Carry out one command line, and return its exit status."""
    try:
        return _dispatch(*arguments)
    except InputError as error:
        return _fail(str(error), Status.BAD_INPUT)
    except JobPendingError as error:
        return _fail(str(error), Status.PENDING)
    except (ConvergenceError, JobError) as error:
        return _fail(str(error), Status.FAILED)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # as when piped to `head`
        return Status.FAILED
    except OSError as error:
        name = f": {error.filename}" if error.filename else ""
        return _fail(f"{error.strerror or error}{name}", Status.FAILED)
    except MemoryError:
        return _fail("out of memory; use a smaller --lattice or -l", Status.FAILED)
    except KeyboardInterrupt:
        kept = "scans, checkpoints and job files hold what was finished"
        return _fail(f"interrupted; {kept}", Status.INTERRUPTED)


def _fail(message: str, status: int) -> int:
    print(f"qlgt: {with_flags(message)}", file=sys.stderr)
    return status


def main() -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")  # a legacy code page lacks ± or ≤
    sys.exit(run(sys.argv[1:]))
