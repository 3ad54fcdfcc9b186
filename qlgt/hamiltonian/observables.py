"""Observables by name, in the same form as the Hamiltonian."""

import itertools
from collections.abc import Callable, Container, Iterable, Mapping
from functools import partial
from typing import TypeVar

from qlgt.hamiltonian.hamiltonian import Hamiltonian
from qlgt.hamiltonian.terms import Operator, Term, combine
from qlgt.model.elements import label
from qlgt.model.wilson import wilson_interiors
from qlgt.support import checks

Observables = dict[str, Operator]
Value = TypeVar("Value")
_NUMBER = "flavour_number[{}]"


def _energy_parts(ham: Hamiltonian) -> Observables:
    return {f"{name}_energy": part for name, part in ham.parts.items()}


def _plaquettes(ham: Hamiltonian) -> Observables:
    return {
        f"plaquette[{label(corner)}]": ham.derivation.mean_loop([[index]])
        for index, corner in enumerate(ham.model.lattice.plaquettes)
    }


def _fields(name: str, power: int, ham: Hamiltonian) -> Observables:
    links = ham.model.lattice.links
    return {f"{name}[{label(link)}]": ham.derivation.field(link, power) for link in links}


def _charge(ham: Hamiltonian) -> Observables:
    """The dynamical charge q_n. Static charges are not included."""
    matter, flavours = ham.model.matter, len(ham.model.flavours)
    if matter is None:
        return {}
    return {
        f"charge[{label(site)}]": combine(
            [
                *(ham.derivation.occupation(site, f, matter.charge) for f in range(flavours)),
                Term(-matter.charge * flavours * matter.background(site)),
            ]
        )
        for site in ham.model.lattice.sites
    }


def _condensate(ham: Hamiltonian) -> Observables:
    """The mass term over m and the number of sites: −1/2 per flavour in the bare vacuum."""
    matter, sites = ham.model.matter, ham.model.lattice.sites
    if matter is None:
        return {}
    weights = [1 / len(sites)] * len(ham.model.flavours)
    return {"condensate": ham.derivation.number(weights, signed=True)}


def _flavour_numbers(ham: Hamiltonian) -> Observables:
    flavours = range(len(ham.model.matter.named_flavours) if ham.model.matter else 0)
    return {_NUMBER.format(f): ham.derivation.number([f == g for g in flavours]) for f in flavours}


def flavour_numbers(values: Mapping[str, Value]) -> list[Value] | None:
    """Each flavour's number among the values of `observables`; None if no flavours were named."""
    names = itertools.takewhile(values.__contains__, map(_NUMBER.format, itertools.count()))
    return [values[name] for name in names] or None


def numbers_entry(values: Mapping[str, Value]) -> dict[str, list[Value]]:
    """The key that a result's JSON has only with named flavours."""
    numbers = flavour_numbers(values)
    return {} if numbers is None else {"flavour_numbers": numbers}


def _wilson_loops(ham: Hamiltonian) -> Observables:
    """(W + W†)/2 for each size of rectangle, averaged over its positions."""
    loops = wilson_interiors(ham.model.lattice)
    return {f"wilson[{size}]": ham.derivation.mean_loop(loops[size]) for size in loops}


GROUPS: dict[str, Callable[[Hamiltonian], Observables]] = {
    "energy-parts": _energy_parts,
    "plaquettes": _plaquettes,
    "field": partial(_fields, "field", 1),
    "field-squared": partial(_fields, "field_squared", 2),
    "charge": _charge,
    "condensate": _condensate,
    "wilson": _wilson_loops,
}


def group_names(observe: Iterable[str] | str) -> list[str]:
    requested = observe.split(",") if isinstance(observe, str) else observe
    return [checks.choice("observe", name, [*GROUPS, "all"]) for name in requested]


def observables(ham: Hamiltonian, observe: Iterable[str] | str) -> Observables:
    """The operators of the named groups; "all" names every group that applies.

    The numbers of named flavours are always among them, and so is a chain's condensate.
    """
    chosen = _flavour_numbers(ham) | ({} if ham.model.lattice.planes else _condensate(ham))
    for name in group_names(observe):
        for build in GROUPS.values() if name == "all" else [GROUPS[name]]:
            group = build(ham)
            if not group and name != "all":
                reason = "without `matter`" if name in ("charge", "condensate") else "on a chain"
                raise checks.no_effect("observe", name, reason)
            chosen |= group
    return chosen


def main_observables(ham: Hamiltonian) -> Observables:
    """The energy, and the plaquette unless the lattice is a chain."""
    return {"energy": ham.terms} | ({"plaquette": ham.plaquette} if ham.plaquette else {})


def guarded_observables(ham: Hamiltonian) -> Observables:
    """Those that get a truncation error: the main ones, and with matter the condensate."""
    return main_observables(ham) | _condensate(ham)


def headline(names: Container[str]) -> str:
    """The one to show or check first: on a chain the condensate takes the plaquette's place."""
    return next((name for name in ("plaquette", "condensate") if name in names), "energy")
