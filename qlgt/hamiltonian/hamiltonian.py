"""The truncated Hamiltonian: a model, its registers, and the terms between them."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from qlgt.bases.register import Basis, Register
from qlgt.bases.site import SiteRegister
from qlgt.hamiltonian.derive import Derivation
from qlgt.hamiltonian.terms import Operator, combine, scaled
from qlgt.model.gauss import gauge_register_count, solve_gauss_law
from qlgt.model.theory import QED, Fermions
from qlgt.support.errors import InputError


@dataclass(frozen=True, eq=False)
class Hamiltonian:
    """A model in a basis, with every automatic choice made. `qlgt.truncate` builds it.

    In a state vector register 0 varies fastest. The matter configuration varies slowest, and runs
    over the physical charge sector in the order of Σ n_i·levels^i.
    """

    model: QED
    basis: Basis
    gauge_registers: tuple[Register, ...]
    tied_windings: tuple[tuple[int, int], ...] = ()

    def __repr__(self) -> str:
        return f"Hamiltonian({self.model}, {self.basis})"

    @cached_property
    def site_registers(self) -> tuple[Register, ...]:
        model = self.model
        if model.matter is None:
            return ()
        levels = 2 if isinstance(model.matter, Fermions) else max(2, model.particles + 1)
        return (SiteRegister(levels),) * len(model.lattice.sites)

    @cached_property
    def registers(self) -> tuple[Register, ...]:
        return self.gauge_registers + self.site_registers

    @property
    def register_names(self) -> tuple[str, ...]:
        loops = solve_gauss_law(self.model).names[: len(self.gauge_registers)]
        sites = self.model.lattice.sites if self.model.matter else ()
        return loops + tuple(f"n[{x},{y}]" for x, y in sites)

    @property
    def matter_dimension(self) -> int:
        sites, particles = len(self.site_registers), self.model.particles
        if not sites:
            return 1
        fermions = isinstance(self.model.matter, Fermions)
        return math.comb(sites if fermions else sites + particles - 1, particles)

    @property
    def dimension(self) -> int:
        """The number of physical states."""
        return math.prod(r.levels for r in self.gauge_registers) * self.matter_dimension

    @property
    def is_real(self) -> bool:
        """Where R is imaginary, H is real only if no charge or flux makes a term odd in R."""
        imaginary = any(np.iscomplexobj(r.value(1)) for r in set(self.gauge_registers))
        return not imaginary or self.model.is_vacuum

    @cached_property
    def derivation(self) -> Derivation:
        return Derivation(self.model)

    @cached_property
    def plaquette(self) -> Operator:
        """The mean of (P + P†)/2 over all plaquettes."""
        return self.derivation.mean_plaquette()

    @cached_property
    def parts(self) -> dict[str, Operator]:
        model, derivation = self.model, self.derivation
        field_squared = derivation.field_squared(model.lattice.links)
        magnetic_scale = -model.magnetic_coupling * len(model.lattice.plaquettes)
        parts = {
            "electric": scaled(field_squared, model.electric_coupling),
            "magnetic": scaled(self.plaquette, magnetic_scale),
        }
        if model.matter:
            parts["mass"] = scaled(derivation.signed_occupation(model.matter), model.matter.mass)
            parts["hopping"] = derivation.hopping(model.matter)
        return parts

    @cached_property
    def terms(self) -> Operator:
        return combine(term for part in self.parts.values() for term in part)

    @property
    def energy_scale(self) -> float:
        """About the gap: a flux loop at strong coupling, a photon at weak coupling."""
        model = self.model
        return max(4 * model.electric_coupling, 2 / model.spacing)

    def describe(self) -> dict[str, Any]:
        """The model and basis under the names of the command line's options."""
        unset = dict.fromkeys(("basis", "cutoff", "resolution", "scheme", "levels"))
        return self.model.describe() | unset | self.basis.describe()


def assemble(model: QED, basis: Basis) -> Hamiltonian:
    """The Hamiltonian of a model and a basis that leave nothing to choose."""
    gauss, count = solve_gauss_law(model), gauge_register_count(model)
    stiffness = np.ravel(gauss.loops.power(2).sum(axis=0))
    kinds = [(float(stiffness[i]), i >= gauss.contractible) for i in range(count)]
    shared = {kind: basis.register(model, *kind) for kind in set(kinds)}
    return Hamiltonian(model, basis, tuple(shared[kind] for kind in kinds))


def require_hamiltonian(value: object) -> None:
    if not isinstance(value, Hamiltonian):
        raise InputError(
            f"expected a Hamiltonian, not {type(value).__name__}; call qlgt.truncate(model, basis)"
        )
