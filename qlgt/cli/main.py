"""The `qlgt` command. Nothing heavy is imported until a command needs it."""

import os
import sys
from collections.abc import Sequence

from cyclopts import App, CycloptsError

import qlgt
from qlgt.cli import circuits, classical, studies
from qlgt.support.errors import ConvergenceError, InputError, JobError, JobPendingError

_COMMANDS = (
    classical.exact,
    classical.pauli,
    circuits.vqe,
    circuits.trotter,
    circuits.evolve,
    circuits.collect,
    classical.converge,
    studies.resources,
    studies.scan,
    studies.plot,
    studies.paper,
)
FAILED, BAD_INPUT, PENDING, INTERRUPTED = 1, 2, 3, 130


def _app() -> App:
    app = App(
        name="qlgt",
        help="Compile 2+1-dimensional lattice QED to quantum circuits.",
        version=qlgt.__version__,
        help_format="plaintext",
        result_action="return_value",
        suppress_keyboard_interrupt=False,
    )
    for index, command in enumerate(_COMMANDS):
        app.command(command, sort_key=index)
    return app


def run(arguments: Sequence[str]) -> int:
    """Carry out one command line, and return its exit status."""
    try:
        return int(
            _app()(list(arguments), exit_on_error=False, print_error=False, verbose=False) or 0
        )
    except CycloptsError as error:
        return _fail(f"{' '.join(str(error).split())} See --help.", BAD_INPUT)
    except InputError as error:
        return _fail(str(error), BAD_INPUT)
    except JobPendingError as error:
        return _fail(str(error), PENDING)
    except (ConvergenceError, JobError) as error:
        return _fail(str(error), FAILED)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # as when piped to `head`
        return FAILED
    except OSError as error:
        return _fail(
            f"{error.strerror or error}{f': {error.filename}' if error.filename else ''}", FAILED
        )
    except MemoryError:
        return _fail("out of memory; use a smaller --lattice or -l", FAILED)
    except KeyboardInterrupt:
        return _fail(
            "interrupted; scans, checkpoints and job files hold what was finished", INTERRUPTED
        )


def _fail(message: str, status: int) -> int:
    print(f"qlgt: {message}", file=sys.stderr)
    return status


def main() -> None:
    sys.exit(run(sys.argv[1:]))
