"""The results of studies have a one-line repr, and print their values as a table."""

import re

import pytest

import qlgt

PLAQUETTE = qlgt.QED(qlgt.Lattice(2, 2, "open"))
BASIS = qlgt.Electric(1)


def cells(result):
    assert len(repr(result)) < 100 and "\n" not in repr(result)
    lines = (re.split("  +", line) for line in str(result).splitlines())
    header, *rows = (line for line in lines if len(line) > 1)
    assert result._repr_html_().count("<tr>") == len(rows) + 1
    return [dict(zip(header, row, strict=True)) for row in rows]


def test_a_scan_shows_each_point(tmp_path):
    result = qlgt.scan(PLAQUETTE, [1, 0.5], BASIS, tmp_path / "scan.jsonl")
    rows = cells(result)
    assert [row["beta"] for row in rows] == ["0.5", "1"]
    exact = qlgt.ground_state(qlgt.truncate(PLAQUETTE, BASIS))
    assert float(rows[1]["plaquette"]) == pytest.approx(exact.plaquette)


def test_the_other_studies_show_their_rows():
    costs = cells(qlgt.resources(PLAQUETTE, BASIS, ["gray", "one-hot"]))
    assert [row["qubits"] for row in costs] == ["2", "3"]
    study = cells(qlgt.converge(PLAQUETTE, [1, 2], quick=True))
    assert [row["l"] for row in study] == ["1", "2"]
    assert cells(qlgt.states_needed(PLAQUETTE))[0]["electric"] == "5"
    found = qlgt.truncation_error(qlgt.truncate(PLAQUETTE, BASIS))
    shown = {row["quantity"]: float(row["value"]) for row in cells(found)}
    assert shown["relative"] == pytest.approx(found.error / found.reference)
