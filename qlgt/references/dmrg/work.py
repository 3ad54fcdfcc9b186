"""The schedule of bond dimensions and its cost, known before TeNPy is loaded."""

import math

from qlgt.hamiltonian.hamiltonian import Hamiltonian
from qlgt.support.errors import TooLargeError
from qlgt.support.limits import guiding_limit
from qlgt.support.work import Effort

STAGES = 3  # the bond dimensions, each twice the last, that an error is found from
_FIRST_BOND = 16
# Seconds for each pair of sites; and in each Lanczos step, for each block and multiplication.
_PER_UPDATE, _PER_BLOCK, _PER_PRODUCT = 0.025, 6.5e-6, 2.2e-10
_GROWTH = 3  # in the work of a converged run, for each further link that a cut meets


def update_work(blocks: float, products: float) -> float:
    """Optimising one pair of sites, if all its Lanczos steps take so many blocks and products."""
    return _PER_UPDATE + _PER_BLOCK * blocks + _PER_PRODUCT * products


def first_bond(ham: Hamiltonian, seconds: float) -> float:
    """The bond dimension to start from.

    Doubling it leads to `max_bond_dimension` exactly, since a shorter last step would hide the
    error. Under that limit it also falls until the first stages fit into `seconds`.
    """
    if (most := guiding_limit("max_bond_dimension")) is None:
        return _FIRST_BOND
    bond: float = most / 2 ** (STAGES - 1)
    while bond > _FIRST_BOND or (bond >= 4 and least_work(ham, bond) > seconds):
        bond /= 2
    return bond


def least_work(ham: Hamiltonian, bond: float = _FIRST_BOND) -> float:
    """The shortest run from this bond dimension that gives an error bar."""
    channels = 4 + 5 * _cut(ham)  # of H as a matrix product operator
    levels = max((register.levels for register in ham.gauge_registers), default=2)
    size = levels * min(2 * bond, levels ** min(len(ham.registers) // 2, 5))
    # Gauss's law breaks the tensors into blocks of about one entry.
    blocks, products = (size, 0) if ham.model.formulation.is_constrained else (3, size**3)
    steps = 4 * channels
    return _updates(len(ham.registers)) * update_work(steps * blocks, steps * products)


def require_quick(ham: Hamiltonian) -> None:
    """Refuse by a rough guess at converged runs in one flavour sector and its neighbours."""
    sectors = 1 + math.perm(len(ham.model.flavours), 2)
    on_a_chain = _updates(len(ham.model.lattice.sites)) * _PER_UPDATE
    each = max(on_a_chain * float(_GROWTH) ** min(_cut(ham) - 1, 50), least_work(ham))
    if sectors * each > Effort.LONG.value:
        raise TooLargeError(
            f"DMRG is unlikely to converge on the {ham.model.lattice} lattice in a few minutes; "
            "ask for dmrg by name to try it"
        )


def _updates(registers: int) -> int:
    """A stage takes about three sweeps there and back, and a site holds about two registers."""
    return 3 * STAGES * registers


def _cut(ham: Hamiltonian) -> int:
    """The links, times the flavours, that a cut across the longest axis meets."""
    sides = ham.model.lattice.sides
    links = ham.model.formulation.cut_widths[sides.index(max(sides))]
    return links * max(1, len(ham.model.flavours))
