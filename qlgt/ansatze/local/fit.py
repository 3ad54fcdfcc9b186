"""Which problems the local ansatz fits. Qiskit is not imported, so a refusal comes at once."""

from collections.abc import Iterator, Sequence

from qlgt.ansatze.matter_fit import matter_ansatz
from qlgt.bases.electric import ElectricRegister
from qlgt.model.gauss import register_cells
from qlgt.model.theory import QED
from qlgt.qubits.by_register import ByRegister
from qlgt.qubits.codes import CODES
from qlgt.qubits.encoded import Encoded
from qlgt.support.errors import InputError, TooLargeError
from qlgt.support.limits import require
from qlgt.synthesis.sizes import require_trainable

ALL_LINKS = "`variables` all-links"
_GATES_PER_QUBIT_AND_LAYER = 30
_WIDEST_IN_ROTATORS, _WIDEST_SAMPLED = 7, 6  # links across the lattice


def uses_moves(model: QED) -> bool:
    """Whether the local ansatz rotates hops and plaquettes, and not bonds between rotators."""
    return model.matter is not None or model.keeps_gauss_law


def cut_width(model: QED) -> int:
    """The fewest links that a cut across the lattice meets.

    In rotators it must cut the first axis, since a hop shifts registers all along the second.
    """
    widths = _cuts(model)
    return min(widths) if model.keeps_gauss_law else widths[0]


def _cuts(model: QED) -> list[int]:
    lattice = model.lattice
    axes = zip(lattice.sides, lattice.wraps, strict=True)
    return [len(lattice.sites) // side * (1 + wraps) for side, wraps in axes]


def _misfits(encoded: Encoded) -> Iterator[tuple[str, str]]:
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
        elif None in register_cells(model):
            yield "it needs a register on each plaquette", "`variables` all-rotators"
        return
    if reason := not model.keeps_gauss_law and _needs_all_links(model):
        yield reason, ALL_LINKS
    if not all(isinstance(r, ElectricRegister) and r.levels > 2 for r in ham.gauge_registers):
        yield f"with `matter` it can't take the {ham.basis.name} basis", "`basis` electric"


def _needs_all_links(model: QED) -> str | None:
    lattice = model.lattice
    if len(lattice.sides) > 2:
        return "in a box it needs a register on each link"
    if model.variables == "links" and lattice.planes:
        return "it needs a register on each plaquette or link"
    if lattice.is_torus and len(lattice.sites) > 4:
        return "with `matter` on a torus it needs local terms"
    if cut_width(model) > _WIDEST_IN_ROTATORS:
        return f"a hop shifts a whole column of rotators, and `lattice` {lattice} has too many"
    return None


def all_of(model: QED, options: Sequence[str]) -> str:
    """A remedy of these options, with the backend that the local ansatz then needs."""
    if (model.keeps_gauss_law or ALL_LINKS in options) and min(_cuts(model)) > _WIDEST_SAMPLED:
        options = [*options, "`backend` statevector"]
    return "use " + " and ".join(options)


def local_misfit(encoded: Encoded) -> str | None:
    """Why the local ansatz can't be built, and the whole remedy; None if it can."""
    if not (found := dict(_misfits(encoded))):
        return None
    return f"{next(iter(found))}; {all_of(encoded.hamiltonian.model, [*found.values()])}"


def local_remedy(encoded: Encoded, limited: bool = False) -> str:
    """The options with which the local ansatz runs; `limited` if a search's limit was given."""
    options = ["`ansatz` local", *(option for _, option in _misfits(encoded))]
    return (
        all_of(encoded.hamiltonian.model, options) + " without `max_gates` or `tolerance`" * limited
    )


def other_ansatz(encoded: Encoded, limited: bool = False) -> str:
    """The remedy for an ansatz that can't take the problem: the default, or else the local one."""
    if not matter_ansatz(encoded):
        try:
            require_trainable(encoded)
        except TooLargeError:
            return local_remedy(encoded, limited)
    return "leave out `ansatz`"


def cold_refusal(name: str, encoded: Encoded, limited: bool) -> InputError:
    """For an ansatz whose gates are found by simulation."""
    layered = isinstance(encoded, ByRegister) and not limited
    remedy = "use `start` warm" + ", or `ansatz` layered" * layered
    return InputError(f"`start` cold: the {name} ansatz comes from simulation; {remedy}")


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
    try:
        require_trainable(encoded, local_remedy(encoded))
    except InputError:
        if local_misfit(encoded):
            raise
        return "local"
    on_links = encoded.hamiltonian.model.keeps_gauss_law
    return "layered" if on_links and isinstance(encoded, ByRegister) else "adaptive"
