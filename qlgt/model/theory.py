"""Compact U(1) gauge theory with its matter and static charges."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar

from qlgt.model.lattice import Lattice, Link, Site, is_odd
from qlgt.support import checks
from qlgt.support.errors import InputError


@dataclass(frozen=True)
class Matter:
    """What fermions and bosons share: κ Σ_links η (ψ†_n (U†)^q ψ_(n+μ) + h.c.).

    `hopping` is "uniform" (η = 1) or "staggered" (η = (−1)^x on the y links).
    """

    name: ClassVar[str]
    mass: float = 0.0
    kappa: float = 1.0
    charge: int = 1
    hopping: str = "uniform"

    def __post_init__(self) -> None:
        checks.settle(
            self,
            mass=checks.finite("--mass", self.mass),
            kappa=checks.finite("--kappa", self.kappa),
            charge=checks.integer("--matter-charge", self.charge),
            hopping=checks.choice("--hopping", self.hopping, ("uniform", "staggered")),
        )

    def amplitude(self, link: Link) -> float:
        """κη on this link."""
        flipped = self.hopping == "staggered" and link.axis == "y" and link.x % 2 == 1
        return -self.kappa if flipped else self.kappa

    def background(self, site: Site) -> int:
        """The occupation at which the site is neutral."""
        return 0

    def mass_sign(self, site: Site) -> int:
        return 1 - 2 * self.background(site)


@dataclass(frozen=True)
class Fermions(Matter):
    """Staggered fermions: mass term m Σ (−1)^(x+y) ψ†ψ, charge q(ψ†ψ − [x+y odd])."""

    name: ClassVar[str] = "fermions"

    def background(self, site: Site) -> int:
        return int(is_odd(site))


@dataclass(frozen=True)
class Bosons(Matter):
    """Bosons: mass term m Σ ψ†ψ, charge q ψ†ψ. The static charges fix their number."""

    name: ClassVar[str] = "bosons"


@dataclass(frozen=True)
class QED:
    """H = g²/2 Σ E² − 1/(2g²a²) Σ (P + P†) + matter, with beta = 1/g² and a = `spacing`.

    U lowers E. Gauss's law: the outgoing minus the incoming field at a site is its charge.
    `static` lists charges (x, y, Q). `winding` is the sector (R_x, R_y) of the strings on a torus
    without matter; None means the lowest in energy. `variables` is "rotators" or "links".
    """

    lattice: Lattice = field(default_factory=Lattice)
    beta: float = 1.0
    spacing: float = field(default=1.0, kw_only=True)
    matter: Matter | None = field(default=None, kw_only=True)
    static: Sequence[tuple[int, int, int]] = field(default=(), kw_only=True)
    winding: tuple[int, int] | None = field(default=None, kw_only=True)
    variables: str = field(default="rotators", kw_only=True)

    def __post_init__(self) -> None:
        if not isinstance(self.lattice, Lattice):
            raise InputError(f"lattice {self.lattice!r}: give a qlgt.Lattice(nx, ny)")
        if not isinstance(self.matter, Fermions | Bosons | None):
            raise InputError(f"matter {self.matter!r}: give qlgt.Fermions(), Bosons() or None")
        checks.settle(
            self,
            beta=checks.positive("--beta", self.beta),
            spacing=checks.positive("--spacing", self.spacing),
            variables=checks.choice("--variables", self.variables, ("rotators", "links")),
            static=self._summed_static_charges(),
        )
        checks.settle(self, winding=self._checked_winding())
        self._check_matter_fits()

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
        return self.lattice.periodic and self.matter is None and self.variables == "rotators"

    @property
    def is_vacuum(self) -> bool:
        """No matter, charges or flux: the ground state is then unique and has every symmetry."""
        return not (self.matter or self.static or any(self.winding or ()))

    @property
    def static_total(self) -> int:
        return sum(charge for _, _, charge in self.static)

    @property
    def particles(self) -> int:
        """The number of particles that makes the total charge zero."""
        if self.matter is None:
            return 0
        neutral = sum(self.matter.background(site) for site in self.lattice.sites)
        return neutral - (self.static_total // self.matter.charge if self.static_total else 0)

    def describe(self) -> dict[str, Any]:
        """The model under the names of the command line's options."""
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
        return options

    def _summed_static_charges(self) -> tuple[tuple[int, int, int], ...]:
        totals: Counter[Site] = Counter()
        for entry in self.static:
            x, y, charge = _integers("--static", entry, "X,Y,Q")
            if (x, y) not in self.lattice.site_index:
                raise InputError(
                    f"--static {x},{y},{charge}: the site is off the {self.lattice} lattice; "
                    f"use x from 0 to {self.lattice.nx - 1} and y from 0 to {self.lattice.ny - 1}"
                )
            totals[x, y] += charge
        return tuple((x, y, charge) for (x, y), charge in sorted(totals.items()) if charge)

    def _checked_winding(self) -> tuple[int, ...] | None:
        if self.winding is None:
            return None
        winding = _integers("--winding", self.winding, "RX,RY")
        if not self.has_winding_sectors:
            raise checks.no_effect(
                "--winding",
                ",".join(map(str, winding)),
                "unless the lattice is periodic, in rotators and without matter",
            )
        return winding

    def _check_matter_fits(self) -> None:
        lattice, matter, total = self.lattice, self.matter, self.static_total
        odd_side = lattice.nx % 2 or lattice.ny % 2
        if isinstance(matter, Fermions) and lattice.periodic and odd_side:
            raise InputError(
                f"--lattice {lattice}: staggered fermions don't fit a periodic side of odd "
                "length; use even sides or --boundary open"
            )
        if total == 0:
            return
        if matter is None or matter.charge == 0:
            reason = "there is no charged matter to balance it"
        elif total % matter.charge:
            reason = f"particles of charge {matter.charge} can't balance it"
        elif isinstance(matter, Bosons) and self.particles < 0:
            reason = f"bosons of charge {matter.charge} have the same sign and can't balance it"
        elif isinstance(matter, Fermions) and not 0 <= self.particles <= len(lattice.sites):
            reason = f"{len(lattice.sites)} sites can't hold the fermions or holes to balance it"
        else:
            return
        raise InputError(
            f"--static: the total charge is {total:+d} and {reason}; "
            f"add static charges that sum to {-total:+d}"
        )


def _integers(option: str, entry: object, form: str) -> tuple[int, ...]:
    if not isinstance(entry, tuple | list) or len(entry) != len(form.split(",")):
        raise InputError(f"{option} {entry!r}: give whole numbers {form}")
    return tuple(checks.integer(option, value) for value in entry)
