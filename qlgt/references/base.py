"""What a reference must supply, and its result."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar

from qlgt.hamiltonian.hamiltonian import Hamiltonian
from qlgt.support.display import Table, Tabular, with_error
from qlgt.support.progress import Progress


@dataclass(frozen=True)
class ReferenceResult(Tabular):
    """The ground state's values by a classical method, with one-sigma errors.

    Args:
        method: The reference's name.
        energy: The total energy.
        plaquette: ⟨□⟩.
        energy_error: The error of `energy`.
        plaquette_error: The error of `plaquette`.
        observables: Further values, by name.
        observable_errors: Their errors.

    Examples:
        >>> qlgt.ReferenceResult("weak coupling", energy=-36.6, plaquette=0.957).plaquette_error
        0.0
    """

    method: str
    energy: float
    plaquette: float
    energy_error: float = 0.0
    plaquette_error: float = 0.0
    observables: dict[str, float] = field(default_factory=dict, repr=False)
    observable_errors: dict[str, float] = field(default_factory=dict, repr=False)

    def to_dict(self) -> dict[str, Any]:
        """The result as JSON values.

        Returns:
            Every field, by its name.
        """
        return dict(vars(self))

    def _table(self) -> Table:
        values = {"plaquette": self.plaquette, "energy": self.energy} | self.observables
        errors = {"plaquette": self.plaquette_error, "energy": self.energy_error}
        errors |= self.observable_errors
        rows = [(name, with_error(value, errors.get(name, 0))) for name, value in values.items()]
        return ("", self.method), rows


class Reference(ABC):
    """A classical calculation that VQE is compared with. Subclass it, and write `solve`.

    Attributes:
        name: What results call it.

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
