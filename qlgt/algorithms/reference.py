"""The ground state's values by a classical method, on their own."""

import dataclasses
from collections.abc import Iterable

from qlgt.hamiltonian.hamiltonian import Hamiltonian
from qlgt.hamiltonian.observables import group_names
from qlgt.model.theory import QED
from qlgt.references.base import Reference, ReferenceResult
from qlgt.references.choice import BUILT_IN, resolve_reference, suits_monte_carlo, why_no_reference
from qlgt.references.dmrg.method import Dmrg
from qlgt.references.monte_carlo.method import MonteCarlo
from qlgt.support import checks
from qlgt.support.errors import InputError, TooLargeError, collected_warnings, warn
from qlgt.support.progress import Progress, silent
from qlgt.truncation.error_estimate import QUANTITIES, ground_errors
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
    if not isinstance(method, Reference):
        method = checks.choice("method", method, ["auto", *BUILT_IN])
    groups, seed = checked_groups(model, observe), checks.integer("seed", seed, 0)
    sampler = MonteCarlo(precision, energy_precision)
    if method == "auto" and sampler.asked:
        method = MonteCarlo.name if suits_monte_carlo(model) else Dmrg.name
    if method == MonteCarlo.name:
        return _untruncated(sampler.solve_model(model, groups, seed, progress))
    if method == Dmrg.name:
        method = Dmrg(precision, energy_precision)
    elif sampler.asked:
        option, value = next(iter(sampler.asked.items()))
        raise checks.no_effect(option, value, "without `method` monte-carlo or dmrg")
    with collected_warnings() as notes:
        ham = problem if isinstance(problem, Hamiltonian) else truncate(problem)
    chosen = resolve_reference(method, ham, patient=True)
    if isinstance(chosen, MonteCarlo):
        return _untruncated(chosen.solve_model(model, groups, seed, progress))
    if chosen is None:
        raise TooLargeError(why_no_reference(ham))
    for note in notes:
        warn(note)
    found = chosen.solve(ham, groups, seed, progress)
    values = {"energy": found.energy, "plaquette": found.plaquette} | found.observables
    if type(chosen) not in BUILT_IN.values():  # the user knows which theory it solves
        unknown = dict.fromkeys(name for name in QUANTITIES if values.get(name) is not None)
        return dataclasses.replace(found, truncation_errors=unknown | found.truncation_errors)
    return dataclasses.replace(found, truncation_errors=ground_errors(ham, values))


def _untruncated(found: ReferenceResult) -> ReferenceResult:
    return dataclasses.replace(found, truncation_errors={"energy": 0.0, "plaquette": 0.0})


def checked_groups(model: QED, observe: Iterable[str] | str) -> list[str]:
    """The groups' names, if each applies to the model."""
    groups = group_names(observe)
    for name in groups:
        if name in ("charge", "condensate") and not model.matter:
            raise checks.no_effect("observe", name, "without `matter`")
    return groups
