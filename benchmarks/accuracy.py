"""The error in ⟨□⟩ on the 2×2 torus, against the converged value, over all couplings."""

import itertools

import numpy as np

import qlgt
from benchmarks.measure import header, row

GRID = np.geomspace(0.1, 1000, 401)


def couplings(basis: qlgt.Auto | qlgt.Adapted) -> list[float]:
    """The grid, and both sides of each coupling at which the basis or its resolution changes."""
    betas = GRID.tolist()
    if isinstance(basis, qlgt.Adapted):
        return betas

    def chosen(beta: float) -> object:
        return qlgt.truncate(qlgt.QED(beta=beta), basis).basis

    for low, high in itertools.pairwise(GRID):
        if chosen(low) != chosen(high):
            for _ in range(20):
                middle = (low + high) / 2
                low, high = (middle, high) if chosen(middle) == chosen(low) else (low, middle)
            betas += [float(low), float(high)]
    return betas


def main() -> None:
    header("basis", "states", "worst", "at beta", "worst from beta = 5", "the same, of 1 − ⟨□⟩")
    bases = {f"auto, l = {cutoff}": qlgt.Auto(cutoff) for cutoff in (1, 2, 3)}
    bases |= {f"adapted, {levels} levels": qlgt.Adapted(levels) for levels in (4, 5)}
    for name, basis in bases.items():
        hams = {beta: qlgt.truncate(qlgt.QED(beta=beta), basis) for beta in couplings(basis)}
        errors = {beta: qlgt.truncation_error(ham) for beta, ham in hams.items()}
        weak = [error for beta, error in errors.items() if beta >= 5]
        worst = max(errors, key=lambda beta: errors[beta].relative)
        row(
            name,
            hams[worst].dimension,
            f"{errors[worst].relative:.3%}",
            worst,
            f"{max(error.relative for error in weak):.3%}",
            f"{max(error.relative_to_one_minus for error in weak):.2%}",
        )
