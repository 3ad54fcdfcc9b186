"""The basis state of least electric and mass energy that a truncation holds."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from qlgt.bases.register import Register
from qlgt.hamiltonian.hamiltonian import Hamiltonian
from qlgt.hamiltonian.terms import Factor, is_diagonal, matrix_of
from qlgt.model.classical import Rule, classical_minimum
from qlgt.model.flavours import Numbers
from qlgt.support.types import Array

TIE = 1e-3  # of a link's energy: enough to decide between equal states, and no more


def classical_values(
    ham: Hamiltonian,
    numbers: Numbers | None = None,
    costs: Array | None = None,
    rules: Sequence[Rule] = (),
) -> Array | None:
    """Each register's value, R or n, in that state; None if the links can't carry the flux.

    `numbers` fixes the flavours' N_f. `costs` are the energies of a particle in each mode, in units
    of g²/2; by default the model's. Among equal states it takes the one of smallest R.
    """
    model, fields, gauge = ham.model, ham.derivation, len(ham.gauge_registers)
    matter, rows, rules = model.matter, flavour_rows(ham), [*rules]
    if matter and numbers:
        rules.append((rows, np.array(numbers)))
    elif matter:
        rules.append((sparse.csr_array(rows.sum(axis=0)[None]), np.array([model.particles])))
    if law := model.formulation.constraints:
        rules.append((law.matrix, law.target))
    if costs is None:
        signs = [matter.mass_sign(site) for site, _ in model.modes] if matter else []
        masses, potentials = np.reshape([model.flavours[f] for _, f in model.modes], (-1, 2)).T
        costs = (signs * masses - potentials) / model.electric_coupling
    # No link needs more than all the charges' flux, and a unit round the lattice.
    charges = [*model.static_charges.values(), *(model.winding or ())]
    charges += [matter.charge] * (len(model.flavours) + 1) if matter else []
    return classical_minimum(
        sparse.vstack([fields.field_map, sparse.eye_array(gauge, len(ham.registers))]),
        np.r_[fields.offset, np.zeros(gauge)],
        sum(map(abs, charges)) + 2,
        np.r_[np.zeros(gauge), costs],
        held_ranges(ham.registers),
        rules,
        np.repeat([1, TIE], [len(fields.offset), gauge]),
        options={"node_limit": 200, "mip_rel_gap": 0},
    )


def levels_at(ham: Hamiltonian, values: Array) -> tuple[int, ...]:
    """Each register's level that has its value; its reference level if R isn't diagonal."""
    matrices = (register.value(1) for register in ham.registers)
    return tuple(
        int(abs(matrix.diagonal() - value).argmin()) if is_diagonal(matrix) else register.reference
        for register, matrix, value in zip(ham.registers, matrices, values, strict=True)
    )


def flavour_rows(ham: Hamiltonian) -> sparse.csr_array:
    """Row f sums the occupations of flavour f, among the values of all registers."""
    on_modes = np.tile(np.eye(len(ham.model.flavours), dtype=int), len(ham.model.lattice.sites))
    return sparse.csr_array(np.pad(on_modes, ((0, 0), (len(ham.gauge_registers), 0))))


def held_ranges(registers: Sequence[Register]) -> tuple[Array, Array]:
    """The lowest and the highest values. Only where R is diagonal is the range sharp."""
    matrices = (matrix_of([register], Factor(0, "value")) for register in registers)
    held = [m.diagonal().real if is_diagonal(m) else [-np.inf, np.inf] for m in matrices]
    return np.array([*map(min, held)]), np.array([*map(max, held)])
