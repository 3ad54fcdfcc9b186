"""Short reprs."""

import dataclasses
from typing import Any


def call_repr(instance: Any, *always: str) -> str:
    """A dataclass as the call that builds it, without defaults other than those in `always`."""
    shown = (
        f"{field.name}={getattr(instance, field.name)!r}"
        for field in sorted(dataclasses.fields(instance), key=lambda field: field.kw_only is True)
        if field.name in always or getattr(instance, field.name) != field.default
    )
    return f"{type(instance).__name__}({', '.join(shown)})"
