"""The static potential."""

import dataclasses
import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from functools import cache, partial
from typing import Any

from qlgt.algorithms.reference import reference as solve_by
from qlgt.ansatze.local.ansatz import local_values, trained_circuit
from qlgt.ansatze.local.fit import require_local
from qlgt.bases.auto import Auto
from qlgt.bases.register import Basis
from qlgt.exact.spectrum import lowest_states
from qlgt.hamiltonian.hamiltonian import Hamiltonian
from qlgt.model.matter import Fermions
from qlgt.model.theory import QED
from qlgt.qubits.encode import encode
from qlgt.references.base import Reference, Refinable, classical_methods
from qlgt.references.choice import BUILT_IN
from qlgt.support import checks
from qlgt.support.display import Parts, Table, Tabular, estimated, with_error
from qlgt.support.errors import InputError, warn
from qlgt.support.progress import Event, Progress, listening, silent
from qlgt.support.seeds import derive_seed, run_seed
from qlgt.support.uncertain import Uncertain
from qlgt.truncation.error_report import reported
from qlgt.truncation.fewest_qubits import fewest_qubits
from qlgt.truncation.question import IN_PASSING, SHARP, Question, affordable_states, in_passing
from qlgt.truncation.truncate import truncate

_FARTHEST = 4  # by default, on lattices too large to diagonalise
_ENERGY_PRECISION = 0.004  # by Monte Carlo, at beta = 1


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

    def _parts(self) -> Parts:
        values = map(with_error, self.potential, self.potential_errors)
        unknown: Iterable[float | None] = [None] * len(self.distances)
        errors = self.truncation_errors.get("potential") or unknown
        ansatz = self.methods.get("ansatz")
        source = f"{ansatz} ansatz" if ansatz else self.methods.get("reference")
        header = "r", f"V(r), {source}" if source else "V(r)", "truncation error"
        return [Table(header, [*zip(self.distances, values, map(estimated, errors), strict=True)])]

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
    method = checks.choice("method", method, (*BUILT_IN, "local"))
    reference = BUILT_IN[method]() if method in BUILT_IN else None
    if layers is not None and reference:
        raise checks.no_effect("layers", layers, "without the local ansatz")
    count = checks.integer("layers", 1 if layers is None else layers, 1)
    is_exact = bool(reference and reference.is_eigensolver)
    models = {0: model} | _pairs(model, distances, first_charge, in_middle=not is_exact)
    seed, simulators = run_seed(seed), set[str]()
    if reference and reference.is_truncated is False:
        if basis is not None:
            raise checks.no_effect("basis", True, f"with {method}, which truncates nothing")
        return _curve(method, models, partial(_untruncated, method, models, seed), progress)
    auto, solve = Auto() if basis is None else basis, partial(_trained, count, simulators)
    if reference:
        solve = partial(_solved, reference, seed, progress)

    def solved(registers: Basis) -> tuple[StaticPotential, list[Question]]:
        # The same registers as the vacuum's, so that most of their error cancels.
        same = dataclasses.replace(registers, background=auto.background)
        hams = {distance: truncate(charged, same) for distance, charged in models.items()}
        found = _curve(method, hams, lambda distance: solve(hams[distance]), progress)
        questions = []
        for ham, value in zip([*hams.values()][1:], found.potential, strict=True):
            values = {"energy": found.vacuum_energy + value, "potential": value}
            # For the pair's energy, and for its part of the vacuum's. A large run's share is split.
            most = max(in_passing(ham) // 2, affordable_states(1.5 * IN_PASSING))
            questions.append(Question(ham, {"potential": SHARP}, most, values, vacuum=hams[0]))
        return dataclasses.replace(found, potential_truncation=same.describe()), questions

    with listening(progress):
        if isinstance(auto, Auto) and auto.accuracy and is_exact:
            solved, build = cache(solved), partial(truncate, model)
            chosen = fewest_qubits(model, auto, None, build, lambda own: solved(own)[1])
        else:
            chosen = truncate(model, auto)
        found, questions = solved(chosen.basis)
        progress(Event("comparing the potential with U(1)"))
        answers = reported(chosen, ((own, own.values) for own in questions))
    known = [error for own in answers if (error := own["potential"]) is not None]
    found.truncation_errors["potential"] = known if len(known) == len(answers) else None
    if reference:
        return found
    found.methods.update(ansatz="local", simulator=" and ".join(sorted(simulators)), reference=None)
    if len(known) == len(answers) and chosen.plaquette:  # its whole distance from U(1) is its error
        return dataclasses.replace(found, potential_errors=tuple(known))
    warn(
        "the local ansatz's own error in the potential is unknown here, and can be several per "
        "cent; compare with the reference `method` exact or dmrg"
    )
    return found


def _curve(
    method: str, distances: Iterable[int], energy: Callable[[int], Uncertain], progress: Progress
) -> StaticPotential:
    """V from the `energy` at each distance, of which the first is 0 and stands for the vacuum."""
    vacuum, apart, values, errors = energy(0), tuple(distances)[1:], [], []
    for done, distance in enumerate(apart):
        progress(Event(f"the potential at distance {distance}", done, len(apart)))
        pair = energy(distance)
        values.append(pair.value - vacuum.value)
        errors.append(math.hypot(pair.doubt, vacuum.doubt))
    found = apart, tuple(values), vacuum.value, tuple(errors)
    return StaticPotential(*found, {"potential": [0.0] * len(apart)}, classical_methods(method))


def _pairs(
    model: QED, distances: Iterable[int] | None, first_charge: int | None, in_middle: bool
) -> dict[int, QED]:
    if first_charge is not None and not checks.integer("first_charge", first_charge):
        raise InputError("`first_charge` 0: give a whole number other than 0, such as -1")
    (length, *others), matter = model.lattice.sides, model.matter
    farthest = length // 2 if model.lattice.wraps[0] else length - 1
    if distances is None:
        distances = range(1, (min(farthest, _FARTHEST) if in_middle else farthest) + 1)
    pairs, across = {}, [(side - 1) // 2 * in_middle for side in others]
    for given in checks.listed(distances):
        if (distance := checks.integer("distances", given, 1)) > farthest:
            raise InputError(f"`distances` {distance}: doesn't fit; give at most {farthest}")
        first, charge = (length - 1 - distance) // 2 * in_middle, int(first_charge or 1)
        if first_charge is None and isinstance(matter, Fermions) and matter.charge:
            # An empty site can gain a particle, and a full one a hole.
            charge = 1 if (matter.charge > 0) == bool(matter.background((first, *across))) else -1
        static = (first, *across, charge), (first + distance, *across, -charge)
        pairs[distance] = dataclasses.replace(model, static=static)
    return pairs


def _solved(reference: Reference, seed: int, progress: Progress, ham: Hamiltonian) -> Uncertain:
    if reference.is_eigensolver:  # the energy alone needs no search for a degenerate level
        return Uncertain(float(lowest_states(ham)[0][0]), 0.0)
    found = reference.solve(ham, [], seed, progress)
    return Uncertain(found.energy, found.energy_error)


def _trained(layers: int, simulators: set[str], ham: Hamiltonian) -> Uncertain:
    """The local ansatz's energy. What simulated it is added to `simulators`."""
    require_local(encode(ham), layers)
    local, parameters, _ = trained_circuit(ham, layers, silent)
    found, method = local_values(local, parameters, {"energy": ham.terms})
    simulators.add(method)
    return Uncertain(found["energy"].value, 0.0)


def _untruncated(method: str, models: dict[int, QED], seed: int, distance: int) -> Uncertain:
    model, seed = models[distance], derive_seed(seed, distance)
    precision = _ENERGY_PRECISION / max(1, model.beta) ** 0.5
    is_refinable = issubclass(BUILT_IN[method], Refinable)
    found = solve_by(model, method, energy_precision=precision if is_refinable else None, seed=seed)
    return Uncertain(found.energy, found.energy_error)
