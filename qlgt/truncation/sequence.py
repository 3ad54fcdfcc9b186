"""The paper's sequence fidelity, and its search for the resolution L (Sec. 4.2 and App. F)."""

import dataclasses
from dataclasses import dataclass, field

import numpy as np

from qlgt.bases.electric import Electric
from qlgt.bases.magnetic import Magnetic
from qlgt.exact.spectrum import lowest_states
from qlgt.hamiltonian.hamiltonian import Hamiltonian, assemble
from qlgt.hamiltonian.matrices.space import Space
from qlgt.model.theory import QED
from qlgt.support.errors import InputError


@dataclass(frozen=True)
class ResolutionSearch:
    """L_opt, and 1 − F_s at each L tried.

    `frozen_minimum` says that L = l + 1 is a minimum only because the state is frozen there.
    `frozen` says that no other minimum exists, so `resolution` is that one and can't be trusted.
    """

    resolution: int
    frozen: bool
    frozen_minimum: bool
    infidelities: dict[int, float] = field(repr=False)


def sequence_fidelity(ham: Hamiltonian) -> float:
    """How little the ground state changes when the cutoff l is lowered by one.

    Args:
        ham: A Hamiltonian in the electric or the magnetic basis.

    Returns:
        |⟨ψ(l−1)|ψ(l)⟩|, at equal resolution.

    Examples:
        >>> qlgt.sequence_fidelity(qlgt.truncate(qlgt.QED(), qlgt.Electric(3))) > 0.999
        True
    """
    if not isinstance(ham.basis, Electric | Magnetic):
        raise InputError(
            f"`basis` {ham.basis.name}: has no sequence fidelity; use electric or magnetic"
        )
    narrower = tuple(dataclasses.replace(r, levels=r.levels - 2) for r in ham.gauge_registers)  # type: ignore[type-var]
    wide, count = lowest_states(ham)[1][0], len(narrower)
    if ham.model.formulation.is_constrained:
        fields = Space(ham).levels()[:, :count] - ham.link_cutoff
        inner = wide[abs(fields).max(axis=1) < ham.link_cutoff]
    else:
        inner = wide.reshape(Space(ham).sizes[::-1])[(slice(None), *[slice(1, -1)] * count)]
    if not inner.size:  # no narrower state obeys Gauss's law
        return 0.0
    narrow = lowest_states(dataclasses.replace(ham, gauge_registers=narrower))[1][0]
    return min(1.0, float(abs(np.vdot(narrow, inner.ravel()))))


def search_resolution(model: QED, basis: Magnetic) -> ResolutionSearch:
    """The kink of the sequence infidelity: its lowest local minimum beyond L = l + 1."""
    lowest, harmonic = basis.cutoff + 1, Magnetic(basis.cutoff).harmonic_resolution(model)
    tried: dict[int, float] = {}
    first, last = lowest, max(lowest + 3, int(1.5 * harmonic) + 2)
    best = lowest
    while True:  # at very weak coupling, zoom in rather than try every L
        grid = sorted(set(map(int, np.linspace(first, last, num=60))))  # a kink can be L/10 wide
        for resolution in {*grid, lowest + 1} - tried.keys():
            ham = assemble(model, dataclasses.replace(basis, resolution=resolution))
            tried[resolution] = 1 - sequence_fidelity(ham)
        values = [tried[resolution] for resolution in grid]
        dips = [i for i in range(1, len(grid) - 1) if values[i - 1] > values[i] <= values[i + 1]]
        # The floor keeps rounding noise on a frozen plateau from passing for a kink.
        dips = [i for i in dips if values[i - 1] > 1e-13]
        if not dips:
            break
        index = min(dips, key=values.__getitem__)
        best, first, last = grid[index], grid[index - 1], grid[index + 1]
        if last - first <= 2:
            break
    frozen_minimum = harmonic > lowest + 1 and tried[lowest] < tried[lowest + 1]
    return ResolutionSearch(
        best, frozen_minimum and best == lowest, frozen_minimum, dict(sorted(tried.items()))
    )
