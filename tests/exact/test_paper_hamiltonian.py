"""The derived 2×2 Hamiltonian against the one printed in Sec. 2.2 of Haase et al."""

from functools import reduce

import numpy as np
from helpers import dense
from scipy import sparse

from qlgt import QED, Electric, Fermions, truncate

G2, SPACING, MASS, KAPPA = 0.7, 0.9, 0.4, 1.3
VALUE, LOWER = np.diag([-1.0, 0, 1]), np.eye(3, k=1)


def on(sizes, matrices):
    factors = [matrices.get(axis, np.eye(size)) for axis, size in enumerate(sizes)]
    return sparse.csr_array(reduce(sparse.kron, reversed(factors)))


def magnetic_energy(p1, p2, p3):
    loops = p1 + p2 + p3 + p3.T @ p2.T @ p1.T
    return -(loops + loops.T) / (2 * G2 * SPACING**2)


def test_pure_gauge():
    r1, r2, r3 = (on([3] * 3, {axis: VALUE}) for axis in range(3))
    printed = 2 * G2 * (r1 @ r1 + r2 @ r2 + r3 @ r3 - r2 @ (r1 + r3))
    printed += magnetic_energy(*(on([3] * 3, {axis: LOWER}) for axis in range(3)))
    derived = dense(truncate(QED(beta=1 / G2, spacing=SPACING), Electric(1)))
    np.testing.assert_allclose(derived, printed.toarray(), atol=1e-13)


def test_with_fermions():
    sizes = [3] * 5 + [2] * 4
    r1, r2, r3, rx, ry = (on(sizes, {axis: VALUE}) for axis in range(5))
    p1, p2, p3, px, py = (on(sizes, {axis: LOWER}) for axis in range(5))
    one, sign = on(sizes, {}), np.diag([1.0, -1])
    psi00, psi01, psi11, psi10 = (
        on(sizes, dict.fromkeys(range(5, site), sign) | {site: np.eye(2, k=1)})
        for site in range(5, 9)
    )
    n00, n01, n11, n10 = (psi.T @ psi for psi in (psi00, psi01, psi11, psi10))
    q01, q11, q10 = n01 - one, n11, n10 - one
    electric = (
        2 * (r1 @ r1 + r2 @ r2 + r3 @ r3 - r2 @ (r1 + r3))
        + rx @ rx + ry @ ry + (r1 + r2 - r3) @ rx - (r1 - r2 - r3) @ ry
        - q10 @ (r1 + rx) - q01 @ (r2 - r1 + ry) - q11 @ (2 * r1 - r2 + rx)
        + (q10 @ q10 + q01 @ q01 + 2 * q11 @ (q10 + q11)) / 2
    )  # fmt: skip
    hopping = (
        psi00.T @ (one + px) @ psi10
        + psi01.T @ (p1 + p2.T @ px) @ psi11
        + psi00.T @ (one + py) @ psi01
        + psi10.T @ (one + p2.T @ p3.T @ py) @ psi11
    )
    printed = G2 * electric + magnetic_energy(p1, p2, p3) + KAPPA * (hopping + hopping.T)
    printed += MASS * (n00 - n01 + n11 - n10)
    neutral = np.flatnonzero((n00 + n01 + n11 + n10).diagonal() == 2)
    model = QED(beta=1 / G2, spacing=SPACING, matter=Fermions(MASS, KAPPA))
    derived = dense(truncate(model, Electric(1)))
    np.testing.assert_allclose(derived, printed[neutral][:, neutral].toarray(), atol=1e-13)
