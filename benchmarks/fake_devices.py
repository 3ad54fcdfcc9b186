"""Mitigated VQE on fake devices with 100,000 shots. Deviations are from `qlgt exact`."""

import numpy as np

from benchmarks.measure import command, header, row

CASES = {
    "electric, l = 1, beta = 1, gray": "--basis electric --beta 1",
    "magnetic, l = 1, beta = 10, gray": "--basis magnetic --beta 10",
    "magnetic, l = 2, beta = 10, compact": "--basis magnetic --beta 10 -l 2 --encoding compact",
}
SEEDS = range(1, 6)


def main() -> None:
    header(
        "device",
        "case",
        "gates",
        "raw ⟨□⟩, mean",
        "mitigated, mean",
        "worst",
        "error bar",
        "energy",
        "exact",
        "longest, seconds",
    )
    for device in ("fake_boston", "fake_fez", "fake_sherbrooke"):
        for name, line in CASES.items():
            runs = [
                command(f"vqe {line} --backend {device} --seed {seed} --json") for seed in SEEDS
            ]
            found = [run.json for run in runs]
            exact = found[0]["exact"]
            raw = np.array([f["raw"]["plaquette"] for f in found]) / exact["plaquette"] - 1
            mitigated, bars, energies, energy_bars, gates = (
                np.array([f[key] for f in found])
                for key in (
                    "plaquette",
                    "plaquette_error",
                    "energy",
                    "energy_error",
                    "two_qubit_gates",
                )
            )
            off = mitigated / exact["plaquette"] - 1
            shares = (f"{share:+.2%}" for share in (raw.mean(), off.mean(), max(off, key=abs)))
            energy = f"{energies.mean():.3f} ± {energy_bars.mean():.3f}"
            bar = f"{bars.mean() / exact['plaquette']:.2%}"
            row(
                device,
                name,
                f"{gates.min()} to {gates.max()}",
                *shares,
                bar,
                energy,
                f"{exact['energy']:.3f}",
                max(run.seconds for run in runs),
            )
