"""Files that released versions wrote. They must keep opening, so never regenerate them."""

import json
import shutil

import pytest
from helpers import DATA, as_json


def test_scan_version_1(tmp_path):
    path = shutil.copy(DATA / "scan-v1.jsonl", tmp_path)
    assert as_json(f"scan --boundary open --beta 1:100:3 --out {path}")["computed"] == 0
    assert (
        as_json(f"scan --boundary open --beta 1,10 --method vqe --shots 500 --out {path}")[
            "computed"
        ]
        == 0
    )
    assert as_json(f"plot {path} --csv {tmp_path / 'scan.csv'}")["points"] == 5


def test_scan_version_2_with_a_chain(tmp_path):
    path = shutil.copy(DATA / "scan-v2.jsonl", tmp_path)
    flavours = "--matter fermions --flavour 0.1 --flavour 0.1,0:3:3"
    found = as_json(f"scan --lattice 4 --boundary open {flavours} --out {path}")
    assert found["computed"] == 0
    assert [point["flavour_numbers"] for point in found["points"]] == [[2, 2], [2, 2], [1, 3]]


def test_job_version_1(tmp_path):
    result = as_json(
        f"collect {shutil.copy(DATA / 'job-v1.json', tmp_path)} -o {tmp_path / 'ground.qasm'}"
    )
    recorded = json.loads((DATA / "job-v1-result.json").read_text())
    assert set(recorded) <= set(result)
    for key in ("energy", "energy_error", "plaquette", "plaquette_error", "discarded_shots"):
        assert result[key] == pytest.approx(recorded[key], rel=1e-10)


def test_job_version_2_with_twins(tmp_path):
    result = as_json(f"collect {shutil.copy(DATA / 'job-v2.json', tmp_path)}")
    assert result["plaquette"] == pytest.approx(0.7473458026544278, rel=1e-10)
    assert result["plaquette_error"] == pytest.approx(0.003450091353669134, rel=1e-10)


def test_checkpoint_version_1(tmp_path):
    path = shutil.copy(DATA / "checkpoint-v1.json", tmp_path)
    before = json.loads((DATA / "checkpoint-v1.json").read_text())["energies"]
    result = as_json(
        "vqe --boundary open --ansatz layered --train backend --sweeps 2 --train-shots 500 "
        f"--checkpoint {path}"
    )
    assert [energy for _, energy in result["history"]][:2] == before
    assert len(result["history"]) == 4


def test_job_version_3_with_pairs(tmp_path):
    result = as_json(f"collect {shutil.copy(DATA / 'job-v3.json', tmp_path)}")
    assert result["plaquette"] == pytest.approx(0.7489136233232897, rel=1e-10)
    assert result["plaquette_error"] == pytest.approx(0.00019394768186851194, rel=1e-10)
