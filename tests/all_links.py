"""A plain calculation on every link, with no rotators and nothing imported from qlgt."""

import itertools

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import eigsh


class AllLinks:
    """All states that H reaches from a start obeying Gauss's law, with Σ E² ≤ `budget`.

    With a `cutoff`, those with any |E| above it are then dropped. "hard-core" matter is fermions
    without their signs.
    """

    def __init__(
        self,
        nx,
        ny,
        periodic,
        beta,
        budget,
        static=(),
        matter=None,
        mass=0,
        kappa=1,
        charge=1,
        staggered=False,
        winding=(0, 0),
        cutoff=None,
    ):
        self.__dict__.update(locals())
        self.sites = list(itertools.product(range(nx), range(ny)))
        self.links = [
            (x, y, axis)
            for x, y in self.sites
            for axis in "xy"
            if periodic or (x + 1 < nx if axis == "x" else y + 1 < ny)
        ]
        self.corners = [(x, y) for x, y in self.sites if periodic or (x + 1 < nx and y + 1 < ny)]
        self.background = [
            int(matter in ("fermions", "hard-core") and (x + y) % 2) for x, y in self.sites
        ]
        self.states = [self._start()]
        self.index = {self.states[0]: 0}
        entries = []
        for column, state in enumerate(self.states):
            entries.append((column, column, self._diagonal(state)))
            for target, amplitude in self._moves(*state):
                if target not in self.index and sum(e * e for e in target[0]) <= budget:
                    self.index[target] = len(self.states)
                    self.states.append(target)
                if target in self.index:
                    entries.append((self.index[target], column, amplitude))
        rows, columns, values = zip(*entries, strict=True)
        matrix = sparse.csr_array((values, (rows, columns)))
        if cutoff is not None:
            kept = [i for i, (field, _) in enumerate(self.states) if max(map(abs, field)) <= cutoff]
            matrix, self.states = matrix[kept][:, kept], [self.states[i] for i in kept]
            self.index = {state: i for i, state in enumerate(self.states)}
        self.matrix = matrix
        energies, vectors = eigsh(
            matrix, 1, which="SA", v0=np.random.default_rng(0).random(len(self.states))
        )
        self.energy, self.vector = energies[0], vectors[:, 0]

    def mean(self, function):
        return sum(
            a * a * function(*state) for a, state in zip(self.vector, self.states, strict=True)
        )

    def wilson(self, x, y, width, height):
        total = 0
        for amplitude, (field, filling) in zip(self.vector, self.states, strict=True):
            target = self.index.get((self._around(field, x, y, 1, width, height), filling))
            total += 0 if target is None else amplitude * self.vector[target]
        return total

    def _start(self):
        filling = list(self.background)
        missing = -sum(q for _, _, q in self.static) // self.charge
        for site in itertools.cycle(range(len(filling))):
            if not missing:
                break
            step = 1 if missing > 0 else -1
            if self.matter == "bosons" or filling[site] + step in (0, 1):
                filling[site] += step
                missing -= step
        dynamic = [
            (*site, self.charge * (n - b))
            for site, n, b in zip(self.sites, filling, self.background, strict=True)
        ]
        field = dict.fromkeys(self.links, 0)
        for x, y, q in [*self.static, *dynamic]:  # from the origin: first up, then across
            for link in [(0, k, "y") for k in range(y)] + [(k, y, "x") for k in range(x)]:
                field[link] -= q
        if self.periodic:
            for link in [(k, 0, "x") for k in range(self.nx)]:
                field[link] += self.winding[0]
            for link in [(0, k, "y") for k in range(self.ny)]:
                field[link] += self.winding[1]
        return tuple(field.values()), tuple(filling)

    def _diagonal(self, state):
        field, filling = state
        mass = sum(n * (1 - 2 * b) for n, b in zip(filling, self.background, strict=True))
        return sum(e * e for e in field) / (2 * self.beta) + self.mass * mass

    def _around(self, field, x, y, step, width=1, height=1):
        field = list(field)
        sides = [((x + k, y, "x"), 1) for k in range(width)] + [
            ((x + k, y + height, "x"), -1) for k in range(width)
        ]
        sides += [((x + width, y + k, "y"), 1) for k in range(height)] + [
            ((x, y + k, "y"), -1) for k in range(height)
        ]
        for (a, b, axis), sign in sides:
            field[self.links.index((a % self.nx, b % self.ny, axis))] += sign * step
        return tuple(field)

    def _moves(self, field, filling):
        for (x, y), step in itertools.product(self.corners, (1, -1)):
            yield (self._around(field, x, y, step), filling), -self.beta / 2
        for link, (x, y, axis) in enumerate(self.links if self.matter else ()):
            here = self.sites.index((x, y))
            there = self.sites.index(((x + (axis == "x")) % self.nx, (y + (axis == "y")) % self.ny))
            for source, target, step in ((there, here, 1), (here, there, -1)):
                if not filling[source] or (self.matter != "bosons" and filling[target]):
                    continue
                amplitude = self.kappa * np.sqrt(filling[source] * (filling[target] + 1))
                amplitude *= (-1) ** (x * (self.staggered and axis == "y"))
                if self.matter == "fermions":
                    amplitude *= (-1) ** sum(filling[min(here, there) + 1 : max(here, there)])
                moved, changed = list(filling), list(field)
                moved[source], moved[target] = moved[source] - 1, moved[target] + 1
                changed[link] += step * self.charge
                yield (tuple(changed), tuple(moved)), amplitude
