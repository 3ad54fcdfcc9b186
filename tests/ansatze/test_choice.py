"""The default ansatz under a limit, and the remedies that the ansätze's refusals name."""

import re

import pytest
from helpers import CATALOGUE, STRIP, as_json, command, each_encoding, hamiltonian

import qlgt
from qlgt import QED, Electric, Fermions, Lattice, encode, truncate
from qlgt.ansatze.base import Training
from qlgt.ansatze.resolve import resolve_ansatz
from qlgt.synthesis.gates import two_qubit_gates
from qlgt.synthesis.simulate import final_state

LINKS = "--boundary open --variables all-links"
MATTER = "--matter fermions --mass 1 --kappa 0.5"


@pytest.mark.parametrize(
    ("options", "gates", "fidelity"),
    [
        ("--max-gates 30", 30, 0.9996),
        ("--tolerance 0.01", 30, 0.99),
        ("--max-gates 40 --encoding binary", 40, 0.999),
        ("--max-gates 30 --static 0,0,1 --static 2,1,-1", 30, 0.999),
    ],
)
def test_a_limit_with_all_links_does_not_stall(options, gates, fidelity):
    """The bare vacuum has a fidelity of 0.83."""
    result = as_json(f"vqe --lattice 3x2 {LINKS} {options} --backend statevector --seed 1")
    assert (result["ansatz"], result["two_qubit_gates"] <= gates) == ("compressed", True)
    assert result["fidelity"] > fidelity


def test_nor_on_a_line_of_couplers():
    encoded = encode(ham := truncate(QED(STRIP, variables="all-links"), Electric(1)))
    line = [(qubit, qubit + 1) for qubit in range(encoded.num_qubits - 1)]
    trained = resolve_ansatz(None, encoded, max_gates=30).train(Training(encoded, 1, pairs=line))
    state = final_state(trained.circuit.assign_parameters(trained.parameters))
    assert abs(state[encoded.code_words()] @ qlgt.ground_state(ham).state) ** 2 > 0.999
    assert two_qubit_gates(trained.circuit) <= 30


def test_a_limit_below_the_cost_of_the_code_still_runs():
    encoded = encode(truncate(QED(Lattice(2, 2, "open"), variables="all-links")), "binary")
    result = qlgt.vqe(encoded, "statevector", max_gates=3, seed=1, reference="none")
    assert result.two_qubit_gates <= 3
    one_hot = encode(encoded.hamiltonian, "one-hot")
    with pytest.raises(qlgt.InputError, match=r"use `max_gates` \d+ or more"):
        resolve_ansatz(None, one_hot, max_gates=1).check(one_hot, True)


@each_encoding
def test_no_limit_changes_the_default(encoding):
    wider = [QED(STRIP, matter=Fermions(1, 1), variables=own) for own in ("rotators", "all-links")]
    for ham in [*map(hamiltonian, CATALOGUE), *map(truncate, wider)]:
        encoded = encode(ham, encoding)
        name = resolve_ansatz(None, encoded).name
        for options in ({"max_gates": 0}, {"max_gates": 1000}, {"tolerance": 0.1}):
            limited = resolve_ansatz(None, encoded, **options)
            if name == "local":  # which takes neither
                with pytest.raises(qlgt.TooLargeError):
                    limited.check(encoded, True)
            else:
                assert limited.name == name
        for qubits in (1, 30):
            with qlgt.limits(max_train_qubits=qubits, max_work=1, max_bond_dimension=2):
                assert resolve_ansatz(None, encoded).name == name


def test_a_raised_limit_admits_a_search_only_in_place_of_a_refusal():
    encoded = encode(truncate(QED(Lattice(4, 4, "open"))))
    with pytest.raises(qlgt.InputError, match="local without `max_gates`"):
        resolve_ansatz(None, encoded, max_gates=30).check(encoded, True)
    with qlgt.limits(max_train_qubits=18):
        assert resolve_ansatz(None, encoded).name == "local"
        assert resolve_ansatz(None, encoded, max_gates=30).name == "adaptive"


def remedied(line, message):
    """The command with the message's first remedy applied."""
    remedy = re.split(r", or |; ", re.search(r"; ((?:use|leave out) .*)", message)[1])[0]
    options = dict(re.findall(r"(--\S+) (\S+)", line))
    wanted, *unwanted = re.split(r"without |leave out ", remedy)
    options |= dict(re.findall(r"(--\S+) (\S+)", wanted))
    unwanted = re.findall(r"--[\w-]+", "".join(unwanted)) + ["--levels"] * ("--basis" in wanted)
    return " ".join(f"{name} {value}" for name, value in options.items() if name not in unwanted)


class Accepted(BaseException):
    """Raised where the training would begin, after every check."""


REFUSED = [
    "--lattice 3x3x3 --boundary open --beta 2",
    "--lattice 3x3x3 --boundary open --basis adapted --levels 2 --ansatz local",
    "--lattice 3x2x2 --boundary open --beta 4 --ansatz adaptive",
    "--lattice 3x3x3 --boundary open --variables all-links",
    "--lattice 6x6 --basis adapted --levels 2",
    "--lattice 4x4 --boundary periodic,open --variables links",
    "--lattice 5x5 --boundary open --max-gates 30",
    "--lattice 5x5 --boundary open --ansatz layered",
    "--lattice 5x5 --boundary open --ansatz compressed",
    f"--lattice 3x3 {LINKS} --tolerance 0.01",
    f"--lattice 3x3 {LINKS} {MATTER} --ansatz compressed",
    f"--lattice 3x2 {LINKS} {MATTER} --ansatz adaptive --max-gates 100",
    f"--lattice 4x4 {LINKS} {MATTER} --ansatz physical",
    f"--lattice 8x8 --boundary open {MATTER} --beta 4",
    f"--lattice 4x4 {MATTER} --basis magnetic",
    f"--lattice 4x4 --boundary open {MATTER} --basis magnetic --variables links",
    f"--lattice 3x3 --boundary open {MATTER} --basis magnetic --ansatz physical",
    f"--lattice 2x2 --boundary open {MATTER} --ansatz compressed --encoding one-hot --max-gates 0",
    "--lattice 2x2 --ansatz local --encoding compact",
    "--lattice 2x2 --ansatz physical",
    "--lattice 2x2 --encoding compact --train backend --start cold",
    f"--lattice 3x2 --boundary open {MATTER} --ansatz compressed --train backend --start cold",
]


@pytest.mark.parametrize("line", REFUSED)
def test_a_remedy_is_not_refused_in_turn(line, monkeypatch):
    def accept(*_):
        raise Accepted

    monkeypatch.setattr("qlgt.algorithms.vqe.Training", accept)
    status, _, message = command(f"vqe {line}")
    assert status == 2
    with pytest.raises(Accepted):
        print(message, command(f"vqe {remedied(line, message)}"))


@pytest.mark.slow
def test_the_remedy_for_a_box_runs_to_the_end():
    message = command(f"vqe {REFUSED[0]}")[2]
    assert "--max-train-qubits" not in message
    result = as_json(f"vqe {remedied(REFUSED[0], message)} --reference none")
    assert result["energy"] < result["product_state"]["energy"] - 10
