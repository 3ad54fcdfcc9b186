"""Gauss's law as a test on one setting's bit strings. Plain data, for a job file to hold."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from qlgt.support.types import Array


class Check(NamedTuple):
    """Σ weights[block]·(that block's value) = `target`, modulo `modulus` unless that is 0."""

    weights: Mapping[int, int]
    target: int
    modulus: int

    def reduced(self, total: Array) -> Array:
        return total % self.modulus if self.modulus else total


@dataclass(frozen=True)
class GaussChecks:
    """`values[block]` is the field or the occupation that each outcome of a block stands for."""

    values: Sequence[Array]
    checks: Sequence[Check]

    def passed(self, digits: Sequence[Array]) -> Array:
        """Whether each outcome passes every check."""
        passed = np.ones(len(digits[0]), bool)
        for check in self.checks:
            parts = (w * self.values[b].take(digits[b]) for b, w in check.weights.items())
            passed &= check.reduced(sum(parts, np.array(-check.target))) == 0
        return passed

    def on(self, place: Mapping[int, int], checks: Sequence[Check]) -> "GaussChecks":
        """Some checks, with each of their blocks given its number in `place`."""
        moved = [c._replace(weights={place[b]: w for b, w in c.weights.items()}) for c in checks]
        return GaussChecks([self.values[block] for block in place], moved)

    @cached_property
    def classes(self) -> list[Array]:
        """Per block, a mask for each set of its outcomes that the checks can't tell apart."""
        seen = [[0 * values] for values in self.values]
        for check in self.checks:
            for block, weight in check.weights.items():
                seen[block].append(check.reduced(weight * self.values[block]))
        columns = (np.array(rows).T for rows in seen)
        return [np.unique((c[:, None] == c).all(axis=2), axis=0) for c in columns]

    def to_json(self) -> dict[str, Any]:
        return {
            "values": [values.tolist() for values in self.values],
            "checks": [[[*map(list, w.items())], *rest] for w, *rest in self.checks],
        }

    @classmethod
    def from_json(cls, data: dict[str, Any]) -> "GaussChecks":
        checks = [Check(dict(w), int(target), int(mod)) for w, target, mod in data["checks"]]
        return cls([np.array(values, int) for values in data["values"]], checks)
