"""The command line's contract: keys, spellings and refusals."""

import os
import subprocess
import sys

import pytest
from helpers import QLGT, as_json, command

import qlgt
from qlgt.cli.main import COMMANDS

REFUSALS = {
    "exact --beta 0": "--beta 0",
    "exact --beta -1": "--beta -1",
    "exact --beta nan": "--beta nan",
    "exact --beta inf": "--beta inf",
    "exact --beta one": "--beta one",
    "exact --beta 1,2": "--beta",
    "exact --g 0": "--g 0",
    "exact --g 1 --beta 1": "--g 1",
    "exact --spacing 0": "--spacing 0",
    "exact --lattice 1x4": "--lattice 1x4",
    "exact --lattice 2x2x2x2": "--lattice 2x2x2x2",
    "exact --lattice 9999x9999": "--max-sites",
    "exact -l 0": "--cutoff 0",
    "exact -l 1.5": "--cutoff 1.5",
    "exact -l 1e7": "--max-memory",
    "exact --basis magnetic -l 3 -L 2": "--resolution 2",
    "exact --basis magnetic -l 2 -L 2 --scheme series": "at least 3",
    "exact --basis electric -L 5": "no effect",
    "exact --basis electric --scheme series": "no effect",
    "exact --basis adapted -l 2": "no effect",
    "exact --levels 4": "no effect",
    "exact --mass 1": "--mass 1: has no effect",
    "exact --winding 0,0 --boundary open": "no effect",
    "exact --winding 0,0 --matter fermions": "no effect",
    "exact --observe charge": "no effect",
    "exact --basis magentic": "did you mean magnetic",
    "exact --states 28": "only 27 states",
    "exact --static 2,0,1": "off the 2x2 lattice",
    "exact --static -1,0,1": "off the 2x2 lattice",
    "exact --static 0,0": "X,Y,Q",
    "exact --static 0,0,1": "no charged matter",
    "exact --static 0,0,1 --matter bosons": "same sign",
    "exact --static 0,0,3 --matter fermions": "can't hold",
    "exact --static 0,0,1 --matter fermions --matter-charge 2": "charge 2",
    "exact --lattice 3x2 --matter fermions": "odd length",
    "exact --lattice 6x6 -l 3": "3.8e29 states",
    "exact --lattice 40x40 -l 3 --basis magnetic -L sequence": "--max-memory",
    "exact --nonsense": "--nonsense",
    "pauli --lattice 5x5": "--max-terms",
    "pauli --lattice 5x5 --encoding compact": "--max-terms",
    "pauli --encoding ternary": "--encoding ternary",
    "vqe -o nowhere/circuit.qpy": "doesn't exist",
    "vqe -o circuit.txt": ".qpy",
    "vqe --plot nowhere/figure.png": "doesn't exist",
    "vqe --backend quantum": "--backend quantum",
    "vqe --shots 0": "--shots 0",
    "vqe --shots 5": "give at least",
    "vqe --seed -1": "--seed -1",
    "vqe --max-gates -1": "--max-gates -1",
    "vqe --backend statevector --shots 100": "no effect",
    "vqe --mitigation decoupling": "no effect",
    "vqe --fractional-gates": "ibm_NAME",
    "vqe --sweeps 3": "no effect",
    "vqe --ansatz adaptive --layers 2": "no effect",
    "vqe --ansatz layered --encoding compact": "--encoding gray",
    "vqe --lattice 3x4 --ansatz adaptive": "--max-train-qubits",
    "trotter": "--dt",
    "trotter --dt nan": "--dt nan",
    "trotter --dt 0.1 --order 3": "--order 3",
    "trotter --dt 0.1 --steps 0": "--steps 0",
    "trotter --dt 0.1 --steps 1e9": "--max-circuit-gates",
    "evolve --time 1": "--steps",
    "evolve --time 1 --steps 2 --lattice 6x6 --backend statevector": "--max-memory",
    "collect missing.json": "missing.json",
    "converge --lattice 6x6": "--max-memory",
    "scan --beta 1:10 --out s.jsonl": "FROM:TO:N",
    "scan --beta 0:10:3 --out s.jsonl": "--beta 0",
    "scan --beta 1:10:3 --out nowhere/s.jsonl": "doesn't exist",
    "scan --beta 1:10:3 --out s.jsonl --workers 0": "--workers 0",
    "scan --beta 1:10:3 --out s.jsonl --shots 100": "no effect",
    "scan --beta 1:10:3 --out s.jsonl --lattice 6x6": "--max-memory",
    "scan --beta 1:10:3 --out s.jsonl --method vqe --backend nope": "--backend nope",
    "scan --beta 1:10:3 --out s.jsonl --csv s.jsonl": "own file",
    "plot missing.jsonl -o figure.png": "missing.jsonl",
    "paper --out nowhere": "doesn't exist",
    "exatc": "unknown command",
}


@pytest.mark.parametrize(("line", "words"), REFUSALS.items(), ids=list(REFUSALS))
def test_bad_input_gets_one_message_and_leaves_no_file(line, words, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    status, out, err = command(line)
    assert (status, out, len(err.splitlines())) == (2, "", 1)
    assert words in err
    assert os.listdir() == []


def test_a_file_is_overwritten_only_by_force(tmp_path):
    path = tmp_path / "step.qasm"
    path.write_text("mine")
    assert command(f"trotter --dt 0.1 -o {path}")[0] == 2
    assert path.read_text() == "mine"
    assert command(f"trotter --dt 0.1 -o {path} --force")[0] == 0
    assert path.read_text().startswith("OPENQASM 3")


def test_an_option_raises_a_limit():
    assert command("pauli --max-terms 100")[0] == 2
    assert command("pauli --max-terms 1e4")[0] == 0
    with qlgt.limits(max_sites=10**4):
        assert len(qlgt.Lattice(60, 60).sites) == 3600


def test_ordinary_spellings():
    plain = as_json(
        "pauli --lattice 3x2 --boundary open --beta 0.01 --encoding gray --static 0,0,1 "
        "--static 1,1,-1"
    )
    for lattice, encoding in (("3X2", "Gray"), ("3×2", "grey")):
        assert (
            as_json(
                f"pauli --lattice {lattice} --boundary OPEN --beta 1e-2 --encoding {encoding} "
                '--static "0, 0, +1" --static "(1,1,-1)"'
            )
            == plain
        )
    assert as_json("pauli --encoding onehot")["encoding"] == "one-hot"
    assert as_json("exact --g 0.5")["beta"] == 4


def test_the_output_says_what_was_chosen():
    weak, strong = as_json("exact --beta 10 -l 2"), as_json("exact --beta 0.5 -l 2")
    assert (weak["basis"], weak["resolution"], strong["basis"], strong["resolution"]) == (
        "magnetic",
        7,
        "electric",
        None,
    )
    assert "magnetic basis, l = 2, L = 7" in command("exact --beta 10 -l 2")[1]


@pytest.mark.parametrize(
    ("line", "keys"),
    [
        (
            "exact --states 2 --potential --boundary open",
            "energy plaquette energies dimension basis resolution gap potential",
        ),
        ("pauli", "num_qubits terms plaquette_terms"),
        ("pauli --count", "num_terms num_terms_exact"),
        (
            "vqe --boundary open --mitigation all",
            "num_qubits two_qubit_gates energy energy_error plaquette plaquette_error "
            "fidelity exact raw",
        ),
        ("trotter --dt 0.1", "num_qubits ancillas two_qubit_gates two_qubit_depth"),
        (
            "evolve --boundary open --time 1 --steps 2 --observe field",
            "times plaquette plaquette_error exact",
        ),
        (
            "converge --boundary open",
            "fourier_fidelity sequence_fidelity_magnetic L_opt g_m state_counts",
        ),
        ("resources --boundary open", "rows"),
    ],
)
def test_keys_and_tables(line, keys):
    assert set(keys.split()) <= set(as_json(line))
    status, out, _ = command(line)
    assert (status, "2x2" in out) == (0, True)


@pytest.mark.slow
def test_a_value_that_is_too_large_to_compute_is_null(monkeypatch):
    monkeypatch.setattr("qlgt.exact.spectrum.memory_needed", lambda *_: 10**12)
    line = "vqe --boundary open --seed 1"
    result = as_json(line)
    assert (result["exact"], result["fidelity"]) == (None, None)
    assert "monte-carlo" in command(line)[1]  # takes the exact column's place


@pytest.mark.parametrize("name", COMMANDS)
def test_each_command_has_help(name):
    status, out, _ = command(f"{name} --help")
    assert (status, f"qlgt {name}" in out, "--json" in out) == (0, True, True)


@pytest.mark.parametrize(
    ("arguments", "heavy"),
    [
        ("--help", "numpy"),
        ("vqe --help", "numpy"),
        ("trotter --dt 1 --lattice 4x4 --encoding compact", "qiskit"),
    ],
)
def test_help_and_refusals_import_nothing_heavy(arguments, heavy):
    script = (
        f"import sys; from qlgt.cli.main import run; run({arguments.split()}); "
        f"sys.exit({heavy!r} in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", script], capture_output=True).returncode == 0


def test_python_errors_are_value_errors():
    for build in (
        lambda: qlgt.QED(beta=-1),
        lambda: qlgt.Lattice(2.5, 2),
        lambda: qlgt.ground_state(qlgt.QED()),
        lambda: qlgt.vqe(qlgt.truncate(qlgt.QED())),
    ):
        with pytest.raises(ValueError, match=r"give|call"):
            build()


@pytest.mark.slow
def test_a_terminal_without_unicode_still_gets_the_result():
    done = subprocess.run(
        [*QLGT, "trotter", "--dt", "0.1", "--boundary", "open"],
        env=os.environ | {"PYTHONIOENCODING": "ascii"},
        capture_output=True,
    )
    assert (done.returncode, b"two-qubit gates" in done.stdout) == (0, True)
