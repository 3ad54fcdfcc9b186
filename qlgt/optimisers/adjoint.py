"""The lowest energy of any circuit with free parameters, by L-BFGS with an adjoint gradient."""

import itertools
from collections.abc import Callable, Iterable
from functools import partial
from operator import methodcaller
from typing import Any

import numpy as np
from qiskit import QuantumCircuit, transpile
from qiskit.circuit import ParameterExpression
from scipy import sparse
from scipy.optimize import OptimizeResult, minimize

from qlgt.qubits.encoded import Encoded, Observable
from qlgt.simulate.choice import ask
from qlgt.simulate.state import Preparation
from qlgt.support.errors import TooLargeError, collected_warnings, warn
from qlgt.support.progress import Event, Progress
from qlgt.support.tolerances import ROUNDING
from qlgt.support.types import Array
from qlgt.support.work import Budget, Effort
from qlgt.synthesis.simulate import require_vector

_GATES = ("rx", "ry", "rz", "cx")  # in the kernel's order

Objective = Callable[[Array], tuple[float, Array]]


class RotationCircuit:
    """A circuit as rotations and CX gates, whose angles are `offsets` + `slopes`·parameters.

    Angles that are not linear in the parameters are evaluated one by one instead.
    """

    def __init__(self, circuit: QuantumCircuit) -> None:
        plain = transpile(circuit, basis_gates=list(_GATES), optimization_level=0)
        steps = [step for step in plain.data if step.name != "barrier"]
        self.source, self.width = circuit, circuit.num_qubits
        self.column = {p: i for i, p in enumerate(circuit.parameters)}
        self.gates, self.offsets = np.zeros((len(steps), 3), np.int64), np.zeros(len(steps))
        self.free = np.zeros(len(steps), bool)
        self.nonlinear: dict[int, ParameterExpression] = {}
        slopes = sparse.lil_array((len(steps), len(self.column)))
        for index, step in enumerate(steps):
            qubits = [plain.find_bit(qubit).index for qubit in step.qubits]
            self.gates[index] = _GATES.index(step.name), qubits[-1], qubits[0]
            angle: Any = step.params[0] if step.params else 0.0
            own = getattr(angle, "parameters", ())
            gradients = {parameter: angle.gradient(parameter) for parameter in own}
            self.free[index] = bool(own)
            if any(getattr(gradient, "parameters", ()) for gradient in gradients.values()):
                self.nonlinear[index] = angle
                continue
            self.offsets[index] = _value(angle, dict.fromkeys(own, 0.0))
            for parameter, gradient in gradients.items():
                slopes[index, self.column[parameter]] = _value(gradient, {})
        self.slopes = slopes.tocsr()

    @property
    def harmonics(self) -> int | None:
        """A bound on the energy's harmonics in each parameter; None unless its period is 2π."""
        if self.nonlinear or not np.allclose(self.slopes.data, np.rint(self.slopes.data)):
            return None
        return round(abs(self.slopes).sum(axis=0).max())

    def energy_and_gradient(
        self, parameters: Array, matrix: sparse.csr_array
    ) -> tuple[float, Array]:
        """`matrix` acts on the lowest qubits; any others are ancillas."""
        from qlgt.simulate.kernels.adjoint import angle_gradient, circuit_state

        angles = self.offsets + self.slopes @ parameters
        values = dict(zip(self.column, parameters.tolist(), strict=True))
        for index, expression in self.nonlinear.items():
            angles[index] = _value(expression, values)
        state = circuit_state(self.width, self.gates, angles)
        image = (matrix @ state.reshape(-1, matrix.shape[0]).T).T.ravel()
        energy = float(np.vdot(state, image).real)
        by_angle = angle_gradient(state, image, self.gates, angles, self.free)
        gradient = self.slopes.T @ by_angle
        for index, expression in self.nonlinear.items():
            for parameter in expression.parameters:
                slope = _value(expression.gradient(parameter), values)
                gradient[self.column[parameter]] += by_angle[index] * slope
        return energy, gradient


def _value(expression: object, values: dict[object, float]) -> float:
    if isinstance(expression, ParameterExpression):
        expression = expression.bind({p: values[p] for p in expression.parameters}).numeric()
    return complex(expression).real  # type: ignore[call-overload]


def minimise_energy(
    circuit: RotationCircuit, encoded: Encoded, starts: Iterable[Array], progress: Progress
) -> tuple[Array, list[float]]:
    """The best parameters from any of the `starts`, and that run's energy after each iteration.

    Beyond the state vector there is one start, and the gradient is from differences.
    """
    scale, shift = encoded.hamiltonian.energy_scale, 0.0
    objective: Objective
    try:
        require_vector(circuit.width)
        matrix = encoded.matrix(Observable(encoded.hamiltonian.terms, True))
    except TooLargeError:
        objective, starts = _by_differences(circuit.source, encoded), itertools.islice(starts, 1)
    else:
        shift = float(matrix.diagonal().real.min())  # a large constant would swamp the digits
        scaled = sparse.csr_array((matrix - shift * sparse.eye_array(matrix.shape[0])) / scale)
        objective = partial(circuit.energy_and_gradient, matrix=scaled)

    def descend(number: int, start: Array) -> tuple[Array, list[float]]:
        points, energies = [start], [shift + scale * objective(start)[0]]

        def note(intermediate_result: OptimizeResult) -> None:
            points[0] = intermediate_result.x.copy()
            energies.append(shift + scale * float(intermediate_result.fun))
            progress(Event(f"training from start {number}: energy {energies[-1]:.6f}"))

        options = {"maxiter": 1000, "gtol": 1e-5, "ftol": ROUNDING, "maxcor": 50}
        try:
            minimize(objective, start, (), "L-BFGS-B", True, callback=note, options=options)
        except TooLargeError as error:
            warn(f"the training has not converged after {len(energies) - 1} iterations: {error}")
        return points[0], energies

    return min(itertools.starmap(descend, enumerate(starts, 1)), key=lambda run: run[1][-1])


def _by_differences(circuit: QuantumCircuit, encoded: Encoded) -> Objective:
    """The energy in units of its scale, and its gradient, from whichever engine fits."""
    question = methodcaller("expect", {"": encoded.to_pauli() / encoded.hamiltonian.energy_scale})
    budget, count = Budget(Effort.LONG), 2 * circuit.num_parameters

    def energy(parameters: Array) -> tuple[float, float]:
        prepared = Preparation(circuit.assign_parameters(parameters), encoded)
        with collected_warnings():  # only the last state's count, and its run gives them
            values, state = ask(prepared, question)
        budget.spend(seconds := state.budget.spent or type(state)(prepared).cost(None))
        return values[""].value, seconds

    def objective(parameters: Array) -> tuple[float, Array]:
        value, seconds = energy(parameters)
        remedy = "give `ansatz` fewer parameters, or use `training` from shots"
        budget.require(count * seconds, f"a gradient from {count} more energies", remedy)
        step = ROUNDING ** (1 / 4)  # well above what a truncation changes, and below the curvature
        moves = step * np.eye(len(parameters))
        rises = [energy(parameters + move)[0] - energy(parameters - move)[0] for move in moves]
        return value, np.array(rises) / (2 * step)

    return objective
