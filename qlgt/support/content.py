"""An object's public content as JSON. Stored files hold its hashes, so it must never change.

`digest` sees all of an object, and is the one to use for new keys.
"""

import dataclasses
import functools
import inspect
import json
from collections.abc import Mapping, Set
from typing import Any

from qlgt.support import checks

_DEEPEST = 12


def unordered(values: Any) -> list[str]:
    return sorted(json.dumps(content_of(value), sort_keys=True) for value in values)


def content_of(value: Any, depth: int = 0) -> Any:
    """Any value as JSON that is the same in every process, so without addresses."""
    if hasattr(value, "tolist") and not isinstance(value, type):
        value = checks.plain(value)
    if value is None or isinstance(value, str | int | float):
        return value
    if depth > _DEEPEST:  # a cycle
        return type(value).__qualname__
    inner = functools.partial(content_of, depth=depth + 1)
    if isinstance(value, Mapping):
        return {str(key): inner(entry) for key, entry in value.items()}
    if isinstance(value, Set):
        return unordered(value)
    if isinstance(value, list | tuple):
        return [*map(inner, value)]
    if isinstance(value, functools.partial):
        return inner([value.func, value.args, value.keywords])
    if inspect.isfunction(value):
        held = [cell.cell_contents for cell in value.__closure__ or ()]
        return inner([value.__code__, value.__defaults__, held])
    if inspect.iscode(value):
        return inner([value.co_code.hex(), value.co_consts, value.co_names])
    if isinstance(value, type) or inspect.ismodule(value):
        return value.__name__
    if dataclasses.is_dataclass(value):
        fields = {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}
        own = {} if "__dataclass_fields__" in vars(type(value)) else vars(value)
        return [type(value).__qualname__, inner(own | fields)]
    if " at 0x" not in repr(value):
        return repr(value)
    attributes = getattr(value, "__dict__", {})
    public = {name: entry for name, entry in attributes.items() if not name.startswith("_")}
    return [type(value).__qualname__, inner(public)]


def is_all_content(part: object) -> bool:
    """Whether `content_of` is sure to show all that a part was made from."""
    state = object.__getstate__(part) or {}
    return (
        isinstance(state, dict)
        and "<locals>" not in type(part).__qualname__
        and not any(name.startswith("_") for name in state)
        and all(isinstance(value, str | int | float | None) for value in state.values())
    )
