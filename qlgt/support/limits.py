"""Limits on the size of the work, and the refusals when it would pass them."""

import dataclasses
import math
import sys
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from typing import Any

from qlgt.support import checks
from qlgt.support.context import holding
from qlgt.support.errors import TooLargeError


@dataclass(frozen=True)
class Limits:
    max_memory: float = 8.0  # GB
    max_terms: int = 5_000_000
    max_circuit_gates: int = 2_000_000
    max_sites: int = 2_500
    max_train_qubits: int = 16
    max_bond_dimension: int | None = None
    max_work: float | None = None  # seconds


GUIDING = ("max_bond_dimension", "max_work")
_DEFAULTS = Limits()
_ACTIVE: ContextVar[Limits] = ContextVar("qlgt_limits", default=_DEFAULTS)
_MET: ContextVar[dict[str, float | None] | None] = ContextVar("qlgt_limits_met", default=None)


def active_limits() -> Limits:
    return _ACTIVE.get()


def guiding_limit(name: str) -> Any:
    """A limit that shapes the work that reads it, and so counts as met. None if it isn't set."""
    value = getattr(active_limits(), name)
    if (met := _MET.get()) is not None:
        met[name] = value
    return value


@contextmanager
def limits(
    *,
    max_memory: float | None = None,
    max_terms: int | None = None,
    max_circuit_gates: int | None = None,
    max_sites: int | None = None,
    max_train_qubits: int | None = None,
    max_bond_dimension: int | None = None,
    max_work: float | None = None,
) -> Iterator[None]:
    """Change the limits on the size of the work, inside a `with` block.

    Work over a limit raises `TooLargeError`. A limit that isn't given keeps its value, and no
    limit lifts another.

    Args:
        max_memory: GB for state vectors, matrices and simulations, by estimate; 8 by default.
        max_terms: Pauli terms before equal ones are combined; 5,000,000 by default.
        max_circuit_gates: Gates in a compiled circuit; 2,000,000 by default.
        max_sites: Lattice sites; 2,500 by default.
        max_train_qubits: Qubits in a circuit trained on a simulated state; 16 by default.
        max_bond_dimension: That of a matrix product state in DMRG or on the backend "aer"; by
            default what `max_work` allows.
        max_work: Seconds for each stage that could go on improving: a search for gates, a
            simulation, Monte Carlo or DMRG. A stage that runs out keeps what it has, and warns.
            Work is counted and not timed, so a seed still fixes the result. By default a stage
            takes from one to five minutes at most, or twenty to reach a given `precision`.

    Returns:
        A context manager, which restores the limits on exit.

    Examples:
        >>> with qlgt.limits(max_sites=10_000):
        ...     qlgt.Lattice(100, 100).nx
        100
    """
    given = {
        "max_memory": max_memory,
        "max_terms": max_terms,
        "max_circuit_gates": max_circuit_gates,
        "max_sites": max_sites,
        "max_train_qubits": max_train_qubits,
        "max_work": max_work,
    }
    changed: dict[str, Any] = {name: value for name, value in given.items() if value is not None}
    for name, value in changed.items():
        checks.positive(name, value)
    if max_bond_dimension is not None:
        changed["max_bond_dimension"] = checks.integer("max_bond_dimension", max_bond_dimension, 1)
    with holding(_ACTIVE, dataclasses.replace(active_limits(), **changed)):
        yield


def limits_met() -> AbstractContextManager[dict[str, float | None]]:
    """Gather the limits that have a say in the work.

    For a limit that refused something, the value is the least that would have allowed more.
    """
    return holding(_MET, {})


def _is_over(name: str, size: int, unit: float = 1) -> bool:
    over: bool = size > getattr(active_limits(), name) * unit
    if over and (met := _MET.get()) is not None:
        met[name] = min(min(size, sys.float_info.max) / unit, met.get(name) or math.inf)
    return over


def readable(size: int) -> str:
    """An integer of any size, in full up to a billion and as a power of ten beyond."""
    if size < 10**9:
        return f"{size:,}"
    exponent = int(math.log10(size))
    return f"{size / 10**exponent:.1f}e{exponent}"


def require(name: str, size: int, work: str, unit: str, remedy: str) -> None:
    """Refuse `work` if `size` is over the limit called `name`."""
    limit = getattr(active_limits(), name)
    if _is_over(name, size):
        raise TooLargeError(
            f"{work} needs {readable(size)} {unit}, over the limit of {limit:,.10g}; "
            f"{remedy}, or raise the limit `{name}`"
        )


def fits_in_memory(size_in_bytes: int) -> bool:
    return not _is_over("max_memory", size_in_bytes, 1e9)


def require_memory(
    size_in_bytes: int, work: str, remedy: str = "use a smaller `lattice` or `cutoff`"
) -> None:
    if not fits_in_memory(size_in_bytes):
        small = size_in_bytes < 10**11
        size = f"{size_in_bytes / 1e9:.3g}" if small else readable(size_in_bytes // 10**9)
        raise TooLargeError(
            f"{work} needs {size} GB, over the limit of {active_limits().max_memory:g} GB; "
            f"{remedy}, or raise the limit `max_memory`"
        )
