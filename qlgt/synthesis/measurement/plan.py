"""The measurement plan of an encoded Hamiltonian, and the spread of shots over its settings."""

from collections.abc import Iterable

import numpy as np

from qlgt.hamiltonian.observables import main_observables, observables
from qlgt.qubits.by_register import ByRegister
from qlgt.qubits.encoded import Encoded, Observable
from qlgt.support.errors import warn
from qlgt.support.types import Array
from qlgt.synthesis.measurement.by_flips import flip_settings
from qlgt.synthesis.measurement.by_register import can_measure, register_settings
from qlgt.synthesis.measurement.setting import MeasurementPlan, Setting
from qlgt.synthesis.recode import recoding


def standard_observables(
    encoded: Encoded, observe: Iterable[str] | str = ()
) -> dict[str, Observable]:
    """The energy with its penalty, the plaquette, and the groups named in `observe`."""
    ham = encoded.hamiltonian
    wanted = main_observables(ham) | observables(ham, observe)
    return {name: Observable(terms, name == "energy") for name, terms in wanted.items()}


def measurable(encoded: Encoded, wanted: dict[str, Observable]) -> dict[str, Observable]:
    """If a Wilson loop takes too many settings, those up to 2×2 stay, as on large lattices."""
    dense = recoding(encoded).dense
    loops = [name for name in wanted if name.startswith("wilson[")]
    if not isinstance(dense, ByRegister):
        return wanted
    costly = {name for name in loops if not all(can_measure(dense, t) for t in wanted[name].terms)}
    if not costly:
        return wanted
    small = {f"wilson[{width}x{height}]" for width in (1, 2) for height in (1, 2)} - costly
    warn(
        f"larger Wilson loops take too many settings in the {dense.hamiltonian.basis.name} basis, "
        "so only those up to 2×2 are measured"
    )
    return {name: own for name, own in wanted.items() if name in small or name not in loops}


def measurement_plan(encoded: Encoded, wanted: dict[str, Observable]) -> MeasurementPlan:
    recoded = recoding(encoded)
    if isinstance(recoded.dense, ByRegister):
        settings, constants = register_settings(recoded.dense, wanted)
    else:
        settings, constants = flip_settings(encoded, wanted), dict.fromkeys(wanted, 0.0)
    settings = [
        Setting(recoded.enter.compose(r, recoded.digits), readout) for r, readout in settings
    ]
    return MeasurementPlan(settings, constants, recoded.digits)


def setting_weights(spreads: dict[str, Array]) -> Array:
    """Shares of the shots that minimise the sum of the variances, each relative to its own best.

    For one observable that is shots ∝ standard deviation. The plaquette, which runs are made for,
    counts four times as much as the energy, or as all further observables together.
    """
    importance = {"energy": 1.0, "plaquette": 4.0}
    extras = len(spreads.keys() - importance.keys())
    total = sum(
        importance.get(name, 1 / max(1, extras)) * (spread / (spread.sum() or 1)) ** 2
        for name, spread in spreads.items()
    )
    weights = np.sqrt(total) + 1e-12
    return np.asarray(weights / weights.sum())


def allocate(total: int, weights: Array, floor: int) -> Array:
    """Whole numbers that sum to `total`, each at least `floor`, the rest by weight."""
    edges = np.rint(np.cumsum(weights) / weights.sum() * (total - floor * len(weights)))
    return np.asarray(floor + np.diff(edges, prepend=0), int)
