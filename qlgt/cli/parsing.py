"""Text from the command line to numbers and lists, with errors that name the option."""

import math
import re
from typing import TypeVar

from qlgt.support import checks
from qlgt.support.errors import InputError

Value = TypeVar("Value")
_MOST_VALUES = 100_000


def real(option: str, text: str) -> float:
    try:
        return checks.finite(option, float(text.replace("−", "-")))
    except InputError:
        raise
    except ValueError:
        raise InputError(f"{option} {text}: not a number; give one such as 0.5 or 1e-2") from None


def whole(option: str, text: str) -> int:
    try:
        return int(text.replace("−", "-"))
    except ValueError:
        pass
    try:
        if (number := float(text)).is_integer():
            return int(number)
    except ValueError:
        pass
    raise InputError(f"{option} {text}: not a whole number; give one such as 2")


def items(text: str) -> list[str]:
    return [item.strip() for item in text.split(",")]


def wholes(option: str, text: str) -> list[int]:
    """Values such as 1,2,5 and ranges such as 1:3, both ends included."""
    values: list[int] = []
    for item in items(text):
        span = re.fullmatch(r"(\d+)\s*(?::|-|\.\.)\s*(\d+)", item)
        if span and not 0 <= int(span[2]) - int(span[1]) < _MOST_VALUES:
            raise InputError(f"{option} {text}: give a short rising range, such as 1:3")
        values += range(int(span[1]), int(span[2]) + 1) if span else [whole(option, item)]
    return list(dict.fromkeys(values))


def couplings(option: str, text: str) -> list[float]:
    """Values such as 1,10 or FROM:TO:N, evenly spaced in the logarithm."""
    if ":" not in text:
        return [checks.positive(option, real(option, item)) for item in items(text)]
    first, last, count = _range(option, text, "0.1:100:20")
    first, last = checks.positive(option, first), checks.positive(option, last)
    # Rounded, so that overlapping ranges share their points.
    inner = (
        first * math.exp(math.log(last / first) * k / (count - 1)) for k in range(1, count - 1)
    )
    return list(dict.fromkeys([first, *(float(f"{value:.13g}") for value in inner), last]))


def integers(option: str, text: str, form: str) -> tuple[int, ...]:
    """Any number of them: the model checks that against its lattice."""
    parts = _parts(text)
    if not all(re.fullmatch(r"[+\-−]?\d+", part) for part in parts):
        raise InputError(f"{option} {text}: give whole numbers {form}")
    return tuple(whole(option, part) for part in parts)


def sides(text: str) -> list[int]:
    if not re.fullmatch(r"\s*\d+(\s*[xX×*]\s*\d+)*\s*", text):
        raise InputError(
            f"--lattice {text}: give the sites as N, NXxNY or NXxNYxNZ, such as 8 or 2x2"
        )
    return [*map(int, re.findall(r"\d+", text))]


def flavour(text: str) -> list[tuple[float, float]]:
    """MASS, MASS,MU or MASS,FROM:TO:N, as pairs of the mass and each chemical potential."""
    mass, *rest = _parts(text)
    if len(rest) > 1 or ":" in mass:
        raise InputError(
            f"--flavour {text}: give MASS or MASS,MU, and repeat --flavour for each flavour; "
            "in a scan MU may be a range FROM:TO:N"
        )
    potentials = evenly_spaced("--flavour", rest[0]) if rest else [0.0]
    return [(real("--flavour", mass), potential) for potential in potentials]


def reals(option: str, text: str) -> list[float]:
    """A list of values, and of even ranges FROM:TO:N."""
    values = (value for item in items(text) for value in evenly_spaced(option, item))
    return list(dict.fromkeys(values))


def evenly_spaced(option: str, text: str) -> list[float]:
    """One value, or FROM:TO:N with both ends."""
    if ":" not in text:
        return [real(option, text)]
    first, last, count = _range(option, text, "0:3:13")
    # Rounded, so that overlapping ranges share their points.
    inner = (round(first + (last - first) * k / (count - 1), 12) for k in range(1, count - 1))
    return list(dict.fromkeys([first, *inner, last]))


def _range(option: str, text: str, example: str) -> tuple[float, float, int]:
    if text.count(":") != 2:
        raise InputError(f"{option} {text}: give a range as FROM:TO:N, such as {example}")
    *ends, count_text = text.split(":")
    (first, last), count = (real(option, end) for end in ends), whole(option, count_text)
    if not 1 <= count <= _MOST_VALUES or (count == 1 and first != last):
        raise InputError(f"{option} {text}: N must be from 2 to {_MOST_VALUES:,}, as in {example}")
    return first, last, count


def _parts(text: str) -> list[str]:
    return re.split(r"\s*,\s*|\s+", text.strip().strip("()[]").strip())


def only(option: str, values: list[Value]) -> Value:
    if len(values) != 1:
        raise InputError(
            f"{option}: this command takes one value, not {len(values)}; "
            "`qlgt scan` and `qlgt resources` take lists"
        )
    return values[0]
