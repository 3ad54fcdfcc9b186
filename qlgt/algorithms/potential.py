"""The static potential."""

import dataclasses
import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from qlgt.ansatze.local.ansatz import trained_state
from qlgt.ansatze.local.fit import require_local
from qlgt.bases.auto import Auto
from qlgt.bases.register import Basis
from qlgt.exact.spectrum import lowest_states
from qlgt.hamiltonian.hamiltonian import Hamiltonian
from qlgt.model.elements import Site
from qlgt.model.matter import Fermions
from qlgt.model.theory import QED
from qlgt.qubits.encode import encode
from qlgt.references.base import classical_methods
from qlgt.references.dmrg.method import Dmrg
from qlgt.references.in_passing import states_to_start
from qlgt.references.monte_carlo.method import MonteCarlo
from qlgt.support import checks
from qlgt.support.display import Table, Tabular, estimated, with_error
from qlgt.support.errors import InputError, warn
from qlgt.support.progress import Event, Progress, listening, silent
from qlgt.support.seeds import derive_seed, run_seed
from qlgt.support.uncertain import Uncertain
from qlgt.truncation.error_estimate import POOR_DIFFERENCE, warn_of_poor_choice
from qlgt.truncation.fewest_qubits import REFERENCE_SHARE, REFERENCE_STATES, fewest_qubits
from qlgt.truncation.potential_error import Solved, potential_excess
from qlgt.truncation.truncate import truncate

_FARTHEST = 4  # by default, on lattices too large to diagonalise
_ENERGY_PRECISION = 0.004  # by Monte Carlo, at beta = 1
Solver = Callable[[Hamiltonian], tuple[float, float]]


@dataclass(frozen=True)
class StaticPotential(Tabular):
    """V(r) at distances r, in lattice steps along x.

    Attributes:
        distances: The values of r.
        potential: V at each.
        vacuum_energy: The energy without charges.
        potential_errors: The method's own errors. For the local ansatz they are the estimated
            distances from U(1), since the errors of the ansatz and the truncation can't be parted.
        truncation_errors: Under "potential", each value's estimated distance from U(1), or None.
        methods: The `ansatz`, `simulator` and `reference` that gave the energies.
        potential_truncation: The basis that they were found in; None for Monte Carlo.
    """

    distances: tuple[int, ...]
    potential: tuple[float, ...]
    vacuum_energy: float
    potential_errors: tuple[float, ...]
    truncation_errors: dict[str, list[float] | None] = field(default_factory=dict, compare=False)
    methods: dict[str, str | None] = field(default_factory=dict, compare=False)
    potential_truncation: dict[str, Any] | None = field(default=None, compare=False)

    def _table(self) -> Table:
        return potential_table(self.to_dict(), self.methods)

    def to_dict(self) -> dict[str, Any]:
        """Convert the result for JSON.

        Returns:
            The values, under the keys that the command line prints.
        """
        return dataclasses.asdict(self)


def potential_table(data: dict[str, Any], methods: dict[str, str | None]) -> Table:
    """The table of a `StaticPotential`'s JSON values."""
    values = map(with_error, data["potential"], data["potential_errors"])
    errors = data["truncation_errors"].get("potential") or [None] * len(data["distances"])
    source = f"{methods['ansatz']} ansatz" if methods.get("ansatz") else methods.get("reference")
    header = "r", f"V(r), {source}" if source else "V(r)", "truncation error"
    return header, list(zip(data["distances"], values, map(estimated, errors), strict=True))


def static_potential(
    model: QED,
    basis: Basis | Auto | None = None,
    *,
    method: str = "exact",
    distances: Iterable[int] | None = None,
    first_charge: int | None = None,
    layers: int | None = None,
    seed: int = 0,
    progress: Progress = silent,
) -> StaticPotential:
    """The energy of two opposite static charges against their distance along x.

    V(r) = E(Q and −Q, r apart) − E(no charges), each in its lowest winding sector. With "exact"
    the pair starts at the origin. The other methods, for large lattices, put it in the middle.

    Args:
        model: The theory, without static charges.
        basis: As in `truncate`. Every distance uses the registers chosen for the vacuum. With
            "exact" an `accuracy` bounds V too.
        method: "exact" diagonalisation, "dmrg", "monte-carlo" for the untruncated theory, or
            "local" for the trained local ansatz's own energies, without shot noise.
        distances: By default all that fit; on large lattices up to 4.
        first_charge: Q, on the site of lower x. By default it is +1, or with fermions the sign that
            they can screen on that site, so that the string can break.
        layers: Those of the local ansatz; 1 by default.
        seed: That of Monte Carlo or DMRG.
        progress: Called with an `Event` for each distance.

    Returns:
        The `potential` at each of the `distances`, with its errors, and the `vacuum_energy`.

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
    pairs = _pairs(model, distances, first_charge, in_middle=method != "exact")
    if method == "monte-carlo":
        if basis is not None:
            raise checks.no_effect("basis", True, "with Monte Carlo, which truncates nothing")
        energies = _at_each(model, pairs, partial(_sampled, run_seed(seed)), progress)
        untruncated: dict[str, list[float] | None] = {"potential": [0.0] * len(pairs)}
        return StaticPotential(
            *_differences(pairs, energies), untruncated, classical_methods(method)
        )
    count = checks.integer("layers", 1 if layers is None else layers, 1)
    simulators: set[str] = set()
    solvers: dict[str, Solver] = {
        "exact": _diagonalised,
        "dmrg": partial(_swept, run_seed(seed), progress),
        "local": partial(_trained, count, simulators),
    }
    basis = Auto() if basis is None else basis

    def solved(vacuum: Hamiltonian) -> list[Solved]:
        # The same registers as the vacuum's, so that most of their error cancels.
        same = dataclasses.replace(vacuum.basis, background=basis.background)
        by_model = {own: truncate(own, same) for own in (model, *pairs.values())}
        energies = _at_each(model, pairs, lambda own: solvers[method](by_model[own]), progress)
        return [Solved(ham, *own) for ham, own in zip(by_model.values(), energies, strict=True)]

    accuracy = basis.accuracy if isinstance(basis, Auto) else None
    with listening(progress):
        if isinstance(basis, Auto) and accuracy and method == "exact":
            judge = partial(_worst_excess, solved, accuracy)
            chosen = fewest_qubits(model, basis, None, partial(truncate, model), judge)
        else:
            chosen = truncate(model, basis)
        vacuum, *charged = solved(chosen)
        progress(Event("comparing the potential with U(1)"))
        effort = max(map(states_to_start, pairs.values()), default=0)
        errors = [own.bound for own in potential_excess(vacuum, charged, effort)]
    errors = [min(own, chosen.known_errors.get("potential", own)) for own in errors]
    found = StaticPotential(
        *_differences(pairs, [own[1:] for own in (vacuum, *charged)]),
        {"potential": errors if all(map(math.isfinite, errors)) else None},
        classical_methods(method),
        vacuum.ham.basis.describe(),
    )
    _check(found, chosen, accuracy if method != "exact" else None)
    return _of_the_ansatz(found, chosen, simulators) if method == "local" else found


def _at_each(
    model: QED,
    pairs: dict[int, QED],
    energy: Callable[[QED], tuple[float, float]],
    progress: Progress,
) -> list[tuple[float, float]]:
    """The energy and its error in the vacuum, and then at each distance."""
    found = [energy(model)]
    for done, (distance, pair) in enumerate(pairs.items()):
        progress(Event(f"the potential at distance {distance}", done, len(pairs)))
        found.append(energy(pair))
    return found


def _differences(
    distances: Iterable[int], energies: list[tuple[float, float]]
) -> tuple[tuple[int, ...], tuple[float, ...], float, tuple[float, ...]]:
    (vacuum, vacuum_error), *charged = energies
    errors = tuple(math.hypot(error, vacuum_error) for _, error in charged)
    return tuple(distances), tuple(value - vacuum for value, _ in charged), vacuum, errors


def _worst_excess(
    solved: Callable[[Hamiltonian], list[Solved]], accuracy: float, ham: Hamiltonian
) -> Uncertain:
    vacuum, *charged = solved(ham)
    found = potential_excess(vacuum, charged, REFERENCE_STATES, REFERENCE_SHARE * accuracy)
    return max(found, key=lambda own: own.bound)


def _check(found: StaticPotential, chosen: Hamiltonian, accuracy: float | None) -> None:
    if (errors := found.truncation_errors["potential"]) is None:
        warn(
            "no estimate of the truncation error in the potential: U(1) on this lattice is too "
            "large to solve in passing; compare with a larger `cutoff` or `levels`"
        )
    elif accuracy and max(errors) > accuracy:
        warn(
            f"`accuracy` {accuracy:g} bounds the potential only with `method` exact; here it may "
            f"be {max(errors):.2g} from its value in U(1)"
        )
    elif chosen.automatic and not chosen.automatic.accuracy:
        rows = zip(found.potential, errors, strict=True)
        if poor := [error for value, error in rows if error > POOR_DIFFERENCE * abs(value) + 1e-8]:
            warn_of_poor_choice(chosen, {"potential": max(poor)})


def _of_the_ansatz(
    found: StaticPotential, ham: Hamiltonian, simulators: set[str]
) -> StaticPotential:
    """The result with the local ansatz's methods, and its whole distance from U(1) as the error."""
    methods = {"ansatz": "local", "simulator": " and ".join(sorted(simulators)), "reference": None}
    errors = found.truncation_errors["potential"]
    if errors is None or not ham.plaquette:
        warn(
            "the local ansatz's own error in the potential is unknown here, and can be several per "
            "cent; compare with the reference `method` exact or dmrg"
        )
        return dataclasses.replace(found, methods=methods)
    return dataclasses.replace(found, methods=methods, potential_errors=tuple(errors))


def _pairs(
    model: QED, distances: Iterable[int] | None, first_charge: int | None, in_middle: bool
) -> dict[int, QED]:
    length, *others = model.lattice.sides
    farthest = length // 2 if model.lattice.wraps[0] else length - 1
    if distances is None:
        distances = range(1, (min(farthest, _FARTHEST) if in_middle else farthest) + 1)
    pairs, across = {}, [(side - 1) // 2 * in_middle for side in others]
    for given in checks.listed(distances):
        if (distance := checks.integer("distances", given, 1)) > farthest:
            raise InputError(f"`distances` {distance}: doesn't fit; give at most {farthest}")
        first = (length - 1 - distance) // 2 * in_middle
        charge = _first_charge(model, first_charge, (first, *across))
        static = (first, *across, charge), (first + distance, *across, -charge)
        pairs[distance] = dataclasses.replace(model, static=static)
    return pairs


def _first_charge(model: QED, given: int | None, site: Site) -> int:
    if given is not None:
        if not checks.integer("first_charge", given):
            raise InputError("`first_charge` 0: give a whole number other than 0, such as -1")
        return int(given)
    matter = model.matter
    if not isinstance(matter, Fermions) or not matter.charge:
        return 1
    # An empty site can gain a particle, and a full one a hole.
    return (1 if matter.charge > 0 else -1) * (1 if matter.background(site) else -1)


def _diagonalised(ham: Hamiltonian) -> tuple[float, float]:
    return float(lowest_states(ham)[0][0]), 0.0


def _trained(layers: int, simulators: set[str], ham: Hamiltonian) -> tuple[float, float]:
    """The local ansatz's energy. What simulated it is added to `simulators`."""
    require_local(encode(ham), layers)
    state, _ = trained_state(ham, layers, silent)
    energy = state.energy(state.angles)
    simulators.add(state.method)
    return energy, 0.0


def _swept(seed: int, progress: Progress, ham: Hamiltonian) -> tuple[float, float]:
    found = Dmrg().solve(ham, [], seed, progress)
    return found.energy, found.energy_error


def _sampled(seed: int, model: QED) -> tuple[float, float]:
    distance = model.lattice.distance(*model.static_charges) if model.static else 0
    sampler = MonteCarlo(None, _ENERGY_PRECISION / max(1, model.beta) ** 0.5)
    found = sampler.solve_model(model, [], derive_seed(seed, distance), silent)
    return found.energy, found.energy_error
