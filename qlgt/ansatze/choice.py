"""Which ansatz fits a problem, and which is the default.

Qiskit is not imported, so that a refusal comes at once.
"""

from collections.abc import Callable
from typing import NamedTuple

from qlgt.ansatze.local.fit import local_misfits, local_remedy, uses_moves
from qlgt.bases.electric import ElectricRegister
from qlgt.qubits.by_register import ByRegister
from qlgt.qubits.encoded import Encoded
from qlgt.support.errors import InputError
from qlgt.support.limits import Limits, active_limits
from qlgt.synthesis.sizes import dense_qubits, require_train_qubits

_QUICK_QUBITS = 8  # up to here the search needs no classical solution, even with matter
_PHYSICAL_QUBITS = 24  # beyond this a run can't simulate a deep circuit to report its values


class Family(NamedTuple):
    """What an ansatz `takes`, whether it `fits` a problem, and the `qubits` that it trains on."""

    takes: str
    fits: Callable[[Encoded], bool]
    qubits: Callable[[Encoded], int]
    has_layers: bool = False  # such a circuit is found without a search, so shots can train it


def _compressed_fits(encoded: Encoded) -> bool:
    return isinstance(encoded, ByRegister) and uses_moves(encoded.hamiltonian.model)


def _physical_fits(encoded: Encoded) -> bool:
    ham = encoded.hamiltonian
    electric = all(isinstance(own, ElectricRegister) for own in ham.gauge_registers)
    return isinstance(encoded, ByRegister) and bool(ham.model.matter) and electric


def _free_qubits(encoded: Encoded) -> int:
    """The parity of the particles' number fixes a qubit, which is then not simulated."""
    return dense_qubits(encoded) - bool(encoded.hamiltonian.model.matter)


def _numbering_qubits(encoded: Encoded) -> int:
    """Those that would number the physical states."""
    return (encoded.hamiltonian.dimension - 1).bit_length()


FAMILIES = {
    "adaptive": Family("any problem", lambda _: True, dense_qubits),
    "compressed": Family(
        "`matter` or all links, in any `encoding` but compact", _compressed_fits, _free_qubits
    ),
    "physical": Family(
        "`matter`, `basis` electric, and any `encoding` but compact",
        _physical_fits,
        _numbering_qubits,
    ),
    "layered": Family(
        "any `encoding` but compact", lambda own: isinstance(own, ByRegister), dense_qubits, True
    ),
    "local": Family("local terms", lambda own: not any(local_misfits(own)), lambda _: 0, True),
}


def _is_constrained(encoded: Encoded) -> bool:
    return encoded.hamiltonian.model.formulation.is_constrained


def _is_quick(encoded: Encoded) -> bool:
    """A single gate breaks Gauss's law, and a search can't change the flavours' numbers."""
    simple = len(encoded.hamiltonian.model.flavours) < 2 and not _is_constrained(encoded)
    return simple and dense_qubits(encoded) <= _QUICK_QUBITS


def _has_few_states(encoded: Encoded) -> bool:
    """At the most states that it may take, the search doesn't end within the usual budget."""
    narrow = encoded.num_qubits <= _PHYSICAL_QUBITS
    return narrow and _numbering_qubits(encoded) < Limits.max_train_qubits


# The default is the first that fits, in a row whose condition holds.
DEFAULTS: tuple[tuple[str, Callable[[Encoded], bool]], ...] = (
    ("adaptive", _is_quick),
    ("physical", lambda encoded: _is_constrained(encoded) and _has_few_states(encoded)),
    ("compressed", lambda _: True),
    ("physical", _has_few_states),
    ("adaptive", lambda _: True),
    ("layered", lambda _: True),
    ("local", lambda _: True),
)


def default_ansatz(encoded: Encoded, *, with_layers: bool = False, limited: bool = False) -> str:
    """The first of the `DEFAULTS`; `with_layers`, the first that has them, if one fits.

    No limit changes it. But a raised `max_train_qubits` admits a search where the run would be
    refused: if nothing else fits, or if it is `limited` by `max_gates` or `tolerance`, which the
    local ansatz doesn't take. If nothing fits, the check of the adaptive ansatz says why.
    """
    names = _fitting(encoded, Limits.max_train_qubits)
    if not names or (limited and names[0] == "local"):
        names = _fitting(encoded, active_limits().max_train_qubits)
        names = [name for name in names if name != "local"]
    preferred = [name for name in names if FAMILIES[name].has_layers and with_layers]
    return [*preferred, *names, "adaptive"][0]


def _fitting(encoded: Encoded, most_qubits: int) -> list[str]:
    rows = ((name, FAMILIES[name]) for name, suits in DEFAULTS if suits(encoded))
    return [name for name, own in rows if own.fits(encoded) and own.qubits(encoded) <= most_qubits]


def require_fit(name: str, encoded: Encoded, limited: bool = False) -> None:
    """Refuse a problem that this ansatz can't simulate, and name options that run."""
    family, usable = FAMILIES[name], _fitting(encoded, active_limits().max_train_qubits)
    default = default_ansatz(encoded, limited=limited)
    remedy = local_remedy(encoded, limited)
    if default in usable and default != "local" and default != name:
        remedy = "leave out `ansatz`"
    if not family.fits(encoded):
        raise InputError(f"`ansatz` {name}: it takes {family.takes}; {remedy}")
    require_train_qubits(encoded, family.qubits(encoded), remedy)
