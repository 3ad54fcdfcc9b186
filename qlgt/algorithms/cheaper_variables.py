"""Whether other variables would give a much shallower Trotter step."""

import dataclasses
from collections import Counter

from qlgt.bases.electric import Electric
from qlgt.hamiltonian.hamiltonian import Hamiltonian, assemble
from qlgt.model.matter import Fermions
from qlgt.support.errors import InputError

_MOST_SITES_UNADVISED = 16  # up to here a step is short in any variables, and qubits count more
_FAR = 3  # times as deep
_SHIFT_WEIGHT = 3  # a product of shifts is conjugated into a diagonal, and back


def cheaper_variables(ham: Hamiltonian) -> str | None:
    """The variables with the smallest local terms, if `ham`'s are far deeper than those."""
    model = ham.model
    local = model.formulation.local_equivalent.name
    if model.formulation.name == local or len(model.lattice.sites) <= _MOST_SITES_UNADVISED:
        return None
    try:
        other = assemble(dataclasses.replace(model, variables=local, winding=None), Electric(1))
        least = _busiest_register(other)
    except InputError:
        return None
    return local if _busiest_register(ham) >= _FAR * least > 0 else None


def _busiest_register(ham: Hamiltonian) -> int:
    """A measure of depth: terms that share a register run in turn, each for about its size.

    The fermions' signs are left out, since they cost little beside the shifts.
    """
    load: Counter[int] = Counter()
    fermions = isinstance(ham.model.matter, Fermions)
    first_fermion = len(ham.gauge_registers) if fermions else len(ham.registers)
    for term in ham.terms:
        registers = [factor.register for factor in term.factors if factor.symbol != "parity"]
        if len(registers) > 1:
            size = len(registers) * (_SHIFT_WEIGHT if term.has_adjoint else 1)
            if term.has_adjoint and registers[0] >= first_fermion:
                size = 2  # a hop that shifts no field
            elif not term.has_adjoint and registers[-1] >= first_fermion:
                # The step drops half of the Coulomb energy's pairs; a chain's H already has.
                size = 1 if ham.model.lattice.planes else 2
            for register in registers:
                load[register] += size
    return max(load.values(), default=0)
