"""Seeded random small models, and their U(1) values by diagonalisation at rising cutoffs."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

import qlgt
from qlgt.exact.spectrum import lowest_values
from qlgt.hamiltonian.hamiltonian import assemble

PURE = ("2x2 periodic", "3x2 periodic", "2x2 open", "3x2 open", "3x3 open", "4x2 open")
WITH_MATTER = ("2x2 open", "3x2 open", "2x3 open", "4x2 open", "2x2 periodic")
OTHER_PURE = ("2x2x2 open", "3x2 periodic,open", "2x3 periodic,open", "2x2 open,periodic")
OTHER_WITH_MATTER = ("2x2 open", "2x2 periodic,open")


def random_model(
    seed: int, with_matter: tuple[str, ...] = WITH_MATTER, pure: tuple[str, ...] = PURE
) -> qlgt.QED:
    """Half have matter, with κ from 0.1 to 10, and half static charges; beta is 0.1 to 100."""
    rng = np.random.default_rng(seed)
    kind = rng.choice([None, qlgt.Fermions, qlgt.Bosons], p=[0.5, 0.4, 0.1])
    sides, boundary = rng.choice(with_matter if kind else pure).split()
    lattice = qlgt.Lattice.of([*map(int, sides.split("x"))], boundary)
    first, second = (lattice.sites[i] for i in rng.permutation(len(lattice.sites))[:2])
    static = [(*first, 1), (*second, -1)] * int(rng.integers(2))
    if kind is qlgt.Bosons:
        static = [(*first, -1), (*second, -1)]
    hopping = rng.choice(["uniform", "staggered"])
    matter = kind and kind(rng.uniform(0, 3), 10 ** rng.uniform(-1, 1), 1, hopping)
    return qlgt.QED(lattice, 10 ** rng.uniform(-1, 2), matter=matter, static=static)


def random_other_model(seed: int) -> qlgt.QED:
    """The same on cylinders and the cube, and on one open plaquette with two flavours."""
    model = random_model(seed, OTHER_WITH_MATTER, OTHER_PURE)
    if not isinstance(matter := model.matter, qlgt.Fermions) or any(model.lattice.wraps):
        return model
    mass, potential = np.random.default_rng([seed, 1]).uniform(0, [3, 2 + 4 * matter.kappa])
    flavours = [matter.mass, (mass, potential)]
    return replace(model, matter=replace(matter, mass=0, flavours=flavours))


def random_chain(seed: int) -> qlgt.QED:
    """Rings and open chains of 4 to 10 sites; a third have all links, a fifth two flavours."""
    rng = np.random.default_rng([seed, 2])
    is_ring, two_flavours = rng.random() < 0.75, rng.random() < 0.2
    sites = 4 if two_flavours else int(rng.choice([4, 6, 8, 10]))
    mass, kappa = rng.uniform(-0.5, 1.5), 10 ** rng.uniform(-0.5, 0.3)
    matter = qlgt.Fermions(mass, kappa)
    if two_flavours:
        matter = qlgt.Fermions(0, kappa, flavours=[mass, rng.uniform(0, [1.5, 4 * kappa]).tolist()])
    first, second = rng.permutation(sites)[:2].tolist()
    return qlgt.QED(
        qlgt.Lattice.of(sites, "periodic" if is_ring else "open"),
        10 ** rng.uniform(-0.5, 2.3),
        matter=matter,
        static=[(first, 1), (second, -1)] * (rng.random() < 0.3),
        variables="rotators" if is_ring and rng.random() < 0.85 else "all-links",
    )


def plain_values(
    model: qlgt.QED, names: Sequence[str], most_states: int = 400_000
) -> dict[str, tuple[float, float]]:
    """Each quantity at the last cutoff solved, and its change from the one before.

    No automatic choice that looks at matter enters: the basis is electric wherever that converges.
    """
    model = replace(model, variables="rotators")
    found = [(np.zeros(len(names)), np.full(len(names), np.inf))]
    cutoffs = [
        cutoff
        for cutoff in (2, 3, 4, 5, 6, 8, 10, 13, 16, 20, 25, 32, 40)
        if assemble(model, qlgt.Electric(cutoff)).dimension <= most_states
    ]
    for basis in (qlgt.Electric, qlgt.Magnetic):
        if basis is qlgt.Electric and model.lattice.planes and 2 * model.beta**0.5 > cutoffs[-1]:
            continue  # the field is wider than any window that fits
        if basis is qlgt.Magnetic and model.matter and any(model.lattice.wraps):
            continue  # its window confines the strings, so it seems to settle where it hasn't
        rows = [np.full(len(names), np.inf)]
        for cutoff in cutoffs:
            ham = qlgt.truncate(model, basis(cutoff, background="centred"))
            rows.append(np.array([*lowest_values(ham, names).values()]))
            if settled := len(rows) > 3 and np.ptp(rows[-3:], axis=0).max() < 2e-5:
                break
        found.append((rows[-1], abs(rows[-1] - rows[-2])))
        if settled or model.beta < 2:
            break
    values, changes = min(found, key=lambda pair: pair[1].max())
    return dict(zip(names, zip(values.tolist(), changes.tolist(), strict=True), strict=True))


def plain_value(model: qlgt.QED, most_states: int = 400_000) -> tuple[float, float]:
    """The same for ⟨□⟩ alone."""
    return plain_values(model, ["plaquette"], most_states)["plaquette"]
