"""The static potential."""

import dataclasses
from dataclasses import dataclass
from typing import Any

from qlgt.bases.auto import Auto
from qlgt.bases.register import Basis
from qlgt.exact.spectrum import lowest_states
from qlgt.exact.truncation import truncate
from qlgt.model.theory import QED
from qlgt.support import checks


@dataclass(frozen=True)
class StaticPotential:
    """V(r) at distances r, in lattice steps along x."""

    distances: tuple[int, ...]
    potential: tuple[float, ...]
    vacuum_energy: float

    def to_dict(self) -> dict[str, Any]:
        return dataclasses.asdict(self)


def static_potential(model: QED, basis: Basis | Auto | None = None) -> StaticPotential:
    """V(r) = E(+1 at (0,0), −1 at (r,0)) − E(no charges), each in its lowest winding sector."""
    if model.static:
        raise checks.no_effect("--static", True, "with --potential, which places its own charges")
    vacuum = truncate(model, basis)
    vacuum_energy = float(lowest_states(vacuum)[0][0])
    lattice = model.lattice
    distances = tuple(range(1, lattice.nx // 2 + 1 if lattice.periodic else lattice.nx))
    pairs = (dataclasses.replace(model, static=((0, 0, 1), (r, 0, -1))) for r in distances)
    energies = (lowest_states(truncate(pair, vacuum.basis))[0][0] for pair in pairs)
    return StaticPotential(
        distances, tuple(float(e - vacuum_energy) for e in energies), vacuum_energy
    )
