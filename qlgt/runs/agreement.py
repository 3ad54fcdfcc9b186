"""Warnings for results that disagree with what they are compared with."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from qlgt.experiments.analysis import Estimate
from qlgt.hamiltonian.observables import flavour_numbers, headline
from qlgt.references.base import ReferenceResult, errors_of
from qlgt.runs.results import QuenchResult, VQEResult, by_name
from qlgt.support.errors import warn

_SIGMAS = 4
_ENERGY_PER_QUBIT = 0.005  # of the gap; a product state is several times further off
MOST_INFIDELITY = 0.01  # the weight on wrong states at which a circuit is still good
_MEAN = 0.02  # of its size, in a mean over the lattice
_MOST_NAMED = 3

Misses = dict[str, tuple[float, str]]  # by name, a miss over its allowance, and in words


def check_vqe(
    result: VQEResult, energy_scale: float, units: Mapping[str, float], degenerate: bool
) -> None:
    """Compare every value that the reference has too; of a `degenerate` level, only the energy."""
    if result.fidelity is not None and result.fidelity < 1 - MOST_INFIDELITY:
        warn(f"the circuit disagrees with the exact ground state: fidelity {result.fidelity:.4f}")
    if (truth := result.exact or result.reference) is None:
        return
    title, doubts, bounds = "the exact", {}, False
    if isinstance(truth, ReferenceResult):
        title, bounds = f"the {truth.method} reference,", truth.errors_are == "bounds"
        doubts = errors_of(truth)
    trues, found = by_name(truth), result._estimates()
    allowances = {name: _allowance(name, trues[name], units) for name in found if name in trues}
    if (plaquette := truth.plaquette) is not None and "plaquette" in found:
        # At weak coupling any state in the window is near 1, so 1 − ⟨□⟩ is what tells.
        share = 0.05 if result.exact else 0.03
        allowances["plaquette"] = min(0.015 * abs(plaquette), share * (1 - plaquette)) + 1e-8
    if degenerate:
        allowances = {}
    allowances["energy"] = energy_scale * max(0.05, _ENERGY_PER_QUBIT * result.num_qubits)

    misses: Misses = {}
    for name in sorted(allowances, key=lambda name: name != "energy"):
        (value, own), true = found[name], trues[name]
        # A bound counts once, and so does the error of a value that no shot went into.
        errors = (own, not result.shots), (doubts.get(name, 0.0), bounds)
        allowance = allowances[name] + sum(error for error, is_bound in errors if is_bound)
        allowance += _SIGMAS * math.hypot(*(error for error, is_bound in errors if not is_bound))
        if (miss := abs(value - true)) > allowance and name in ("energy", "plaquette"):
            warn(f"the {name}, {value:.6g} ± {own:.2g}, disagrees with {title} {true:.6g}")
        elif miss > allowance:
            misses[name] = miss / allowance, f"{value:.4g}, not {true:.4g}"
    title = "the exact ground state" if result.exact else title.rstrip(",")
    if not degenerate:
        numbers = getattr(truth, "flavour_numbers", None) or flavour_numbers(trues)
        _check_sector(found, numbers, title)
    if misses:
        warn(f"the circuit disagrees with {title} in {_worst(misses)}")


def _check_sector(found: Mapping[str, Estimate], trues: Sequence[float] | None, title: str) -> None:
    numbers = flavour_numbers(found) or []
    pairs = zip(numbers, trues or (), strict=False)
    if trues and any(abs(value - true) > 0.5 + _SIGMAS * error for (value, error), true in pairs):
        warn(
            f"the circuit disagrees with {title} in its sector: the flavours' numbers are "
            f"{tuple(round(value) for value, _ in numbers)}, not {tuple(map(round, trues))}"
        )


def check_quench(result: QuenchResult, units: Mapping[str, float]) -> None:
    """Compare every curve with exact evolution; without that, those that H conserves with t = 0."""
    curves, first = result.curves, headline(result.curves)
    conserved = ["energy", *(flavour_numbers({name: name for name in curves}) or ())]
    trues = result.exact or {name: curves[name].value[:1] for name in conserved}
    misses: Misses = {}
    for name in (name for name in curves if name in trues):
        errors = np.hypot(curves[name].error, 0 if result.exact else curves[name].error[0])
        distances = abs(np.subtract(curves[name].value, trues[name]))
        allowance = _allowance(name, max(map(abs, trues[name])), units)
        if name == first != "energy":
            allowance = _MEAN
        elif name == "energy" and not result.exact:  # then nothing else shows a poor circuit
            allowance *= _ENERGY_PER_QUBIT / _MEAN
        if (beyond := distances[distances > _SIGMAS * errors + allowance]).size:
            misses[name] = beyond.max() / allowance, f"by up to {beyond.max():.3f}"
    if not misses:
        return
    if not result.exact:
        what = f"the circuit disagrees with a conservation law: it moves {_worst(misses)}"
    else:
        first = first if first in misses else max(misses, key=misses.__getitem__)
        what = f"the {first} disagrees with exact evolution {misses.pop(first)[1]}"
        what += f", as well as {_worst(misses)}" if misses else ""
    warn(f"{what}; more `steps` reduce the Trotter error, and fewer reduce a device's noise")


def _allowance(name: str, true: float, units: Mapping[str, float]) -> float:
    """How far a good circuit's value may be off, beside its shot noise.

    A wrong weight w per qubit costs the energy w of the gap, but moves other values by √w of their
    size. A mean over the lattice has the errors of its places partly cancelled.
    """
    size = max(units.get(name, 1.0), abs(true))
    if name.endswith("energy"):
        return _MEAN * size
    return (2 * _MEAN if name == "condensate" else math.sqrt(_ENERGY_PER_QUBIT)) * size


def _worst(misses: Misses) -> str:
    names = sorted(misses, key=misses.__getitem__, reverse=True)
    more = [f"{len(names) - _MOST_NAMED} more"] * (len(names) > _MOST_NAMED)
    return ", ".join([f"{name} ({misses[name][1]})" for name in names[:_MOST_NAMED]] + more)
