"""A sum of products as a matrix product operator of the least width.

At each bond the terms that are begun and unfinished form a matrix of coefficients, with a row for
each operator to the left and a column for each product to the right. Only independent rows are
carried on. So the Coulomb energy of a chain, which joins every pair of sites, takes one channel.
"""

import itertools
from collections import defaultdict
from dataclasses import dataclass

import numpy as np
from scipy.linalg import qr, solve_triangular

from qlgt.hamiltonian.terms import Factor, Operator, products
from qlgt.references.dmrg.layout import MpsLayout
from qlgt.support.tolerances import ROUNDING
from qlgt.support.types import Array

BySite = tuple[tuple[int, tuple[Factor, ...]], ...]  # each site, with the factors on it


@dataclass(frozen=True)
class Mpo:
    """`constant` plus the product of `tensors`, which act on the sites from `first` on.

    A tensor's axes are the left and right channels, and the site's row and column. In the first
    channel no term has begun, and in the last all are finished. `charges` are the channels', at
    each bond: what the operators to its left add to a state's charge.
    """

    constant: float
    first: int
    tensors: list[Array]
    charges: list[list[int]]


def matrix_product_operator(layout: MpsLayout, operator: Operator, whole: bool = False) -> Mpo:
    """The operator on the sites that it touches, or on the `whole` line."""
    constant, last = 0.0, 0
    starting: defaultdict[int, list[tuple[float, BySite]]] = defaultdict(list)
    for coefficient, factors in products(operator):
        if product := _by_site(layout, factors):
            starting[product[0][0]].append((coefficient, product))
            last = max(last, product[-1][0])
        else:
            constant += coefficient
    sites = range(len(layout.sites)) if whole else range(min(starting, default=0), last + 1)
    tensors, charges = [], [[0, 0]]
    columns: dict[BySite, int] = {}
    carried = np.zeros((0, 0))
    for site in sites:
        for _, product in starting[site]:
            columns.setdefault(product, len(columns))
        coefficients = np.zeros((1 + len(carried), len(columns)))
        coefficients[1:, : carried.shape[1]] = carried
        for coefficient, product in starting[site]:
            coefficients[0, columns[product]] += coefficient
        tensor, columns, carried, channels = _step(layout, site, columns, coefficients)
        tensors.append(tensor)
        charges.append([0, *channels, 0])
    return Mpo(constant, sites[0], tensors, charges)


def _by_site(layout: MpsLayout, factors: tuple[Factor, ...]) -> BySite:
    def site(factor: Factor) -> int:
        return layout.site_of[factor.register]

    return tuple((s, tuple(own)) for s, own in itertools.groupby(sorted(factors, key=site), site))


def _step(
    layout: MpsLayout, site: int, columns: dict[BySite, int], coefficients: Array
) -> tuple[Array, dict[BySite, int], Array, list[int]]:
    """One site's tensor, and the next bond's columns, coefficients and channel charges."""
    rests: dict[BySite, int] = {(): 0}
    moves: defaultdict[tuple[Factor, ...], list[tuple[int, int]]] = defaultdict(list)
    for product, column in columns.items():
        here, rest = (product[0][1], product[1:]) if product[0][0] == site else ((), product)
        moves[here].append((column, rests.setdefault(rest, len(rests))))
    spread = np.zeros((len(moves), len(coefficients), len(rests)))
    for block, pairs in zip(spread, moves.values(), strict=True):
        before, after = np.transpose(pairs)
        block[:, after] = coefficients[:, before]
    finished, unfinished = np.split(spread.reshape(-1, len(rests)), [1], axis=1)
    following = list(rests)[1:]
    owed = [-sum(layout.charge_change(own) for _, own in rest) for rest in following]
    mixing, carried, channels = _independent_rows(unfinished, np.array(owed, np.int64))
    weights = np.hstack([mixing, finished]).reshape(len(moves), len(coefficients), len(carried) + 1)
    size = layout.dimensions[site]
    matrices = np.reshape([layout.matrix(site, here) for here in moves], (-1, size, size))
    tensor = np.zeros((len(coefficients) + 1, len(carried) + 2, size, size), matrices.dtype)
    tensor[:-1, 1:] = np.tensordot(weights, matrices, (0, 0))
    tensor[0, 0] = tensor[-1, -1] = np.eye(size)
    return tensor, {rest: index for index, rest in enumerate(following)}, carried, channels


def _independent_rows(matrix: Array, charges: Array) -> tuple[Array, Array, list[int]]:
    """A and B with `matrix` = A·B, and the one charge of the columns in each row of B."""
    left, right, channels = [np.zeros((len(matrix), 0))], [np.zeros((0, len(charges)))], []
    for charge in np.unique(charges):
        block = matrix * (charges == charge)
        norms = np.linalg.norm(block, axis=1)
        if not (rows := np.flatnonzero(norms)).size:
            continue
        unit = block[rows] / norms[rows, None]  # couplings may differ by many orders of magnitude
        triangle, pivots = qr(unit[:, charges == charge].T, mode="r", pivoting=True)
        rank = np.count_nonzero(abs(triangle.diagonal()) > ROUNDING)
        shares = solve_triangular(triangle[:rank, :rank], triangle[:rank]).T
        shares[abs(shares) < ROUNDING / 100] = 0
        mixing = np.zeros((len(matrix), rank))
        mixing[rows[pivots]] = shares * norms[rows[pivots], None]
        sizes = abs(mixing).max(axis=0)
        left.append(mixing / sizes)
        right.append(unit[pivots[:rank]] * sizes[:, None])
        channels += [int(charge)] * rank
    return np.hstack(left), np.vstack(right), channels
