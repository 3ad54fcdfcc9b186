"""Operators on the physical states as SciPy's objects, refused if they would not fit in memory."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator

from qlgt.exact.listed import is_listed, matrix_memory
from qlgt.exact.matrix_free import MatrixFree
from qlgt.exact.space import Space
from qlgt.hamiltonian.hamiltonian import Hamiltonian
from qlgt.hamiltonian.terms import Operator
from qlgt.support.limits import readable, require_memory
from qlgt.support.types import Array


def sparse_matrix(
    ham: Hamiltonian, operator: Operator, asked_by: str, remedy: str
) -> sparse.csr_array:
    """The operator's matrix. A refusal names the argument or method `asked_by`, and `remedy`."""
    space = Space(ham)
    work = f"{asked_by}: the matrix on {readable(ham.dimension)} states"
    require_memory(100 * space.sparse_entries(operator), work, remedy)
    return space.sparse_matrix(operator)


def linear_operator(ham: Hamiltonian) -> LinearOperator:
    """H, applied without its matrix."""
    # A few vectors, and each term's matrix on the matter configurations.
    listed = is_listed(ham)
    size = 64 * ham.dimension
    size += matrix_memory(ham) if listed else 32 * ham.matter_dimension * len(ham.terms)
    require_memory(size, f"linear_operator(): a product on {readable(ham.dimension)} states")
    operator = MatrixFree(Space(ham), ham.terms)

    def apply(vector: Array) -> Array:
        return operator.apply(np.ravel(vector))

    return LinearOperator((ham.dimension,) * 2, matvec=apply, rmatvec=apply, dtype=operator.dtype)
