"""Observables by name, in the same form as the Hamiltonian."""

from collections.abc import Callable, Iterable

from qlgt.hamiltonian.hamiltonian import Hamiltonian
from qlgt.hamiltonian.terms import Operator, Term, combine, scaled
from qlgt.support import checks

Observables = dict[str, Operator]


def _energy_parts(ham: Hamiltonian) -> Observables:
    return {f"{name}_energy": part for name, part in ham.parts.items()}


def _plaquettes(ham: Hamiltonian) -> Observables:
    lattice = ham.model.lattice
    return {
        f"plaquette[{x},{y}]": ham.derivation.mean_loop([lattice.loop((x, y))])
        for x, y in lattice.plaquettes
    }


def _field(ham: Hamiltonian) -> Observables:
    return {
        f"field[{link.x},{link.y},{link.axis}]": ham.derivation.field(link)
        for link in ham.model.lattice.links
    }


def _field_squared(ham: Hamiltonian) -> Observables:
    return {
        f"field_squared[{link.x},{link.y},{link.axis}]": ham.derivation.field_squared([link])
        for link in ham.model.lattice.links
    }


def _charge(ham: Hamiltonian) -> Observables:
    """The dynamical charge q_n. Static charges are not included."""
    matter = ham.model.matter
    if matter is None:
        return {}
    return {
        f"charge[{x},{y}]": combine(
            [
                ham.derivation.occupation((x, y), matter.charge),
                Term(-matter.charge * matter.background((x, y))),
            ]
        )
        for x, y in ham.model.lattice.sites
    }


def _condensate(ham: Hamiltonian) -> Observables:
    """The mass term over m and the number of sites: −1/2 in the fermions' bare vacuum."""
    matter, sites = ham.model.matter, ham.model.lattice.sites
    if matter is None:
        return {}
    return {"condensate": scaled(ham.derivation.signed_occupation(matter), 1 / len(sites))}


def _wilson_loops(ham: Hamiltonian) -> Observables:
    """(W + W†)/2 for each size of rectangle, averaged over its positions."""
    lattice = ham.model.lattice
    return {
        f"wilson[{width}x{height}]": ham.derivation.mean_loop(
            [lattice.loop(corner, width, height) for corner in lattice.corners(width, height)]
        )
        for width in range(1, lattice.nx)
        for height in range(1, lattice.ny)
    }


GROUPS: dict[str, Callable[[Hamiltonian], Observables]] = {
    "energy-parts": _energy_parts,
    "plaquettes": _plaquettes,
    "field": _field,
    "field-squared": _field_squared,
    "charge": _charge,
    "condensate": _condensate,
    "wilson": _wilson_loops,
}


def group_names(observe: Iterable[str] | str) -> list[str]:
    requested = [observe] if isinstance(observe, str) else observe
    return [checks.choice("--observe", name, [*GROUPS, "all"]) for name in requested]


def observables(ham: Hamiltonian, observe: Iterable[str] | str) -> Observables:
    """The operators of the named groups; "all" names every group that applies."""
    chosen: Observables = {}
    for name in group_names(observe):
        for build in GROUPS.values() if name == "all" else [GROUPS[name]]:
            group = build(ham)
            if not group and name != "all":
                raise checks.no_effect("--observe", name, "without --matter")
            chosen |= group
    return chosen
