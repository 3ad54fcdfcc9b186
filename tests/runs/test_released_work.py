"""Scans and checkpoints that each release wrote: they resume with no new work, and lose nothing."""

import csv
import json
import shutil
import warnings
from pathlib import Path

import pytest
import released_work as work
from helpers import DATA, command
from mock_cloud import Killed

import qlgt
from qlgt.studies.scans.released import released_inputs
from qlgt.support.display import with_error

NOTES = {
    (1, "charges"): "automatic choices",
    (1, "matter"): "automatic choices",
    (1, "matter-vqe"): "automatic choices",
    (2, "links"): "automatic choices",
    (2, "layered-links"): "automatic choices",
    (2, "short"): "automatic choices",
    (2, "accuracy"): "bounded neither the gap",
    (2, "charges"): "another zero point",
    (2, "ladder"): "public attributes",
}


def cases(table):
    return [(release, name) for release in table for name in table[release]]


def copied(release, name, folder):
    return Path(shutil.copy(DATA / f"release-{release}" / name, folder))


def noting(run, *arguments, **options):
    """The result, and the warnings that came with it."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", qlgt.QlgtWarning)
        return run(*arguments, **options), [str(warning.message) for warning in caught]


@pytest.mark.parametrize(("release", "name"), cases(work.SCANS))
def test_a_scan_resumes_whole(release, name, tmp_path):
    path = copied(release, f"{name}.jsonl", tmp_path)
    before = path.read_bytes()
    stored = {line["key"]: line for line in map(json.loads, before.splitlines())}
    result, notes = noting(work.SCANS[release][name], path)
    assert (result.computed, path.read_bytes()) == (0, before)
    assert {point["key"]: point for point in result.points} == stored
    about_release = [note for note in notes if "stored points" in note]
    assert [NOTES[release, name] in note for note in about_release] == [True] * (
        (release, name) in NOTES
    )
    result.to_csv(tmp_path / "scan.csv")
    with (tmp_path / "scan.csv").open(newline="") as file:
        energies = {row["key"]: row["energy"] for row in csv.DictReader(file)}
    assert energies == {key: str(line.get("energy", "")) for key, line in stored.items()}
    first = result.points[0]
    assert with_error(first["energy"], first.get("energy_error", 0)) in str(result)


@pytest.mark.parametrize("release", [1, 2])
def test_old_and_new_points_share_a_table_and_a_curve(release, tmp_path):
    path = copied(release, "exact.jsonl", tmp_path)
    line = f"scan --lattice 3x2 --boundary open --basis adapted --levels 3 --states 2 -o {path}"
    status, out, _ = command(f"{line} --beta 2,3")
    header, old, new, *rest = out.splitlines()
    assert (status, "gap" in header, rest[-1]) == (0, True, "2 points: 1 new, 0 failed")
    assert (old.endswith("unknown"), "unknown" in new) == (True, False)
    curves = qlgt.plot(path, quantity="gap").axes[0].lines
    assert sorted(len(curve.get_xdata()) for curve in curves) == [1, 1, 1, 2]


@pytest.mark.parametrize(("release", "name"), cases(work.CHECKPOINTS))
def test_a_checkpoint_resumes_whole(release, name, tmp_path):
    path = copied(release, f"{name}.json", tmp_path)
    before = json.loads(path.read_text())
    for first in (True, False):
        result, notes = noting(work.CHECKPOINTS[release][name], path)
        assert [energy for _, energy in result.history] == before["energies"]
        assert result.training_shots == before["shots"]
        assert any("earlier release" in note for note in notes) == (
            name == "ladder" or (first and (release, name) == (2, "charges"))
        )
    after = json.loads(path.read_text())
    assert after["parameters"] == before["parameters"]
    if release == 2:  # they name the files of paid jobs
        assert after["inputs"] == before["inputs"]


def test_another_ansatz_does_not_take_a_released_point(tmp_path):
    result, _ = noting(work.own, copied(2, "ladder.jsonl", tmp_path), work.Ladder(3))
    assert (result.computed, result.points[0]["two_qubit_gates"]) == (1, 3)
    with pytest.raises(qlgt.InputError, match="has 4 parameters, and `ansatz` has 8"):
        noting(work.train, copied(2, "ladder.json", tmp_path), ansatz=work.Ladder(3))
    with pytest.raises(qlgt.InputError, match="another ansatz"):
        work.train(copied(2, "ladder.json", tmp_path), ansatz=work.Bricks(1))


def test_a_released_point_is_known_by_the_ansatz_that_ran(tmp_path):
    path = copied(2, "mixed.jsonl", tmp_path)
    result, _ = noting(work.mixed, path, [(6, 5)])
    (point,) = result.points
    assert (result.computed, point["inputs"]["ansatz"], point["ansatz"]) == (0, "adaptive", "local")
    labels = [text.get_text() for text in qlgt.plot(path).axes[0].get_legend().get_texts()]
    assert ["local" in label for label in labels if "6x5" in label] == [True]


def test_a_released_failure_is_redone_once_its_limit_is_high_enough(tmp_path):
    path = copied(2, "too-large.jsonl", tmp_path)
    results = [noting(work.too_large, path, memory)[0] for memory in (0.002, 0.1, 8)]
    assert [(result.computed, len(result.failed)) for result in results] == [(0, 1), (1, 0), (0, 0)]


@pytest.mark.slow
def test_a_released_point_that_says_to_raise_the_bond_dimension(tmp_path):
    path = copied(2, "dmrg.jsonl", tmp_path)
    wide, narrow = (noting(work.dmrg, path, bond)[0] for bond in (16, 8))
    assert (wide.computed, narrow.computed) == (1, 0)
    assert wide.points[0]["energy"] < narrow.points[0]["energy"] - 1e-4


@pytest.mark.slow
def test_a_paid_job_under_a_released_key_is_not_sent_again(cloud, monkeypatch):
    def run():
        options = {"method": "vqe", "backend": "ibm_mock", "shots": 20, "mitigation": "none"}
        return noting(qlgt.scan, work.SQUARE, 1, work.Wide(1), "s.jsonl", **options)[0]

    cloud.fail("POST /jobs", Killed, arrives=True)
    with monkeypatch.context() as patch, pytest.raises(Killed):
        patch.setattr(
            "qlgt.studies.scans.point.Point.inputs", property(lambda p: released_inputs(p)[0])
        )
        run()
    assert (run().failed, len(cloud.jobs)) == ((), 1)
