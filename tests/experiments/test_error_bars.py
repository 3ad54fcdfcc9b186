"""Error bars under coherent noise and in forecasts, against real scatter and whole bit strings."""

import numpy as np
import pytest
from qiskit.circuit.library import RZZGate
from qiskit_aer.noise import NoiseModel, coherent_unitary_error

import qlgt
from qlgt.experiments.analysis import analyse
from qlgt.experiments.samplers import sample_locally
from qlgt.experiments.shots import Influence, Shots, Tally
from qlgt.simulate import vector
from qlgt.simulate.forecast import engine, outcomes
from qlgt.simulate.forecast.noise import DeviceNoise
from qlgt.synthesis.measurement.readout import Readout


def ising(columns, rows):
    model = qlgt.QED(qlgt.Lattice(columns, rows, "open"), beta=2)
    return qlgt.encode(qlgt.truncate(model, qlgt.Adapted(2)))


def coherent(angle):
    noise = NoiseModel()
    noise.add_all_qubit_quantum_error(coherent_unitary_error(RZZGate(angle).to_matrix()), "cz")
    return noise


def test_the_scatter_of_copies_is_the_error_of_their_mean():
    copies = [{0: 10, 1: 90}, {0: 40, 1: 60}, {1: 100}, {0: 25, 1: 75}]
    means = [own[1] / 100 for own in copies]
    strings = Tally((), np.array([1 - np.mean(means), np.mean(means)]), slice(None))
    influence = Influence(np.array([0.0, 1.0]), strings)
    variance, excess = Shots(Readout([(0, 1)]), copies).variance([influence])
    assert variance == pytest.approx(np.mean(means) * (1 - np.mean(means)) / 399)
    assert variance + excess == pytest.approx(np.var(means, ddof=1) / 4)


@pytest.mark.slow
@pytest.mark.parametrize("mitigation", ["zne", "renormalise"])
def test_error_bars_hold_the_scatter_between_twirls(mitigation, monkeypatch):
    """Twirls are drawn from one pool of real ones, which costs far less than new runs."""
    options = {"noise_model": coherent(0.2), "mitigation": mitigation, "reference": "none"}
    run = qlgt.prepare_vqe(ising(3, 3), ansatz="local", shots=200_000, seed=1, **options)
    experiment, rng = run._measurement.experiment(), np.random.default_rng(0)
    counts = list(sample_locally(run._device, experiment))
    kinds = [task._replace(shots=0) for task in experiment.tasks]
    pools = [[c for c, k in zip(counts, kinds, strict=True) if k == kind] for kind in kinds]
    draws = [[pool[rng.integers(len(pool))] for pool in pools] for _ in range(250)]
    values, errors = np.array([analyse(experiment, d)[0].mitigated["plaquette"] for d in draws]).T
    assert errors.mean() == pytest.approx(values.std(), rel=0.15)
    monkeypatch.setattr(Shots, "_excess", lambda *_: 0.0)
    assert analyse(experiment, counts)[0].mitigated["plaquette"].error < values.std() / 2


def test_few_shots_still_have_several_twirls():
    run = qlgt.prepare_vqe(ising(3, 2), noise_model=coherent(0.1), shots=500, seed=1)
    tasks = [task for task in run._measurement.experiment().tasks if task.point == 0]
    assert len(tasks) == 4 * len({task._replace(shots=0) for task in tasks})


def test_a_few_shots_that_all_agree_have_an_error_bar():
    result = qlgt.vqe(ising(2, 2), shots=20, reference="none", seed=1)
    assert 0 < result.plaquette_error < 0.2


def nine_qubits():
    options = {"ansatz": "local", "mitigation": "none", "reference": "none", "seed": 1}
    return qlgt.prepare_vqe(ising(4, 4), "fake_boston", shots=20_000, **options)


def chain():
    """The variances of its Coulomb terms nearly cancel against their covariances."""
    model = qlgt.QED(qlgt.Lattice.of(9, "open"), matter=qlgt.Fermions(0.5))
    encoded = qlgt.encode(qlgt.truncate(model, qlgt.Electric(1)))
    options = {"order": 1, "mitigation": "none", "seed": 1}
    return qlgt.prepare_evolve(encoded, 0.1, 1, backend="fake_boston", **options)


@pytest.mark.slow
@pytest.mark.parametrize("prepared", [nine_qubits, chain])
def test_a_forecast_has_the_error_bars_of_whole_bit_strings(prepared, monkeypatch):
    run = prepared()
    experiment = run._measurement.experiment()
    noise = DeviceNoise(run._device.target, experiment.device_qubits)

    said = []

    def errors():
        chances, simulation = outcomes.forecast(experiment, noise, 60)
        said.append(simulation.get("covariance", True))
        point = analyse(experiment, outcomes.without_shot_noise(experiment.tasks, chances))[-1]
        return np.array([estimate.error for estimate in point.mitigated.values()])

    paired = errors()
    monkeypatch.setattr(outcomes, "near_pairs", lambda *_: [])
    apart = errors()
    monkeypatch.setattr(outcomes, "_WHOLE", 9)
    whole = errors()
    assert paired == pytest.approx(whole, rel=0.02)
    assert apart != pytest.approx(whole, rel=0.1)
    assert said == [True, False, True]


def test_drawn_shot_noise_keeps_each_law_and_the_covariance():
    joint, rng = np.array([0.6, 0.05, 0.1, 0.25]), np.random.default_rng(0)
    table = joint.reshape(2, 2)  # [bit 0, bit 1], as in the pair (1, 0)
    chances = {(0,): table.sum(axis=1), (1,): table.sum(axis=0), (1, 0): joint}
    draws = [outcomes.drawn_together(chances, [(0,), (1,)], 400, rng) for _ in range(300)]
    ones = np.array([[draw[0,][1], draw[1,][1]] for draw in draws])
    assert ones.mean(axis=0) == pytest.approx([140, 120], abs=2)
    covariance = 0.25 - 0.35 * 0.3
    expected = 400 * np.array([[0.35 * 0.65, covariance], [covariance, 0.3 * 0.7]])
    assert np.cov(ones.T) == pytest.approx(expected, rel=0.25)


@pytest.mark.slow
def test_a_forecast_run_keeps_its_covariances_in_the_job_file(monkeypatch, tmp_path):
    monkeypatch.setattr(engine, "_ALWAYS_SAMPLED", 0)
    monkeypatch.setattr(vector.NoisyVector, "cost", lambda *_: np.inf)
    run = nine_qubits()
    result = run.run(job_file=tmp_path / "job.json")
    expected = run.preview.forecast["points"][0]["plaquette"]
    assert result.simulation["method"] == "Pauli propagation"
    assert result.raw["plaquette"].error == pytest.approx(expected["raw_error"], rel=0.02)
    assert qlgt.collect(tmp_path / "job.json").plaquette_error == result.plaquette_error
    assert '"format_version": 3' in (tmp_path / "job.json").read_text()
