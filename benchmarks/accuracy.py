"""The error in ⟨□⟩ on the 2×2 torus, against the converged value, over all couplings."""

import qlgt
from benchmarks.measure import header, row

BETAS = (0.1, 0.3, 0.5, 1, 1.5, 2, 3, 5, 10, 30, 100, 1000)


def main() -> None:
    header("basis", "states", "worst", "worst from beta = 5", "the same, of 1 − ⟨□⟩")
    bases = {f"auto, l = {cutoff}": qlgt.Auto(cutoff) for cutoff in (1, 2, 3)}
    bases |= {f"adapted, {levels} levels": qlgt.Adapted(levels) for levels in (4, 5)}
    for name, basis in bases.items():
        hams = [qlgt.truncate(qlgt.QED(beta=beta), basis) for beta in BETAS]
        errors = [*map(qlgt.truncation_error, hams)]
        weak = errors[BETAS.index(5) :]
        row(
            name,
            hams[0].dimension,
            f"{max(error.relative for error in errors):.3%}",
            f"{max(error.relative for error in weak):.3%}",
            f"{max(error.relative_to_one_minus for error in weak):.2%}",
        )
