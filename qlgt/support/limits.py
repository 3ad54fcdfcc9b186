"""Limits on the size of the work, and the refusals when it would pass them."""

import dataclasses
import math
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass

from qlgt.support import checks
from qlgt.support.errors import TooLargeError


@dataclass(frozen=True)
class Limits:
    max_memory: float = 8.0  # GB
    max_terms: int = 5_000_000
    max_circuit_gates: int = 2_000_000
    max_sites: int = 2_500
    max_train_qubits: int = 16


_DEFAULTS = Limits()
_ACTIVE: ContextVar[Limits] = ContextVar("qlgt_limits", default=_DEFAULTS)


def active_limits() -> Limits:
    return _ACTIVE.get()


@contextmanager
def limits(
    *,
    max_memory: float | None = None,
    max_terms: int | None = None,
    max_circuit_gates: int | None = None,
    max_sites: int | None = None,
    max_train_qubits: int | None = None,
) -> Iterator[None]:
    """Change limits inside a `with` block. Memory is in GB; the rest are counts."""
    changed = active_limits()
    for name, value in (
        ("max_memory", max_memory),
        ("max_terms", max_terms),
        ("max_circuit_gates", max_circuit_gates),
        ("max_sites", max_sites),
        ("max_train_qubits", max_train_qubits),
    ):
        if value is not None:
            checks.positive(_option(name), value)
            changed = dataclasses.replace(changed, **{name: value})  # type: ignore[arg-type]
    token = _ACTIVE.set(changed)
    try:
        yield
    finally:
        _ACTIVE.reset(token)


def _option(name: str) -> str:
    return "--" + name.replace("_", "-")


def readable(size: int) -> str:
    """An integer of any size, in full up to a billion and as a power of ten beyond."""
    if size < 10**9:
        return f"{size:,}"
    exponent = int(math.log10(size))
    return f"{size / 10**exponent:.1f}e{exponent}"


def require(name: str, size: int, work: str, unit: str, remedy: str) -> None:
    """Refuse `work` if `size` is over the limit called `name`."""
    limit = getattr(active_limits(), name)
    if size > limit:
        raise TooLargeError(
            f"{work} needs {readable(size)} {unit}, over the limit of {limit:,.10g}; "
            f"{remedy}, or raise {_option(name)}"
        )


def fits_in_memory(size_in_bytes: int) -> bool:
    return size_in_bytes <= active_limits().max_memory * 1e9


def require_memory(
    size_in_bytes: int, work: str, remedy: str = "use a smaller --lattice or -l"
) -> None:
    if not fits_in_memory(size_in_bytes):
        small = size_in_bytes < 10**11
        size = f"{size_in_bytes / 1e9:.3g}" if small else readable(size_in_bytes // 10**9)
        raise TooLargeError(
            f"{work} needs {size} GB, over the limit of {active_limits().max_memory:g} GB; "
            f"{remedy}, or raise --max-memory"
        )
