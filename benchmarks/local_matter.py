"""The local ansatz with staggered fermions, against DMRG: its energy, and its flavours' numbers."""

import copy
import dataclasses
import itertools
from collections import Counter
from functools import cache, partial

import numpy as np

import qlgt
from benchmarks.measure import cpu_timed, header, row
from qlgt.ansatze.base import Training
from qlgt.ansatze.local.ansatz import Local, local_values
from qlgt.ansatze.local.sector import lowest_numbers, sector_energies
from qlgt.exact.bare import starting_levels
from qlgt.model.sectors import Sector
from qlgt.references.dmrg.engine import silenced
from qlgt.references.dmrg.run import DmrgProblem, Run
from qlgt.support.progress import silent
from qlgt.support.work import Budget
from qlgt.synthesis.gates import two_qubit_depth, two_qubit_gates

# Open sides, variables, mass, kappa, layers, and the energy of `qlgt reference --method dmrg`.
CASES = (
    ((4, 4), "rotators", 1, 0.5, 1, -12.05069),
    ((4, 4), "rotators", 1, 0.5, 2, -12.05069),
    ((4, 4), "rotators", 0.5, 1, 1, -14.11005),
    ((4, 4), "all-links", 1, 0.5, 1, -11.83484),
    ((4, 4), "all-links", 1, 0.5, 2, -11.83484),
    ((4, 4), "all-links", 0.5, 1, 1, -13.86670),
    (50, "rotators", 1, 0.5, 1, -29.433782),
    (50, "all-links", 1, 0.5, 1, -29.433782),
    (50, "rotators", 1, 1, 1, -39.654531),
    (50, "rotators", 0.1, 1, 1, -26.801325),
)
# Sites, boundary, the two masses, kappa and beta.
CHAINS = (
    (8, "open", (0.5, 0.5), 1, 1),
    (12, "open", (0.5, 0.5), 1, 1),
    (16, "open", (0.5, 0.5), 1, 1),
    (10, "open", (0, 0), 1, 0.5),
    (14, "open", (0.1, 0.6), 1, 4),
    (10, "open", (1, 1), 0.5, 1),
    (9, "open", (0.2, 1), 1, 0.3),
    (8, "periodic", (0.5, 0.5), 1, 1),
)
POTENTIALS = np.linspace(0, 5, 101)


def gains(cases=CASES) -> None:
    """Shares of the energy between the bare vacuum and DMRG, at beta = 1."""
    shares = "gain", "product state's gain", "gain beyond the product state"
    sizes = "qubits", "angles", "CX", "depth"
    header("sites", "variables", "m, κ", "layers", *shares, *sizes, "CPU s to train", "to evaluate")
    for sides, variables, mass, kappa, layers, dmrg in cases:
        lattice, matter = qlgt.Lattice.of(sides, "open"), qlgt.Fermions(mass, kappa, 1, "staggered")
        model = qlgt.QED(lattice, matter=matter, variables=variables)
        task = Training(qlgt.encode(qlgt.truncate(model, qlgt.Electric(1))), 0)
        trained, training = cpu_timed(lambda n=layers, task=task: Local(n).train(task))
        local, circuit, wanted = (
            trained.rotations,
            trained.circuit,
            {"H": task.encoded.hamiltonian.terms},
        )
        (found, _), evaluating = cpu_timed(partial(local_values, local, trained.parameters, wanted))
        energy, bare = found["H"].value, trained.history[0][1]
        product = local.product_values(wanted)["H"]
        pairs = (bare, energy), (bare, product), (product, energy)
        row(
            *(lattice, variables, f"{mass}, {kappa}", layers),
            *(f"{(start - end) / (start - dmrg):.1%}" for start, end in pairs),
            *(circuit.num_qubits, circuit.num_parameters),
            *(two_qubit_gates(circuit), two_qubit_depth(circuit), training, evaluating),
        )


def dmrg_energies(ham: qlgt.Hamiltonian) -> dict[tuple[int, int], float]:
    """By DMRG, in each sector that a positive μ of the second flavour may favour."""
    total, sites, found = ham.model.particles, len(ham.model.lattice.sites), {}
    with silenced():
        problem = DmrgProblem(ham, 1, Budget(), silent)
        for second in range(total // 2 - 1, min(total, sites) + 1):
            numbers = total - second, second
            run = Run(problem, Sector(numbers=numbers), starting_levels(ham, numbers))
            while run.error > 3e-3:
                run.advance()
            found[numbers] = run.energy
    return found


def replayable(ham: qlgt.Hamiltonian, numbers):
    return itertools.tee(sector_energies(ham, Budget(), silent, numbers), 1)[0]


def shifted_energies(at_zero, mu: float, most: int | None, numbers):
    for own in itertools.islice(copy.copy(at_zero(numbers)), most):
        yield own._replace(value=own.value - mu * numbers[1])


def flavour_numbers(chains=CHAINS) -> None:
    """Over μ = 0 … 5. It only shifts a sector's energy, so each sector is solved once."""
    outcomes = "right", "warned, right", "warned, wrong", "wrong", "rough training wrong"
    header("sites", "masses", "κ", "beta", *outcomes)
    for sites, boundary, (first, second), kappa, beta in chains:
        matter = qlgt.Fermions(kappa=kappa, flavours=[first, second])
        model = qlgt.QED(qlgt.Lattice.of(sites, boundary), beta, matter=matter)
        ham, counts = qlgt.truncate(model, qlgt.Electric(1)), Counter()
        at_zero, energies = cache(partial(replayable, ham)), dmrg_energies(ham)
        for mu in POTENTIALS:
            shifted = dataclasses.replace(matter, flavours=[first, (second, mu)])
            own = dataclasses.replace(ham.model, matter=shifted)
            true = min(energies, key=lambda numbers, mu=mu: energies[numbers] - mu * numbers[1])
            found, rough = (
                lowest_numbers(own, partial(shifted_energies, at_zero, mu, most))
                for most in (None, 1)
            )
            right = found.sector.numbers == true
            counts["warned, " * bool(found.ties) + ("right" if right else "wrong")] += 1
            counts["rough training wrong"] += rough.sector.numbers != true
        row(
            f"{sites} {boundary}",
            f"{first}, {second}",
            kappa,
            beta,
            *map(counts.__getitem__, outcomes),
        )


def main() -> None:
    gains()
    flavour_numbers()
