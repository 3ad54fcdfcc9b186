"""Figures: each kind is drawn, from the right numbers, in each format."""

import warnings

import numpy as np
import pytest
from helpers import as_json, command

import qlgt
from qlgt.studies.plots.flux import measured_flux

SIGNATURES = {"png": b"\x89PNG", "pdf": b"%PDF", "svg": b"<?xml"}


@pytest.mark.slow
@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize(
    ("line", "kind"),
    [
        (
            "exact --lattice 3x2 --boundary open --matter fermions --static 0,0,1 --static 2,1,-1",
            "pdf",
        ),
        ("exact --variables links", "png"),
        ("exact --boundary open,periodic --static 0,0,1 --static 1,0,-1", "png"),
        ("exact --lattice 2x2x2 --boundary open --basis electric --matter fermions", "png"),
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


def test_the_static_potential_is_drawn():
    found = qlgt.static_potential(qlgt.QED(qlgt.Lattice(4, 2, "open"), 0.05), qlgt.Electric(1))
    (line,) = qlgt.plot(found).axes[0].lines
    assert list(line.get_xdata()) == [1, 2, 3]
    assert line.get_ydata() == pytest.approx([10, 20, 30], rel=1e-3)  # g²r/2


def test_studies_take_a_lone_value_for_a_list():
    model, basis = qlgt.QED(qlgt.Lattice(2, 2, "open")), qlgt.Electric(1)
    table = qlgt.resources(model, basis, "gray", order=np.int64(1), max_ancillas=np.int8(0))
    assert table == qlgt.resources([model], [basis], ["gray"], max_ancillas=0)
    assert [row["num_qubits"] for row in table.rows] == [2]
    study = qlgt.converge(model, np.int64(2), 3, quick=True)
    assert study == qlgt.converge(model, np.array([2]), np.array([3.0]), quick=True)
    assert [(row.cutoff, row.beta) for row in study.rows] == [(2, 3)]
    for empty in (lambda: qlgt.resources(model, []), lambda: qlgt.converge(model, [])):
        with pytest.raises(qlgt.InputError, match="no rows"):
            empty()


def string_result(lattice, start, end):
    """A reference that holds one unit of flux along row 1, from x = start to x = end."""
    fields = {
        f"field[{x},{y},{axis}]": float((y, axis) == (1, "x") and start <= x < end)
        for x, y, axis in lattice.links
    }
    return qlgt.ReferenceResult("string", 0.0, 0.0, observables=fields)


@pytest.mark.parametrize("boundary", ["open", "periodic"])
@pytest.mark.parametrize("side", [10, 30])
def test_a_large_flux_tube_has_a_colour_scale_and_only_the_charges_labelled(side, boundary):
    lattice = qlgt.Lattice(side, side, boundary)
    figure = qlgt.plot(string_result(lattice, 2, 5))
    axes, _colour_bar = figure.axes
    assert max(figure.get_size_inches()) < 8
    labels = {text.get_position(): text.get_text() for text in axes.texts}
    assert labels == {(2, 1): "$+1$", (5, 1): "$-1$"}
    (shaded,) = (lines for lines in axes.collections if lines.get_array() is not None)
    links = zip(shaded.get_segments(), shaded.get_array(), strict=True)
    assert len(shaded.get_segments()) == len(lattice.links)
    assert sorted(link.tolist() for link, size in links if size) == [
        [[x, 1], [x + 1, 1]] for x in (2, 3, 4)
    ]


def test_measured_fields_are_drawn_on_the_lattice():
    model = qlgt.QED(qlgt.Lattice(2, 2, "open"), static=[(0, 0, 1), (1, 0, -1)])
    encoded = qlgt.encode(qlgt.truncate(model, qlgt.Electric(1)))
    found = qlgt.vqe(encoded, "statevector", seed=1, observe="field")
    estimate = qlgt.estimate(encoded, found.circuit, "statevector", observe="field")
    for result in found, estimate:
        texts = {text.get_text() for text in qlgt.plot(result).axes[0].texts}
        assert {"$+1$", "$-1$", f"{estimate.observables['field[0,0,x]']:.2f}"} <= texts
    with pytest.raises(qlgt.InputError, match="`observe` field"):
        qlgt.plot(qlgt.estimate(encoded, found.circuit, "statevector"))


@pytest.mark.slow
@pytest.mark.parametrize(("steps", "shown"), [(2, [0, 1, 2]), (11, [0, 2, 4, 6, 8, 10, 11])])
def test_a_quench_shows_flux_and_charge_at_each_time_on_one_scale(steps, shown):
    lattice = qlgt.Lattice(2, 2, "open")
    model = qlgt.QED(lattice, matter=qlgt.Fermions(), static=[(0, 0, 1), (1, 0, -1)])
    encoded = qlgt.encode(qlgt.truncate(model, qlgt.Electric(1)))
    with warnings.catch_warnings(action="ignore", category=qlgt.QlgtWarning):  # coarse steps
        result = qlgt.evolve(encoded, 1, steps, backend="statevector", observe=["field", "charge"])
    *panels, _colour_bar = qlgt.plot(result).axes
    assert [axes.get_title() for axes in panels] == [f"$t$ = {k / steps:.4g}" for k in shown]
    fields = [curve.value for name, curve in result.curves.items() if name.startswith("field")]
    strongest = np.abs(fields)[:, shown].max()
    for axes, index in zip(panels, shown, strict=True):
        now = {name: curve.value[index] for name, curve in result.curves.items()}
        (shaded,) = (lines for lines in axes.collections if lines.get_array() is not None)
        assert shaded.get_clim() == (0, strongest)
        for ((x, y), end), size in zip(shaded.get_segments(), shaded.get_array(), strict=True):
            assert size == abs(now[f"field[{x:g},{y:g},{'x' if end[0] > x else 'y'}]"])
        charges = np.abs([now[f"charge[{x},{y}]"] for x, y in lattice.sites])
        assert axes.collections[-1].get_sizes() == pytest.approx((0.6 * 72 * 0.8) ** 2 * charges)
    assert charges.max() > 0.1
    (curve,) = qlgt.plot(result, quantity="plaquette").axes
    assert tuple(curve.containers[0].lines[0].get_ydata()) == result.plaquette


@pytest.mark.parametrize(
    ("sides", "boundary"),
    [(2, "open"), (2, "periodic"), (5, "open"), ((3, 2), "open,periodic"), ((2, 2, 3), "open")],
)
def test_a_reference_s_lattice_is_recognised_from_its_fields(sides, boundary):
    lattice = qlgt.Lattice.of(sides, boundary)
    fields = {f"field[{','.join(map(str, link))}]": 0.0 for link in lattice.links}
    charges = {f"charge[{','.join(map(str, site))}]": 0.0 for site in lattice.sites}
    result = qlgt.ReferenceResult("empty", 0.0, 0.0, observables=fields | charges)
    assert measured_flux(result)[0].lattice == lattice
    assert qlgt.plot(result).axes


def test_a_chain_shows_its_field_and_charge():
    chain, static = qlgt.Lattice.of(6, "open"), [(1, 1), (4, -1)]
    ham = qlgt.truncate(qlgt.QED(chain, matter=qlgt.Fermions(1), static=static))
    found = qlgt.ground_state(ham, observe="field,charge")
    above, below = qlgt.plot(found).axes
    fields = [found.observables[f"field[{x},x]"] for x in range(5)]
    assert above.patches[0].get_data().values == pytest.approx(fields)
    charges = np.diff([0, *fields, 0]) - [0, 1, 0, 0, -1, 0]
    assert [bar.get_height() for bar in below.patches] == pytest.approx(charges)
    quench = qlgt.evolve(qlgt.encode(ham), 1, 4, backend="statevector", observe="field")
    (mesh,) = qlgt.plot(quench).axes[0].collections
    assert mesh.get_array()[0].tolist() == pytest.approx([0, 1, 1, 1, 0])
    assert mesh.get_array()[:, 2].tolist() == list(quench.curves["field[2,x]"].value)


def test_a_broken_string_is_not_drawn_as_a_whole_one():
    lattice, static = qlgt.Lattice(3, 2, "open"), [(0, 0, -1), (2, 1, 1)]
    widest = []
    for beta in (1, 0.2):
        model = qlgt.QED(lattice, beta, matter=qlgt.Fermions(2), static=static)
        axes = qlgt.plot(qlgt.ground_state(qlgt.truncate(model, qlgt.Electric(1)))).axes[0]
        widest.append(max(max(own.get_linewidths()) for own in axes.collections))
    assert widest[1] < widest[0] / 3
