"""The truncated Hamiltonian: a model, its registers, and the terms between them."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.linalg import LinearOperator

from qlgt.bases.auto import Auto
from qlgt.bases.centring import centred
from qlgt.bases.electric import Electric
from qlgt.bases.register import Basis, check_register
from qlgt.hamiltonian.derive import Derivation
from qlgt.hamiltonian.hilbert_space import HilbertSpace
from qlgt.hamiltonian.matrices.listed import is_listed, matrix_memory
from qlgt.hamiltonian.matrices.matrix_free import MatrixFree
from qlgt.hamiltonian.matrices.space import Space, sparse_matrix
from qlgt.hamiltonian.terms import Factor, Operator, combine, matrix_of, scaled
from qlgt.model.theory import QED
from qlgt.support.digest import is_own
from qlgt.support.errors import InputError
from qlgt.support.limits import readable, require_memory


@dataclass(frozen=True, eq=False)
class Hamiltonian(HilbertSpace):
    """A model in a basis, with every automatic choice made. `qlgt.truncate` builds it.

    In a state vector register 0 varies fastest. The matter configuration varies slowest, and runs
    over those of zero total charge in the order of Σ n_i·levels^i. With all links, the states
    that break Gauss's law are left out of that order.

    Attributes:
        model: The theory, with the winding sector that was chosen.
        basis: The basis, with the settings that were chosen.
        gauge_registers: One register per independent loop; an open chain has none.
        shifts: The flux round each loop that its register's R = 0 stands for.
        tied_windings: Other winding sectors with the same ground energy.
        automatic: The `Auto` that was asked for, if qlgt chose the basis.
        known_errors: The ground state's truncation errors, as far as that choice estimated them.

    Examples:
        >>> ham = qlgt.truncate(qlgt.QED(), qlgt.Electric(1))
        >>> ham.register_names, ham.dimension
        (('R[0,0]', 'R[1,0]', 'R[1,1]'), 27)
    """

    shifts: tuple[float, ...]
    tied_windings: tuple[tuple[int, ...], ...] = ()
    automatic: Auto | None = None
    known_errors: dict[str, float] = field(default_factory=dict)

    def __repr__(self) -> str:
        states = ("" if self.dimension_is_exact else "up to ") + readable(self.dimension)
        size = f"{len(self.registers)} registers, {states} states"
        return f"<Hamiltonian of {self.model} in {self.basis}: {size}>"

    @cached_property
    def is_real(self) -> bool:
        """Whether H is a real matrix.

        It is if every register's matrices are. In the vacuum it is also real if complex
        conjugation turns every R into −R and P into P†, as in the magnetic basis.
        """
        factors = Factor(0, "value"), Factor(0, "value", 2), Factor(0, "lower")
        kinds = [[matrix_of([r], f) for f in factors] for r in set(self.gauge_registers)]
        if not any(np.iscomplexobj(matrix) for kind in kinds for matrix in kind):
            return True
        return self.model.is_vacuum and not any(
            value.real.any() or square.imag.any() or (lower != lower.T).any()
            for value, square, lower in kinds
        )

    @cached_property
    def derivation(self) -> Derivation:
        """Rewrites operators on links and sites in terms of the registers."""
        return Derivation(self, self.shifts)

    @cached_property
    def plaquette(self) -> Operator:
        """The mean of (P + P†)/2 over all plaquettes; a chain has none, and so no terms."""
        return self.derivation.mean_loop([[k] for k in range(len(self.model.lattice.plaquettes))])

    @cached_property
    def parts(self) -> dict[str, Operator]:
        """The electric and magnetic energy, and with matter the mass, hopping and μ terms."""
        model, derivation = self.model, self.derivation
        field_squared = derivation.total_field_squared()
        magnetic_scale = -model.magnetic_coupling * len(model.lattice.plaquettes)
        parts = {
            "electric": scaled(field_squared, model.electric_coupling),
            "magnetic": scaled(self.plaquette, magnetic_scale),
        }
        if model.matter:
            masses, potentials = zip(*model.flavours, strict=True)
            parts["mass"] = derivation.number(masses, signed=True)
            parts["hopping"] = derivation.hopping(model.matter)
            if model.matter.named_flavours:
                parts["chemical"] = scaled(derivation.number(potentials), -1)
        return parts

    @cached_property
    def terms(self) -> Operator:
        """H as a sum of products of one-register operators."""
        return combine(term for part in self.parts.values() for term in part)

    @property
    def energy_scale(self) -> float:
        """About the gap: a flux loop at strong coupling, a photon at weak coupling."""
        model = self.model
        return max(4 * model.electric_coupling, 2 / model.spacing)

    def to_sparse(self) -> csr_array:
        """Build the matrix of H on the physical states.

        Returns:
            A SciPy sparse array of `dimension` × `dimension`, in the order of `ExactResult.state`.

        Raises:
            TooLargeError: If it would pass the limit `max_memory`.

        Examples:
            >>> ham = qlgt.truncate(qlgt.QED(), qlgt.Electric(1))
            >>> print(np.linalg.eigvalsh(ham.to_sparse().toarray())[0].round(4))
            -1.0035
        """
        return sparse_matrix(self, self.terms, "to_sparse()", "use linear_operator()")

    def linear_operator(self) -> LinearOperator:
        """H on the physical states, applied to vectors without storing its matrix.

        Returns:
            A SciPy `LinearOperator` that acts as `to_sparse()` does.

        Raises:
            TooLargeError: If a few state vectors would pass the limit `max_memory`.

        Examples:
            >>> ham = qlgt.truncate(qlgt.QED(), qlgt.Electric(1))
            >>> ham.linear_operator().shape
            (27, 27)
        """
        # A few vectors, and each term's matrix on the matter configurations.
        states, on_matter = self.dimension, 32 * self.matter_dimension * len(self.terms)
        size = 64 * states + (matrix_memory(self) if is_listed(self) else on_matter)
        require_memory(size, f"linear_operator(): a product on {readable(states)} states")
        own = MatrixFree(Space(self), self.terms)
        return LinearOperator((states,) * 2, matvec=own.apply, rmatvec=own.apply, dtype=own.dtype)

    def describe(self) -> dict[str, Any]:
        """Describe it for results and stored files.

        Returns:
            The settings, under the names of the command line's options.
        """
        unset = dict.fromkeys(("basis", "cutoff", "resolution", "scheme", "levels"))
        accuracy = self.automatic and self.automatic.accuracy
        further = {"background": self.basis.background, "accuracy": accuracy}
        return self.model.describe() | unset | self.basis.describe() | further


def assemble(model: QED, basis: Basis) -> Hamiltonian:
    """The Hamiltonian of a model and a basis that leave nothing to choose."""
    require_gauss_basis(model, basis)
    gauss, count = model.formulation.gauss, model.formulation.gauge_count
    stiffness = np.ravel(gauss.loops.power(2).sum(axis=0))
    kinds = [(float(stiffness[i]), i >= gauss.contractible) for i in range(count)]
    shared = {kind: basis.register(model, *kind) for kind in set(kinds)}
    if is_own(basis):
        for register in shared.values():
            check_register(basis, register)
    registers = tuple(shared[kind] for kind in kinds)
    if model.formulation.background(basis.background) == "tree" or not count:
        return Hamiltonian(model, basis, registers, (0,) * count)
    return Hamiltonian(model, basis, *centred(model, registers))


def require_gauss_basis(model: QED, basis: Basis) -> None:
    if not (model.formulation.takes_any_basis or type(basis) is Electric):
        raise InputError(
            f"`basis` {basis.name}: with `variables` {model.variables} each link must hold the "
            "definite fields −l … l, since a truncation that mixes them breaks Gauss's law; use "
            "`basis` electric, or `variables` rotators"
        )


def require_hamiltonian(value: object) -> None:
    if not isinstance(value, Hamiltonian):
        raise InputError(
            f"expected a Hamiltonian, not {type(value).__name__}; call qlgt.truncate(model, basis)"
        )
