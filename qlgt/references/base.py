"""What a reference must supply, and its result."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar

from qlgt.hamiltonian.hamiltonian import Hamiltonian
from qlgt.hamiltonian.observables import flavour_numbers
from qlgt.model.theory import QED
from qlgt.support import checks
from qlgt.support.display import Parts, Table, Tabular, beside_truncation_errors, with_error
from qlgt.support.progress import Progress
from qlgt.support.uncertain import Allowance, ByQuantity, Precision
from qlgt.support.work import Budget, Effort


@dataclass(frozen=True)
class ReferenceResult(Tabular):
    """The ground state's values by a classical method, with the method's own errors.

    Args:
        method: The reference's name.
        energy: The total energy.
        plaquette: ⟨□⟩; None on a chain.
        energy_error: The error of `energy`.
        plaquette_error: The error of `plaquette`.
        observables: Further values, by name.
        observable_errors: Their errors.
        flavour_numbers: Each named flavour's number of particles; by default from `observables`.
        errors_are: "sigmas" for standard deviations, or "bounds" for estimated bounds.
        truncation_errors: The estimated distance of the energy, ⟨□⟩ and the condensate from
            U(1), or None where there is no estimate. `reference` fills it in.
        methods: What made the values, as in every result; it follows from `method`.

    Examples:
        >>> qlgt.ReferenceResult("weak coupling", energy=-36.6, plaquette=0.957).plaquette_error
        0.0
    """

    method: str
    energy: float
    plaquette: float | None
    energy_error: float = 0.0
    plaquette_error: float | None = 0.0
    observables: dict[str, float] = field(default_factory=dict, repr=False)
    observable_errors: dict[str, float] = field(default_factory=dict, repr=False)
    flavour_numbers: list[int] | None = field(default=None, repr=False)
    errors_are: str = field(default="sigmas", repr=False, kw_only=True)
    truncation_errors: dict[str, float | None] = field(
        default_factory=dict, repr=False, compare=False, kw_only=True
    )
    methods: dict[str, str | None] = field(
        default_factory=dict, repr=False, compare=False, kw_only=True
    )

    def __post_init__(self) -> None:
        checks.set_frozen(self, methods=self.methods | classical_methods(self.method))
        if self.plaquette is None:
            checks.set_frozen(self, plaquette_error=None)
        if self.flavour_numbers is None and (numbers := flavour_numbers(self.observables)):
            checks.set_frozen(self, flavour_numbers=[*map(round, numbers)])

    def to_dict(self) -> dict[str, Any]:
        """The result as JSON values.

        Returns:
            Every field, by its name; `flavour_numbers` only if flavours were named.
        """
        values = dict(vars(self))
        if self.flavour_numbers is None:
            del values["flavour_numbers"]
        return values

    def _parts(self) -> Parts:
        values = {"plaquette": self.plaquette, "energy": self.energy} | self.observables
        errors = errors_of(self)
        rows = [(n, with_error(v, errors.get(n) or 0)) for n, v in values.items() if v is not None]
        table = beside_truncation_errors(Table(("", self.method), rows), self.truncation_errors)
        remark = "± gives estimated bounds, not standard deviations"
        return [remark, table] if self.errors_are == "bounds" else [table]


def errors_of(found: ReferenceResult) -> dict[str, Any]:
    """The method's own error of each value, by name."""
    main = {"plaquette": found.plaquette_error, "energy": found.energy_error}
    return main | found.observable_errors


def result_of(method: str, found: ByQuantity, errors_are: str = "sigmas") -> ReferenceResult:
    """The result with these values and errors, of which only the energy must be there."""
    values, errors = ({name: pair[k] for name, pair in found.items()} for k in (0, 1))
    main = values.pop("energy"), values.pop("plaquette", None)
    bars = errors.pop("energy"), errors.pop("plaquette", None)
    return ReferenceResult(method, *main, *bars, values, errors, errors_are=errors_are)


def as_now(stored: dict[str, Any]) -> dict[str, Any]:
    """A result's JSON, with what the older files that hold one leave unsaid."""
    return {"errors_are": "bounds" if stored["method"] == "dmrg" else "sigmas"} | stored


def classical_methods(reference: str) -> dict[str, str | None]:
    """The `methods` of a result that no circuit made."""
    return {"ansatz": None, "simulator": None, "reference": reference}


class Reference(ABC):
    """A classical calculation that VQE is compared with. Subclass it, and write `solve`.

    Attributes:
        name: What results call it.
        is_truncated: True if its values are those of the truncation given, whose distance from
            U(1) qlgt then estimates; False if they are of U(1) itself; None if it doesn't say.

    Examples:
        >>> class Frozen(qlgt.Reference):
        ...     name = "frozen"
        ...     def solve(self, ham, observe, seed, progress):
        ...         plaquettes = len(ham.model.lattice.plaquettes)
        ...         return qlgt.ReferenceResult(self.name, -ham.model.beta * plaquettes, 1.0)
        >>> Frozen().solve(qlgt.truncate(qlgt.QED(beta=10)), [], 0, print).energy
        -40.0
    """

    name: ClassVar[str]
    is_truncated: ClassVar[bool | None] = None
    is_eigensolver: ClassVar[bool] = False  # qlgt's own, whose states give the fidelity

    def check(self, ham: Hamiltonian) -> None:  # noqa: B027 (most references fit every problem)
        """Raise an `InputError` if the method doesn't fit a problem, before any work is done.

        Args:
            ham: The truncated problem; `ham.model` is the untruncated one.
        """

    @abstractmethod
    def solve(
        self, ham: Hamiltonian, observe: Sequence[str], seed: int, progress: Progress
    ) -> ReferenceResult:
        """Find the ground state's values. It is called only after all training.

        Args:
            ham: The truncated problem; `ham.model` is the untruncated one.
            observe: The groups of observables that are wanted too. Any may be left out.
            seed: For random choices.
            progress: To be called with an `Event` now and then.

        Returns:
            The values and their errors.
        """

    @staticmethod
    def _applies(model: QED) -> bool:
        """Whether nothing but the model's size could stand in the way."""
        return True

    def _check_unasked(self, ham: Hamiltonian) -> None:
        """Refuse a problem on which "auto" should pass over the method."""
        self.check(ham)


@dataclass(frozen=True)
class Refinable(Reference):
    """A method that runs until the errors in ⟨□⟩ and in the energy are as small as was asked."""

    precision: float | None = None
    energy_precision: float | None = None

    def __post_init__(self) -> None:
        for option, value in self.asked.items():
            checks.positive(option, value)

    @property
    def asked(self) -> dict[str, float]:
        return {option: value for option, value in vars(self).items() if value is not None}

    @property
    def target(self) -> str:
        """What was asked for, in words."""
        asked = " and ".join(f"`{option}` {value:g}" for option, value in self.asked.items())
        return asked or "its usual target"

    @property
    def precisions(self) -> Precision:
        """What was asked for, by quantity."""
        asked = {"plaquette": self.precision, "energy": self.energy_precision}
        return {name: Allowance(error) for name, error in asked.items() if error}

    def budget(self, usual: Effort) -> Budget:
        return Budget(Effort.FOR_A_PRECISION if self.asked else usual)
