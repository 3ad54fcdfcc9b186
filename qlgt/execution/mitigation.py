"""Which errors to mitigate, and the circuits that zero-noise extrapolation needs."""

import dataclasses
from collections.abc import Iterable
from dataclasses import dataclass

from qiskit import QuantumCircuit
from qiskit.circuit import pauli_twirl_2q_gates
from qiskit.transpiler import Target
from qiskit.transpiler.passes import Optimize1qGatesDecomposition

from qlgt.execution.device import Device
from qlgt.support import checks

# The folded circuit's summed gate error, up to which the decay's curvature stays below shot noise.
_FOLDED_ERROR = 0.35


@dataclass(frozen=True)
class Mitigation:
    readout: bool = False
    postselect: bool = False
    zne: bool = False
    decoupling: bool = False

    @property
    def names(self) -> list[str]:
        return [name for name, on in dataclasses.asdict(self).items() if on]


def resolve_mitigation(names: Iterable[str] | str | None, device: Device) -> Mitigation:
    """None means all that applies on a noisy backend, and nothing on an ideal one."""
    known = [field.name for field in dataclasses.fields(Mitigation)]
    if names is None:
        names = "none" if device.ideal else "all"
    chosen = {
        checks.choice("--mitigation", name, [*known, "all", "none"], dd="decoupling")
        for name in (names.split(",") if isinstance(names, str) else names)
    }
    if "none" in chosen and len(chosen) > 1:
        raise checks.no_effect("--mitigation", "none", "beside other names")
    chosen -= {"none"}
    if device.kind == "statevector" and chosen:
        raise checks.no_effect("--mitigation", ",".join(sorted(chosen)), "on --backend statevector")
    if "decoupling" in chosen and device.kind != "ibm":
        raise checks.no_effect("--mitigation", "decoupling", "except on an ibm_ device")
    if "all" in chosen:
        chosen = set(known) - ({"decoupling"} if device.kind != "ibm" else set())
    return Mitigation(**dict.fromkeys(chosen, True))


def noise_scale(gate_error: float) -> int:
    """The odd factor by which to stretch the noise. A long lever arm adds little variance."""
    if not gate_error:
        return 3
    return min(9, max(3, 2 * int((_FOLDED_ERROR / gate_error - 1) / 2) + 1))


def extrapolation_weights(scale: int) -> dict[int, float]:
    """The line through the values at noise 1 and `scale`, read at zero."""
    return {1: 1.0} if scale == 1 else {1: scale / (scale - 1), scale: -1 / (scale - 1)}


def folded_and_twirled(
    circuit: QuantumCircuit, scale: int, target: Target | None, count: int, seed: int
) -> list[QuantumCircuit]:
    """`count` Pauli twirls of U(U†U)^((scale − 1)/2). Barriers keep the folds from cancelling."""
    folded = circuit.copy()
    for part in [circuit.inverse(), circuit] * (scale // 2):
        folded.barrier()
        folded.compose(part, inplace=True)
    twirls = pauli_twirl_2q_gates(folded, seed=seed, num_twirls=count)
    merge = (
        Optimize1qGatesDecomposition(basis=["u"])
        if target is None
        else Optimize1qGatesDecomposition(target=target)
    )
    return [merge(twirl) for twirl in twirls]
