"""Observables by name, in the same form as the Hamiltonian."""

from collections.abc import Callable, Iterable

from qlgt.hamiltonian.hamiltonian import Hamiltonian
from qlgt.hamiltonian.terms import Operator, Term, combine, scaled
from qlgt.model.lattice import label
from qlgt.support import checks

Observables = dict[str, Operator]


def _energy_parts(ham: Hamiltonian) -> Observables:
    return {f"{name}_energy": part for name, part in ham.parts.items()}


def _plaquettes(ham: Hamiltonian) -> Observables:
    return {
        f"plaquette[{label(corner)}]": ham.derivation.mean_loop([[index]])
        for index, corner in enumerate(ham.model.lattice.plaquettes)
    }


def _field(ham: Hamiltonian) -> Observables:
    return {f"field[{label(link)}]": ham.derivation.field(link) for link in ham.model.lattice.links}


def _field_squared(ham: Hamiltonian) -> Observables:
    return {
        f"field_squared[{label(link)}]": ham.derivation.field_squared(link)
        for link in ham.model.lattice.links
    }


def _charge(ham: Hamiltonian) -> Observables:
    """The dynamical charge q_n. Static charges are not included."""
    matter = ham.model.matter
    if matter is None:
        return {}
    return {
        f"charge[{label(site)}]": combine(
            [
                ham.derivation.occupation(site, matter.charge),
                Term(-matter.charge * matter.background(site)),
            ]
        )
        for site in ham.model.lattice.sites
    }


def _condensate(ham: Hamiltonian) -> Observables:
    """The mass term over m and the number of sites: −1/2 in the fermions' bare vacuum."""
    matter, sites = ham.model.matter, ham.model.lattice.sites
    if matter is None:
        return {}
    return {"condensate": scaled(ham.derivation.signed_occupation(matter), 1 / len(sites))}


def _wilson_loops(ham: Hamiltonian) -> Observables:
    """(W + W†)/2 for each size of rectangle, averaged over its positions."""
    loops = ham.model.lattice.wilson_interiors
    return {f"wilson[{size}]": ham.derivation.mean_loop(loops[size]) for size in loops}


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
    requested = observe.split(",") if isinstance(observe, str) else observe
    return [checks.choice("observe", name, [*GROUPS, "all"]) for name in requested]


def observables(ham: Hamiltonian, observe: Iterable[str] | str) -> Observables:
    """The operators of the named groups; "all" names every group that applies."""
    chosen: Observables = {}
    for name in group_names(observe):
        for build in GROUPS.values() if name == "all" else [GROUPS[name]]:
            group = build(ham)
            if not group and name != "all":
                raise checks.no_effect("observe", name, "without `matter`")
            chosen |= group
    return chosen
