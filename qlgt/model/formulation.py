"""The formulations of the theory: one class for each value of `variables`.

A formulation says what the registers are, what constraints are left on them, which truncations
apply, and how far the terms reach. The layers above ask it, and never look at its name.
Registers are numbered with the gauge registers first, then the modes of the matter.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np
from scipy import sparse

from qlgt.model.charges import Charges, Constraints
from qlgt.model.elements import Plaquette, Site
from qlgt.model.lattice import Lattice
from qlgt.model.loops import GaussSolution, in_free_links, in_rotators, unsolved
from qlgt.support.errors import InputError
from qlgt.support.types import Array


@dataclass(frozen=True)
class Formulation(ABC):
    """The registers of a theory, at any coupling. The defaults hold where Gauss's law is solved."""

    name: ClassVar[str]
    price: ClassVar[str]  # what a user who changes to these variables should know
    takes_any_basis: ClassVar[bool] = True  # and not only registers of definite field
    backgrounds: ClassVar[tuple[str, ...]] = ("tree", "centred")  # the plain one first
    on_plaquettes: ClassVar[bool] = False  # whether the gauge registers are rotators
    on_every_link: ClassVar[bool] = False  # whether gauge register i is link i
    is_constrained: ClassVar[bool] = False  # whether there are any `constraints`

    charges: Charges
    winding: tuple[int, ...] | None = None

    @property
    def lattice(self) -> Lattice:
        return self.charges.lattice

    @property
    @abstractmethod
    def gauss(self) -> GaussSolution:
        """The link fields in terms of the loops and the charges."""

    def check(self) -> None:
        """Refuse a lattice or matter that these variables can't describe."""
        if not (self.lattice.planes or self.charges.matter or self.on_every_link):
            raise InputError(
                f"`lattice` {self.lattice}: on a chain without matter Gauss's law fixes every "
                "field, and leaves nothing to solve; add `matter` fermions, or a second axis"
            )

    @property
    def gauge_count(self) -> int:
        """The number of loops that are registers: all but the conserved strings."""
        return self.gauss.contractible if self.has_winding_sectors else len(self.gauss.names)

    @property
    def cells(self) -> tuple[Plaquette | None, ...]:
        """Each gauge register's plaquette; None if it is no rotator."""
        return self.gauss.cells + (None,) * (self.gauge_count - len(self.gauss.cells))

    @cached_property
    def homes(self) -> tuple[Site, ...]:
        """Where each register sits: at its link's start, its plaquette's corner or its own site.

        A string sits at the origin.
        """
        lattice, axes = self.lattice, len(self.lattice.sides)
        free_links = (lattice.links[link] for link in self.gauss.free_links)
        places = self.cells if self.on_plaquettes else free_links
        gauge = [(place or lattice.sites[0])[:axes] for place in places]
        return *gauge, *(site for site, _ in self.charges.modes)

    def fixed_field(self) -> Array:
        """The link fields when every register is zero and every site empty."""
        field: Array = self.gauss.charge_paths @ self.charges.when_empty().astype(float)
        if self.winding:
            field += self.gauss.loops[:, self.gauss.contractible :] @ np.array(self.winding)
        return field

    @property
    def constraints(self) -> Constraints:
        """The rows of Gauss's law that a state of the registers could break; none if it is solved.

        Where there are some, no gauge register can be moved by itself, and the physical states are
        a list rather than a product.
        """
        registers = self.gauge_count + len(self.charges.modes)
        return Constraints(sparse.csr_array((0, registers), dtype=int), np.zeros(0, int))

    @property
    def has_winding_sectors(self) -> bool:
        """Whether the strings are conserved numbers rather than registers."""
        return self.on_plaquettes and any(self.lattice.wraps) and self.charges.matter is None

    @property
    def has_redundant_rotator(self) -> bool:
        """Whether raising every rotator by one leaves every link's field as it was."""
        return False

    @property
    def has_flat_directions(self) -> bool:
        """Whether some combinations of the registers' angles feel no potential at all."""
        return False

    @property
    def is_vacuum(self) -> bool:
        """Whether there is no matter, static charge or flux."""
        return not (self.charges.matter or self.charges.static or any(self.winding or ()))

    def background(self, asked: str) -> str:
        """The background that applies when a basis asks for this one.

        The vacuum has no field to centre on.
        """
        return asked if asked in self.backgrounds and not self.is_vacuum else self.backgrounds[0]

    @property
    def has_coulomb_term(self) -> bool:
        """Whether the electric energy joins distant sites, and hops shift distant registers."""
        return self.charges.matter is not None

    @property
    def is_local(self) -> bool:
        """Whether every term joins only neighbouring registers at any size, but for signs."""
        return False

    @property
    def cut_widths(self) -> list[int]:
        """For each axis, the links that a cut across it meets."""
        axes = zip(self.lattice.sides, self.lattice.wraps, strict=True)
        return [len(self.lattice.sites) // side * (1 + wraps) for side, wraps in axes]

    @property
    def cut_width(self) -> int:
        """The links that meet the cut along which a matrix product state is cheapest.

        Where a hop shifts registers all along the second axis, it must cross the first.
        """
        return min(self.cut_widths) if self.on_every_link else self.cut_widths[0]

    @property
    def local_equivalent(self) -> "Formulation":
        """The formulation of the same theory that has local terms on the fewest registers."""
        candidates = (kind(self.charges) for kind in (Rotators, AllRotators, AllLinks))
        return next(candidate for candidate in candidates if candidate.is_local)


class Rotators(Formulation):
    """The flux round each independent plaquette, and round each periodic axis."""

    name = "rotators"
    price = "it cuts off the flux round each plaquette"
    on_plaquettes = True

    @property
    def gauss(self) -> GaussSolution:
        return in_rotators(self.lattice, every_plaquette=self.has_redundant_rotator)

    @property
    def is_local(self) -> bool:
        """A plaquette that is left out, on a torus or in a box, is the product of many others."""
        has_all = self.has_redundant_rotator or not self.lattice.is_torus
        return has_all and len(self.lattice.planes) <= 1 and not self.has_coulomb_term


class AllRotators(Rotators):
    """Rotators with none left out, so that H is local on a torus too."""

    name = "all-rotators"
    price = "it takes one more register, and cuts off the flux round every plaquette"

    @property
    def has_redundant_rotator(self) -> bool:
        return self.lattice.is_torus

    def check(self) -> None:
        super().check()
        if len(self.lattice.planes) > 1:
            raise InputError(
                f"`variables` all-rotators: on the {self.lattice} box every cube would add a "
                "redundant rotator, a third of all; use `variables` rotators, or all-links for "
                "local terms"
            )
        if self.charges.matter and self.has_redundant_rotator:
            raise InputError(
                "`variables` all-rotators: on a torus it leaves the total magnetic flux free, and "
                "`matter` can lower its energy with a flux that U(1) forbids; use `variables` "
                "rotators, or `boundary` open"
            )


class FreeLinks(Formulation):
    """The field on each link outside a spanning tree."""

    name = "links"
    price = "it cuts off the field on the links outside a tree"

    @property
    def gauss(self) -> GaussSolution:
        return in_free_links(self.lattice)

    @property
    def has_flat_directions(self) -> bool:
        return any(self.lattice.wraps) and self.charges.matter is None


class AllLinks(Formulation):
    """The field on every link, with Gauss's law left as a constraint."""

    name = "all-links"
    price = "it takes more qubits and the electric basis, and cuts off each link's field"
    takes_any_basis = False  # a truncation that mixes the fields breaks Gauss's law
    backgrounds = ("tree",)
    on_every_link = is_constrained = is_local = True
    has_coulomb_term = False

    @property
    def gauss(self) -> GaussSolution:
        return unsolved(self.lattice)

    @property
    def constraints(self) -> Constraints:
        return self.charges.gauss_law


FORMULATIONS = {kind.name: kind for kind in (AllLinks, Rotators, AllRotators, FreeLinks)}
