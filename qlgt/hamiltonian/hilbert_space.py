"""The registers of a model in a basis, and the number of their physical states."""

import math
from dataclasses import dataclass
from functools import cached_property

from qlgt.bases.register import Basis, Register
from qlgt.bases.site import SiteRegister
from qlgt.model.elements import label
from qlgt.model.gauss_states import gauss_states
from qlgt.model.matter import Fermions
from qlgt.model.theory import QED

# The effort spent on counting the states that obey Gauss's law: less where they can't be listed.
_NEVER_LISTED, _MOST_CHOICES = 10**11, (10_000_000, 300_000)


@dataclass(frozen=True, eq=False)
class HilbertSpace:
    """What a `Hamiltonian` acts on. Any operator's matrix can be built from this and its terms."""

    model: QED
    basis: Basis
    gauge_registers: tuple[Register, ...]

    @cached_property
    def site_registers(self) -> tuple[Register, ...]:
        """One register per site and flavour, in the order of `model.modes`."""
        charges = self.model.formulation.charges
        return (SiteRegister(max(2, charges.capacity + 1)),) * len(charges.modes)

    @cached_property
    def registers(self) -> tuple[Register, ...]:
        """The gauge registers, then the matter sites."""
        return self.gauge_registers + self.site_registers

    @property
    def register_names(self) -> tuple[str, ...]:
        """A name for each of `registers`, such as "R[0,0]" or "n[1,0]"; flavour 1 is "n1[1,0]"."""
        loops = self.model.formulation.gauss.names[: len(self.gauge_registers)]
        several = len(self.model.flavours) > 1
        return loops + tuple(f"n{f if several else ''}[{label(s)}]" for s, f in self.model.modes)

    @property
    def matter_dimension(self) -> int:
        """The number of matter configurations with zero total charge."""
        sites, particles = len(self.site_registers), self.model.particles
        if not sites:
            return 1
        fermions = isinstance(self.model.matter, Fermions)
        return math.comb(sites if fermions else sites + particles - 1, particles)

    @property
    def dimension(self) -> int:
        """The number of physical states, or an upper bound if not `dimension_is_exact`."""
        return self._count[0]

    @property
    def dimension_is_exact(self) -> bool:
        """False only with all links, on a lattice whose states are far too many to list."""
        return self._count[1]

    @cached_property
    def _count(self) -> tuple[int, bool]:
        levels, lattice = [r.levels for r in self.gauge_registers], self.model.lattice
        if not self.model.formulation.is_constrained:
            return math.prod(levels) * self.matter_dimension, True
        # The charges and the links outside a spanning tree determine the rest.
        bound = math.prod(levels[len(lattice.sites) - 1 :]) * self.matter_dimension
        most_choices = _MOST_CHOICES[bound > _NEVER_LISTED]
        found = gauss_states(self.model.formulation.charges, self.link_cutoff, most_choices)
        return (bound, False) if found is None else (found.count, True)

    @property
    def link_cutoff(self) -> int:
        """With all links, the greatest |E| that a register holds."""
        return self.gauge_registers[0].reference
