"""A matrix product state with sparse tensors, for gates on many registers that keep charges.

Gauss's law splits every bond into many small sectors. Nothing here names them: products of sparse
matrices keep their exact zeros, and each connected block of a density matrix is solved on its own.
"""

from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from qlgt.simulate.local.moves import Band
from qlgt.support.types import Array

Matrices = Mapping[int, Array]  # a product of matrices, by site

WIDEST_CUT = 6  # links across the lattice; each further one takes about ten times the work
_DENSE_SPEED = 25  # multiplications in a dense product, in the time of one in a sparse product
SMALL_BOND = 100  # up to this dimension the calls take longer than their multiplications
SECONDS_PER_PRODUCT = 4e-4  # of two small matrices, with the calls around it


class SparseState:
    """Site k is at the first of its `sizes[k]` levels to begin with.

    Tensor k has the left bond as its rows and (level, right bond) as its columns, and its rows are
    orthonormal. `weights[k]` are the Schmidt weights of that left bond. A gate drops at most the
    weight `tolerance` at each bond; `discarded` adds those up, and `seconds` counts the work.
    """

    def __init__(self, sizes: Sequence[int], tolerance: float) -> None:
        self.sizes, self.tolerance = list(sizes), tolerance
        self.tensors = [sparse.csr_array(np.eye(1, size)) for size in sizes]
        self.weights = [np.ones(1)] * len(sizes)
        self.discarded = np.zeros(len(sizes))
        self.seconds = 0.0

    @property
    def bond_dimension(self) -> int:
        return max(map(len, self.weights))

    def rotate(self, site: int, isometry: Array) -> None:
        """Apply a unitary to one site, or lay its levels out on more states."""
        self.tensors[site], self.sizes[site] = self._with(site, isometry[None, None]), len(isometry)

    def apply(self, products: Sequence[Matrices]) -> None:
        """Apply a unitary that is a sum of products, all on the same sites.

        Each bond between them keeps the leading eigenvectors of the exact density matrix on its
        right, which is the best that can be done.
        """
        first, last = min(products[0]), max(products[0])
        self._sweep(first, list(self._operators(products, first, last)))

    def normalise(self) -> None:
        """Restore the orthonormal rows and the norm, which each truncation spoils a little."""
        self._sweep(0, [np.eye(size)[None, None] for size in self.sizes])
        self.tensors[0] = self.tensors[0] / np.linalg.norm(self.tensors[0].data)

    def _operators(self, products: Sequence[Matrices], first: int, last: int) -> Iterator[Array]:
        """The sum as a matrix product operator, indexed (left, right, new level, old level)."""
        count = len(products)
        for site in range(first, last + 1):
            size = self.sizes[site]
            left, right = 1 if site == first else count, 1 if site == last else count
            matrices = [product.get(site, np.eye(size)) for product in products]
            operator = np.zeros((left, right, size, size), np.result_type(*matrices))
            for k, matrix in enumerate(matrices):
                operator[k % left, k % right] += matrix
            yield operator

    def _sweep(self, first: int, operators: Sequence[Array]) -> None:
        sites = range(first, first + len(operators))
        tensors = [self._with(site, own) for site, own in zip(sites, operators, strict=True)]
        overlaps = [sparse.diags_array(self.weights[first], format="csr")]  # of the left states
        for site, tensor in zip(sites[:-1], tensors, strict=False):
            half = _tall(self._times(overlaps[-1], tensor), self.sizes[site])
            overlaps.append(self._times(_tall(tensor, self.sizes[site]).conj().T.tocsr(), half))
        block = tensors.pop()
        for site in reversed(sites[1:]):
            density = self._times(block.conj().T.tocsr(), self._times(overlaps.pop(), block))
            self.weights[site], kept, lost = _leading(density, self.tolerance)
            self.discarded[site] += lost
            self.tensors[site] = kept.conj().T.tocsr()
            size, before = self.sizes[site - 1], tensors.pop()
            tall = self._times(_tall(before, size), self._times(block, kept))
            block = tall.reshape(before.shape[0], -1).tocsr()
        self.tensors[first] = block

    def _with(self, site: int, operator: Array) -> Any:
        """The site's tensor times an operator's, whose bonds join its own as the slower index."""
        tensor = self.tensors[site].tocoo()
        left, right = tensor.shape[0], tensor.shape[1] // self.sizes[site]
        level, bond = np.divmod(tensor.col, right)
        (ins, outs, size, _), entries = operator.shape, []
        for old in range(self.sizes[site]):
            own, (a, b, new) = level == old, np.nonzero(operator[..., old])
            values = np.outer(operator[a, b, new, old], tensor.data[own])
            rows = np.add.outer(a * left, tensor.row[own])
            columns = np.add.outer((new * outs + b) * right, bond[own])
            entries.append((values.ravel(), rows.ravel(), columns.ravel()))
        values, rows, columns = map(np.concatenate, zip(*entries, strict=True))
        return sparse.csr_array((values, (rows, columns)), shape=(ins * left, size * outs * right))

    def _times(self, one: Any, other: Any) -> Any:
        sparse_work = np.diff(other.indptr)[one.indices].sum()
        dense_work = one.shape[0] * other.shape[1] * (other.shape[0] / _DENSE_SPEED + 10)
        self.seconds += SECONDS_PER_PRODUCT * (
            1 + min(sparse_work, dense_work) * _DENSE_SPEED / SMALL_BOND**3
        )
        if sparse_work <= dense_work:
            return one @ other
        return sparse.csr_array(one.toarray() @ other.toarray())

    def means(self, products: Sequence[Matrices]) -> list[float]:
        """The real part of each product's mean. Those that differ only at their end share work."""
        dense = self.bond_dimension <= SMALL_BOND
        plain = [tensor.toarray() if dense else tensor for tensor in self.tensors]
        bras = [_tall(own, size).conj().T for own, size in zip(plain, self.sizes, strict=True)]
        bras = bras if dense else [bra.tocsr() for bra in bras]
        keys = [tuple((k, own[k].tobytes()) for k in sorted(own)) for own in products]
        kets: dict[tuple[int, bytes], Any] = {}
        for key, product in zip(keys, products, strict=True):
            for name in (name for name in key if name not in kets):
                ket = self._with(name[0], product[name[0]][None, None])
                kets[name] = ket.toarray() if dense else ket
        times: Any = np.matmul if dense else self._times
        diagonal: Any = np.diag if dense else partial(sparse.diags_array, format="csr")
        means, begun, site, overlap = [1.0] * len(products), None, 0, plain[0]
        for number in sorted(range(len(keys)), key=lambda n: (keys[n][:-1], keys[n][-1:])):
            if not (key := keys[number]):
                continue
            if key[:-1] != begun or len(key) == 1:
                begun, site = key[:-1], key[0][0]
                overlap = diagonal(self.weights[site])
            acting, last = {name[0]: kets[name] for name in key}, key[-1][0]
            while site < last:
                half = _tall(times(overlap, acting.get(site, plain[site])), self.sizes[site])
                overlap, site = times(bras[site], half), site + 1
            means[number] = float((plain[last].conj() * times(overlap, acting[last])).sum().real)
        return means

    def sample(self, shots: int, rng: np.random.Generator) -> tuple[Array, Array]:
        """The distinct outcomes, as levels by (site, outcome), and how often each came."""
        given, counts, choices = sparse.csr_array(np.ones((1, 1))), np.array([shots]), []
        for size, tensor in zip(self.sizes, self.tensors, strict=True):
            branches = _tall(self._times(given, tensor), size)
            chances = (abs(branches) ** 2).sum(axis=1).reshape(-1, size)
            drawn = rng.multinomial(counts, chances / chances.sum(axis=1, keepdims=True)).ravel()
            taken = np.flatnonzero(drawn)
            given, counts = branches[taken], drawn[taken]
            given.data /= np.repeat(np.sqrt(chances.ravel()[taken]), np.diff(given.indptr))
            choices.append(np.divmod(taken, size))
        outcomes, rows = [], np.arange(len(counts))
        for parents, levels in reversed(choices):
            outcomes.append(levels[rows])
            rows = parents[rows]
        return np.array(outcomes[::-1]), counts


def pair_gate(bands: Sequence[Band], stay: float, forth: float, back: float) -> list[Matrices]:
    """1 + (`stay` − 1)(TᵀT + TTᵀ) + `forth` T + `back` Tᵀ, for a T with disjoint pairs."""
    own = {band.register: band.matrix() for band in bands}
    products = [
        {site: np.eye(len(matrix)) for site, matrix in own.items()},
        {site: matrix.T @ matrix for site, matrix in own.items()},
        {site: matrix @ matrix.T for site, matrix in own.items()},
        {site: matrix.T for site, matrix in own.items()},
        own,
    ]
    scales, first = (1, stay - 1, stay - 1, back, forth), min(own)
    return [one | {first: scale * one[first]} for scale, one in zip(scales, products, strict=True)]


def two_site_gate(matrix: Array, first: int, last: int, size: int) -> list[Matrices]:
    """A gate as few products: those of its blocks that are proportional make one."""
    other, options = len(matrix) // size, []
    blocks = matrix.reshape(size, other, size, other).transpose(0, 2, 1, 3)
    for outer, inner, own in ((first, last, blocks), (last, first, blocks.transpose(2, 3, 0, 1))):
        products: dict[bytes, dict[int, Array]] = {}
        for row, column in zip(*np.nonzero(own.any(axis=(2, 3))), strict=True):
            block = own[row, column]
            scale = block.flat[np.flatnonzero(block)[0]]
            key = ((block / scale).round(10) + 0).tobytes()
            empty = {outer: np.zeros(own.shape[:2], matrix.dtype), inner: block / scale}
            products.setdefault(key, empty)[outer][row, column] = scale
        options.append(list(products.values()))
    return [*options[len(options[1]) < len(options[0])]]


def _tall(matrix: Any, size: int) -> Any:
    """Move the level from the columns to the rows."""
    tall = matrix.reshape(matrix.shape[0] * size, -1)
    return tall.tocsr() if sparse.issparse(tall) else tall


def _leading(density: Any, tolerance: float) -> tuple[Array, Any, float]:
    """The eigenvalues that are kept, their eigenvectors as columns, and the weight left out."""
    entries = density.tocoo()
    _, block = connected_components(abs(density), directed=False)
    sizes, order = np.bincount(block), np.argsort(block, kind="stable")
    starts, place = np.cumsum(sizes) - sizes, np.empty(len(block), int)
    place[order] = np.arange(len(block)) - starts[block[order]]
    solved = []
    for size in np.unique(sizes):  # blocks of one size are solved together
        own = np.flatnonzero(sizes == size)
        inside = sizes[block[entries.row]] == size
        rows, columns = entries.row[inside], entries.col[inside]
        stack = np.zeros((len(own), size, size), density.dtype)
        stack[np.searchsorted(own, block[rows]), place[rows], place[columns]] = entries.data[inside]
        solved.append((*np.linalg.eigh(stack), order[starts[own, None] + np.arange(size)]))
    ascending = np.sort(np.concatenate([values.ravel() for values, _, _ in solved])).clip(0)
    least = ascending[np.searchsorted(np.cumsum(ascending), tolerance)]
    weights, elements, states, lengths = [], [], [], []
    for values, vectors, members in solved:
        blocks, columns = np.nonzero(values >= least)
        weights.append(values[blocks, columns])
        elements.append(vectors[blocks, :, columns].ravel())
        states.append(members[blocks].ravel())
        lengths += [values.shape[1]] * len(blocks)
    parts = np.concatenate(elements), np.concatenate(states), np.cumsum([0, *lengths])
    kept = sparse.csc_array(parts, shape=(len(block), len(lengths))).tocsr()
    return np.concatenate(weights), kept, float(ascending[ascending < least].sum())
