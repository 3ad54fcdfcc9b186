"""Which problems the local ansatz fits. Qiskit is not imported, so a refusal comes at once."""

from qlgt.model.gauss import register_cells
from qlgt.qubits.by_register import ByRegister
from qlgt.qubits.encoded import Encoded
from qlgt.support.errors import InputError
from qlgt.support.limits import require
from qlgt.synthesis.sizes import require_trainable

_GATES_PER_QUBIT_AND_LAYER = 30


def local_misfit(encoded: Encoded) -> str | None:
    """Why the local ansatz can't be built, and the remedy; None if it can."""
    model = encoded.hamiltonian.model
    if not isinstance(encoded, ByRegister):
        return "the compact code has no lattice to follow; use `encoding` gray"
    if model.matter:
        return "it is for the pure gauge theory; use `ansatz` layered"
    if None in register_cells(model):
        return "it needs a register on each plaquette; use `variables` all-rotators"
    return None


def require_local(encoded: Encoded, layers: int) -> None:
    if reason := local_misfit(encoded):
        raise InputError(f"`ansatz` local: {reason}")
    gates = _GATES_PER_QUBIT_AND_LAYER * encoded.num_qubits * layers
    require("max_circuit_gates", gates, f"`layers` {layers}: the ansatz", "gates", "use fewer")


def default_ansatz(encoded: Encoded) -> str:
    """Adaptive where a state vector can train it, and beyond that local, where that fits.

    With all links it is layered: a single gate breaks Gauss's law, so adaptive growth stalls.
    """
    if encoded.hamiltonian.model.keeps_gauss_law:
        fewer = "use `variables` rotators, which needs fewer"
        require_trainable(encoded, f"{fewer}, or `ansatz` layered `training` with `start` cold")
        return "layered" if isinstance(encoded, ByRegister) else "adaptive"
    try:
        require_trainable(encoded)
    except InputError:
        if local_misfit(encoded):
            raise
        return "local"
    return "adaptive"
