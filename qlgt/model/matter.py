"""Dynamical matter: staggered fermions of one or more flavours, or bosons."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import ClassVar

from qlgt.model.elements import Link, Site, label
from qlgt.support import checks
from qlgt.support.errors import InputError
from qlgt.support.reprs import call_repr

Flavour = tuple[float, float]  # the mass, and the chemical potential


@dataclass(frozen=True, repr=False)
class Matter:
    """What fermions and bosons share: κ Σ_links η (ψ†_n (U†)^q ψ_(n+μ) + h.c.).

    `hopping` is "uniform" (η = 1) or "staggered" (η = (−1)^x on y links, (−1)^(x+y) on z links).
    """

    name: ClassVar[str]
    mass: float = 0.0
    kappa: float = 1.0
    charge: int = 1
    hopping: str = "uniform"

    def __post_init__(self) -> None:
        checks.set_frozen(
            self,
            mass=checks.finite("mass", self.mass),
            kappa=checks.finite("kappa", self.kappa),
            charge=checks.integer("charge", self.charge),
            hopping=checks.choice("hopping", self.hopping, ("uniform", "staggered")),
        )

    def __repr__(self) -> str:
        return call_repr(self, "flavours" if self.named_flavours else "mass", "kappa")

    @property
    def named_flavours(self) -> tuple[Flavour, ...]:
        """Nothing, unless these are `Fermions` with `flavours`."""
        return ()

    def amplitude(self, link: Link) -> float:
        """The hopping amplitude.

        Args:
            link: The link that a particle hops along.

        Returns:
            κη on that link.

        Examples:
            >>> fermions = qlgt.Fermions(hopping="staggered")
            >>> [fermions.amplitude(link) for link in qlgt.Lattice().links[:4]]
            [1.0, 1.0, 1.0, -1.0]
        """
        flipped = self.hopping == "staggered" and sum(link.start[: link.direction]) % 2
        return -self.kappa if flipped else self.kappa

    def background(self, site: Site) -> int:
        """The occupation at which a site is neutral.

        Args:
            site: The site's coordinates.

        Returns:
            1 for fermions on an odd site, and otherwise 0.

        Examples:
            >>> qlgt.Fermions().background((1, 0))
            1
        """
        return 0

    def mass_sign(self, site: Site) -> int:
        """The sign of the mass term.

        Args:
            site: The site's coordinates.

        Returns:
            −1 for fermions on an odd site, and otherwise +1.

        Examples:
            >>> qlgt.Fermions().mass_sign((1, 0))
            -1
        """
        return 1 - 2 * self.background(site)


@dataclass(frozen=True, repr=False)
class Fermions(Matter):
    """Staggered fermions, with the charge q(ψ†ψ − 1) on odd sites and q ψ†ψ on even ones.

    They add m Σ (−1)^n ψ†ψ + κ Σ_links η (ψ†_n (U†)^q ψ_(n+μ) + h.c.) to H, where (−1)^n is −1 on
    odd sites: those whose coordinates have an odd sum. Each flavour f adds that with its own mass,
    and −μ_f N_f. Every N_f is conserved, and the ground state is the lowest over all of them.

    Args:
        mass: The mass m.
        kappa: The hopping amplitude κ.
        charge: The charge q of one particle.
        hopping: "uniform" (η = 1) or "staggered" (η = (−1)^x on y links, (−1)^(x+y) on z links).
        flavours: In place of `mass`: for each flavour its mass, or the pair (mass, μ).

    Examples:
        >>> qlgt.QED(matter=qlgt.Fermions(mass=0.5)).particles
        2
        >>> qlgt.Fermions(flavours=[0.1, (0.1, 3)]).flavours
        ((0.1, 0.0), (0.1, 3.0))
    """

    name: ClassVar[str] = "fermions"
    flavours: Sequence[float | Sequence[float]] = field(default=(), kw_only=True)

    def __post_init__(self) -> None:
        super().__post_init__()
        checks.set_frozen(self, flavours=self.named_flavours)
        if self.flavours and self.mass:
            raise checks.no_effect("mass", self.mass, "with `flavours`, where each has its own")

    @property
    def named_flavours(self) -> tuple[Flavour, ...]:
        """The (mass, μ) of each of `flavours`."""
        return tuple(map(_checked_flavour, checks.listed(self.flavours)))

    def background(self, site: Site) -> int:
        return sum(site) % 2


@dataclass(frozen=True, repr=False)
class Bosons(Matter):
    """Bosons, with the charge q ψ†ψ. There are as many as balance the static charges.

    They add m Σ ψ†ψ + κ Σ_links η (ψ†_n (U†)^q ψ_(n+μ) + h.c.) to H.

    Args:
        mass: The mass m.
        kappa: The hopping amplitude κ.
        charge: The charge q of one particle.
        hopping: "uniform" (η = 1) or "staggered" (η = (−1)^x on y links, (−1)^(x+y) on z links).

    Examples:
        >>> qlgt.QED(matter=qlgt.Bosons(), static=[(0, 0, -3)]).particles
        3
    """

    name: ClassVar[str] = "bosons"


def _checked_flavour(entry: object) -> Flavour:
    values = checks.listed(entry)
    if len(values) not in (1, 2):
        raise InputError(
            f"`flavours` {label(values)}: give a mass, or a mass and a chemical potential"
        )
    mass, potential = (checks.finite("flavours", value) + 0.0 for value in [*values, 0][:2])
    return mass, potential
