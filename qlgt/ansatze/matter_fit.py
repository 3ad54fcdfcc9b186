"""Which ansatz for matter suits a problem's size. Qiskit is not imported, so this comes at once."""

from qlgt.bases.electric import Electric
from qlgt.qubits.by_register import ByRegister
from qlgt.qubits.codes import CODES
from qlgt.qubits.encoded import Encoded
from qlgt.support.limits import active_limits

_ADAPTIVE_QUBITS = 8  # up to here the adaptive search converges in seconds
_PHYSICAL_QUBITS = 24  # beyond this a run can't simulate a deep circuit to report its values


def matter_ansatz(encoded: Encoded) -> str | None:
    """Its name; None without matter, or if the problem is too small or too large for either."""
    ham = encoded.hamiltonian
    if ham.model.matter is None or not isinstance(encoded, ByRegister):
        return None
    qubits = sum(CODES["binary"].width(register.levels) for register in ham.registers)
    limit = active_limits().max_train_qubits
    if not ham.model.keeps_gauss_law:
        if qubits <= _ADAPTIVE_QUBITS and len(ham.model.flavours) == 1:
            return None
        if qubits - 1 <= limit:  # the parity of the particles' number fixes one qubit
            return "compressed"
    electric = type(ham.basis) is Electric or not ham.gauge_registers
    if not electric or encoded.num_qubits > _PHYSICAL_QUBITS:
        return None
    return "physical" if 2 * ham.dimension <= 2**limit else None
