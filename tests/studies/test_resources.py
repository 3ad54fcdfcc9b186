"""Formulations side by side, the counts for fault tolerance, and the advice on variables."""

import numpy as np
import pytest
from helpers import as_json, command
from qiskit import QuantumCircuit, transpile
from qiskit.quantum_info import Operator
from qiskit.synthesis import gridsynth_rz
from qiskit.transpiler.passes import SynthesizeRZRotations

import qlgt
from qlgt.algorithms.cheaper_variables import cheaper_variables
from qlgt.studies.clifford_t import count_rotations, merged_rotations

STRIP = qlgt.QED(qlgt.Lattice(3, 2, "open"))
MATTER = qlgt.QED(qlgt.Lattice(2, 2, "open"), matter=qlgt.Fermions(1))


def step_of(model, basis):
    return qlgt.trotter(qlgt.encode(qlgt.truncate(model, basis)), 0.05)


def distance(first, second):
    """In the operator norm, up to a global phase."""
    first, second = Operator(first).data, Operator(second).data
    return np.linalg.norm(first * np.exp(1j * np.angle(np.vdot(first, second))) - second, 2)


def rebuilt(circuit, precision=None):
    """The merged circuit; with a precision, in Clifford and T gates, one rotation at a time."""
    result = QuantumCircuit(circuit.num_qubits)
    for name, qubits, angle in merged_rotations(circuit):
        if angle is None:
            getattr(result, name)(*qubits)
        elif precision is None:
            getattr(result, name)(angle, *qubits)
        else:
            rotation = QuantumCircuit(1)
            if name == "ry":
                rotation.sx(0)
            eighths = round(angle / (np.pi / 4))
            if abs(angle - eighths * np.pi / 4) > 1e-9:
                rotation.compose(gridsynth_rz(angle, precision), inplace=True)
            else:
                for gate in [rotation.s] * (eighths % 8 // 2) + [rotation.t] * (eighths % 2):
                    gate(0)
            if name == "ry":
                rotation.sxdg(0)
            result.compose(rotation, qubits, inplace=True)
    return result


def t_count(circuit):
    return sum(circuit.count_ops().get(name, 0) for name in ("t", "tdg"))


@pytest.mark.parametrize(
    ("model", "basis"),
    [(STRIP, qlgt.Adapted(4)), (STRIP, qlgt.Magnetic(1)), (MATTER, qlgt.Electric(1))],
)
def test_merging_keeps_the_unitary(model, basis):
    step = step_of(model, basis)
    assert distance(step, rebuilt(step)) < 1e-9


def test_rotations_merge_only_where_they_commute():
    def counted(gate, qubit, angles):
        circuit = QuantumCircuit(2)
        for angle in angles:
            getattr(circuit, gate)(angle, qubit)
            circuit.cx(0, 1)
        found = count_rotations(circuit)
        return dict(found.angles), found.exact_t_gates

    assert counted("rz", 0, [0.1, 0.2]) == counted("rx", 1, [0.1, 0.2]) == ({0.3: 1}, 0)
    assert counted("rz", 1, [0.1, np.pi / 2 - 0.1]) == ({0.1: 2}, 0)
    assert counted("rz", 0, [0.1, np.pi / 4 - 0.1]) == ({}, 1)
    assert counted("ry", 0, [1e-8, np.pi]) == ({1e-8: 1}, 0)


def test_a_toffoli_has_seven_t_gates():
    toffoli = QuantumCircuit(3)
    toffoli.ccx(0, 1, 2)
    found = count_rotations(transpile(toffoli, basis_gates=["u", "cx"], optimization_level=1))
    assert (found.angles.total(), found.t_gates(1e-6)) == (0, 7)


def test_the_t_count_is_that_of_a_circuit_within_the_precision():
    (row,) = qlgt.resources(STRIP, qlgt.Electric(1), t_precision=1e-5).rows
    step = step_of(STRIP, qlgt.Electric(1))
    whole = rebuilt(step, 1e-5)
    assert 1e-7 < distance(step, whole) < row["rotations"] * row["t_precision"] < 1e-3
    # Angles that differ by a Clifford gate get sequences of slightly different lengths.
    assert row["t_gates"] == pytest.approx(t_count(whole), rel=0.05)


def test_the_t_count_is_no_more_than_that_of_qiskit_on_the_whole_step():
    (row,) = qlgt.resources(STRIP, qlgt.Adapted(2), t_precision=1e-10).rows
    gates = ["cx", "h", "s", "sdg", "sx", "sxdg", "x", "y", "z", "t", "tdg"]
    step = step_of(STRIP, qlgt.Adapted(2))
    assert row["rotations"] == 3  # one for each plaquette, and one for the link between them
    assert row["t_gates"] <= t_count(transpile(step, basis_gates=gates, seed_transpiler=1))
    merged = transpile(rebuilt(step), basis_gates=[*gates, "rz"], optimization_level=0)
    whole = SynthesizeRZRotations(synthesis_error=1e-10, cache_error=0)(merged)
    assert distance(step, whole) < 3e-10
    assert row["t_gates"] == pytest.approx(t_count(whole), rel=0.05)


def test_many_angles_are_synthesised_only_on_request(monkeypatch):
    monkeypatch.setitem(qlgt.resources.__globals__, "_MOST_ANGLES_UNASKED", 1)
    (row,) = qlgt.resources(STRIP, qlgt.Adapted(2)).rows
    assert (row["t_gates"], "`t_precision`" in row["notes"][0]) == (None, True)
    assert qlgt.resources(STRIP, qlgt.Adapted(2), t_precision=1e-3).rows[0]["t_gates"] > 0


@pytest.mark.parametrize("option", ["--t-precision 0", "--t-precision 2", "--variables links,lnk"])
def test_bad_options_are_refused(option):
    status, _, err = command(f"resources {option}")
    assert (status, option.split()[0] in err) == (2, True)


def test_variables_stand_side_by_side(tmp_path):
    case = "--lattice 3x2 --boundary open --basis electric --variables"
    rows = as_json(f"resources {case} rotators,links")["rows"]
    assert [row["variables"] for row in rows] == ["rotators", "links"]
    for row in rows:
        alone = as_json(f"trotter --dt 0.05 {case} {row['variables']}")
        assert row["two_qubit_gates"] == alone["two_qubit_gates"]
    path = tmp_path / "scan.jsonl"
    status, out, _ = command(f"scan {case} rotators,links --out {path}")
    assert (status, "3x2, links" in out, len(qlgt.plot(path).axes[0].lines)) == (0, True, 2)


def test_a_refused_basis_is_left_out_unless_nothing_is_left():
    rotators, links = (
        qlgt.QED(qlgt.Lattice(2, 2, "open"), variables=name) for name in ("rotators", "all-links")
    )
    with pytest.warns(qlgt.QlgtWarning, match="left out 2x2, all-links, Magnetic.*Gauss's law"):
        table = qlgt.resources([rotators, links], [qlgt.Electric(1), qlgt.Magnetic(1)])
    assert [(row["variables"], row["num_qubits"]) for row in table.rows] == [
        ("rotators", 2),
        ("rotators", 2),
        ("all-links", 8),
    ]
    assert len(table.left_out) == 1
    with pytest.raises(qlgt.InputError, match="Gauss's law"):
        qlgt.resources(links, qlgt.Magnetic(1))
    with pytest.raises(qlgt.InputError, match="basis 'electric'"):
        qlgt.resources(links, [qlgt.Electric(1), "electric"])


def test_variables_that_the_model_refuses_are_left_out():
    case = "resources --winding 0,0 --basis adapted --levels 2 --variables"
    status, out, err = command(f"{case} links,rotators")
    assert (status, "left out links" in err, "rotators" in out) == (0, True, True)
    assert command(f"{case} links")[0] == 2


@pytest.mark.parametrize(
    ("side", "boundary", "matter", "variables", "cheaper"),
    [
        (6, "open", qlgt.Fermions(), "rotators", "all-links"),
        (8, "periodic", qlgt.Fermions(), "links", "all-links"),
        (8, "periodic", None, "rotators", "all-rotators"),
        (8, "open", None, "links", "rotators"),
        (8, "open", None, "all-links", "rotators"),
        (8, "open", None, "rotators", None),
        (8, "open", None, "all-rotators", None),
        (8, "periodic", None, "all-rotators", None),
        (3, "open", qlgt.Fermions(), "rotators", None),
        (4, "periodic", None, "rotators", None),
    ],
)
def test_far_cheaper_variables_are_named(side, boundary, matter, variables, cheaper):
    model = qlgt.QED(qlgt.Lattice(side, side, boundary), matter=matter, variables=variables)
    assert cheaper_variables(qlgt.truncate(model, qlgt.Electric(1))) == cheaper


@pytest.mark.parametrize(
    ("sides", "boundary", "matter", "cheaper"),
    [
        (30, "open", qlgt.Fermions(), None),
        (30, "open", qlgt.Fermions(flavours=[0, 1]), "all-links"),
        (60, "periodic", qlgt.Fermions(), "all-links"),
        ((6, 6), "periodic,open", None, None),
        ((3, 3, 3), "periodic", None, "all-links"),
    ],
)
def test_advice_follows_the_geometry(sides, boundary, matter, cheaper):
    model = qlgt.QED(qlgt.Lattice.of(sides, boundary), matter=matter)
    assert cheaper_variables(qlgt.truncate(model, qlgt.Electric(1))) == cheaper


def test_a_chain_has_no_plaquette_error_and_shows_its_flavours():
    model = qlgt.QED(qlgt.Lattice.of(2, "open"), matter=qlgt.Fermions(flavours=[0.5, (0.25, 3)]))
    table = qlgt.resources(model, qlgt.Electric(1), t_precision=0.01)
    (row,) = table.rows
    assert (row["plaquette"], row["plaquette_error"], row["notes"]) == (None, None, [])
    assert (row["num_qubits"], row["measurement_settings"]) == (4, 3)
    assert "0.25" in str(table)


def test_trotter_names_variables_that_are_indeed_shallower():
    case = "trotter --dt 0.05 --lattice 6x6 --basis electric"
    _, out, err = command(case)
    assert "--variables all-rotators" in out
    assert "truncation differs" in err
    chosen, advised = as_json(case), as_json(f"{case} --variables all-rotators")
    assert (chosen["cheaper_variables"], advised["cheaper_variables"]) == ("all-rotators", None)
    assert chosen["two_qubit_depth"] > 2 * advised["two_qubit_depth"]
