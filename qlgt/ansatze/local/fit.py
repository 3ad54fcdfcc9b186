"""Which problems the local ansatz fits. Qiskit is not imported, so a refusal comes at once."""

from collections.abc import Iterator, Sequence

from qlgt.bases.electric import ElectricRegister
from qlgt.model.theory import QED
from qlgt.qubits.by_register import ByRegister
from qlgt.qubits.codes import CODES
from qlgt.qubits.encoded import Encoded
from qlgt.simulate.local.sparse_state import WIDEST_CUT
from qlgt.support.errors import InputError
from qlgt.support.limits import require

ALL_LINKS = "`variables` all-links"
_GATES_PER_QUBIT_AND_LAYER = 30  # about; enough to refuse absurd `layers` before any work


def uses_moves(model: QED) -> bool:
    """Whether the local ansatz rotates hops and plaquettes, and not bonds between rotators."""
    return model.matter is not None or model.formulation.is_constrained


def local_misfits(encoded: Encoded) -> Iterator[tuple[str, str]]:
    """Each reason why the local ansatz can't be built, with the option that removes it."""
    ham = encoded.hamiltonian
    model, lattice = ham.model, ham.model.lattice
    moves = uses_moves(model) or len(lattice.sides) > 2
    if not isinstance(encoded, ByRegister):
        yield "the compact code has no lattice to follow", "`encoding` gray"
    elif moves and any(code.name not in CODES for code in encoded.codes):
        yield f"its moves can't take the code {encoded.encoding}", "`encoding` gray"
    if not moves:
        if not lattice.planes:
            yield "a chain without `matter` has a single state", "`matter` fermions"
        elif None in model.formulation.cells:
            yield "it needs a register on each plaquette", "`variables` all-rotators"
        return
    if reason := not model.formulation.on_every_link and _needs_all_links(model):
        yield reason, ALL_LINKS
    if not all(isinstance(r, ElectricRegister) and r.levels > 2 for r in ham.gauge_registers):
        yield f"with `matter` it can't take the {ham.basis.name} basis", "`basis` electric"


def _needs_all_links(model: QED) -> str | None:
    lattice = model.lattice
    if len(lattice.sides) > 2:
        return "in a box it needs a register on each link"
    if lattice.planes and not model.formulation.on_plaquettes:
        return "it needs a register on each plaquette or link"
    if lattice.is_torus and len(lattice.sites) > 4:
        return "with `matter` on a torus it needs local terms"
    if model.formulation.cut_width - 1 > WIDEST_CUT:
        return f"a hop shifts a whole column of rotators, and `lattice` {lattice} has too many"
    return None


def _all_of(model: QED, options: Sequence[str]) -> str:
    """A remedy of these options, with the backend that the local ansatz then needs."""
    on_links = model.formulation.on_every_link or ALL_LINKS in options
    if on_links and min(model.formulation.cut_widths) > WIDEST_CUT:
        options = [*options, "`backend` statevector"]
    return "use " + " and ".join(options)


def local_remedy(encoded: Encoded, limited: bool = False) -> str:
    """The options with which the local ansatz runs; `limited` if a search's limit was given."""
    options = ["`ansatz` local", *(option for _, option in local_misfits(encoded))]
    without = " without `max_gates` or `tolerance`" if limited else ""
    return _all_of(encoded.hamiltonian.model, options) + without


def require_local(encoded: Encoded, layers: int) -> None:
    if found := dict(local_misfits(encoded)):
        remedy = _all_of(encoded.hamiltonian.model, [*found.values()])
        raise InputError(f"`ansatz` local: {next(iter(found))}; {remedy}")
    gates = _GATES_PER_QUBIT_AND_LAYER * encoded.num_qubits * layers
    require("max_circuit_gates", gates, f"`layers` {layers}: the ansatz", "gates", "use fewer")
