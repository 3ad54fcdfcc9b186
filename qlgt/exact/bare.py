"""The strong-coupling vacuum, with the shortest flux strings between any static charges."""

import numpy as np

from qlgt.exact.classical_state import held_ranges, levels_at
from qlgt.hamiltonian.hamiltonian import Hamiltonian
from qlgt.hamiltonian.matrices.space import Space
from qlgt.model.classical import bare_occupations, shortest_strings
from qlgt.model.flavours import Numbers
from qlgt.support.errors import InputError, warn
from qlgt.support.types import Array


def held_strings(ham: Hamiltonian, numbers: Numbers | None = None) -> tuple[Array, Array]:
    """The loops' values on the shortest strings that the registers can hold, and those fields.

    `numbers` are the flavours' N_f.
    """
    lowest, highest = np.add(held_ranges(ham.gauge_registers), ham.shifts)
    values, field = shortest_strings(ham.model, (lowest, highest), numbers=numbers)
    if ham.model.has_redundant_rotator:
        # Raising all rotators changes no field, so keep them away from the ranges' edges.
        offset = np.rint(np.mean(ham.shifts - values))
        values = values + int(np.clip(offset, max(lowest - values), min(highest - values)))
    return values, field


def starting_levels(ham: Hamiltonian, numbers: Numbers | None = None) -> list[int]:
    """Each register's level in the basis state nearest to the ground state with these N_f."""
    loops = held_strings(ham, numbers)[0] - ham.shifts
    return list(levels_at(ham, np.r_[loops, bare_occupations(ham.model, numbers)]))


class BareState:
    """The product state of definite field and occupation, as far as the truncation holds it.

    `values` are those of the gauge loops; by default, the shortest strings that `ham` holds.
    `shortest` are the same, unless the registers are too narrow for the shortest strings of all.
    """

    def __init__(self, ham: Hamiltonian, values: Array | None = None) -> None:
        self.ham, self.occupations = ham, bare_occupations(ham.model)
        self.shortest = values
        if values is None:
            values, field = held_strings(ham)
            self.shortest = values
            free, free_field = shortest_strings(ham.model)
            if field @ field > free_field @ free_field:
                self.shortest = free
                warn(
                    "the registers can't hold the shortest flux strings, so longer ones are "
                    "used; raise `cutoff`"
                    + ", or use `background` centred"
                    * ("centred" in ham.model.formulation.backgrounds)
                )
        pairs = zip(ham.registers, [*(values - ham.shifts), *self.occupations], strict=True)
        parts = [r.value_state(value if value % 1 else int(value)) for r, value in pairs]
        norms = np.array([np.linalg.norm(part) for part in parts])
        advice = "use `basis` electric, or start from a ground state with `from_beta`"
        if norms.min() < 1e-6:
            raise InputError(f"`basis` {ham.basis.name}: doesn't hold the initial state; {advice}")
        if norms.min() ** 2 < 0.99:
            warn(
                f"the {ham.basis.name} basis holds only {norms.prod() ** 2:.1%} of the "
                f"initial state, and the quench starts from that part; {advice}"
            )
        self.parts = [part / norm for part, norm in zip(parts, norms, strict=True)]

    def vector(self) -> Array:
        gauge = self.parts[: len(self.ham.gauge_registers)]
        return Space(self.ham).product_state(gauge, self.occupations)
