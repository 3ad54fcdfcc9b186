"""Whole commands, as a user waits for them."""

import os
import statistics
import tempfile
from unittest import mock

from benchmarks.measure import command, header, row

DEMO = "vqe --beta 10 -l 2 --encoding compact --seed 1"


def main() -> None:
    header("command", "seconds")
    for line in (
        "--help",
        "exact --beta 10 -l 2",
        "exact --beta 1e8 -l 2",
        "exact --lattice 6x6 -l 3",
        "pauli --lattice 5x5",
        DEMO,
    ):
        row(f"`{line}`", statistics.median(command(line, check=False).seconds for _ in range(5)))
    with tempfile.TemporaryDirectory() as folder:
        with mock.patch.dict(os.environ, NUMBA_CACHE_DIR=folder):
            row("the same, the first time, while Numba compiles", command(DEMO).seconds)
        for count in (50, 500):
            line = f"scan --beta 0.1:100:{count} -l 3"
            row(f"`{line}`", command(f"{line} --out {folder}/{count}.jsonl").seconds)
        row("`paper`", command(f"paper --out {folder}").seconds)
