"""A pure gauge model with its charges and winding fixed, as matrices on the lattice's incidence."""

from collections.abc import Iterable

import numpy as np
from scipy import sparse

from qlgt.model.classical import shortest_strings
from qlgt.model.elements import Path
from qlgt.model.loops import path_columns
from qlgt.model.theory import QED
from qlgt.references.monte_carlo.work import is_box
from qlgt.support.types import Array

STRONG = 1.5  # beta²/a², below which the flux is mostly that of the shortest strings


class FluxSpace:
    """With C the incidence of plaquettes and links, a walker is the row (E, CE).

    K = CCᵀ has the eigenvalues `stiffness` on `modes`. The heights h = K⁺CE are the flux round each
    plaquette beyond the Coulomb field. Row p of `raising` is what a unit of h_p adds to a walker.
    """

    def __init__(self, model: QED) -> None:
        self.model, self.is_box = model, is_box(model)
        self.coupling = model.magnetic_coupling / (2 * model.electric_coupling)  # beta²/a²
        curl = path_columns(model.lattice, [*model.lattice.plaquette_loops.values()]).T
        self.plaquettes, self.links = curl.shape
        self._with_curl = sparse.hstack([sparse.eye_array(self.links, dtype=np.int64), curl.T])
        self.hops = self.loops(model.lattice.plaquette_loops.values())
        self.raising = self.hops[: self.plaquettes]
        tilts = (1, -1) if self.coupling < STRONG else (0,)
        ends = np.rint([shortest_strings(model, tilt=tilt)[1] for tilt in tilts]).astype(np.int64)
        self.shortest, self.least_squares = ends @ self._with_curl, int(ends[0] @ ends[0])
        stiffness, modes = np.linalg.eigh((curl @ curl.T).toarray())
        moving = stiffness > 1e-9  # raising every plaquette of a closed surface changes nothing
        self.stiffness, self.modes = stiffness[moving], modes[:, moving]

    def heights(self, fields: Array | sparse.csr_array) -> Array:
        """Each walker's heights, as amplitudes on `modes`."""
        return fields[:, self.links :] @ self.modes / self.stiffness

    def loops(self, paths: Iterable[Path]) -> sparse.csr_array:
        """What a unit of flux round each path adds to a walker; then the same, backwards."""
        rows = path_columns(self.model.lattice, [*paths]).T @ self._with_curl
        return sparse.csr_array(sparse.vstack([rows, -rows]))

    def starts(self, count: int, rng: np.random.Generator, side: float = 0.5) -> Array:
        """Walkers that obey Gauss's law, and roughly follow the ground state.

        At strong coupling they may never pass from one of the shortest strings to another. So the
        share `side` of them starts from the highest of those, and the rest from the lowest.
        """
        fields = self.shortest[np.where(np.arange(count) + 0.5 < side * count, -1, 0)]
        if self.coupling >= STRONG:  # the heights' long waves grow too slowly from a flat start
            widths = (self.coupling / (4 * self.stiffness)) ** 0.25
            wanted = rng.normal(size=(count, len(widths))) * widths - self.heights(fields[:1])
            fields += np.rint(wanted @ self.modes.T).astype(np.int64) @ self.raising
        return fields
