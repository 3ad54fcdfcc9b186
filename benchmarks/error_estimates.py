"""`truncation_errors` and `--accuracy` on random small models, against converged values."""

import time
import warnings
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import cache

import numpy as np

import qlgt
from benchmarks.measure import header, row
from benchmarks.random_models import plain_values, random_chain, random_model, random_other_model
from qlgt.exact.spectrum import lowest_values
from qlgt.references import untruncated

BASES = (qlgt.Auto(1), qlgt.Auto(2), qlgt.Adapted(2), qlgt.Adapted(4))
ACCURACY, KNOWN_TO, MOST_STATES = 0.001, 5e-4, 100_000
Truth = dict[str, tuple[float, float]]


def main() -> None:
    warnings.simplefilter("ignore", qlgt.QlgtWarning)
    judge(models(range(40)))
    worst_potential()


def models(seeds: range) -> Iterator[qlgt.QED]:
    """A plane and a chain for each seed, and a cylinder, the cube or two flavours for a third."""
    for seed in seeds:
        yield from (random_model(seed), random_chain(seed))
        yield from [random_other_model(seed)] * (seed % 3 == 0)


def true_values(model: qlgt.QED, most_states: int = MOST_STATES) -> Truth:
    """The quantities that plain diagonalisation converges, with V at the greatest distance."""
    names = ["energy", "gap"] + ["plaquette"] * bool(model.lattice.planes)
    found = plain_values(model, names + ["condensate"] * bool(model.matter), most_states)
    if found["gap"][0] < 10 * KNOWN_TO:  # a degenerate level has no one condensate
        found.pop("condensate", None)
    if not model.static:
        first, last = ((x, 0, 0)[: len(model.lattice.sides)] for x in (0, farthest(model)))
        pair = replace(model, static=[(*first, -1), (*last, 1)])
        energy, doubt = plain_values(pair, ["energy"], most_states)["energy"]
        found["potential"] = energy - found["energy"][0], doubt + found["energy"][1]
    return {name: own for name, own in found.items() if own[1] <= KNOWN_TO}


def farthest(model: qlgt.QED) -> int:
    return model.lattice.nx // 2 if model.lattice.wraps[0] else model.lattice.nx - 1


def error_ratios(model: qlgt.QED, basis: object, truth: Truth) -> dict[str, float]:
    """The true error over its estimate. An error below the doubt in the truth can't be seen."""
    result = qlgt.ground_state(qlgt.truncate(model, basis), 2, observe="all")
    values, estimates = vars(result) | result.observables, dict(result.truncation_errors)
    if "potential" in truth:
        curve = qlgt.static_potential(model, basis, distances=farthest(model), first_charge=-1)
        values["potential"] = curve.potential[0]
        estimates["potential"] = (curve.truncation_errors["potential"] or [None])[0]
    return {
        name: max(abs(values[name] - true) - doubt - 1e-8, 0) / max(estimates[name], 1e-300)
        for name, (true, doubt) in truth.items()
        if estimates[name] is not None
    }


def judge(models: Iterable[qlgt.QED]) -> None:
    ratios, shares, seconds, unchecked = defaultdict(list), defaultdict(list), [], 0
    for model in models:
        if not (truth := true_values(model)):
            continue
        for basis in BASES[: 2 if model.keeps_gauss_law else None]:
            untruncated._ladder.cache_clear()
            start = time.process_time()
            for name, ratio in error_ratios(model, basis, truth).items():
                ratios[name].append(ratio)
            seconds.append(time.process_time() - start)
        if not (names := sorted(truth.keys() - {"energy", "potential"})):
            continue
        with warnings.catch_warnings():
            warnings.filterwarnings("error", "`accuracy`")
            try:
                wanted = qlgt.Auto(accuracy=ACCURACY, quantities=set(names) - {"plaquette"})
                values = lowest_values(qlgt.truncate(model, wanted), names)
            except (qlgt.TooLargeError, qlgt.QlgtWarning):
                unchecked += 1
                continue
        for name, value in values.items():
            shares[name].append((abs(value - truth[name][0]) - truth[name][1]) / ACCURACY)
    header("quantity", "cases", "error ≤ 2 × estimate", "worst error / estimate", "median")
    for name, own in ratios.items():
        seen = [ratio for ratio in own if ratio]
        row(name, len(own), f"{np.mean(np.array(own) <= 2):.1%}", max(own), np.median(seen))
    print(
        f"\nseconds with all estimates: median {np.median(seconds):.2f}, most {max(seconds):.1f}\n"
    )
    header(f"`--accuracy {ACCURACY}`", "cases", "met", "worst error / accuracy")
    for name, own in shares.items():
        row(name, len(own), f"{np.mean(np.array(own) <= 1):.1%}", max(own))
    print(f"\nmodels on which it said that it can't be checked: {unchecked}")


@cache
def potentials(beta: float, basis: object) -> np.ndarray:
    """V on 3×3 open sites, for each of the eight different pairs of sites."""
    pairs = [((0, 0), site) for site in ((1, 0), (2, 0), (1, 1), (2, 1), (2, 2))]
    pairs += [((0, 1), site) for site in ((1, 1), (2, 1), (1, 0))]
    statics = [(), *(((*first, 1), (*second, -1)) for first, second in pairs)]
    own = (qlgt.QED(qlgt.Lattice(3, 3, "open"), beta, static=static) for static in statics)
    energies = [lowest_values(qlgt.truncate(model, basis), ["energy"])["energy"] for model in own]
    return np.subtract(energies[1:], energies[0])


def potential_errors(beta: float, basis: object) -> np.ndarray:
    """Their relative errors."""
    return abs(potentials(beta, basis) / potentials(beta, qlgt.Adapted(5, strength=1)) - 1)


def worst_potential() -> None:
    betas = np.r_[np.arange(1, 4, 0.025), np.geomspace(4, 200, 30)]
    print()
    header("V on 3×3 open sites", "worst error", "at beta")
    for cutoff in (1, 2):
        errors = [max(potential_errors(beta, qlgt.Auto(cutoff))) for beta in betas]
        row(f"l = {cutoff}", f"{max(errors):.1%}", betas[np.argmax(errors)])
