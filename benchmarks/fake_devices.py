"""Mitigated VQE on fake devices with 100,000 shots, beside a circuit with no two-qubit gates."""

import numpy as np

import qlgt
from benchmarks.measure import header, row

DEVICES = ("fake_boston", "fake_fez", "fake_sherbrooke")
# beta, basis, code, seeds. The compact code has many settings, so its runs are the slowest.
CASES = (
    (1, qlgt.Electric(1), "gray", 5),
    (10, qlgt.Magnetic(1), "gray", 5),
    (10, qlgt.Magnetic(2), "compact", 3),
)


def summarise(name: str, results: list[qlgt.VQEResult]) -> None:
    exact = results[0].exact
    assert exact is not None
    raw = np.array([result.raw["plaquette"].value for result in results]) / exact.plaquette - 1
    mitigated, bars, energies, energy_bars, gates, fidelities = (
        np.array([getattr(result, key) for result in results])
        for key in (
            "plaquette",
            "plaquette_error",
            "energy",
            "energy_error",
            "two_qubit_gates",
            "fidelity",
        )
    )
    off = mitigated / exact.plaquette - 1
    row(
        name,
        len(results),
        f"{gates.min()} to {gates.max()}" if np.ptp(gates) else int(gates[0]),
        f"{fidelities.min():.3f}",
        *(f"{share:+.2%}" for share in (raw.mean(), off.mean(), max(off, key=abs))),
        f"{bars.mean() / exact.plaquette:.2%}",
        f"{energies.mean():.3f} ± {energy_bars.mean():.3f}",
        f"{exact.energy:.3f}",
    )


def main() -> None:
    for beta, basis, code, seeds in CASES:
        encoded = qlgt.encode(qlgt.truncate(qlgt.QED(beta=beta), basis), code)
        header(
            f"{basis.name}, l = {basis.cutoff}, beta = {beta}, {code}",
            "seeds",
            "gates",
            "lowest fidelity",
            "raw ⟨□⟩, mean",
            "mitigated, mean",
            "worst",
            "error bar",
            "energy",
            "exact",
        )
        summarise("product state", [qlgt.vqe(encoded, "statevector", max_gates=0, seed=1)])
        for device in DEVICES:
            summarise(device, [qlgt.vqe(encoded, device, seed=s) for s in range(1, seeds + 1)])
