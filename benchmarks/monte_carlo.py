"""Monte Carlo: how often its bars cover the truth, independent values, and its speed."""

import itertools
import json
import math
import time
from collections.abc import Sequence
from pathlib import Path

import numpy as np

import qlgt
from benchmarks.measure import header, row
from qlgt.references.untruncated import converged

VALUES = Path(__file__).parents[1] / "tests" / "data" / "large-reference-values.json"
NAMES = ("plaquette", "energy")
SMALL, CUBE = qlgt.Lattice(4, 3, "open"), qlgt.Lattice.of((2, 2, 2), "open")


def model_of(arguments: str) -> qlgt.QED:
    """The model of one of the stored command lines."""
    words = arguments.split()
    pairs = list(zip(words[::2], words[1::2], strict=True))
    options = dict(pairs)
    static = [tuple(map(int, text.split(","))) for flag, text in pairs if flag == "--static"]
    lattice = qlgt.Lattice(*map(int, options["--lattice"].split("x")), options["--boundary"])
    return qlgt.QED(lattice, float(options["--beta"]), static=static)


def coverage(
    lattice: qlgt.Lattice = SMALL, seeds: int = 200, betas: Sequence[float] = (1, 4)
) -> None:
    """Against natural orbitals on the small lattices, and otherwise against the seeds' mean."""
    header("lattice", "beta", "value", "seeds", "within 1σ", "within 2σ", "mean", "exact")
    for beta in betas:
        model = qlgt.QED(lattice, beta)
        runs = [qlgt.reference(model, precision=1e-3, seed=seed) for seed in range(seeds)]
        goals = dict.fromkeys(NAMES, lambda _: 1e-6)
        exact = converged(model, goals, 1 << 17) if lattice in (SMALL, CUBE) else None
        for name in NAMES:
            values, errors = np.array(
                [(getattr(run, name), getattr(run, f"{name}_error")) for run in runs]
            ).T
            true = exact[name].value if exact else values.mean()
            shares = [f"{np.mean(abs(values - true) <= k * errors):.1%}" for k in (1, 2)]
            mean = f"{values.mean():.6f} ± {values.std() / math.sqrt(seeds):.6f}"
            row(str(lattice), beta, name, seeds, *shares, mean, f"{true:.6f}" if exact else "-")


def strong_coupling(seeds: int = 40) -> None:
    """Where a run meets few states with two loops of flux, or none."""
    header("3×3 open, beta", "value", "seeds", "within 1σ", "within 2σ", "worst, in σ")
    for beta in 0.2, 0.1, 0.05:
        model = qlgt.QED(qlgt.Lattice(3, 3, "open"), beta)
        exact = qlgt.ground_state(qlgt.truncate(model, qlgt.Electric(2)))
        runs = [qlgt.reference(model, "monte-carlo", seed=seed) for seed in range(seeds)]
        for name in NAMES:
            off = np.array([getattr(run, name) for run in runs]) - getattr(exact, name)
            pulls = abs(off) / [getattr(run, f"{name}_error") for run in runs]
            row(beta, name, seeds, *(f"{np.mean(pulls <= k):.1%}" for k in (1, 2)), pulls.max())


def stored_values() -> None:
    header("model", "plaquette", "sigmas off", "energy", "sigmas off", "CPU seconds")
    for case in json.loads(VALUES.read_text())["monte_carlo"]:
        start = time.process_time()
        found, cells = qlgt.reference(model_of(case["args"]), "monte-carlo"), []
        for name in NAMES:
            value, error = getattr(found, name), getattr(found, f"{name}_error")
            off = (value - case[name]) / math.hypot(error, case[f"{name}_error"])
            cells += [f"{value:.5f} ± {error:.5f}", f"{off:+.1f}"]
        row(case["args"], *cells, time.process_time() - start)


def box_expansion(side: int, beta: float) -> tuple[float, float]:
    """The energy and ⟨□⟩ of a periodic cubic box, at strong coupling if beta < 1 and else at weak.

    At fourth order in x = beta², a plaquette gives 7/128 and each pair that shares a link −1/120.
    """
    plaquettes, x = 3 * side**3, beta**2
    if beta < 1:
        return plaquettes * (-(x**2) / 2 + 3 * x**4 / 640) / (2 * beta), x / 2 - 3 * x**3 / 320
    squares = np.sin(np.pi * np.arange(side) / side) ** 2
    c = 2 / 3 * np.sqrt(sum(np.ix_(squares, squares, squares))).mean()
    return plaquettes * (-beta + c - c**2 / (8 * beta)), 1 - c / (2 * beta)


def boxes() -> None:
    header("periodic box", "beta", "plaquette", "expansion", "energy", "expansion", "CPU seconds")
    for side, beta in itertools.product((4, 6), (0.5, 1, 10)):
        model, start = qlgt.QED(qlgt.Lattice.of([side] * 3), beta), time.process_time()
        found = qlgt.reference(model, "monte-carlo", precision=1e-3)
        energy, plaquette = (
            ("-", "-") if beta == 1 else map("{:.5f}".format, box_expansion(side, beta))
        )
        values = [f"{getattr(found, n):.5f} ± {getattr(found, f'{n}_error'):.5f}" for n in NAMES]
        seconds = time.process_time() - start
        row(str(model.lattice), beta, values[0], plaquette, values[1], energy, seconds)


def speed() -> None:
    header("open lattice", "beta", "precision", "plaquette", "CPU seconds")
    cases = [(10, beta, 5e-4) for beta in (0.1, 1, 1.4, 10, 100)]
    for side, beta, precision in [*cases, (20, 1.4, None), (30, 2, None)]:
        model, start = qlgt.QED(qlgt.Lattice(side, side, "open"), beta), time.process_time()
        found = qlgt.reference(model, "monte-carlo", precision=precision)
        value = f"{found.plaquette:.6f} ± {found.plaquette_error:.6f}"
        row(str(model.lattice), beta, precision or "default", value, time.process_time() - start)


def main() -> None:
    coverage()
    coverage(CUBE, 100)
    strong_coupling()
    boxes()
    stored_values()
    speed()
