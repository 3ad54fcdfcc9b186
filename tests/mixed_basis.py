"""Hamiltonians whose registers differ from each other, and belong to no class of the package."""

import dataclasses

import numpy as np
from helpers import STRIP

from qlgt import QED, Adapted, Electric, Fermions, Magnetic, truncate
from qlgt.bases.register import Register


class Given(Register):
    """The matrices of a built-in register, with R about `centre` and P = `change`(P)."""

    def __init__(self, basis, centre=0, change=lambda matrix: matrix):
        self.inner = truncate(QED(beta=3), basis).gauge_registers[0]
        self.levels, self.centre, self.change = self.inner.levels, centre, change

    def value(self, power):
        field, constant = self.inner.value(1), self.centre**power * np.eye(self.levels)
        return constant + (field if power == 1 else self.inner.value(2) + 2 * self.centre * field)

    def lowering(self, power):
        return self.change(self.inner.lowering(power))

    def value_state(self, value):
        return self.inner.value_state(value - self.centre)


def angles(resolution, cutoff=1, **options):
    return Given(Magnetic(cutoff, resolution), **options)


def uneven(matrix):
    return matrix @ np.diag(np.exp([0, 0.3j, 0]))


def complex_dense(matrix):
    return matrix + 0.2j * np.random.default_rng(0).normal(size=matrix.shape)


TORUS, MATTER = QED(beta=3), QED(STRIP, 2, matter=Fermions(0.5))
MIXTURES = {
    "spacings": (TORUS, lambda: [angles(2), angles(5), angles(3)]),
    "levels": (TORUS, lambda: [angles(4), angles(4, 2), angles(4)]),
    "uneven": (TORUS, lambda: [angles(3, change=uneven)] * 3),
    "centred": (TORUS, lambda: [angles(3, centre=c) for c in (1, 0, -2)]),
    "turned": (TORUS, lambda: [angles(3, change=lambda m: 1j * m), angles(3), angles(3)]),
    "angles-dense": (TORUS, lambda: [angles(3), Given(Adapted(2), 1), angles(2)]),
    "angles-signs": (TORUS, lambda: [angles(3, change=np.real), angles(3), angles(2)]),
    "all-kinds": (
        TORUS,
        lambda: [Given(Electric(1), 1), angles(3), Given(Adapted(3), 0, complex_dense)],
    ),
    "double-shifts": (TORUS, lambda: [Given(Electric(1), change=lambda m: m @ m)] * 3),
    "hopping": (MATTER, lambda: [angles(2, centre=1), Given(Adapted(2), -1, complex_dense)]),
    "links": (
        QED(STRIP, 2, variables="links"),
        lambda: [angles(2), angles(4), angles(3), angles(2)],
    ),
}


def mixed(name):
    model, registers = MIXTURES[name]
    ham = truncate(model, Electric(1))
    return dataclasses.replace(ham, gauge_registers=tuple(registers()[: len(ham.gauge_registers)]))
