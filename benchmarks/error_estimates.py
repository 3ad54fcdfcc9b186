"""`truncation_error` and `--accuracy` on random small models, against converged values."""

import time
from collections.abc import Iterable

import numpy as np

import qlgt
from benchmarks.measure import header, row
from benchmarks.random_models import plain_value, random_model, random_other_model
from qlgt.exact.spectrum import plaquette_of
from qlgt.references import untruncated

SEEDS = range(100)
BASES = (qlgt.Auto(1), qlgt.Auto(2), qlgt.Adapted(2), qlgt.Adapted(4))
ACCURACIES = (0.01, 0.001)
KNOWN_TO = 5e-4


def main() -> None:
    judge(map(random_model, SEEDS))
    print("\nCylinders, the cube and two flavours:\n")
    judge(map(random_other_model, SEEDS[:40]))


def judge(models: Iterable[qlgt.QED]) -> None:
    ratios: dict[str, list[float]] = {}
    seconds, refused, unknown = [], dict.fromkeys(ACCURACIES, 0), 0
    for model in models:
        true, doubt = plain_value(model)
        if doubt > KNOWN_TO:
            unknown += 1
            continue
        for basis in BASES:
            ham = qlgt.truncate(model, basis)
            result = qlgt.ground_state(qlgt.truncate(ham.model, ham.basis))
            untruncated._ladder.cache_clear()
            start = time.process_time()
            estimate = result.truncation_error
            seconds.append(time.process_time() - start)
            # An error below the doubt of the converged value can't be seen.
            error = max(abs(result.plaquette - true) - doubt, 0)
            ratios.setdefault("true error ≤ 2 × estimate", []).append(error / (2 * estimate))
        for accuracy in ACCURACIES:
            try:
                value = plaquette_of(qlgt.truncate(model, qlgt.Auto(accuracy=accuracy)))
            except qlgt.TooLargeError:
                refused[accuracy] += 1
                continue
            ratios.setdefault(f"`--accuracy {accuracy}`", []).append(abs(value - true) / accuracy)
    header("check", "cases", "met", "worst, as a share of the bound")
    for name, values in ratios.items():
        row(name, len(values), f"{np.mean(np.array(values) <= 1):.1%}", max(values))
    print(f"\nrefused: {refused}; left out for want of a converged value: {unknown}")
    print(f"seconds per estimate: median {np.median(seconds):.2f}, most {max(seconds):.2f}")
