"""Two-qubit gates and fidelity of the ground-state circuits, over seeds."""

from benchmarks.measure import command, header, row

STRING = (
    "--lattice 3x2 --boundary open --matter fermions --mass 2 --kappa 0.5 --hopping staggered "
    "--static 0,0,-1 --static 2,1,1 --basis electric --max-gates 40"
)
CASES = {
    **{
        f"2×2 torus, {basis}, l = 2, compact, beta = {beta}": (
            f"--beta {beta} --basis {basis} -l 2 --encoding compact",
            5,
        )
        for beta, basis in ((1, "electric"), (10, "magnetic"), (100, "magnetic"))
    },
    "the same at beta = 10, `--max-gates 40`": (
        "--beta 10 --basis magnetic -l 2 --encoding compact --max-gates 40",
        5,
    ),
    "open plaquette, fermions, `--max-gates 20`": (
        "--boundary open --matter fermions --mass 0.1 --kappa 5 --hopping staggered "
        "--basis electric --max-gates 20",
        3,
    ),
    **{
        f"open 3×2, fermions, two charges, g = {g}, `--max-gates 40`": (f"{STRING} --g {g}", 2)
        for g in (0.7, 1.1, 1.9)
    },
}


def main() -> None:
    header("case", "qubits", "seeds", "gates", "lowest fidelity", "longest, seconds")
    for name, (line, seeds) in CASES.items():
        runs = [
            command(f"vqe {line} --backend statevector --seed {seed} --json")
            for seed in range(1, seeds + 1)
        ]
        gates = sorted({run.json["two_qubit_gates"] for run in runs})
        span = f"{gates[0]} to {gates[-1]}" if len(gates) > 1 else gates[0]
        fidelity = min(run.json["fidelity"] for run in runs)
        row(
            name,
            runs[0].json["num_qubits"],
            seeds,
            span,
            f"{fidelity:.4f}",
            max(run.seconds for run in runs),
        )
