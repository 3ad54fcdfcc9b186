"""Arguments and attributes that several public names share are described once."""

import inspect
import re
from collections.abc import Callable
from typing import Any, TypeVar

Subject = TypeVar("Subject", bound=Callable[..., Any])
_SECTION = re.compile(r"^(?:Args|Attributes):\n((?:    .*\n)+)", re.MULTILINE)
_ENTRY = re.compile(r"^(    (\w+): .*\n(?:        .*\n)*)", re.MULTILINE)


def documented_as(source: Callable[..., Any]) -> Callable[[Subject], Subject]:
    """Complete a docstring's `Args` or `Attributes` with the entries that `source` has."""

    def complete(subject: Subject) -> Subject:
        given, own = (_SECTION.search(f"{inspect.getdoc(one)}\n") for one in (source, subject))
        if given and own:  # `python -OO` leaves no docstrings
            entries = {name: text for text, name in _ENTRY.findall(given[1] + own[1])}
            listed = "".join(entries.get(n, "") for n in inspect.signature(subject).parameters)
            subject.__doc__ = own.string.replace(own[1], listed)
        return subject

    return complete
