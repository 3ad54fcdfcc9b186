"""The static potential."""

import dataclasses
import math
from collections.abc import Iterable
from dataclasses import dataclass
from functools import partial
from typing import Any

from qlgt.ansatze.fit import require_local
from qlgt.ansatze.local import trained_state
from qlgt.bases.auto import Auto
from qlgt.bases.register import Basis
from qlgt.exact.spectrum import lowest_states
from qlgt.model.theory import QED
from qlgt.qubits.encode import encode
from qlgt.references.dmrg.method import Dmrg
from qlgt.references.monte_carlo.method import MonteCarlo
from qlgt.support import checks
from qlgt.support.display import Table, Tabular, with_error
from qlgt.support.errors import InputError
from qlgt.support.progress import Event, Progress, silent
from qlgt.support.seeds import derive_seed, run_seed
from qlgt.truncation.truncate import truncate

_FARTHEST = 4  # by default, on lattices too large to diagonalise
_ENERGY_PRECISION = 0.004  # by Monte Carlo, at beta = 1


@dataclass(frozen=True)
class StaticPotential(Tabular):
    """V(r) at distances r, in lattice steps along x, with their `potential_errors`."""

    distances: tuple[int, ...]
    potential: tuple[float, ...]
    vacuum_energy: float
    potential_errors: tuple[float, ...]

    def _table(self) -> Table:
        values = map(with_error, self.potential, self.potential_errors)
        return ("r", "V(r)"), list(zip(self.distances, values, strict=True))

    def to_dict(self) -> dict[str, Any]:
        """Convert the result for JSON.

        Returns:
            The values, under the keys that the command line prints.
        """
        return dataclasses.asdict(self)


def static_potential(
    model: QED,
    basis: Basis | Auto | None = None,
    *,
    method: str = "exact",
    distances: Iterable[int] | None = None,
    layers: int | None = None,
    seed: int = 0,
    progress: Progress = silent,
) -> StaticPotential:
    """The energy of two opposite static charges against their distance along x.

    V(r) = E(+1 and −1, r apart) − E(no charges), each in its lowest winding sector. With "exact"
    the pair starts at the origin. The other methods, for large lattices, put it in the middle.

    Args:
        model: The theory, without static charges.
        basis: As in `truncate`. Every distance uses the registers chosen for the vacuum.
        method: "exact" diagonalisation, "dmrg", "monte-carlo" for the untruncated theory, or
            "local" for the trained local ansatz's own energies, without shot noise.
        distances: By default all that fit; on large lattices up to 4.
        layers: Those of the local ansatz; 1 by default.
        seed: That of Monte Carlo or DMRG.
        progress: Called with an `Event` for each distance.

    Returns:
        The `distances`, the `potential` and `potential_errors` at each, and the `vacuum_energy`.

    Examples:
        >>> model = qlgt.QED(qlgt.Lattice(3, 2, "open"), beta=0.1)
        >>> np.round(qlgt.static_potential(model, qlgt.Electric(1)).potential, 2).tolist()
        [5.0, 10.0]
    """
    if model.static:
        reason = "with `static_potential`, which places its own charges"
        raise checks.no_effect("static", True, reason)
    method = checks.choice("method", method, ("exact", "monte-carlo", "dmrg", "local"))
    if layers is not None and method != "local":
        raise checks.no_effect("layers", layers, "without the local ansatz")
    pairs = _pairs(model, distances, in_middle=method != "exact")
    if method == "monte-carlo":
        if basis is not None:
            raise checks.no_effect("basis", True, "with Monte Carlo, which truncates nothing")
        energy = partial(_sampled, run_seed(seed))
    else:
        # The same registers as the vacuum's, so that most of their error cancels.
        chosen = truncate(model, basis).basis
        same = dataclasses.replace(chosen, background=(basis or Auto()).background)
        count = checks.integer("layers", 1 if layers is None else layers, 1)
        energy = partial(_truncated, same, count if method == "local" else None)
        if method == "dmrg":
            energy = partial(_swept, same, run_seed(seed), progress)
    (vacuum, vacuum_error), found = energy(model), []
    for done, (distance, pair) in enumerate(pairs.items()):
        progress(Event(f"the potential at distance {distance}", done, len(pairs)))
        found.append(energy(pair))
    potential = tuple(value - vacuum for value, _ in found)
    errors = tuple(math.hypot(error, vacuum_error) for _, error in found)
    return StaticPotential(tuple(pairs), potential, vacuum, errors)


def _pairs(model: QED, distances: Iterable[int] | None, in_middle: bool) -> dict[int, QED]:
    length, *others = model.lattice.sides
    farthest = length // 2 if model.lattice.wraps[0] else length - 1
    if distances is None:
        distances = range(1, (min(farthest, _FARTHEST) if in_middle else farthest) + 1)
    pairs, across = {}, [(side - 1) // 2 * in_middle for side in others]
    for given in checks.listed(distances):
        if (distance := checks.integer("distances", given, 1)) > farthest:
            raise InputError(f"`distances` {distance}: doesn't fit; give at most {farthest}")
        first = (length - 1 - distance) // 2 * in_middle
        static = (first, *across, 1), (first + distance, *across, -1)
        pairs[distance] = dataclasses.replace(model, static=static)
    return pairs


def _truncated(basis: Basis, layers: int | None, model: QED) -> tuple[float, float]:
    ham = truncate(model, basis)
    if layers is None:
        return float(lowest_states(ham)[0][0]), 0.0
    require_local(encode(ham), layers)
    state, _ = trained_state(ham, layers, silent)
    return state.energy(state.angles), 0.0


def _swept(basis: Basis, seed: int, progress: Progress, model: QED) -> tuple[float, float]:
    found = Dmrg().solve(truncate(model, basis), [], seed, progress)
    return found.energy, found.energy_error


def _sampled(seed: int, model: QED) -> tuple[float, float]:
    distance = model.lattice.distance(*model.static_charges) if model.static else 0
    sampler = MonteCarlo(None, _ENERGY_PRECISION / max(1, model.beta) ** 0.5)
    found = sampler.solve_model(model, [], derive_seed(seed, distance), silent)
    return found.energy, found.energy_error
