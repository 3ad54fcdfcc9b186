"""From a model and a basis to a Hamiltonian, making every choice that was left automatic."""

import dataclasses
from functools import partial

from qlgt.bases.adapted import Adapted
from qlgt.bases.auto import Auto
from qlgt.bases.magnetic import Magnetic
from qlgt.bases.register import Basis
from qlgt.exact.spectrum import lowest_states, memory_needed, tolerance
from qlgt.hamiltonian.hamiltonian import Hamiltonian, assemble, require_gauss_basis
from qlgt.model.constraints import has_states
from qlgt.model.quench import Quench
from qlgt.model.sectors import Sector, lowest_sector, winding_sectors
from qlgt.model.theory import QED
from qlgt.support.errors import InputError, warn
from qlgt.support.limits import fits_in_memory
from qlgt.support.uncertain import Uncertain
from qlgt.truncation.automatic import choose
from qlgt.truncation.fewest_qubits import fewest_qubits
from qlgt.truncation.sequence import ResolutionSearch, search_resolution
from qlgt.truncation.wells import tuned


def truncate(
    model: QED,
    basis: Basis | Auto | None = None,
    *,
    time: float | None = None,
    from_beta: float | None = None,
) -> Hamiltonian:
    """Solve Gauss's law, and truncate each remaining loop to a few levels.

    Args:
        model: The theory.
        basis: `Electric`, `Magnetic`, `Adapted`, `Auto` or your own `Basis`; by default `Auto()`.
            With all links only `Electric` keeps Gauss's law, and `Auto` means that.
        time: The length of a quench, so that `Auto` chooses registers that hold the evolution.
        from_beta: The coupling of the ground state that the quench starts from, if it does.

    Returns:
        The Hamiltonian. Its `model` and `basis` hold what was chosen: the winding sector, the kind
        of basis, the resolution, the adapted basis's strength.

    Examples:
        >>> qlgt.truncate(qlgt.QED(qlgt.Lattice(3, 2, "open")), qlgt.Electric(1)).dimension
        9
    """
    if not isinstance(model, QED):
        raise InputError(f"model {model!r}: give a qlgt.QED")
    if time is None and from_beta is not None:
        raise InputError(f"`from_beta` {from_beta}: belongs to a quench; give its `time` too")
    quench = None if time is None else Quench(time, from_beta)
    basis = Auto() if basis is None else basis
    if model.spacing != 1 and not model.lattice.planes:
        warn(
            f"`spacing` {model.spacing:g} has no effect on a chain, which has no plaquettes; for a "
            "spacing a, give `g` as g·a, `mass` as m·a and `kappa` 0.5, and divide energies by a"
        )
    if isinstance(basis, Basis):
        return _truncated(model, basis)
    if not isinstance(basis, Auto):
        raise InputError(f"basis {basis!r}: give qlgt.Electric, Magnetic, Adapted, Auto or a Basis")
    if basis.accuracy is None:
        ham = _truncated(model, choose(model, basis, quench))
    else:
        ham = fewest_qubits(model, basis, quench, partial(_truncated, model))
    return dataclasses.replace(ham, automatic=basis)


def _truncated(model: QED, basis: Basis) -> Hamiltonian:
    require_gauss_basis(model, basis)
    sectors = winding_sectors(model)
    basis = _resolve(sectors[0].of(model), basis)
    likeliest = assemble(sectors[0].of(model), basis)
    if model.formulation.on_every_link and not has_states(model, likeliest.link_cutoff):
        raise InputError(
            f"`cutoff` {likeliest.link_cutoff}: the links can't carry the flux of the `static` "
            "charges, so no state obeys Gauss's law; raise `cutoff`"
        )
    if len(sectors) == 1:
        return likeliest
    if not fits_in_memory(memory_needed(likeliest)):
        warn(
            f"too large to compare winding sectors exactly: took {sectors[0]}, which has the "
            "shortest flux strings; `winding` names another"
        )
        return likeliest

    def energy(sector: Sector) -> list[Uncertain]:
        return [Uncertain(lowest_states(assemble(sector.of(model), basis))[0][0], 0.0)]

    best = lowest_sector(
        model, sectors, energy, resolution=tolerance(likeliest), splits_mirrors=True
    )
    ties = tuple(tie.winding or () for tie in best.ties)
    return dataclasses.replace(assemble(best.sector.of(model), basis), tied_windings=ties)


def optimal_resolution(model: QED, cutoff: int, *, scheme: str = "projected") -> ResolutionSearch:
    """Search for the magnetic basis's resolution L as Haase et al. do (their App. F).

    The best L is the lowest local minimum of 1 − `sequence_fidelity` beyond L = l + 1.

    Args:
        model: The theory.
        cutoff: The magnetic basis's l.
        scheme: "projected" or "series", as in `Magnetic`.

    Returns:
        The best `resolution`, the `infidelities` at each L tried, and `frozen`, which is true if
        the only minimum is that of a state stuck at angle zero.

    Examples:
        >>> search = qlgt.optimal_resolution(qlgt.QED(qlgt.Lattice(2, 2, "open"), beta=10), 2)
        >>> search.resolution in search.infidelities
        True
    """
    basis = Magnetic(cutoff, scheme=scheme)
    return search_resolution(truncate(model, basis).model, basis)


def _resolve(model: QED, basis: Basis) -> Basis:
    if isinstance(basis, Adapted):
        return tuned(model, basis)
    if not isinstance(basis, Magnetic) or isinstance(basis.resolution, int):
        return basis
    if basis.resolution == "auto" or not model.formulation.gauge_count:
        return dataclasses.replace(basis, resolution=basis.harmonic_resolution(model))
    search = search_resolution(model, basis)
    if search.frozen:
        warn(
            f"`resolution` sequence found only the frozen minimum, L = {search.resolution}, where "
            "the result is too close to the vacuum; `resolution` auto gives "
            f"{basis.harmonic_resolution(model)}"
        )
    return dataclasses.replace(basis, resolution=search.resolution)
