"""A truncation that qlgt chooses."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from qlgt.bases.electric import checked_cutoff
from qlgt.bases.register import checked_background
from qlgt.support import checks
from qlgt.support.errors import InputError
from qlgt.support.reprs import call_repr


@dataclass(frozen=True)
class Auto:
    """A basis that `truncate` chooses: the better of `Electric` and `Magnetic` at one cutoff.

    Args:
        cutoff: l, which gives 2l + 1 levels per register.
        accuracy: If given, choose among all bases and sizes instead: the one with the fewest
            qubits whose estimated absolute error in the plaquette is below this. On a chain
            it bounds the condensate and, except in a quench, the energy per site.
        quantities: What else `accuracy` bounds: "gap", "condensate", or both.
        background: The field that R = 0 stands for: "tree" carries every charge to the origin, and
            "centred" lays the shortest strings between the static charges.

    Examples:
        >>> qlgt.truncate(qlgt.QED(beta=0.1), qlgt.Auto(cutoff=2)).basis
        Electric(cutoff=2)
    """

    cutoff: int = 1
    accuracy: float | None = field(default=None, kw_only=True)
    background: str = field(default="centred", kw_only=True)
    quantities: Sequence[str] = field(default=(), kw_only=True)

    def __post_init__(self) -> None:
        checks.set_frozen(
            self, cutoff=checked_cutoff(self.cutoff), background=checked_background(self.background)
        )
        given = [self.quantities] if isinstance(self.quantities, str) else self.quantities
        names = {checks.choice("quantities", name, ("condensate", "gap")) for name in given}
        checks.set_frozen(self, quantities=tuple(sorted(names)))
        if self.accuracy is None:
            if names:
                raise checks.no_effect("quantities", min(names), "without `accuracy`")
            return
        checks.set_frozen(self, accuracy=checks.positive("accuracy", self.accuracy))
        if not 1e-8 <= self.accuracy < 1:
            raise InputError(
                f"`accuracy` {self.accuracy:g}: give an error in the plaquette from 1e-8 to "
                "below 1, such as 0.01"
            )
        if self.cutoff != 1:
            raise checks.no_effect("cutoff", self.cutoff, "with `accuracy`")

    def __repr__(self) -> str:
        return call_repr(self, "accuracy" if self.accuracy else "cutoff")

    def describe(self) -> dict[str, Any]:
        """Describe it for results and stored files.

        Returns:
            The settings, under the names of the command line's options.
        """
        if self.accuracy is None:
            return {"basis": "auto", "cutoff": self.cutoff}
        further = {"quantities": [*self.quantities]} if self.quantities else {}
        return {"basis": "auto", "cutoff": None, "accuracy": self.accuracy} | further


def bounding(basis: Any, states: int = 1, observe: Iterable[str] | str = ()) -> Any:
    """The basis, with its accuracy extended to what `states` and `observe` ask for."""
    if not isinstance(basis, Auto) or basis.accuracy is None:
        return basis
    groups = observe.split(",") if isinstance(observe, str) else observe
    asked = ["condensate"] * any(checks.squash(str(g)) in ("condensate", "all") for g in groups)
    return replace(basis, quantities=[*basis.quantities, *asked, *["gap"] * (states > 1)])
