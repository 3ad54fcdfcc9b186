"""What a picture of the lattice shows, and how it is read from a result's observables."""

import itertools
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from qlgt.model.elements import Link, label
from qlgt.model.lattice import Lattice
from qlgt.references.base import ReferenceResult
from qlgt.runs.results import EstimateResult, QuenchResult
from qlgt.support.types import Array

_FIELD = re.compile(r"field\[(\d+,){1,3}[xyz]\]")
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


def link_ends(link: Link) -> tuple[Array, Array]:
    """Where it is drawn: a link across a periodic boundary sticks out of the lattice."""
    start = np.array(link.start, float)
    return start, start + np.eye(len(start))[link.direction]


def measured_flux(result: EstimateResult | ReferenceResult) -> FluxMap | None:
    """The result's fields and charges, or None unless it has the field on every link."""
    # A VQE result holds (value, error) pairs.
    values = {name: float(np.ravel(value)[0]) for name, value in result.observables.items()}
    inputs = result.inputs if isinstance(result, EstimateResult) else {}
    lattice = _lattice_of(values, inputs)
    if lattice is None:
        return None
    if "static" in inputs:
        return FluxMap(lattice, inputs["static"], values)
    flux = FluxMap(lattice, (), values)
    return replace(flux, static=_static_charges(flux))


def quench_flux(result: QuenchResult) -> dict[float, FluxMap] | None:
    """The fields and charges at each time, or None unless it has the field on every link."""
    lattice = _lattice_of(result.curves, result.inputs)
    if lattice is None:
        return None
    return {
        time: FluxMap(
            lattice,
            result.inputs["static"],
            {name: curve.value[index] for name, curve in result.curves.items()},
        )
        for index, time in enumerate(result.times)
    }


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
    for link, field in zip(lattice.links, flux.fields, strict=True):
        charges[lattice.site_index[link.start]] += field
        charges[lattice.site_index[lattice.end(link)]] -= field
    whole = np.rint(charges).astype(int)
    if abs(charges - whole).max() > _WHOLE:
        return []
    return [(*site, q) for site, q in zip(lattice.sites, whole.tolist(), strict=True) if q]
