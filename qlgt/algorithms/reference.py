"""The ground state's values by a classical method, on their own."""

import dataclasses
from collections.abc import Iterable

from qlgt.bases.electric import Electric
from qlgt.hamiltonian.hamiltonian import Hamiltonian, assemble
from qlgt.hamiltonian.observables import group_names
from qlgt.model.theory import QED
from qlgt.references.base import Reference, ReferenceResult
from qlgt.references.choice import named_reference, resolve_reference, why_no_reference
from qlgt.support import checks
from qlgt.support.errors import InputError, TooLargeError, collected_warnings, warn
from qlgt.support.progress import Progress, silent
from qlgt.truncation.error_estimate import QUANTITIES
from qlgt.truncation.error_report import ground_errors
from qlgt.truncation.truncate import truncate


def reference(
    problem: QED | Hamiltonian,
    method: str | Reference = "auto",
    *,
    observe: Iterable[str] | str = (),
    precision: float | None = None,
    energy_precision: float | None = None,
    seed: int = 0,
    progress: Progress = silent,
) -> ReferenceResult:
    """Find the ground state's energy, ⟨□⟩ and observables classically, with their errors.

    "monte-carlo" solves the untruncated pure gauge theory, static charges included, on a lattice
    of any size. "exact" diagonalises the truncation. "dmrg" finds the truncation's ground state as
    a matrix product state, with matter too, on long chains and narrow lattices. It needs TeNPy,
    and its errors are estimated bounds, from the changes as the bond dimension rises.

    Args:
        problem: The result of `truncate`; or a theory, which is then truncated with `Auto()`.
        method: "exact", "monte-carlo", "dmrg" or a `Reference`. "auto" takes the first of those
            that fits, and passes over "exact" if a precision is given.
        observe: Further groups of observables, as in `ground_state`. Monte Carlo gives Wilson
            loops up to 2×2.
        precision: The error in ⟨□⟩ that Monte Carlo or DMRG runs until. Without either precision
            Monte Carlo takes 3e-4, or 0.3% of 1 − ⟨□⟩ if that is less. DMRG takes 1e-3 for both,
            and goes on towards 1e-7 while that is quick.
        energy_precision: The same for the total energy.
        seed: The seed of the random choices. The result doesn't depend on the number of cores.
        progress: Called with an `Event` now and then.

    Returns:
        The method's name, the values and their errors, and apart from those the
        `truncation_errors`. A precision out of reach gives a warning, as does a poor automatic
        truncation.

    Examples:
        >>> model = qlgt.QED(qlgt.Lattice(6, 6, "open"), beta=4)
        >>> round(qlgt.reference(model, "monte-carlo", precision=0.001).plaquette, 2)
        0.88
    """
    if not isinstance(problem, QED | Hamiltonian):
        raise InputError(f"problem {problem!r}: give a qlgt.QED, or the result of qlgt.truncate")
    model = problem if isinstance(problem, QED) else problem.model
    chosen = named_reference(method, model, precision, energy_precision)
    groups, seed = checked_groups(model, observe), checks.integer("seed", seed, 0)
    with collected_warnings() as notes:
        if isinstance(problem, Hamiltonian):
            ham = problem
        else:  # U(1) itself needs no choice of registers
            is_u1 = chosen and chosen.is_truncated is False
            ham = assemble(model, Electric(1)) if is_u1 else truncate(model)
    if (chosen := resolve_reference(chosen or "auto", ham, patient=True)) is None:
        raise TooLargeError(why_no_reference(ham))
    if chosen.is_truncated is False:  # it finds its own winding sector
        found = chosen.solve(dataclasses.replace(ham, model=model), groups, seed, progress)
        return dataclasses.replace(found, truncation_errors={"energy": 0.0, "plaquette": 0.0})
    for note in notes:
        warn(note)
    found = chosen.solve(ham, groups, seed, progress)
    values = {"energy": found.energy, "plaquette": found.plaquette} | found.observables
    if chosen.is_truncated:
        return dataclasses.replace(found, truncation_errors=ground_errors(ham, values))
    # Only the user knows which theory their own reference solves.
    unknown = dict.fromkeys(name for name in QUANTITIES if values.get(name) is not None)
    return dataclasses.replace(found, truncation_errors=unknown | found.truncation_errors)


def checked_groups(model: QED, observe: Iterable[str] | str) -> list[str]:
    """The groups' names, if each applies to the model."""
    groups = group_names(observe)
    for name in groups:
        if name in ("charge", "condensate") and not model.matter:
            raise checks.no_effect("observe", name, "without `matter`")
    return groups
