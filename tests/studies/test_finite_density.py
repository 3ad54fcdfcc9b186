"""Scans over a chemical potential: the numbers, their jumps, and the figure."""

import json

import numpy as np
import pytest
from helpers import as_json, command
from plain_lattice import plain_hamiltonian

import qlgt

CHAIN = "--lattice 4 --boundary open --matter fermions --flavour 0.1"


def plain_crossings():
    """Where flavour 1 gains a particle, from each sector's lowest energy at mu = 0."""
    states, matrix = plain_hamiltonian((4,), (False,), 1, 4, [(0.1, 0), (0.3, 0)])
    numbers = np.array([sum(filling[4:]) for _, filling in states])
    return np.diff([np.linalg.eigvalsh(matrix[numbers == n][:, numbers == n])[0] for n in range(5)])


def test_jumps_are_located_between_the_points(tmp_path):
    line = f"scan {CHAIN} --flavour 0.3,-12:12:25 --out {tmp_path / 'mu.jsonl'}"
    found, crossings = as_json(line), plain_crossings()
    potentials = [point["flavours"][1][1] for point in found["points"]]
    assert potentials == list(range(-12, 13))
    numbers = [point["flavour_numbers"][1] for point in found["points"]]
    assert numbers == np.searchsorted(crossings, potentials).tolist()
    assert [jump["mu"] for jump in found["jumps"]] == pytest.approx(crossings, abs=1e-9)
    out = command(line)[1]
    assert f"from (2, 2) to (1, 3) at mu = {crossings[2]:.8g}" in out
    assert "25 points: 0 new" in out

    (axes,) = qlgt.plot(tmp_path / "mu.jsonl").axes
    *_, steps, points = axes.lines
    assert points.get_ydata().tolist() == [number / 4 for number in numbers]
    risers = np.array(steps.get_xdata())[:-1][np.diff(steps.get_ydata()) > 0]
    assert risers == pytest.approx(crossings)
    (energies,) = qlgt.plot(tmp_path / "mu.jsonl", quantity="energy").axes[0].lines
    assert list(energies.get_xdata()) == potentials


def test_a_step_over_several_sectors_is_not_located(tmp_path):
    line = f"scan {CHAIN} --flavour 0.3,0:12:2 --out {tmp_path / 'mu.jsonl'}"
    (jump,) = as_json(line)["jumps"]
    assert (jump["mu"], jump["between"], jump["after"]) == (None, [0, 12], [0, 4])
    assert "add points there" in command(line)[1]


def test_each_mass_and_coupling_has_its_own_jumps(tmp_path):
    chain = qlgt.Lattice.of(2, "open")
    models = [
        qlgt.QED(chain, matter=qlgt.Fermions(flavours=[mass, (mass, mu)]))
        for mass in (0.1, 1)
        for mu in (0, 5, 10)
    ]
    result = qlgt.scan(models, [1, 2], qlgt.Auto(), tmp_path / "mu.jsonl")
    assert len({round(jump["mu"], 6) for jump in result.jumps}) == len(result.jumps) == 4
    assert len(qlgt.plot(result).axes[0].get_legend().get_texts()) == 8


def test_a_chain_s_scan_over_the_coupling_shows_the_condensate(tmp_path):
    path = tmp_path / "beta.jsonl"
    found = as_json(f"scan --lattice 4 --boundary open --matter fermions --beta 1,2 --out {path}")
    assert [point["plaquette"] for point in found["points"]] == [None, None]
    assert found["jumps"] == []
    (line,) = qlgt.plot(path).axes[0].lines
    assert list(line.get_ydata()) == [p["observables"]["condensate"] for p in found["points"]]
    assert json.loads(path.read_text().splitlines()[0])["format_version"] == 2
