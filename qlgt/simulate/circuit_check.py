"""Checks that a compiled circuit makes the state whose values a run reports."""

import numpy as np
from qiskit import QuantumCircuit

from qlgt.simulate.forecast.channels import as_channels
from qlgt.simulate.forecast.noise import DeviceNoise
from qlgt.simulate.forecast.outcomes import METHOD
from qlgt.simulate.forecast.parities import DOUBTFUL, parities
from qlgt.simulate.vector import QUICK, is_affordable, vector_seconds
from qlgt.support.errors import ConvergenceError, TooLargeError
from qlgt.support.tolerances import ROUNDING
from qlgt.support.work import Budget
from qlgt.synthesis.layouts import off_device
from qlgt.synthesis.simulate import final_state

TOLERANCE = ROUNDING**0.5  # of an exact check: an amplitude whose weight is only rounding


def require_same(same: bool, circuit: str, origin: str) -> None:
    if not same:
        raise ConvergenceError(
            f"the {circuit} circuit fails its check: it doesn't make the state of {origin}, so no "
            "values are reported for it"
        )


def check_routing(routed: QuantumCircuit, logical: QuantumCircuit) -> str:
    """Refuse a routed circuit that the logical one doesn't take back to |0…0⟩; say how it is known.

    A state vector tells where that is quick, and otherwise each qubit's ⟨Z⟩ by Pauli propagation.
    """
    narrow, ends = off_device(routed)
    mirror = narrow.compose(logical.inverse(), ends)
    seconds = vector_seconds(mirror.num_qubits, len(mirror))
    if seconds > QUICK and (how := undone_within(mirror, "routed", "the logical one")):
        return f"the routed circuit makes the logical one's state, {how}"
    if not is_affordable(seconds):
        return "the routed circuit is too large to check against the logical one"
    require_same(abs(final_state(mirror)[0]) > 1 - TOLERANCE, "routed", "the logical one")
    return "the routed circuit makes the logical one's state vector"


def undone_within(mirror: QuantumCircuit, circuit: str, origin: str) -> str | None:
    """Say how near to 1 each qubit's ⟨Z⟩ is after a `circuit` and the inverse of its `origin`.

    A clear miss is refused. It takes a small share of a forecast's work, and gives None if the
    circuit is too deep for that.
    """
    channels = as_channels(mirror, DeviceNoise(None), twirled=False)
    qubits, allowance = [(qubit,) for qubit in channels.position], Budget().seconds / 50
    try:
        values = parities(channels, qubits, allowance).values
        # The error is that of a few probes, so the worst qubit is judged on its own, more finely.
        worst = parities(channels, [qubits[np.argmin(values)]], allowance / 4)
    except TooLargeError:
        return None
    require_same(worst.values[0] > 1 - DOUBTFUL - 4 * worst.error, circuit, origin)
    within = max(float(abs(1 - values).max()), TOLERANCE)
    return f"to {within:.0e} by {METHOD}" if within < DOUBTFUL else None
