"""U(1) without matter at weak coupling: free photons, and the charges' Coulomb field."""

import math

from qlgt.model.classical import coulomb_field
from qlgt.model.harmonic import angle_width, is_harmonic_exact, normal_modes, tunnelling
from qlgt.model.theory import QED
from qlgt.support.uncertain import ByQuantity, Uncertain

_HARMONIC = 300  # beta/a, from which the Gaussian is more precise than natural orbitals


def is_gaussian(model: QED) -> bool:
    """Whether the coupling is so weak that the harmonic vacuum is the best reference."""
    return not model.matter and model.beta > _HARMONIC * model.spacing and is_harmonic_exact(model)


def gaussian_values(model: QED) -> ByQuantity:
    """The energy, ⟨□⟩ and the gap in one winding sector, to first order in the θ⁴ of the cosine.

    That order is taken with the mean variance σ² of the plaquettes' angles.
    """
    frequencies, variance = normal_modes(model).frequencies / model.spacing, angle_width(model) ** 2
    depth = model.magnetic_coupling * len(model.lattice.plaquettes)
    quartic, softening = depth * variance**2 / 8, frequencies.min() * variance / 4
    energy = -depth + frequencies.sum() / 2 - quartic + coulomb_energy(model).value
    return {
        "energy": Uncertain(float(energy), quartic / 4 + 16 * math.ulp(depth)),
        "plaquette": Uncertain(1 - variance / 2, variance**3 + 1e-15),  # the next order vanishes
        "gap": Uncertain(float(frequencies.min() - softening), float(softening / 2)),
    }


def coulomb_energy(model: QED) -> Uncertain:
    """What static charges and winding add to the energy: g²/2·ΣE² of their Coulomb field.

    It holds to all orders in g, and only tunnelling adds to it.
    """
    field, doubt = coulomb_field(model), tunnelling(model) * len(model.lattice.plaquettes)
    return Uncertain(*(model.electric_coupling * float(own) for own in (field @ field, doubt)))
