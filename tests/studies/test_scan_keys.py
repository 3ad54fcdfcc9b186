"""Stored work is keyed by what really runs: limits, own parts, and the defaults of each point."""

import csv
import functools
import os
import subprocess
import sys
import threading
import types
from pathlib import Path

import numpy as np
import pytest
import scipy.sparse
from helpers import as_json, command
from qiskit import QuantumCircuit
from qiskit.circuit.library import UnitaryGate, real_amplitudes
from qiskit.quantum_info import SparsePauliOp
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, depolarizing_error
from released_work import SQUARE, STRIP, Ladder, chain, mixed, own, train

import qlgt
from qlgt.support.digest import digest

pytestmark = pytest.mark.filterwarnings(
    "ignore:.*(disagrees with|too few|automatic truncation):qlgt.QlgtWarning"
)


class Holder:
    def __init__(self, value):
        self._value = value


class Slotted:
    __slots__ = ("_value",)

    def __init__(self, value):
        self._value = value


def defined(source):
    """An instance of the class `Part`, as a notebook's cell would define it."""
    names = {"__name__": "cell", "qlgt": qlgt, "functools": functools}
    exec(source, names)
    return names["Part"]()


def turned(angle):
    inner = QuantumCircuit(1)
    inner.rx(angle, 0)
    circuit = real_amplitudes(2, reps=1)
    circuit.append(inner.to_gate(), [0])
    return circuit


def noise(error):
    model = NoiseModel()
    model.add_all_qubit_quantum_error(depolarizing_error(error, 2), "cx")
    return model


def looped(k):
    holder = Holder(k)
    holder.own, holder.lock = holder, threading.Lock()
    return holder


PARTS = {
    "private": Holder,
    "slots": Slotted,
    "cycle": looped,
    "closure": lambda k: Holder(lambda: k),
    "keyword": lambda k: Holder(lambda *, k=k: k),
    "method": lambda k: Holder(Holder(k).__init__),
    "partial": lambda k: Holder(functools.partial(max, k)),
    "ufunc": lambda k: Holder([np.sin, np.cos][k - 1]),
    "set": lambda k: Holder({"a", "b", "c", str(k)}),
    "array": lambda k: Holder(np.where(np.arange(5000) == 2500, 1 + k * 1e-12, 0)),
    "sparse": lambda k: Holder(k * scipy.sparse.eye(3, format="csr")),
    "generator": lambda k: Holder(np.random.default_rng(k)),
    "operator": lambda k: Holder(SparsePauliOp("XZ", 1 + k * 1e-12)),
    "circuit": lambda k: Holder(real_amplitudes(2, reps=k)),
    "block": lambda k: Holder(turned(k / 10)),
    "matrix": lambda k: Holder(UnitaryGate(np.diag([1, 1j**k]))),
    "noise": lambda k: Holder(noise(k / 10)),
    "simulator": lambda k: Holder(AerSimulator(noise_model=noise(k / 10))),
    "basis": lambda k: Holder(qlgt.Electric(k)),
    "class attribute": lambda k: defined(f"class Part: size = {k}"),
    "parent": lambda k: defined(f"class Base: size = {k}\nclass Part(Base): pass"),
    "code": lambda k: defined(f"class Part:\n def size(self): return {k}"),
    "property": lambda k: defined(f"class Part:\n @property\n def size(self): return {k}"),
    "static": lambda k: defined(f"class Part:\n @staticmethod\n def size(): return {k}"),
    "cached": lambda k: defined(f"class Part:\n @functools.cache\n def size(self): return {k}"),
    "global": lambda k: defined(f"N = {k}\ndef n(): return N\nclass Part:\n def f(s): return n()"),
}


def digests():
    return [digest(make(k)) for make in PARTS.values() for k in (1, 2)]


@pytest.mark.parametrize("make", PARTS.values(), ids=PARTS)
def test_a_digest_sees_all_that_a_part_holds(make):
    assert digest(make(1)) == digest(make(1)) != digest(make(2))


def test_a_digest_ignores_globals_that_the_code_does_not_read():
    source = "size = {}\nclass Part:\n def f(self): return self.size"
    assert digest(defined(source.format(1))) == digest(defined(source.format(2)))


@pytest.mark.slow
def test_digests_are_the_same_in_another_process():
    folders = os.pathsep.join(map(str, Path(__file__).parents[:2]))
    other = subprocess.run(
        [sys.executable, "-c", "from test_scan_keys import digests; print(*digests())"],
        env=os.environ
        | {"PYTHONHASHSEED": "7", "PYTHONPATH": f"{folders}{os.pathsep}{os.environ['PYTHONPATH']}"},
        capture_output=True,
        text=True,
        check=True,
    )
    assert other.stdout.split() == digests()


class Held(qlgt.Ansatz):
    """It describes itself too briefly, and counts its calls."""

    def __init__(self, circuit):
        self.held, self.calls = circuit, 0

    def circuit(self, encoded):
        self.calls += 1
        return self.held

    def describe(self):
        return {"ansatz": "held"}


@pytest.mark.parametrize("make", [Ladder, lambda reps: Held(real_amplitudes(2, reps=reps))])
def test_an_ansatz_is_known_by_its_circuit(make, tmp_path):
    first = make(1)
    results = [own(tmp_path / "scan.jsonl", a) for a in (first, make(2), first, make(1), make(2))]
    assert [result.computed for result in results] == [1, 1, 0, 0, 0]
    assert [result.points[0]["two_qubit_gates"] for result in results] == [1, 2, 1, 1, 2]


BENT = """
class Part(qlgt.Basis):
    def register(self, model, stiffness, is_string):
        return qlgt.Magnetic(1, {}).register(model, stiffness, is_string)"""


def test_a_checkpoint_is_known_by_its_circuit_and_its_basis(tmp_path):
    path, ansatz = tmp_path / "checkpoint.json", Held(turned(0.1))
    basis, other = (defined(BENT.format(k)) for k in (3, 4))
    runs = (train(path, 0, basis=basis, ansatz=a) for a in (ansatz, ansatz, Held(turned(0.1))))
    assert len({run.energy for run in runs}) == 1
    with pytest.raises(qlgt.InputError, match="another custom_ansatz;"):
        train(path, 0, basis=basis, ansatz=Held(turned(0.2)))
    with pytest.raises(qlgt.InputError, match="another custom_basis;"):
        train(path, 0, basis=other, ansatz=ansatz)


def test_a_circuit_that_follows_the_coupling_makes_one_curve(tmp_path):
    class Following(qlgt.Ansatz):
        def circuit(self, encoded):
            return turned(encoded.hamiltonian.model.beta / 1000)

    path = tmp_path / "scan.jsonl"
    assert own(path, Following(), [2, 3]).computed == 2
    result = own(path, Following(), [3, 1, 2, 4])
    assert (result.computed, [point["beta"] for point in result.points]) == (2, [1, 2, 3, 4])
    assert len(qlgt.plot(result).axes[0].containers) == 1


OWN = {
    "basis": """
class Part(qlgt.Basis):
    def register(self, model, stiffness, is_string):
        CALLS.append(1)
        return qlgt.Electric({}).register(model, stiffness, is_string)""",
    "reference": """
class Part(qlgt.Reference):
    name = "guess"
    def solve(self, ham, observe, seed, progress):
        CALLS.append(1)
        return qlgt.ReferenceResult(self.name, -{}, 0.5, 10.0, 10.0)""",
    "mitigation": """
class Part(qlgt.Mitigation):
    name = "stretched"
    def noise_scales(self, gate_error):
        CALLS.append(1)
        return 1, 1 + 2 * {}""",
    "encoding": """
class Part(qlgt.Code):
    name = "shifted"
    def width(self, levels): return 2
    def word(self, level): return (level + {}) % 4""",
    "ansatz": """
from qiskit.circuit.library import real_amplitudes
class Part(qlgt.Ansatz):
    def circuit(self, encoded): return real_amplitudes(2, reps=1)
    def train(self, training):
        CALLS.append(1)
        trained = super().train(training)
        trained.parameters[0] += {} / 100
        return trained""",
    "backend": """
from qiskit.primitives import StatevectorSampler
class Part(qlgt.Device):
    name, ideal, calls = "mine", True, 0
    def __init__(self, drift={}.0): self._drift = drift
    def sample(self, circuit, shots, seed):
        self.calls += 1
        result = StatevectorSampler(seed=seed).run([circuit], shots=shots).result()
        return result[0].join_data().get_int_counts()""",
}


@pytest.mark.parametrize("option", OWN)
def test_each_kind_of_part_has_a_key_of_its_own(option, tmp_path):
    def computed(part):
        options = {"bases": qlgt.Electric(1), "ansatz": "layered", "shots": 200}
        options["bases" if option == "basis" else option] = part
        result = qlgt.scan(SQUARE, 1, out=tmp_path / "scan.jsonl", method="vqe", **options)
        assert not result.failed
        return result.computed

    used, other, fresh = (defined("CALLS = []" + OWN[option].format(k)) for k in (1, 2, 1))
    assert [*map(computed, (used, other, used, used, fresh))] == [1, 1, 0, 0, 0]


@pytest.mark.slow
def test_a_higher_bond_dimension_gives_a_new_point(tmp_path):
    def run(bond, method="dmrg"):
        with qlgt.limits(max_bond_dimension=bond):
            return qlgt.scan(chain(10, 0), 25, qlgt.Auto(), tmp_path / "scan.jsonl", method=method)

    narrow, wide, exact = run(8), run(64), run(8, "exact")
    errors = [found.points[0]["energy"] - exact.points[0]["energy"] for found in (narrow, wide)]
    assert errors[0] > 1e-5 > 1e-7 > abs(errors[1])
    for again, first in [(run(8), narrow), (run(64), wide), (run(64, "exact"), exact)]:
        assert (again.computed, again.points) == (0, first.points)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*no estimate of the truncation error:qlgt.QlgtWarning")
def test_a_point_that_lacked_memory_for_its_reference_is_redone(tmp_path):
    model, basis = STRIP, qlgt.Electric(5)

    def run(memory):
        with qlgt.limits(max_memory=memory):
            options = {"method": "vqe", "backend": "statevector", "ansatz": "layered"}
            return qlgt.scan(model, 1, basis, tmp_path / "scan.jsonl", **options)

    results = [run(memory) for memory in (4e-4, 4e-4, 1, 8, 4e-4)]
    assert [result.computed for result in results] == [1, 0, 1, 0, 0]
    assert [result.points[0]["exact"] is None for result in results[1:3]] == [True, False]


@pytest.mark.slow
def test_each_lattice_has_the_key_that_it_gets_alone(tmp_path):
    path = tmp_path / "scan.jsonl"
    small, large = mixed(path).points
    assert [(p["inputs"]["ansatz"], p["methods"]["ansatz"]) for p in (small, large)] == [
        ("adaptive", "adaptive"),
        ("local", "local"),
    ]
    for sides, points in [([(6, 5)], (large,)), ([(6, 5), (3, 3)], (small, large))]:
        again = mixed(path, sides)
        assert (again.computed, again.points) == (0, points)


@pytest.mark.slow
def test_defaults_may_change_along_a_curve(tmp_path, monkeypatch):
    def run(betas):
        options = {"method": "vqe", "backend": "statevector"}
        return qlgt.scan(STRIP, betas, qlgt.Auto(accuracy=1e-4), tmp_path / "scan.jsonl", **options)

    monkeypatch.setattr("qlgt.support.limits.Limits.max_train_qubits", 3)
    both = run([0.01, 3])
    assert len({point["ansatz"] for point in both.points}) == 2
    assert all(point["inputs"]["ansatz"] == point["ansatz"] for point in both.points)
    assert run(3).computed == 0


@pytest.mark.slow
def test_workers_say_at_once_that_they_lack_a_notebooks_class(tmp_path, monkeypatch):
    cell = types.ModuleType("cell")
    monkeypatch.setitem(sys.modules, "cell", cell)
    basis = defined("CALLS = []" + OWN["basis"].format(1))
    cell.Part, path = type(basis), tmp_path / "scan.jsonl"
    with pytest.raises(qlgt.InputError, match=r"`workers` 2.* your Part.*a module"):
        qlgt.scan(SQUARE, 1, basis, path, workers=2)
    assert not path.exists()
    assert qlgt.scan(SQUARE, 1, basis, path).computed == 1
    assert qlgt.scan(SQUARE, 1, basis, path, workers=2).computed == 0


def test_negative_masses_and_the_gap(tmp_path):
    """On two sites H is a 2×2 matrix, whose gap is √((2m + g²/2)² + 4κ²)."""
    line = (
        f"scan --lattice 2 --boundary open --matter fermions --states 2 -o {tmp_path / 's.jsonl'}"
    )
    status, out, _ = command(f"{line} --mass -2:2:5 --csv {tmp_path / 's.csv'}")
    header, *rows, methods, _ = out.splitlines()
    gaps = [np.hypot(2 * mass + 0.5, 2) for mass in range(-2, 3)]
    assert (status, header.split()[-3:]) == (0, ["gap", "trunc.", "error"])
    assert [float(row.split()[-2]) for row in rows] == pytest.approx(gaps)
    assert "reference: exact" in methods
    with (tmp_path / "s.csv").open(newline="") as file:
        exported = [(float(r["gap"]), r["truncation_errors.gap"]) for r in csv.DictReader(file)]
    assert exported == [(pytest.approx(gap), "0.0") for gap in gaps]
    header = str(qlgt.read_scan(tmp_path / "s.jsonl")).splitlines()[0]
    assert header.split()[-3:] == ["gap", "trunc.", "error"]
    points = as_json(f"{line} --mass -1e-3,-2:-1:2 --kappa -1e0")["points"]
    assert [(p["mass"], p["kappa"]) for p in points] == [(-2, -1), (-1, -1), (-1e-3, -1)]


@pytest.mark.parametrize(
    "line", ["exact --beta -1e-3", "exact -l -1:2", "exact --spacing -inf", "vqe --shots -1e3"]
)
def test_a_value_with_a_minus_reaches_its_option(line):
    status, _, err = command(line)
    assert (status, line.split()[1] in err, "--help" in err) == (2, True, False)


def test_a_scans_accuracy_bounds_the_gap_that_it_is_asked_for(tmp_path):
    line = f"scan --boundary open --beta 10 --states 2 -o {tmp_path / 'scan.jsonl'}"
    (found,), (true,) = (
        as_json(f"{line} {how}")["points"] for how in ("--accuracy 0.002", "--basis electric -l 20")
    )
    assert found["gap"] == pytest.approx(true["gap"], abs=0.002)
