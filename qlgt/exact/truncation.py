"""From a model and a basis to a Hamiltonian, making every choice that was left automatic."""

import dataclasses
from collections.abc import Callable

from qlgt.bases.adapted import Adapted
from qlgt.bases.auto import Auto
from qlgt.bases.magnetic import Magnetic
from qlgt.bases.register import Basis
from qlgt.exact.sequence import ResolutionSearch, search_resolution
from qlgt.exact.spectrum import lowest_states, memory_needed, tolerance
from qlgt.hamiltonian.hamiltonian import Hamiltonian, assemble
from qlgt.model.classical import are_mirror_images, candidate_windings
from qlgt.model.lattice import Lattice
from qlgt.model.theory import QED
from qlgt.support.errors import InputError, warn
from qlgt.support.limits import fits_in_memory

_TUNING_DIMENSION = 20_000  # larger problems borrow the adapted basis's strength from a small one
_SMALLEST_PROXY_LEVELS = 8


def truncate(model: QED, basis: Basis | Auto | None = None) -> Hamiltonian:
    """The model on truncated registers. The default basis is `Auto(cutoff=1)`.

    The result's `model` and `basis` hold what was chosen: the winding sector, the kind of basis,
    the resolution, the adapted basis's strength.
    """
    if not isinstance(model, QED):
        raise InputError(f"model {model!r}: give a qlgt.QED")
    basis = Auto() if basis is None else basis
    if isinstance(basis, Auto):
        basis = basis.choose(model)
    if not isinstance(basis, Basis):
        raise InputError(f"basis {basis!r}: give qlgt.Electric, Magnetic, Adapted or Auto")
    if not model.has_winding_sectors or model.winding is not None:
        return assemble(model, _resolve(model, basis))
    sectors = [dataclasses.replace(model, winding=w) for w in candidate_windings(model)]
    basis = _resolve(sectors[0], basis)
    return _lowest_sector([assemble(sector, basis) for sector in sectors])


def optimal_resolution(model: QED, cutoff: int, *, scheme: str = "projected") -> ResolutionSearch:
    """L_opt by the paper's search: the kink of the sequence infidelity, with freezing detected."""
    basis = Magnetic(cutoff, scheme=scheme)
    return search_resolution(truncate(model, basis).model, basis)


def _resolve(model: QED, basis: Basis) -> Basis:
    if isinstance(basis, Adapted):
        return _tuned(model, basis)
    if not isinstance(basis, Magnetic) or isinstance(basis.resolution, int):
        return basis
    if basis.resolution == "auto":
        return dataclasses.replace(basis, resolution=basis.harmonic_resolution(model))
    search = search_resolution(model, basis)
    if search.frozen:
        warn(
            f"-L sequence found only the frozen minimum, L = {search.resolution}, where the result "
            f"is too close to the vacuum; -L auto gives {basis.harmonic_resolution(model)}"
        )
    return dataclasses.replace(basis, resolution=search.resolution)


def _lowest_sector(sectors: list[Hamiltonian]) -> Hamiltonian:
    if len(sectors) == 1:
        return sectors[0]
    if not fits_in_memory(memory_needed(sectors[0])):
        x, y = sectors[0].model.winding or (0, 0)
        warn(
            f"too large to compare winding sectors exactly: took {x},{y}, which has the shortest "
            "flux strings; --winding names another"
        )
        return sectors[0]
    energies = [lowest_states(sector)[0][0] for sector in sectors]
    ceiling = min(energies) + tolerance(sectors[0])
    best, *tied = (s for s, energy in zip(sectors, energies, strict=True) if energy <= ceiling)
    # A truncation splits the sectors that a reflection makes equal.
    higher = (s for s, energy in zip(sectors, energies, strict=True) if energy > ceiling)
    tied += [sector for sector in higher if are_mirror_images(best.model, sector.model)]
    windings = tuple(sector.model.winding for sector in tied if sector.model.winding)
    return dataclasses.replace(best, tied_windings=windings)


def _tuned(model: QED, basis: Adapted) -> Adapted:
    """The adapted basis with the strengths that give the lowest energy."""
    has_strings = bool(model.matter and model.lattice.periodic and model.variables == "rotators")
    if basis.strength is None:
        proxy, trial = model, basis
        if assemble(model, basis).dimension > _TUNING_DIMENSION:
            proxy, trial = (
                _small_pure_gauge(model),
                Adapted(min(basis.levels, _SMALLEST_PROXY_LEVELS)),
            )
        best = _minimise(lambda c: assemble(proxy, dataclasses.replace(trial, strength=c)), 0.5, 3)
        basis = dataclasses.replace(basis, strength=best)
    if has_strings and basis.string_strength is None:
        small = dataclasses.replace(basis, levels=min(basis.levels, 4))
        best = 0.0
        if assemble(model, small).dimension <= _TUNING_DIMENSION:
            best = _minimise(
                lambda s: assemble(model, dataclasses.replace(small, string_strength=s)), -1, 2
            )
        basis = dataclasses.replace(basis, string_strength=best)
    return basis


def _small_pure_gauge(model: QED) -> QED:
    lattice = model.lattice
    side = 2 if lattice.periodic else 3
    small = Lattice(min(lattice.nx, side), min(lattice.ny, side), lattice.boundary)
    return QED(small, model.beta, spacing=model.spacing)


def _minimise(build: Callable[[float], Hamiltonian], low: float, high: float) -> float:
    from scipy.optimize import minimize_scalar

    def energy(parameter: float) -> float:
        return float(lowest_states(build(parameter))[0][0])

    found = minimize_scalar(energy, bounds=(low, high), method="bounded", options={"xatol": 0.02})
    return round(float(found.x), 2)
