"""A lattice that fills a chip, on fake devices: a ground state, and a quench."""

import time

import numpy as np

import qlgt
from benchmarks.measure import header, row

DEVICES, BETAS, SEEDS = ("fake_boston", "fake_miami"), (1.4, 2, 10), range(1, 6)


def two_levels(side: int, beta: float) -> qlgt.Encoded:
    model = qlgt.QED(qlgt.Lattice(side, side, "open"), beta)
    return qlgt.encode(qlgt.truncate(model, qlgt.Adapted(2)))


def ground_states() -> None:
    titles = ("product state", "noiseless", "raw", "mitigated", "worst", "error bar", "seconds")
    header("9×9 sites", "beta", "gates", *titles)
    for device in DEVICES:
        for beta in BETAS:
            encoded, results, seconds = two_levels(9, beta), [], 0.0
            for seed in SEEDS:
                start = time.perf_counter()
                results.append(qlgt.vqe(encoded, device, seed=seed))
                seconds = max(seconds, time.perf_counter() - start)
            first = results[0]
            assert first.reference and first.product_state and first.noiseless
            true = 1 - first.reference.plaquette
            mitigated = np.array([result.plaquette for result in results])
            values = (
                first.product_state.plaquette,
                first.noiseless.plaquette,
                np.mean([result.raw["plaquette"].value for result in results]),
                mitigated.mean(),
                mitigated[np.argmax(abs(1 - mitigated - true))],
            )
            shares = (f"{(1 - value) / true - 1:+.2%}" for value in values)
            bar = f"{first.plaquette_error / true:.2%}"
            row(device, str(beta), first.two_qubit_gates, *shares, bar, seconds)


def quench() -> None:
    header("after five steps", "raw bias of ⟨□⟩", "mitigated", "of the energy", "mitigated")
    for method in ("renormalise", "zne"):
        options = {"from_beta": 1.4, "mitigation": ["readout", method], "seed": 1}
        run = qlgt.prepare_evolve(two_levels(7, 2), 1, steps=5, backend=DEVICES[0], **options)
        last = run.preview.forecast["points"][-1]
        row(
            method, *(last[o][key] for o in ("plaquette", "energy") for key in ("raw_bias", "bias"))
        )


def main() -> None:
    ground_states()
    quench()
