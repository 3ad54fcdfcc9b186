"""Figures: each kind is drawn, from the right numbers, in each format."""

import pytest
from helpers import as_json, command

import qlgt

SIGNATURES = {"png": b"\x89PNG", "pdf": b"%PDF", "svg": b"<?xml"}


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize(
    ("line", "kind"),
    [
        (
            "exact --lattice 3x2 --boundary open --matter fermions --static 0,0,1 --static 2,1,-1",
            "pdf",
        ),
        ("exact --variables links", "png"),
        ("exact --matter fermions", "svg"),
        ("vqe --boundary open", "svg"),
        (
            "vqe --boundary open --ansatz layered --train backend --sweeps 1 --train-shots 500",
            "png",
        ),
        ("evolve --boundary open --time 1 --steps 2 --mitigation readout", "png"),
        ("converge --boundary open -l 1:2 --beta 1,10 --quick", "pdf"),
        ("converge --boundary open -l 1:2 --quick", "png"),
        ("resources --boundary open -l 1:2 --basis magnetic,adapted", "svg"),
    ],
)
def test_each_command_draws(line, kind, tmp_path):
    path = tmp_path / f"figure.{kind}"
    status, _, err = command(f"{line} --plot {path}")
    assert (status, "Glyph" in err) == (0, False), err
    assert path.read_bytes().startswith(SIGNATURES[kind])


def test_a_scan_shows_error_bars_over_the_exact_curve(tmp_path):
    path = tmp_path / "scan.jsonl"
    points = as_json(f"scan --boundary open --beta 0.5:5:3 --method vqe --shots 500 --out {path}")[
        "points"
    ]
    (axes,) = qlgt.plot(path).axes
    (bars,) = axes.containers
    assert list(axes.lines[0].get_ydata()) == [point["exact"]["plaquette"] for point in points]
    heights = [(top - bottom)[1] / 2 for bottom, top in bars.lines[2][0].get_segments()]
    assert heights == pytest.approx([point["plaquette_error"] for point in points])
    assert (
        "choose from plaquette, energy"
        in command(f"plot {path} -o {tmp_path / 'x.png'} --quantity gap")[2]
    )
