"""Compact U(1) gauge theory with its matter and static charges."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache
from typing import Any

from qlgt.model.charges import Charges
from qlgt.model.elements import Site, label
from qlgt.model.formulation import FORMULATIONS, Formulation
from qlgt.model.lattice import Lattice
from qlgt.model.matter import Bosons, Fermions, Flavour, Matter
from qlgt.support import checks
from qlgt.support.errors import InputError, named
from qlgt.support.reprs import call_repr


@lru_cache(maxsize=32)
def _formulation(variables: str, charges: Charges, winding: tuple[int, ...] | None) -> Formulation:
    """Models that differ only in their couplings share one, with all that it has worked out."""
    return FORMULATIONS[variables](charges, winding)


@dataclass(frozen=True, repr=False)
class QED:
    """Compact U(1) gauge theory: H = g²/2 Σ E² − 1/(2g²a²) Σ (P + P†) + matter.

    P is the product of U round a plaquette, and U lowers E. By Gauss's law the outgoing minus the
    incoming field at a site is its charge.

    Args:
        lattice: The lattice; by default the 2×2 torus.
        beta: The inverse coupling 1/g².
        spacing: The lattice spacing a.
        matter: `Fermions`, `Bosons`, or None for the pure gauge theory.
        static: Static charges, each as its site's coordinates and then Q, such as (x, y, Q).
        winding: Without matter, the electric flux round each periodic axis, such as (R_x, R_y).
            None means the sector with the lowest energy.
        variables: What is left after solving Gauss's law: "rotators" (the flux round each
            independent plaquette), "all-rotators" (with none left out, so that H is local on a
            torus too) or "links" (the field on the links outside a spanning tree).
            "all-links" solves nothing: every link is a register, and every term is local.

    Examples:
        >>> qlgt.QED(qlgt.Lattice(3, 2, "open"), beta=2)
        QED(lattice=Lattice(3, 2, 'open'), beta=2.0)
    """

    lattice: Lattice = field(default_factory=Lattice)
    beta: float = 1.0
    spacing: float = field(default=1.0, kw_only=True)
    matter: Matter | None = field(default=None, kw_only=True)
    static: Sequence[tuple[int, ...]] = field(default=(), kw_only=True)
    winding: tuple[int, ...] | None = field(default=None, kw_only=True)
    variables: str = field(default="rotators", kw_only=True)

    def __post_init__(self) -> None:
        if not isinstance(self.lattice, Lattice):
            raise InputError(f"lattice {self.lattice!r}: give a qlgt.Lattice(nx, ny)")
        if not isinstance(self.matter, Fermions | Bosons | None):
            raise InputError(f"matter {self.matter!r}: give qlgt.Fermions(), Bosons() or None")
        checks.set_frozen(
            self,
            beta=checks.positive("beta", self.beta),
            spacing=checks.positive("spacing", self.spacing),
            variables=checks.choice("variables", self.variables, tuple(FORMULATIONS)),
            static=self._summed_static_charges(),
        )
        checks.set_frozen(self, winding=self._checked_winding())
        if isinstance(self.matter, Fermions) and not self.lattice.is_bipartite:
            raise InputError(
                f"`lattice` {self.lattice}: staggered fermions don't fit a periodic side of odd "
                "length; use even sides or `boundary` open"
            )
        self.formulation.check()
        self._check_neutral()

    def __repr__(self) -> str:
        return call_repr(self, "beta")

    @cached_property
    def formulation(self) -> Formulation:
        """What `variables` imply: the registers, the constraints on them, and the terms' reach."""
        return _formulation(self.variables, self._charges, self.winding)

    @property
    def _charges(self) -> Charges:
        return Charges(self.lattice, self.matter, tuple(self.static))

    @property
    def electric_coupling(self) -> float:
        """g²/2."""
        return 0.5 / self.beta

    @property
    def magnetic_coupling(self) -> float:
        """1/(g²a²)."""
        return self.beta / self.spacing**2

    @property
    def has_winding_sectors(self) -> bool:
        """Whether the strings are conserved numbers rather than registers."""
        return self.formulation.has_winding_sectors

    @property
    def has_redundant_rotator(self) -> bool:
        """Whether raising every rotator by one leaves every link's field as it was."""
        return self.formulation.has_redundant_rotator

    @property
    def keeps_gauss_law(self) -> bool:
        """Whether every link is a register, so that Gauss's law is a constraint on the states."""
        return self.formulation.is_constrained

    @property
    def has_flat_directions(self) -> bool:
        """Whether some combinations of the registers' angles feel no potential at all."""
        return self.formulation.has_flat_directions

    @property
    def is_vacuum(self) -> bool:
        """No matter, charges or flux: the ground state is then unique and has every symmetry."""
        return self.formulation.is_vacuum

    @property
    def static_charges(self) -> dict[Site, int]:
        """The static charge on each site that has one."""
        return {tuple(site): charge for *site, charge in self.static}

    @property
    def static_total(self) -> int:
        """The sum of the static charges."""
        return sum(self.static_charges.values())

    @cached_property
    def flavours(self) -> tuple[Flavour, ...]:
        """The mass and chemical potential of each flavour; plain matter has one, with μ = 0."""
        return self.formulation.charges.flavours

    @cached_property
    def modes(self) -> tuple[tuple[Site, int], ...]:
        """The site and the flavour of each matter register: site by site, the flavour fastest."""
        return self.formulation.charges.modes

    @cached_property
    def particles(self) -> int:
        """The number of particles that makes the total charge zero."""
        return self.formulation.charges.particles

    def describe(self) -> dict[str, Any]:
        """Describe it for results and stored files.

        Returns:
            The settings, under the names of the command line's options.
        """
        matter = self.matter
        options = {
            "lattice": str(self.lattice),
            "boundary": self.lattice.boundary,
            "beta": self.beta,
            "spacing": self.spacing,
            "matter": matter.name if matter else "none",
            "static": [list(charge) for charge in self.static],
            "winding": list(self.winding) if self.winding else None,
            "variables": self.variables,
        }
        if matter:
            options |= {
                "mass": matter.mass,
                "kappa": matter.kappa,
                "matter_charge": matter.charge,
                "hopping": matter.hopping,
            }
        if matter and matter.named_flavours:
            options |= {"mass": None, "flavours": [*map(list, self.flavours)]}
        return options

    def _summed_static_charges(self) -> tuple[tuple[int, ...], ...]:
        totals: Counter[Site] = Counter()
        lattice = self.lattice
        for entry in self.static:
            meaning = f"a site of the {lattice} lattice and its charge"
            *site, charge = _integers("static", entry, [*lattice.axes.upper(), "Q"], meaning)
            if tuple(site) not in lattice.site_index:
                per_axis = zip(lattice.axes, lattice.sides, strict=True)
                ranges = " and ".join(f"{axis} from 0 to {side - 1}" for axis, side in per_axis)
                raise InputError(
                    f"`static` {label(site)},{charge}: the site is off the {lattice} lattice; "
                    f"use {ranges}"
                )
            totals[tuple(site)] += charge
        return tuple((*site, charge) for site, charge in sorted(totals.items()) if charge)

    def _checked_winding(self) -> tuple[int, ...] | None:
        if self.winding is None:
            return None
        if not FORMULATIONS[self.variables](self._charges).has_winding_sectors:
            raise checks.no_effect(
                "winding",
                label(checks.listed(self.winding)),
                "unless the lattice has a periodic axis, in rotators and without matter",
            )
        form = [f"R{axis.upper()}" for axis in self.lattice.winding_loops]
        return _integers("winding", self.winding, form, "one for each periodic axis")

    def _check_neutral(self) -> None:
        lattice, matter, total = self.lattice, self.matter, self.static_total
        if total == 0:
            return
        if matter is None or matter.charge == 0:
            reason = "there is no charged matter to balance it"
        elif total % matter.charge:
            reason = f"particles of charge {matter.charge} can't balance it"
        elif isinstance(matter, Bosons) and self.particles < 0:
            reason = f"bosons of charge {matter.charge} have the same sign and can't balance it"
        elif isinstance(matter, Fermions) and not 0 <= self.particles <= len(self.modes):
            reason = f"{len(lattice.sites)} sites can't hold the fermions or holes to balance it"
        else:
            return
        raise InputError(
            f"`static`: the total charge is {total:+d} and {reason}; "
            f"add static charges that sum to {-total:+d}"
        )


def without_redundancy(model: QED) -> QED:
    """The same theory in variables that the link fields determine."""
    return replace(model, variables="rotators") if model.has_redundant_rotator else model


def _integers(option: str, entry: object, form: list[str], meaning: str) -> tuple[int, ...]:
    entry = checks.plain(entry)
    if not isinstance(entry, tuple | list) or len(entry) != len(form):
        given = label(checks.listed(entry))
        raise InputError(f"{named(option)} {given}: give whole numbers {label(form)}, {meaning}")
    return tuple(checks.integer(option, value) for value in entry)
