"""The ansätze for matter, judged by their circuits' own states."""

import json

import numpy as np
import pytest
from helpers import POOR, as_json, expecting
from qiskit import QuantumCircuit
from qiskit.quantum_info import Statevector

import qlgt
from qlgt.ansatze.base import Training
from qlgt.ansatze.local.gates import GateWriter
from qlgt.ansatze.resolve import resolve_ansatz
from qlgt.ansatze.searched.physical import Physical, _Pool
from qlgt.hamiltonian.matrices.space import Space
from qlgt.simulate.local.moves import MoveGroup
from qlgt.synthesis.simulate import sparse_state

SQUARE, STRIP = qlgt.Lattice(2, 2, "open"), qlgt.Lattice(3, 2, "open")
FERMIONS, ELECTRIC = qlgt.Fermions(1, 1), qlgt.Electric(1)
ON_SQUARE, ON_STRIP = qlgt.QED(SQUARE, matter=FERMIONS), qlgt.QED(STRIP, matter=FERMIONS)
ON_LINKS = qlgt.QED(SQUARE, matter=FERMIONS, variables="all-links")
BOSONS = qlgt.QED(SQUARE, 2, matter=qlgt.Bosons(1, 0.5), static=[(0, 1, -2)])
both = pytest.mark.parametrize("ansatz", ["compressed", "physical"])


def on_qubits(model, basis=ELECTRIC, encoding="gray"):
    return qlgt.encode(qlgt.truncate(model, basis), encoding)


def found(qubits, **options):
    """The result, the infidelity of its circuit with the exact state, and its unphysical weight."""
    result = qlgt.vqe(qubits, "statevector", **{"seed": 1, "reference": "none"} | options)
    exact = qlgt.ground_state(qubits.hamiltonian).state
    state = Statevector(result.circuit).data[qubits.code_words()]
    assert abs(exact).max() ** 2 < 0.98  # so no bit string passes
    if qubits.encoding != "one-hot" and options.get("ansatz") != "adaptive":
        assert result.history[-1][1] == pytest.approx(result.energy, abs=1e-8)
    return result, 1 - abs(np.vdot(exact, state)) ** 2, 1 - np.linalg.norm(state) ** 2


@pytest.mark.parametrize(
    "qubits",
    [
        on_qubits(ON_LINKS),
        on_qubits(qlgt.QED(qlgt.Lattice.of(4, "periodic"), matter=FERMIONS), qlgt.Electric(2)),
        on_qubits(BOSONS, encoding="binary"),
    ],
    ids=["all-links", "ring", "bosons"],
)
def test_each_moves_pairs_are_those_that_its_circuit_turns(qubits):
    levels, words = Space(qubits.hamiltonian).levels().astype(int), qubits.code_words()
    pool, rng = _Pool(qubits, [0] * levels.shape[1]), np.random.default_rng(0)
    state, signs = rng.normal(size=len(words)), pool.signs(levels)
    for index, (product, costs) in enumerate(zip(pool.products, pool.costs(), strict=True)):
        sign = int(rng.choice(np.flatnonzero(costs < np.inf)))
        (a, b), turned = product.pairs(levels).T, state.copy()
        a, b = np.where(signs[a, sign] > 0, (a, b), (b, a))
        writer = GateWriter(qubits, pool.start, [0.3])
        writer.to_code()
        writer.moves(MoveGroup((pool._move((index, sign), 0),)))
        circuit = writer.finish()
        turned[a] = np.cos(0.3) * state[a] - np.sin(0.3) * state[b]
        turned[b] = np.cos(0.3) * state[b] + np.sin(0.3) * state[a]
        after = Statevector(qubits.embed(state)).evolve(circuit).data[words]
        np.testing.assert_allclose(after, turned, atol=1e-10)


@pytest.mark.parametrize(
    ("model", "encoding", "tolerance"),
    [
        (ON_SQUARE, "one-hot", 1e-5),
        (ON_LINKS, "gray", 1e-3),
        (BOSONS, "gray", 1e-3),
        (qlgt.QED(SQUARE, matter=qlgt.Fermions(1, 1, charge=3)), "gray", 1e-3),
        (ON_STRIP, "binary", 1e-2),
    ],
)
def test_the_physical_ansatz_reaches_its_tolerance_on_physical_states(model, encoding, tolerance):
    qubits = on_qubits(model, encoding=encoding)
    _, infidelity, leakage = found(qubits, ansatz="physical", tolerance=tolerance)
    assert infidelity < tolerance
    assert leakage < 1e-9


@pytest.mark.parametrize(
    ("model", "basis", "encoding", "tolerance"),
    [
        (ON_SQUARE, ELECTRIC, "binary", 1e-6),
        (
            qlgt.QED(SQUARE, 4, matter=FERMIONS, static=[(1, 0, 1)]),
            qlgt.Magnetic(1),
            "one-hot",
            1e-3,
        ),
        (BOSONS, qlgt.Adapted(4), "gray", 1e-2),
        (qlgt.QED(qlgt.Lattice.of(6, "open"), matter=FERMIONS), ELECTRIC, "gray", 1e-3),
    ],
)
def test_the_compressed_ansatz_reaches_its_tolerance(model, basis, encoding, tolerance):
    qubits = on_qubits(model, basis, encoding)
    assert found(qubits, ansatz="compressed", tolerance=tolerance)[1] < tolerance


def test_a_state_of_few_bit_strings_is_simulated_on_those():
    qubits = on_qubits(ON_LINKS)
    ansatz = qlgt.layered_ansatz(qubits)
    circuit = ansatz.assign_parameters(np.linspace(0.2, 1, ansatz.num_parameters))
    wide = QuantumCircuit(20).compose(circuit)
    (words, amplitudes), state = sparse_state(wide), Statevector(circuit).data
    assert np.linalg.norm(amplitudes) == pytest.approx(1, abs=1e-12)
    np.testing.assert_allclose(amplitudes, state[words], atol=1e-12)
    for _ in range(2):
        wide.ry(1, range(20))
    assert sparse_state(wide) is None


@pytest.mark.slow
@expecting(POOR)
def test_the_papers_torus_with_fermions_by_default():
    result, infidelity, _ = found(on_qubits(qlgt.QED(beta=1, matter=FERMIONS), qlgt.Auto(1)))
    assert infidelity < 0.009  # lowering the energy leaves a margin over the warning
    assert result.two_qubit_gates <= 150


@both
@pytest.mark.parametrize(("mu", "numbers"), [(0, (2, 2)), (3, (3, 1))])
def test_the_flavours_numbers_follow_a_jump(ansatz, mu, numbers):
    matter = qlgt.Fermions(kappa=1, flavours=[(0.5, mu), (0.5, 0)])
    qubits = on_qubits(qlgt.QED(qlgt.Lattice.of(4, "open"), matter=matter))
    result, infidelity, _ = found(qubits, ansatz=ansatz, tolerance=0.01)
    assert infidelity < 0.01
    assert result.flavour_numbers == pytest.approx(numbers, abs=0.01)


@pytest.mark.parametrize(
    ("model", "options", "name"),
    [
        (ON_SQUARE, {}, "adaptive"),
        (ON_STRIP, {}, "compressed"),
        (ON_STRIP, {"tolerance": 0.1, "max_gates": 100}, "compressed"),
        (ON_STRIP, {"max_gates": 10}, "compressed"),
        (ON_LINKS, {}, "physical"),
        (ON_LINKS, {"start": "cold"}, "layered"),
        (ON_SQUARE, {"layers": 2}, "layered"),
        (qlgt.QED(SQUARE, variables="all-links"), {}, "compressed"),
        (qlgt.QED(qlgt.Lattice(5, 5, "open"), matter=FERMIONS), {}, "local"),
    ],
)
def test_the_default(model, options, name):
    assert resolve_ansatz(None, on_qubits(model), **options).name == name


@both
def test_max_gates_holds_and_more_gates_do_better(ansatz):
    qubits, infidelities = on_qubits(ON_SQUARE), []
    for most in (0, 9):
        result, infidelity, _ = found(qubits, ansatz=ansatz, max_gates=most)
        assert result.two_qubit_gates <= most
        infidelities.append(infidelity)
    assert infidelities[1] < 0.7 * infidelities[0]


@both
def test_noise_shortens_the_circuit(ansatz):
    qubits = on_qubits(ON_SQUARE)
    kind, line = resolve_ansatz(ansatz, qubits), [(q, q + 1) for q in range(5)]
    quiet, noisy = (kind.train(Training(qubits, 1, pairs=line, gate_error=e)) for e in (0, 0.01))
    assert 0 < noisy.circuit.num_nonlocal_gates() < quiet.circuit.num_nonlocal_gates()
    assert noisy.on_couplers == (ansatz == "compressed")


@both
def test_a_warm_start_begins_at_the_earlier_circuit(ansatz):
    first, events = found(on_qubits(ON_SQUARE), ansatz=ansatz)[0], []
    nearby = on_qubits(qlgt.QED(SQUARE, 1.05, matter=FERMIONS))
    point = json.loads(json.dumps({"chain": first.chain}))
    assert found(nearby, ansatz=ansatz, warm_start=point, progress=events.append)[1] < 1e-3
    fits = [float(event.split()[-1]) for event in events if "infidelity" in event]
    assert min(fits[:2]) < 0.01
    other = {"compressed": "physical", "physical": "adaptive"}[ansatz]
    assert found(nearby, ansatz=other, warm_start=point, tolerance=0.05)[1] < 0.05


@pytest.mark.parametrize("ansatz", ["adaptive", "compressed", "physical"])
def test_a_checkpoint_resumes_with_its_own_ansatz(ansatz, tmp_path):
    line = (
        "vqe --lattice 2 --boundary open --matter fermions --flavour 0.5 --flavour 0.3 "
        "--train backend --start warm --train-shots 300 --shots 1000 --tolerance 0.05 "
        f"--checkpoint {tmp_path / 'run.json'}"
    )
    first = as_json(f"{line} --sweeps 0 --ansatz {ansatz} --seed 1")
    second = as_json(f"{line} --sweeps 0")
    assert (second["ansatz"], second["energy"]) == (ansatz, first["energy"])
    assert first["fidelity"] > 0.95


@pytest.mark.parametrize("max_gates", [None, 100])
@pytest.mark.parametrize("ansatz", ["adaptive", "compressed", "physical"])
def test_a_search_that_runs_out_of_work_keeps_its_best_and_warns(ansatz, max_gates):
    with qlgt.limits(max_work=1e-9), pytest.warns(qlgt.QlgtWarning, match="converged.*`max_work`"):
        found(on_qubits(ON_SQUARE), ansatz=ansatz, max_gates=max_gates)


def test_a_search_that_stalls_keeps_its_best_and_warns():
    """The moves of a plaquette turn two pairs of its five levels by one angle."""
    qubits = on_qubits(qlgt.QED(SQUARE, 2, variables="all-links"), qlgt.Electric(2))
    with pytest.warns(qlgt.QlgtWarning, match="converged.*another `seed`"):
        trained = Physical(tolerance=1e-8).train(Training(qubits, 1))
    assert trained.history[-1][1] < trained.history[0][1] - 0.1


@both
def test_a_fitted_circuit_says_so_and_ends_at_a_minimum_of_the_energy(ansatz):
    qubits = on_qubits(ON_SQUARE)
    result = qlgt.vqe(qubits, "statevector", ansatz=ansatz, max_gates=8, seed=1, reference="none")
    assert result.methods["training"] == "fitted to a classically solved state"
    trained = resolve_ansatz(ansatz, qubits, max_gates=8).train(Training(qubits, 1))
    operator, steps = qubits.to_pauli(), 1e-4 * np.eye(len(trained.parameters))

    def energy(step):
        circuit = trained.circuit.assign_parameters(trained.parameters + step)
        return Statevector(circuit).expectation_value(operator).real

    assert max(abs(energy(step) - energy(-step)) for step in steps) / 2e-4 < 1e-3


def test_a_tight_limit_is_not_spent_on_the_real_form():
    qubits = on_qubits(qlgt.QED(SQUARE, 5, matter=FERMIONS), qlgt.Magnetic(1))
    kind = resolve_ansatz("compressed", qubits, max_gates=7)
    trained = kind.train(training := Training(qubits, 1))
    again = kind.resume(training, trained.parameters, trained.stored["pairs"])
    state = Statevector(again.circuit.assign_parameters(trained.parameters))
    assert len(trained.stored["pairs"]) == again.circuit.num_nonlocal_gates() <= 7
    assert state.expectation_value(qubits.to_pauli()) == pytest.approx(trained.history[-1][1])
    assert trained.history[-1][1] < trained.history[0][1] - 0.3


@pytest.mark.parametrize(
    ("ansatz", "matter", "basis", "encoding"),
    [
        ("physical", None, ELECTRIC, "gray"),
        ("physical", FERMIONS, ELECTRIC, "compact"),
        ("physical", FERMIONS, qlgt.Magnetic(1), "gray"),
        ("physical", FERMIONS, qlgt.Adapted(4), "gray"),
        ("compressed", None, ELECTRIC, "gray"),
        ("compressed", FERMIONS, ELECTRIC, "compact"),
    ],
)
def test_what_it_cannot_take_is_refused(ansatz, matter, basis, encoding):
    with pytest.raises(qlgt.InputError, match=f"{ansatz}: it takes"):
        found(on_qubits(qlgt.QED(SQUARE, matter=matter), basis, encoding), ansatz=ansatz)
