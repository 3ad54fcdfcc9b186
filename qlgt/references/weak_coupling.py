"""U(1) without matter at weak coupling: free photons, and the charges' Coulomb field."""

import math

from qlgt.model.classical import coulomb_field
from qlgt.model.harmonic import angle_width, is_harmonic_exact, normal_modes, tunnelling
from qlgt.model.sectors import winding_sectors
from qlgt.model.theory import QED
from qlgt.references.untruncated import in_rotators, is_very_weak, other_windings
from qlgt.support.uncertain import ByQuantity, Uncertain


def is_gaussian(model: QED) -> bool:
    """Whether the coupling is so weak that the harmonic vacuum is the best reference."""
    return not model.matter and is_very_weak(model) and is_harmonic_exact(model)


def gaussian_values(model: QED, *_: object) -> ByQuantity:
    """The energy, ⟨□⟩ and the gap, to first order in the θ⁴ of the cosine.

    That order is taken with the mean variance σ² of the plaquettes' angles.
    """
    own = _lowest_winding(model)
    frequencies, variance = normal_modes(own).frequencies / own.spacing, angle_width(own) ** 2
    depth, coulomb = own.magnetic_coupling * len(own.lattice.plaquettes), coulomb_energy(own).value
    quartic, softening = depth * variance**2 / 8, frequencies.min() * variance / 4
    energy = -depth + frequencies.sum() / 2 - quartic + coulomb
    wound = [coulomb_energy(other).value - coulomb for other in other_windings(model, own)]
    return {
        "energy": Uncertain(float(energy), quartic / 4 + 16 * math.ulp(depth)),
        "plaquette": Uncertain(1 - variance / 2, variance**3 + 1e-15),  # the next order vanishes
        "gap": Uncertain(float(min([frequencies.min() - softening, *wound])), float(softening / 2)),
    }


def coulomb_potential(model: QED, *_: object) -> ByQuantity:
    """V of the model's static charges, in their lowest winding sector."""
    return {"potential": coulomb_energy(_lowest_winding(model))}


def coulomb_energy(model: QED) -> Uncertain:
    """What static charges and winding add to the energy: g²/2·ΣE² of their Coulomb field.

    It holds to all orders in g, and only tunnelling adds to it.
    """
    field, doubt = coulomb_field(model), tunnelling(model) * len(model.lattice.plaquettes)
    return Uncertain(*(model.electric_coupling * float(own) for own in (field @ field, doubt)))


def _lowest_winding(model: QED) -> QED:
    model = in_rotators(model)
    sectors = (sector.of(model) for sector in winding_sectors(model))
    return min(sectors, key=coulomb_energy)
