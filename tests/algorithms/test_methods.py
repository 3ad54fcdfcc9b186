"""Results name what made them, and are compared with all that their reference knows."""

import json
import shutil
from dataclasses import dataclass, field, replace
from functools import cache

import pytest
from helpers import DATA, PLAQUETTE, STRIP, as_json, command
from qiskit import QuantumCircuit
from qiskit.circuit.library import real_amplitudes
from qiskit.quantum_info import Statevector

import qlgt
from qlgt import QED, Electric, Fermions, Lattice
from qlgt.runs.agreement import check_quench, check_vqe
from qlgt.support.errors import collected_warnings

LINKS = "--lattice 3x2 --boundary open --variables all-links --matter fermions -l 1 --ansatz local"
WIDE = "--boundary open --basis adapted --levels 2 --seed 1"
WHOLE_ROTATIONS = "matrix product state of whole rotations"


def encoded(model, basis=None):
    return qlgt.encode(qlgt.truncate(model, basis or Electric(1)))


def named(result):
    methods = result["methods"] if isinstance(result, dict) else result.methods
    return methods["ansatz"], methods["simulator"], methods["reference"]


@pytest.mark.parametrize(
    ("backend", "simulator"),
    [("statevector", "statevector"), ("aer", "aer"), ("fake_perth", "aer")],
)
def test_each_result_names_its_methods(backend, simulator):
    one = encoded(QED(PLAQUETTE))
    options = {"backend": backend, "seed": 1} | ({"shots": 2000} if simulator == "aer" else {})
    ground = qlgt.vqe(one, **options)
    results = {
        ("adaptive", simulator, "exact"): ground,
        ("layered", simulator, None): qlgt.vqe(one, ansatz="layered", reference="none", **options),
        (None, simulator, None): qlgt.estimate(one, qlgt.trotter(one, 0.1), **options),
        (None, simulator, "exact"): qlgt.evolve(one, 0.2, 1, **options),
    }
    for expected, result in results.items():
        assert named(result) == named(result.to_dict()) == expected
        line = "ansatz: {}; simulator: {}; reference: {}".format(*(n or "none" for n in expected))
        assert line in str(result)
        assert line in result._repr_html_()
        assert result.to_dict()["truncation_errors"].keys() == {"energy", "plaquette"}
        assert (result.truncation_errors["energy"] is None) == (expected[2] is None)


def test_a_quench_names_the_ansatz_of_its_start():
    result = qlgt.evolve(encoded(QED(PLAQUETTE)), 0.2, 1, from_beta=0.5, backend="statevector")
    assert named(result) == ("adaptive", "statevector", "exact")


def test_a_real_device_is_no_simulator(cloud):
    result = as_json("vqe --boundary open --backend ibm_mock --shots 2000 --yes --seed 1")
    assert named(result) == ("adaptive", None, "exact")


def test_aer_is_not_named_when_it_drew_no_shot(tmp_path):
    job = tmp_path / "job.json"
    line = f"vqe {LINKS} --mass 1 --kappa 0.5 --shots 2000 --seed 1 --job-file {job}"
    for status, out, err in (command(line), command(f"collect {job}")):
        assert status == 0, err
        assert "aer" not in out + err
        assert f"ansatz: local; simulator: {WHOLE_ROTATIONS}; reference: exact" in out
        assert "circuit check: " in out
    result = qlgt.collect(job)
    assert result.simulation["method"] == WHOLE_ROTATIONS
    assert result.to_dict()["backend"] == "aer"
    assert "aer" not in repr(result)


@pytest.mark.parametrize(
    ("file", "methods"),
    [
        ("job-v1.json", ("adaptive", "aer", "exact")),
        ("job-v2.json", ("local", "aer", "exact")),
        ("job-2-forecast.json", ("adaptive", "Pauli propagation", "exact")),
    ],
)
def test_released_job_files_say_what_is_known(file, methods, tmp_path):
    result = as_json(f"collect {shutil.copy(DATA / file, tmp_path)}")
    assert named(result) == methods
    assert result["methods"]["circuit_check"] is result["parameters"] is None
    assert result["truncation_errors"] == {"energy": None, "plaquette": result["truncation_error"]}


def test_statevector_gives_the_local_values_beyond_a_state_vector():
    line = f"vqe --lattice 6x7 {WIDE} --reference none"
    noiseless, shots = as_json(f"{line} --backend statevector"), as_json(f"{line} --shots 4000")
    assert named(noiseless) == ("local", "windows", None)
    assert named(shots) == ("local", "matrix product state", None)
    for name in ("energy", "plaquette"):
        assert abs(noiseless[name] - shots[name]) < 4 * shots[f"{name}_error"]


@pytest.mark.slow
def test_33_million_states_are_not_diagonalised(monkeypatch):
    monkeypatch.setattr("qlgt.algorithms.vqe_run.ground_level", None)
    result = as_json(f"vqe --lattice 6x6 {WIDE}")
    assert named(result) == ("local", "matrix product state", "monte-carlo")
    assert result["truncation_errors"]["plaquette"] == result["truncation_error"] > 0


def test_the_parameters_rebuild_the_circuit(tmp_path):
    own, job = real_amplitudes(2, reps=1), tmp_path / "job.json"
    qlgt.vqe(encoded(QED(PLAQUETTE)), ansatz=own, shots=2000, seed=1, job_file=job)
    result = qlgt.collect(job)
    assert Statevector(own.assign_parameters(result.parameters)).equiv(result.circuit)
    assert result.fidelity > 0.999
    assert json.loads(json.dumps(result.to_dict()))["parameters"] == list(result.parameters)


def test_an_own_start_on_an_open_chain_has_no_truncation_error():
    chain, start = encoded(QED(Lattice.of(4, "open"), matter=Fermions(1))), QuantumCircuit(4)
    start.x([0, 1])
    result = qlgt.evolve(chain, 0.2, 2, start=start, backend="statevector")
    assert result.truncation_errors == {"energy": 0, "condensate": 0}
    assert result.truncation_error is None


def test_truncation_errors_stand_beside_their_values():
    line = "vqe --lattice 3x2 --boundary open -l 1 --ansatz local --backend statevector --potential"
    result, out = as_json(line), command(line)[1]
    errors, model = result["truncation_errors"], QED(STRIP)
    rough, true = (qlgt.ground_state(qlgt.truncate(model, Electric(n))) for n in (1, 8))
    for name in ("energy", "plaquette"):
        miss = abs(getattr(rough, name) - getattr(true, name))
        assert miss / 2 < errors[name] < 2 * miss
        (row,) = (row for row in out.splitlines() if row.startswith(name))
        assert row.endswith(f"{errors[name]:.2g}")
    assert len(errors["potential"]) == len(result["potential"]) == 2
    assert named(result) == ("local", "statevector", "exact")


@cache
def good_run():
    chain = QED(Lattice.of(4, "open"), matter=Fermions(flavours=[1, 2]))
    return qlgt.vqe(encoded(chain), "statevector", ansatz="local", observe="all", seed=1)


def notes_beside(shifts, **fields):
    """The warnings for a good run, beside a reference that is its exact state with `shifts`."""
    result, degenerate = good_run(), fields.pop("degenerate", False)
    values = {name: v + shifts.get(name, 0) for name, v in result.exact.observables.items()}
    other = qlgt.ReferenceResult("other", result.exact.energy, None, observables=values, **fields)
    with collected_warnings() as notes:
        check_vqe(replace(result, exact=None, reference=other), 2.0, {}, degenerate)
    return notes


def test_every_shared_quantity_is_compared():
    assert not notes_beside({})
    for name in good_run().observables:
        notes = notes_beside({name: 0.3})
        assert len(notes) == 1
        assert f"disagrees with the other reference in {name} (" in notes[0]
    assert "condensate" in notes_beside({"condensate": 0.06})[0]


def test_many_misses_make_few_warnings_and_a_degenerate_level_none():
    shifts = dict.fromkeys(good_run().observables, 1) | {"flavour_number[0]": -1}
    sector, rest = notes_beside(shifts)
    assert "the flavours' numbers are (2, 2), not (1, 3)" in sector
    assert rest.endswith(f"{len(shifts) - 3} more")
    assert not notes_beside(shifts, degenerate=True)


def test_a_bound_counts_once():
    shift, errors = {"condensate": 0.2}, {"condensate": 0.1}
    assert not notes_beside(shift, observable_errors=errors)
    assert notes_beside(shift, observable_errors=errors, errors_are="bounds")


@pytest.mark.slow
def test_a_reference_in_another_sector_gives_a_warning():
    @dataclass
    class Elsewhere(qlgt.Reference):
        name = "elsewhere"
        numbers: list = field(default_factory=lambda: [8, 10])

        def solve(self, ham, observe, seed, progress):
            return qlgt.ReferenceResult(self.name, 0.0, None, 1e3, flavour_numbers=self.numbers)

    chain = encoded(QED(Lattice.of(18, "open"), matter=Fermions(kappa=0.2, flavours=[2, 3])))
    with pytest.warns(qlgt.QlgtWarning, match=r"numbers are \(9, 9\), not \(8, 10\)"):
        qlgt.vqe(chain, "statevector", reference=Elsewhere(), seed=1)


def test_every_curve_of_a_quench_is_compared():
    model = QED(PLAQUETTE, matter=Fermions(flavours=[1]))
    result = qlgt.evolve(encoded(model), 0.5, 4, backend="statevector", observe="all")
    for name, curve in result.exact.items():
        wrong = replace(result, exact=result.exact | {name: (*curve[:-1], curve[-1] + 0.3)})
        with collected_warnings() as notes:
            check_quench(wrong, {})
        assert [note.split(" disagrees")[0] for note in notes] == [f"the {name}"]
