"""Checks that turn bad input into an `InputError` naming the option, value and remedy."""

import difflib
import math
import numbers
import re
from collections.abc import Iterable, Iterator
from typing import Any

from qlgt.support.errors import InputError, named

_LARGEST_MAGNITUDE = 1e30  # squares and products of inputs must stay finite


def plain(value: Any) -> Any:
    """NumPy's scalars and arrays as Python's numbers and lists, and an iterator as a list."""
    if hasattr(value, "tolist"):
        return value.tolist()
    return list(value) if isinstance(value, Iterator) else value


def listed(values: object) -> list[Any]:
    """The values as a list. A lone value, or a string, is a list of one."""
    found = plain(values)
    return list(found) if isinstance(found, Iterable) and not isinstance(found, str) else [found]


def finite(option: str, value: object) -> float:
    value = plain(value)
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise InputError(f"{named(option)} {value!r}: not a number; give one such as 0.5")
    number = float(value)
    if not math.isfinite(number) or abs(number) > _LARGEST_MAGNITUDE:
        raise InputError(f"{named(option)} {number:g}: give a finite number, at most 1e30 in size")
    return number


def positive(option: str, value: object) -> float:
    number = finite(option, value)
    if number < 1 / _LARGEST_MAGNITUDE:
        raise InputError(f"{named(option)} {number:g}: give a positive number, at least 1e-30")
    return number


def infidelity(option: str, value: object, least: str) -> float:
    """`least` is the lowest one allowed, as the message should write it."""
    number = positive(option, value)
    if not float(least) <= number < 1:
        raise InputError(f"{named(option)} {number:g}: give an infidelity from {least} to below 1")
    return number


def integer(option: str, value: object, minimum: int | None = None) -> int:
    value = plain(value)
    if isinstance(value, bool) or not isinstance(value, numbers.Integral):
        raise InputError(f"{named(option)} {value!r}: give a whole number")
    if minimum is not None and int(value) < minimum:
        raise InputError(f"{named(option)} {value}: give a whole number of at least {minimum}")
    return int(value)


def squash(name: str) -> str:
    """A name without case, spaces, hyphens or underscores."""
    return re.sub(r"[\s_-]", "", name).lower()


def choice(option: str, value: object, names: Iterable[str], **synonyms: str) -> str:
    """The one of `names` that `value` spells."""
    names = list(names)
    known = {squash(name): name for name in names} | synonyms
    spelled = squash(str(value))
    if spelled in known:
        return known[spelled]
    close = difflib.get_close_matches(spelled, known, n=1)
    hint = f" (did you mean {known[close[0]]}?)" if close else ""
    raise InputError(f"{named(option)} {value}: unknown name{hint}; choose from {', '.join(names)}")


def no_effect(option: str, value: object, reason: str) -> InputError:
    """The error for an option that would be ignored."""
    shown = named(option) if value is True else f"{named(option)} {value}"
    return InputError(f"{shown}: has no effect {reason}; leave it out")


def set_frozen(instance: object, **fields: object) -> None:
    """Store checked values on a frozen dataclass."""
    for name, value in fields.items():
        object.__setattr__(instance, name, value)
