"""A VQE run from its candidate circuit on: training, the final experiment, the comparison."""

import dataclasses
from typing import Any

from qlgt.algorithms.candidates import (
    Candidate,
)
from qlgt.algorithms.measuring import LARGEST_SIMULATED, Measuring, overlap
from qlgt.algorithms.reference import exact_values, ground_level, is_solvable
from qlgt.algorithms.runs import Ready
from qlgt.algorithms.sinusoid import SinusoidStep
from qlgt.algorithms.training import ShotTraining, Trainer
from qlgt.execution.designer import Designer
from qlgt.execution.experiment import Experiment
from qlgt.execution.export import pack_circuits
from qlgt.execution.patch import Patch
from qlgt.execution.preview import Preview, preview_of
from qlgt.execution.routing import place
from qlgt.qubits.encoded import Observable
from qlgt.support.errors import warn
from qlgt.support.seeds import derive_seed
from qlgt.support.types import Array, Progress
from qlgt.synthesis.gates import two_qubit_gates
from qlgt.synthesis.measurement.plan import measurement_plan
from qlgt.synthesis.simulate import final_state


class VQERun:
    def __init__(
        self,
        measuring: Measuring,
        patch: Patch,
        designer: Designer | None,
        candidate: Candidate,
        context: dict[str, Any],
        training: ShotTraining | None,
        progress: Progress,
    ) -> None:
        self.measuring, self.patch, self.designer = measuring, patch, designer
        self.candidate, self.context, self.progress = candidate, context, progress
        self.trainer = self._trainer(designer, training) if training and designer else None
        self._measured: dict[bytes, tuple[Array | None, Experiment | None]] = {}

    def _trainer(self, designer: Designer, training: ShotTraining) -> Trainer:
        """Training measures the energy alone, uncorrected: a bias hardly moves the minimum."""
        encoded, candidate = self.measuring.encoded, self.candidate
        plan = measurement_plan(encoded, {"energy": Observable(encoded.hamiltonian.terms, True)})
        cheap = Designer(
            designer.device,
            self.patch,
            plan,
            dataclasses.replace(designer.mitigation, zne=False, readout=False),
        )
        routed = cheap.route(
            candidate.ansatz, derive_seed(self.measuring.seed, 2), in_order=candidate.on_patch
        )
        pairs = candidate.chain and candidate.chain.to_json()["pairs"]
        inputs = self.context["inputs"] | {
            "train_shots": training.shots,
            "start": training.start,
            "circuit": pairs,
        }
        return Trainer(
            training,
            cheap,
            routed,
            SinusoidStep(candidate.harmonics),
            candidate.parameters.copy(),
            inputs,
        )

    @property
    def parameters(self) -> Array:
        return (self.trainer or self.candidate).parameters

    def _measurement(self) -> tuple[Array | None, Experiment | None]:
        """The present circuit's state and its experiment, kept between the preview and the run."""
        key, measuring = self.parameters.tobytes(), self.measuring
        if key not in self._measured:
            circuit = self.candidate.ansatz.assign_parameters(self.parameters)
            known = circuit.num_qubits <= LARGEST_SIMULATED or not measuring.sampled
            vector, experiment = final_state(circuit) if known else None, None
            if self.designer is not None:
                routed = self.designer.route(
                    circuit, derive_seed(measuring.seed, 2), in_order=self.candidate.on_patch
                )
                seed = derive_seed(measuring.seed, 3)
                experiment = self.designer.experiment(
                    [routed], measuring.guides([vector]), measuring.shots, seed
                )
            self._measured[key] = vector, experiment
        return self._measured[key]

    def preview(self) -> Preview:
        experiment, device = self._measurement()[1], self.measuring.device
        assert experiment is not None
        final = preview_of(experiment, device)
        if self.trainer is None or not self.trainer.iterations_left:
            return final
        return final.plus(
            preview_of(self.trainer.next_experiment(), device), self.trainer.iterations_left
        )

    def ready(self) -> Ready:
        measuring, candidate, trainer = self.measuring, self.candidate, self.trainer
        history, unit = candidate.history, candidate.history_unit
        if trainer is not None:
            trainer.train(self.progress)
            history, unit = list(enumerate(trainer.energies, 1)), "iterations"
        vector, experiment = self._measurement()
        circuit = candidate.ansatz.assign_parameters(self.parameters)
        qubits = self.patch.qubits if candidate.on_patch else None
        circuit = place(circuit, measuring.device, derive_seed(measuring.seed, 2), qubits)
        noiseless = None if vector is None else measuring.noiseless(vector)
        context = (
            self.context
            | self._comparison(vector)
            | {
                "circuit": pack_circuits([circuit]),
                "two_qubit_gates": two_qubit_gates(circuit),
                "chain": candidate.chain and candidate.chain.to_json(),
                "history": history,
                "history_unit": unit,
                "training_shots": trainer.shots if trainer else 0,
                "noiseless": noiseless,
                "values": [noiseless],
                "energy_scale": measuring.encoded.hamiltonian.energy_scale,
            }
        )
        return context, experiment

    def _comparison(self, vector: Array | None) -> dict[str, Any]:
        """The exact solution is first computed here, after all training."""
        encoded = self.measuring.encoded
        if not is_solvable(encoded.hamiltonian, "exact values or fidelity"):
            return {"exact": None, "fidelity": None}
        self.progress("comparing with exact diagonalisation")
        level = ground_level(encoded.hamiltonian)
        if vector is None:
            warn(f"no fidelity: the circuit has more than {LARGEST_SIMULATED} qubits to simulate")
        return {
            "exact": exact_values(encoded.hamiltonian, self.measuring.observables, level[0]),
            "fidelity": None if vector is None else overlap(encoded, level, vector),
        }
