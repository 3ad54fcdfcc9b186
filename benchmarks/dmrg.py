"""DMRG: random small models against exact diagonalisation, its error bars, and its speed."""

import math

import numpy as np

import qlgt
from benchmarks.measure import cpu_timed, header, row

SIDES = [(6,), (8,), (10,), (2, 2), (3, 2), (2, 3), (4, 2), (3, 3), (2, 2, 2)]
MOST_STATES, MOST_STATES_WITH_ALL_LINKS = 30_000, 2_000


def _draw(rng: np.random.Generator) -> tuple[qlgt.QED, qlgt.Basis]:
    def pick(*choices):
        return choices[rng.integers(len(choices))]

    def between(low, high):
        return round(rng.uniform(low, high), 2)

    sides = pick(*SIDES)
    lattice = qlgt.Lattice.of(sides, ",".join(pick("open", "open", "periodic") for _ in sides))
    shared = {"kappa": between(0.2, 1.5), "hopping": pick("uniform", "staggered")}
    shared["charge"] = pick(1, 1, 1, 1, -1, 2)
    flavours = [(between(0, 1.5), between(-3, 3)) for _ in range(pick(2, 2, 3))]
    matter = pick(
        None,
        qlgt.Bosons(between(0, 1), **shared),
        *[qlgt.Fermions(between(-1, 2), **shared)] * 2,
        *[qlgt.Fermions(flavours=flavours, **shared)] * 2,
    )
    static = [(*pick(*lattice.sites), q) for q in pick((), (1, -1), (2, -1, -1), (-1, -1))]
    variables = pick("rotators", "rotators", "all-rotators", "links", "all-links", "all-links")
    beta = round(10 ** rng.uniform(-0.7, 0.8), 2)
    model = qlgt.QED(lattice, beta, matter=matter, static=static, variables=variables)
    bases = [qlgt.Electric(1), qlgt.Electric(2), qlgt.Magnetic(1), qlgt.Adapted(pick(2, 3))]
    basis = pick(*bases[: 2 if variables == "all-links" else 4])
    return model, basis


def random_hamiltonian(seed: int) -> qlgt.Hamiltonian:
    rng = np.random.default_rng(seed)
    while True:
        try:
            model, basis = _draw(rng)
            most = MOST_STATES_WITH_ALL_LINKS if model.formulation.is_constrained else MOST_STATES
            if _fewest_states(model) > most:
                continue
            if 1 < (ham := qlgt.truncate(model, basis)).dimension <= most:
                return ham
        except qlgt.InputError:
            continue


def _fewest_states(model: qlgt.QED) -> int:
    """Roughly, and without the cost of truncating."""
    loops = len(model.lattice.links) - len(model.lattice.sites) + 1
    return 3**loops * math.comb(len(model.modes), model.particles)


def small_models(seeds: range = range(40)) -> None:
    """The plaquette is compared only where the ground state is unique."""
    header("seed", "model", "energy off", "error", "plaquette off", "error", "CPU seconds")
    for seed in seeds:
        ham = random_hamiltonian(seed)
        exact = qlgt.ground_state(ham, states=2)
        found, seconds = cpu_timed(lambda ham=ham: qlgt.reference(ham, "dmrg"))
        plaquette = ["-", "-"]
        if exact.plaquette is not None and not exact.degenerate:
            plaquette = [found.plaquette - exact.plaquette, found.plaquette_error]
        energy = found.energy - exact.energy, found.energy_error
        row(seed, f"{ham.model} in {ham.basis}", *energy, *plaquette, seconds)


def _open(
    sides: tuple[int, ...], variables: str, mass: float, kappa: float, cutoff: int = 1
) -> qlgt.Hamiltonian:
    matter = qlgt.Fermions(mass, kappa, hopping="staggered")
    model = qlgt.QED(qlgt.Lattice.of(sides, "open"), matter=matter, variables=variables)
    return qlgt.truncate(model, qlgt.Electric(cutoff))


def coverage() -> None:
    """Runs that are stopped early, on lattices that can still be diagonalised."""
    header("lattice", "variables", "mass", "bond", "energy off", "error", "plaquette off", "error")
    for sides, variables in ((4, 3), "all-links"), ((3, 3), "rotators"):
        for mass, kappa in (1, 0.5), (0.1, 1):
            exact = qlgt.ground_state(ham := _open(sides, variables, mass, kappa))
            for bond in 8, 32, 64:
                with qlgt.limits(max_bond_dimension=bond):
                    found = qlgt.reference(ham, "dmrg")
                energy = found.energy - exact.energy, found.energy_error
                plaquette = found.plaquette - exact.plaquette, found.plaquette_error
                row(str(ham.model.lattice), variables, mass, bond, *energy, *plaquette)


def close_levels() -> None:
    """Rings with a negative mass, whose two lowest levels mix the fields that run either way."""
    header("sites", "mass", "gap", "energy off", "error", "field off", "error")
    for sites, mass in (4, -30), (8, -6), (8, -12), (10, -4), (12, -3), (16, -2):
        model = qlgt.QED(qlgt.Lattice.of(sites, "periodic"), matter=qlgt.Fermions(mass))
        ham, name = qlgt.truncate(model, qlgt.Electric(3)), "field[0,x]"
        exact = qlgt.ground_state(ham, states=2, observe="field")
        found = qlgt.reference(ham, "dmrg", observe="field")
        field = found.observables[name] - exact.observables[name], found.observable_errors[name]
        row(sites, mass, exact.gap, found.energy - exact.energy, found.energy_error, *field)


def speed() -> None:
    header("open lattice", "variables", "mass", "kappa", "energy", "error", "CPU seconds")
    for sides, mass, kappa, cutoff in ((100,), 0.5, 1, 2), ((4, 4), 1, 0.5, 1):
        for variables in "rotators", "all-links":
            ham = _open(sides, variables, mass, kappa, cutoff)
            found, seconds = cpu_timed(lambda ham=ham: qlgt.reference(ham, "dmrg"))
            energy = f"{found.energy:.8f}", found.energy_error
            row(str(ham.model.lattice), variables, mass, kappa, *energy, seconds)


def main() -> None:
    small_models()
    coverage()
    close_levels()
    speed()
