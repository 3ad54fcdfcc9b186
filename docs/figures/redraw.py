"""Redraw every figure of the manual: `make figures`."""

import shutil
import tempfile
from pathlib import Path

import numpy as np
from drawings import DRAWINGS

import qlgt

HERE = Path(__file__).parent


def plaquette(scratch: Path) -> None:
    model, betas = qlgt.QED(qlgt.Lattice(10, 10, "open")), np.geomspace(0.25, 8, 11).tolist()
    curve = qlgt.scan(model, betas, qlgt.Adapted(2), scratch / "vqe.jsonl", method="vqe")
    qlgt.plot(curve, HERE / "plaquette.png", overwrite=True)


def circuits() -> None:
    for drawing in DRAWINGS:
        figure = drawing().draw("mpl", style="bw", fold=-1)
        name = drawing.__name__.replace("_", "-")
        figure.savefig(HERE / f"circuit-{name}.png", dpi=70, bbox_inches="tight")


def paper(scratch: Path) -> None:
    for file in qlgt.reproduce_paper(scratch).files:
        if file.suffix == ".png":
            shutil.copy(file, HERE / f"paper-{file.name}")


if __name__ == "__main__":
    circuits()
    with tempfile.TemporaryDirectory() as folder:
        plaquette(Path(folder))
        paper(Path(folder))
