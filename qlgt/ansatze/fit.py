"""Which problems the local ansatz fits. Qiskit is not imported, so a refusal comes at once."""

from qlgt.bases.electric import ElectricRegister
from qlgt.model.gauss import register_cells
from qlgt.model.theory import QED
from qlgt.qubits.by_register import ByRegister
from qlgt.qubits.codes import CODES
from qlgt.qubits.encoded import Encoded
from qlgt.support.errors import InputError, TooLargeError
from qlgt.support.limits import require
from qlgt.synthesis.sizes import require_trainable

_GATES_PER_QUBIT_AND_LAYER = 30
_WIDEST_IN_ROTATORS, _WIDEST_SAMPLED = 7, 6  # links across the lattice


def uses_moves(model: QED) -> bool:
    """Whether the local ansatz rotates hops and plaquettes, and not bonds between rotators."""
    return model.matter is not None or model.keeps_gauss_law


def cut_width(model: QED) -> int:
    """The fewest links that a cut across the lattice meets.

    In rotators it must cut the first axis, since a hop shifts registers all along the second.
    """
    lattice = model.lattice
    axes = zip(lattice.sides, lattice.wraps, strict=True)
    widths = [len(lattice.sites) // side * (1 + wraps) for side, wraps in axes]
    return min(widths) if model.keeps_gauss_law else widths[0]


def local_misfit(encoded: Encoded) -> str | None:
    """Why the local ansatz can't be built, and the remedy; None if it can."""
    ham = encoded.hamiltonian
    model, lattice = ham.model, ham.model.lattice
    if not isinstance(encoded, ByRegister):
        return "the compact code has no lattice to follow; use `encoding` gray"
    if len(lattice.sides) > 2 and not model.keeps_gauss_law:
        return "in a box it needs a register on each link; use `variables` all-links"
    if not uses_moves(model):
        if not lattice.planes:
            return "a chain without `matter` has a single state; add `matter`"
        if None in register_cells(model):
            return "it needs a register on each plaquette; use `variables` all-rotators"
        return None
    if not all(isinstance(r, ElectricRegister) and r.levels > 2 for r in ham.gauge_registers):
        return f"with `matter` it can't take the {ham.basis.name} basis; use `basis` electric"
    if any(code.name not in CODES for code in encoded.codes):
        return f"its moves can't take the code {encoded.encoding}; use `encoding` gray"
    if model.variables == "links" and lattice.planes:
        return "it needs a register on each plaquette or link; use `variables` all-links"
    if lattice.is_torus and len(lattice.sites) > 4 and not model.keeps_gauss_law:
        return "with `matter` on a torus it needs local terms; use `variables` all-links"
    if not model.keeps_gauss_law and cut_width(model) > _WIDEST_IN_ROTATORS:
        return (
            f"a hop shifts a whole column of rotators, and `lattice` {lattice} has too many; use "
            "`variables` all-links, or a shorter second side"
        )
    return None


def require_samplable(encoded: Encoded) -> None:
    """Whether Aer can draw the local ansatz's shots, as far as the lattice alone tells."""
    model = encoded.hamiltonian.model
    if model.keeps_gauss_law and (width := cut_width(model)) > _WIDEST_SAMPLED:
        raise TooLargeError(
            f"`backend` aer: a cut across the {model.lattice} lattice meets {width} links, and a "
            f"matrix product state can take {_WIDEST_SAMPLED}; use `backend` statevector for the "
            "circuit and its values without shots, or a real device"
        )


def require_local(encoded: Encoded, layers: int) -> None:
    if reason := local_misfit(encoded):
        raise InputError(f"`ansatz` local: {reason}")
    gates = _GATES_PER_QUBIT_AND_LAYER * encoded.num_qubits * layers
    require("max_circuit_gates", gates, f"`layers` {layers}: the ansatz", "gates", "use fewer")


def default_ansatz(encoded: Encoded) -> str:
    """Adaptive where a state vector can train it, and beyond that local, where that fits.

    With all links it is layered: a single gate breaks Gauss's law, so adaptive growth stalls.
    """
    on_links, misfit = encoded.hamiltonian.model.keeps_gauss_law, local_misfit(encoded)
    try:
        require_trainable(encoded, f"`ansatz` local takes any size, but {misfit}")
    except InputError:
        if misfit:
            raise
        return "local"
    return "layered" if on_links and isinstance(encoded, ByRegister) else "adaptive"
