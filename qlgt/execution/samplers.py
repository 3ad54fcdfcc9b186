"""Sampling through V2 samplers on this machine, or through a BackendV2's own `run`."""

from collections import Counter
from collections.abc import Iterator, Sequence
from functools import cache, lru_cache
from typing import Any

from qiskit import QuantumCircuit

from qlgt.execution.device import Device
from qlgt.execution.experiment import Counts, Experiment
from qlgt.execution.patch import coupler_errors, restricted
from qlgt.execution.routing import check_target
from qlgt.support.seeds import derive_seed
from qlgt.synthesis.sizes import require_simulable

_SHOTS_A_CALL = 100_000
_LARGEST_DENSITY_MATRIX = 10  # qubits


def on_device(circuit: QuantumCircuit, device: Device, qubits: Sequence[int]) -> QuantumCircuit:
    """A circuit on a patch, moved to the device's own qubit numbers."""
    assert device.target is not None
    if not coupler_errors(device.target):
        return circuit
    wide = QuantumCircuit(device.target.num_qubits)
    wide.add_register(*circuit.cregs)
    wide.compose(circuit, qubits[: circuit.num_qubits], inplace=True)
    check_target(wide, device.target)
    return wide


def sample_locally(device: Device, experiment: Experiment) -> Iterator[Counts]:
    """Each task's counts. Every call gets its own seed: a sampler reuses one across circuits."""
    busy = (
        {qubit for step in c.data if not step.is_directive() for qubit in step.qubits}
        for c in experiment.circuits
    )
    if device.kind != "backend":
        require_simulable(device.name, max(map(len, busy)))
    for index, (task, circuit) in enumerate(
        zip(experiment.tasks, experiment.circuits, strict=True)
    ):
        if device.kind == "backend":
            circuit = on_device(circuit, device, experiment.device_qubits)
        total: Counter[int] = Counter()
        for start in range(0, task.shots, _SHOTS_A_CALL):
            sampler = _sampler(
                device, experiment.device_qubits, derive_seed(experiment.seed, index, start)
            )
            result = sampler.run([circuit], shots=min(_SHOTS_A_CALL, task.shots - start)).result()
            total.update(result[0].join_data().get_int_counts())
        yield dict(total)


def _sampler(device: Device, qubits: tuple[int, ...], seed: int) -> Any:
    if device.backend is not None and device.kind == "backend":
        from qiskit.primitives import BackendSamplerV2

        seeded = hasattr(device.backend.options, "seed_simulator")
        return BackendSamplerV2(
            backend=device.backend, options={"seed_simulator": seed} if seeded else {}
        )
    from qiskit_aer.primitives import SamplerV2

    return SamplerV2.from_backend(_simulator(device, qubits), seed=seed)


@lru_cache(maxsize=4)
def _simulator(device: Device, qubits: tuple[int, ...]) -> Any:
    """Aer with a fake device's noise on the patch alone: the whole device's is slow to load."""
    from qiskit_aer import AerSimulator
    from qiskit_aer.noise import NoiseModel
    from qiskit_aer.noise.device import basic_device_gate_errors, basic_device_readout_errors

    if device.kind != "fake" or device.target is None:
        return AerSimulator(noise_model=device.noise_model)
    target = restricted(device.target, qubits, coupler_errors(device.target))
    model = NoiseModel(basis_gates=sorted(set(target.operation_names) - {"measure"}))
    for on, error in basic_device_readout_errors(target=target):
        model.add_readout_error(error, on)
    for name, on, error in basic_device_gate_errors(target=target):
        if name != "id":
            model.add_quantum_error(error, name, on)
    # Aer converts the model anew for every circuit, which would take longer than running it.
    model.to_dict = cache(model.to_dict)
    if len(qubits) > _LARGEST_DENSITY_MATRIX:
        return AerSimulator(noise_model=model)
    return AerSimulator(
        noise_model=model, method="density_matrix", fusion_threshold=2, fusion_max_qubit=2
    )
