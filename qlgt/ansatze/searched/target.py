"""The state that a searched circuit is to come close to."""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from qlgt.exact.spectrum import lowest_states
from qlgt.hamiltonian.hamiltonian import Hamiltonian
from qlgt.hamiltonian.matrices.space import sparse_matrix
from qlgt.support.progress import Event, Progress, listening
from qlgt.support.tolerances import ROUNDING
from qlgt.support.types import Array

_PLAQUETTE_TOLERANCE = 10  # its relative error may be this many times the infidelity


class TargetState(NamedTuple):
    """`amplitudes` of the entries `places` of a circuit's state, and the matrix of □ on those."""

    places: Array
    amplitudes: Array
    plaquette: sparse.csr_array

    def errors(self, state: Array) -> tuple[float, float]:
        """The infidelity of a search's state, and the error of its ⟨□⟩ on the same scale. At strong
        coupling ⟨□⟩ is tiny, and the fidelity can't judge it."""
        own = normalised(state, np.iscomplexobj(self.amplitudes))[self.places]
        found, true = (np.vdot(one, self.plaquette @ one).real for one in (own, self.amplitudes))
        relative = abs(found - true) / (abs(true) + np.sqrt(ROUNDING))
        infidelity = 1 - abs(np.vdot(self.amplitudes, own)) ** 2
        return float(infidelity), float(relative / _PLAQUETTE_TOLERANCE)


def normalised(state: Array, is_complex: bool) -> Array:
    """A search's state in double precision, and as complex numbers if it stands for those."""
    state = state.astype(float) / np.linalg.norm(state.astype(float))
    return np.asarray([1, -1j] @ state.reshape(2, -1)) if is_complex else state


def solved(ham: Hamiltonian, name: str, progress: Progress) -> tuple[TargetState, sparse.csr_array]:
    """The ground state from the eigensolver, and H, both on the physical states of one sector.

    A degenerate level may spread over sectors that H doesn't join, and nor would a circuit's moves.
    """
    asked = f"`ansatz` {name}", "use a smaller `lattice` or `cutoff`"
    matrix, plaquette = (sparse_matrix(ham, own, *asked) for own in (ham.terms, ham.plaquette))
    progress(Event("solving for the state that the circuit is fitted to"))
    with listening(progress):
        state = lowest_states(ham)[1][0]
    labels = connected_components(abs(matrix) > ROUNDING * ham.energy_scale, directed=False)[1]
    sector = np.flatnonzero(labels == labels[abs(state).argmax()])
    amplitudes = state[sector] / np.linalg.norm(state[sector])
    return TargetState(sector, amplitudes, plaquette[sector][:, sector]), matrix[sector][:, sector]
