"""What is to be simulated, and what every engine that simulates it must supply."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, ClassVar, TypeAlias, TypeVar, cast

from qiskit import QuantumCircuit
from qiskit.quantum_info import SparsePauliOp

from qlgt.devices.base import Counts, Device
from qlgt.experiments.experiment import Experiment, Marginals
from qlgt.hamiltonian.terms import Operator
from qlgt.qubits.encoded import Encoded, Observable
from qlgt.qubits.pauli_sums import to_qiskit
from qlgt.support.progress import Event, Progress, silent
from qlgt.support.seeds import derive_seed
from qlgt.support.types import Array
from qlgt.support.uncertain import ByQuantity
from qlgt.support.work import Budget

Observables: TypeAlias = Mapping[str, Observable | SparsePauliOp]
Figures: TypeAlias = dict[str, Any]  # numbers and flags that say how good a simulation was
Engine = TypeVar("Engine", bound="State")


class WholeRotations(ABC):
    """A circuit with free parameters, described as rotations of whole registers.

    Some engines go much further with that than with its gates. `keeps_charges` says that the state
    is physical at any parameters, although single gates take it out of the physical states.
    """

    keeps_charges: bool

    @abstractmethod
    def product_values(self, operators: Mapping[str, Operator]) -> dict[str, float]:
        """The operators' means in the best physical state that is a product over the registers."""

    @abstractmethod
    def check(self, encoded: Encoded, circuit: QuantumCircuit, parameters: Array) -> str:
        """Refuse a `circuit` with free parameters that isn't this one; say how it is known."""


@dataclass(frozen=True, eq=False)
class Preparation:
    """The state `circuit`|0…0⟩, which is also that of any `rotations` at their `parameters`.

    A job that is run from its file has no `problem`. `settings` are the rotations before the
    measurements, if an experiment's circuits all come down to this state and one of them.
    """

    circuit: QuantumCircuit
    problem: Encoded | None = None
    progress: Progress = silent
    rotations: WholeRotations | None = None
    parameters: Any = None
    settings: list[QuantumCircuit] = field(default_factory=list)
    _states: dict[type["State"], "State"] = field(default_factory=dict, init=False, repr=False)

    def state(self, engine: type[Engine]) -> Engine:
        """The same object each time, so that an engine's work lasts from question to question."""
        return cast(Engine, self._states.setdefault(engine, engine(self)))

    @property
    def encoded(self) -> Encoded:
        assert self.problem is not None
        return self.problem

    def as_paulis(self, observable: Observable | SparsePauliOp) -> SparsePauliOp:
        """The observable as a Pauli sum on the encoded qubits, which are the circuit's first."""
        if isinstance(observable, Observable):
            return to_qiskit(self.encoded.paulis(observable))
        return observable


class State(ABC):
    """A prepared state in one engine. Making it costs nothing: the work waits for a question.

    An engine writes `cost`, and those of `expect`, `sample` and `overlap` that it can do. Anywhere
    it may decline, and the next engine is asked: by `TooLargeError` with the reason and a remedy,
    or by `NotImplementedError` if the question isn't meant for it.

    Attributes:
        method: What results and job files call the engine.
        exact: Whether it approximates nothing.
        plain: Whether it is just what the backend's name says, so that results don't name it.
        converged: Cleared by an answer that an exact engine should replace, if one fits.
        figures: How good its shots were, as JSON values, for results and job files.
    """

    method: ClassVar[str]
    exact: ClassVar[bool] = False
    plain: ClassVar[bool] = False

    def __init__(self, preparation: Preparation) -> None:
        self.preparation, self.converged = preparation, True
        self.figures: Figures = {}

    @cached_property
    def budget(self) -> Budget:
        """What an approximation may spend on getting better."""
        return Budget()

    @classmethod
    def stands_for(cls, device: Device) -> bool:
        """Whether its shots are those that this device would give."""
        return device.ideal_simulator

    @classmethod
    def misfit(cls, encoded: Encoded, rotations: bool) -> str | None:
        """Why it will be unable to draw this problem's shots, and the remedy.

        This is asked before training. `rotations` says that there will be `WholeRotations`.
        """
        return None

    @abstractmethod
    def cost(self, experiment: Experiment | None) -> float:
        """About the counted seconds for the experiment's shots, or with None for values."""

    def expect(self, observables: Observables) -> ByQuantity:
        """Each observable's mean, with its error."""
        raise NotImplementedError

    def overlap(self, states: Array | None) -> float:
        """The weight on the span of physical `states`, given as rows; with None, on all."""
        raise NotImplementedError

    def sample(
        self, setting: QuantumCircuit, qubits: Sequence[int], shots: int, seed: int
    ) -> Counts:
        """Shots after the gates of `setting`, with `qubits[k]` as bit k."""
        raise NotImplementedError

    def run(self, experiment: Experiment, device: Device) -> Sequence[Counts | Marginals]:
        """The outcomes of each of the experiment's tasks, by default from `sample`."""
        prepared, outcomes = self.preparation, []
        for index, task in enumerate(experiment.tasks):
            prepared.progress(Event(f"sampling by {self.method}", index, len(experiment.tasks)))
            if prepared.settings:
                state, setting = self, prepared.settings[task.setting]
            else:
                circuit = experiment.circuits[index].remove_final_measurements(inplace=False)
                state = type(self)(replace(prepared, circuit=circuit, rotations=None))
                setting = circuit.copy_empty_like()
            seed = derive_seed(experiment.seed, index, 0)
            outcomes.append(state.sample(setting, task.qubits, task.shots, seed))
            self.note(**state.figures)
            self.converged &= state.converged
        return outcomes

    def note(self, **figures: float) -> None:
        """Keep the greatest of each figure."""
        for name, value in figures.items():
            self.figures[name] = max(value, self.figures.get(name, value))

    @classmethod
    def caveat(cls, figures: Figures) -> str | None:
        """The warning that shots with these `figures` need, if any."""
        return None
