"""How far a truncation is from U(1), and how many states a given accuracy takes."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from qlgt.bases.adapted import Adapted
from qlgt.bases.electric import Electric
from qlgt.bases.magnetic import Magnetic
from qlgt.bases.register import Basis
from qlgt.exact.spectrum import plaquette_of
from qlgt.hamiltonian.hamiltonian import Hamiltonian, assemble, require_hamiltonian
from qlgt.model.theory import QED
from qlgt.support import checks
from qlgt.support.display import Parts, Table, Tabular
from qlgt.support.errors import ConvergenceError, InputError
from qlgt.support.uncertain import Allowance, Uncertain
from qlgt.truncation.error_estimate import excesses
from qlgt.truncation.fewest_qubits import LEVEL_COUNTS
from qlgt.truncation.question import ON_REQUEST, Question, affordable_states
from qlgt.truncation.truncate import truncate
from qlgt.truncation.wells import SMALL_DIMENSION


@dataclass(frozen=True)
class TruncationError(Tabular):
    """How far a truncation's ⟨□⟩ is from that of U(1).

    Attributes:
        plaquette: ⟨□⟩ in the truncation.
        reference: ⟨□⟩ in the untruncated theory.
        error: |plaquette − reference| plus the reference's uncertainty: an estimate from above.
    """

    plaquette: float
    reference: float
    error: float

    @property
    def relative(self) -> float:
        """The error as a share of ⟨□⟩."""
        return self.error / abs(self.reference) if self.reference else float(bool(self.error))

    @property
    def relative_to_one_minus(self) -> float:
        """The error as a share of 1 − ⟨□⟩, which is the stricter test at weak coupling."""
        return self.error / max(1 - self.reference, 1e-16)

    def __repr__(self) -> str:
        return f"<TruncationError: {self.error:.2g} in a plaquette of {self.reference:.7g}>"

    def _parts(self) -> Parts:
        names = (*vars(self), "relative", "relative_to_one_minus")
        return [Table(("quantity", "value"), [(name, getattr(self, name)) for name in names])]


@dataclass(frozen=True)
class StateCounts(Tabular):
    """The fewest states that give ⟨□⟩ to a given accuracy; None where no cutoff tried does.

    Each magnetic strategy uses the electric basis where that needs fewer states.

    Attributes:
        beta: The coupling 1/g².
        accuracy: The relative error allowed.
        electric: States in the electric basis.
        fixed_group: States in the magnetic basis of Z_N, with all N levels kept (l = L).
        scaled_group: States in the magnetic basis with the automatic resolution.
        adapted: States in the adapted basis.
    """

    beta: float
    accuracy: float
    electric: int | None
    fixed_group: int | None
    scaled_group: int | None
    adapted: int | None

    def _parts(self) -> Parts:
        return [counts_table([self])]


def counts_table(counts: Sequence[StateCounts]) -> Table:
    header = [name.replace("_", " ") for name in vars(counts[0])]
    return Table(header, [[*vars(own).values()] for own in counts], 4)


def require_plaquettes(model: QED, subject: str) -> None:
    if not model.lattice.planes:
        remedy = "scan over `cutoff`, or use `accuracy`, which there bounds the condensate"
        if not model.formulation.gauge_count:
            remedy = "this one is not truncated at all, so there is nothing to converge"
        raise InputError(
            f"`lattice` {model.lattice}: {subject} needs plaquettes, and a chain has none; {remedy}"
        )


def converged_plaquette(model: QED) -> Uncertain:
    """⟨□⟩ in U(1), as precisely as a few seconds allow."""
    # Beside a value of zero, the excess is minus the value in U(1).
    ham, wanted = assemble(model, Electric(1)), {"plaquette": Allowance()}
    question = Question(ham, wanted, affordable_states(ON_REQUEST), {"plaquette": 0.0})
    return excesses(question)["plaquette"].below(0.0)


def truncation_error(ham: Hamiltonian) -> TruncationError:
    """Estimate the error in the ground state's ⟨□⟩ against the untruncated theory.

    The estimate is |⟨□⟩ − ⟨□⟩_U(1)| plus the uncertainty of ⟨□⟩_U(1).

    Args:
        ham: The truncated Hamiltonian.

    Returns:
        Both values of ⟨□⟩, and the absolute and relative errors.

    Examples:
        >>> model = qlgt.QED(qlgt.Lattice(2, 2, "open"), beta=1)
        >>> found = qlgt.truncation_error(qlgt.truncate(model, qlgt.Electric(1)))
        >>> print(f"{found.relative:.1%}")
        2.3%
    """
    require_hamiltonian(ham)
    require_plaquettes(ham.model, "the truncation error")
    value, reference = plaquette_of(ham), converged_plaquette(ham.model)
    return TruncationError(value, reference.value, reference.below(value).bound)


def states_needed(model: QED, accuracy: float = 0.01, *, of_one_minus: bool = False) -> StateCounts:
    """Count the states that each basis needs for ⟨□⟩, as in Table 1 of Haase et al.

    Args:
        model: The theory, at the coupling of interest.
        accuracy: The error allowed, relative to ⟨□⟩.
        of_one_minus: Take the error relative to 1 − ⟨□⟩, the stricter test at weak coupling.

    Returns:
        The fewest states in each basis.

    Examples:
        >>> qlgt.states_needed(qlgt.QED(qlgt.Lattice(2, 2, "open"), beta=1)).electric
        5
    """
    accuracy = checks.positive("accuracy", accuracy)
    require_plaquettes(model, "the count of states")
    reference = converged_plaquette(model)
    allowed = accuracy * abs(1 - reference.value if of_one_minus else reference.value)
    if reference.doubt > allowed / 2:
        raise ConvergenceError(
            f"the reference ⟨□⟩ is only known to {reference.doubt:.1e}, "
            f"too little to count states at `accuracy` {accuracy:g}"
        )

    def fewest(basis_of: Callable[[int], Basis], sizes: range) -> int | None:
        for levels in sizes:
            untuned = assemble(model, Adapted(levels, background="tree"))
            if levels > 5 and untuned.dimension > SMALL_DIMENSION:
                break
            ham = truncate(model, basis_of(levels))
            if abs(plaquette_of(ham) - reference.value) <= allowed:
                return ham.dimension
        return None

    odd = range(3, LEVEL_COUNTS[-1], 2)
    electric = fewest(lambda n: Electric(n // 2), odd)
    fixed, scaled = (
        min(filter(None, (electric, fewest(basis_of, odd))), default=None)
        for basis_of in (lambda n: Magnetic(n // 2, n // 2), lambda n: Magnetic(n // 2))
    )
    return StateCounts(model.beta, accuracy, electric, fixed, scaled, fewest(Adapted, range(2, 10)))
