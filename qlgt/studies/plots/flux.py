"""What a picture of the lattice shows, and how it is read from a result's observables."""

import itertools
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from qlgt.model.elements import label
from qlgt.model.lattice import Lattice, link_ends
from qlgt.references.base import ReferenceResult
from qlgt.runs.results import EstimateResult, QuenchResult
from qlgt.support.types import Array

_FIELD = re.compile(r"field\[(\d+,){1,3}[xyz]\]")
VISIBLE = 0.005  # a field or charge; less is taken for noise, and not drawn as a signal
_WHOLE = 0.05  # how near to whole numbers the static charges must come out


@dataclass(frozen=True)
class FluxMap:
    """A lattice, its static charges as in `QED`, and observables by name; those missing are 0."""

    lattice: Lattice
    static: Sequence[Sequence[int]]
    values: Mapping[str, float]

    @cached_property
    def fields(self) -> Array:
        """⟨E⟩ on each link."""
        return np.array([self.values.get(f"field[{label(k)}]", 0.0) for k in self.lattice.links])

    @cached_property
    def charges(self) -> Array:
        """The dynamical charge on each site."""
        return np.array([self.values.get(f"charge[{label(s)}]", 0.0) for s in self.lattice.sites])

    @cached_property
    def segments(self) -> Array:
        """Each link's two ends. One across a periodic boundary sticks out of the lattice."""
        steps = np.eye(len(self.lattice.sides))
        return np.array([(k.start, k.start + steps[k.direction]) for k in self.lattice.links])


def measured_flux(result: EstimateResult | QuenchResult | ReferenceResult) -> dict[float, FluxMap]:
    """The fields and charges at each time; nothing unless the result has every link's field."""
    if isinstance(result, QuenchResult):
        times, curves = result.times, {name: own.value for name, own in result.curves.items()}
    else:  # a VQE result holds (value, error) pairs
        times, curves = (0.0,), {n: (*np.ravel(own),) for n, own in result.observables.items()}
    inputs, history = getattr(result, "inputs", {}), {}
    if lattice := _lattice_of(curves, inputs):
        for index, time in enumerate(times):
            flux = FluxMap(lattice, (), {name: own[index] for name, own in curves.items()})
            history[time] = replace(flux, static=inputs.get("static", _static_charges(flux)))
    return history


def _lattice_of(values: Mapping[str, object], inputs: Mapping[str, object]) -> Lattice | None:
    """The lattice with exactly the fields among these values."""
    names = {*filter(_FIELD.fullmatch, values)}
    starts = [[*map(int, re.findall(r"\d+", name))] for name in names]
    if len({*map(len, starts)}) != 1:
        return None
    last = np.max(starts, axis=0)
    # A ring has the links of an open chain with one more site.
    is_ring = "charge[0]" in values and f"charge[{len(names)}]" not in values
    choices = (True,) if is_ring or inputs.get("boundary") == "periodic" else (False, True)
    for wraps in itertools.product(choices, repeat=len(last)):
        # No link starts at the end of an open chain.
        sides = np.maximum(2, last + 1 + (wraps == (False,)))
        lattice = Lattice.of(sides, ["periodic" if own else "open" for own in wraps])
        if names == {f"field[{label(link)}]" for link in lattice.links}:
            return lattice
    return None


def _static_charges(flux: FluxMap) -> list[tuple[int, ...]]:
    """By Gauss's law; none if they aren't whole, as when the dynamical charge wasn't measured."""
    lattice, charges = flux.lattice, -flux.charges
    np.add.at(charges, np.array(link_ends(lattice)), np.outer(flux.fields, (1, -1)))
    whole = np.rint(charges).astype(int)
    if abs(charges - whole).max() > _WHOLE:
        return []
    return [(*site, q) for site, q in zip(lattice.sites, whole.tolist(), strict=True) if q]
