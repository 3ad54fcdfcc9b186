"""What a register and a basis must supply."""

from abc import ABC, abstractmethod
from collections.abc import Hashable
from dataclasses import dataclass, field
from typing import Any, ClassVar

import numpy as np

from qlgt.model.theory import QED
from qlgt.support import checks
from qlgt.support.errors import InputError, named
from qlgt.support.limits import require_memory
from qlgt.support.types import Array


class Register(ABC):
    """One truncated degree of freedom: the base class for the registers of your own `Basis`.

    Subclass it as a frozen dataclass with the field `levels`. R is the integer flux round a loop,
    and P lowers it: P|R⟩ = |R − 1⟩. Every matrix is a NumPy array of `levels` × `levels`.

    Examples:
        >>> register = qlgt.truncate(qlgt.QED(), qlgt.Electric(1)).registers[0]
        >>> register.value(1).diagonal().tolist()
        [-1.0, 0.0, 1.0]
    """

    levels: int

    @property
    def reference(self) -> int:
        """The level that the vacuum is closest to."""
        return self.levels // 2

    @abstractmethod
    def value(self, power: int) -> Array:
        """The flux R, or a matter site's occupation.

        Args:
            power: 1 or 2.

        Returns:
            R^power, truncated after taking the power.

        Examples:
            >>> register = qlgt.Electric(1).register(qlgt.QED(), 4, False)
            >>> register.value(2).diagonal().tolist()
            [1.0, 0.0, 1.0]
        """

    @abstractmethod
    def lowering(self, power: int) -> Array:
        """The lowering operator P, or a matter site's ψ.

        Args:
            power: A positive whole number.

        Returns:
            P^power, truncated after taking the power.

        Examples:
            >>> register = qlgt.Electric(1).register(qlgt.QED(), 4, False)
            >>> (register.lowering(1) @ register.value_state(1)).tolist()
            [0.0, 1.0, 0.0]
        """

    @abstractmethod
    def value_state(self, value: int) -> Array:
        """A state of definite flux.

        Args:
            value: The flux R.

        Returns:
            The amplitudes ⟨level|R⟩, not normalised: zero if the register can't hold the state.

        Examples:
            >>> register = qlgt.Electric(1).register(qlgt.QED(), 4, False)
            >>> register.value_state(-1).tolist()
            [1.0, 0.0, 0.0]
        """

    def off_centre(self, offset: float) -> "Register":
        """Adapt the register to a state that is not centred on R = 0.

        Args:
            offset: The state's centre, from −½ to ½.

        Returns:
            The register to use; by default this one.

        Examples:
            >>> register = qlgt.Electric(1).register(qlgt.QED(), 4, False)
            >>> register.off_centre(-0.5).levels
            4
        """
        return self


@dataclass(frozen=True)
class Basis(ABC):
    """A way to truncate the gauge field: the base class for a basis of your own.

    Subclass it as a frozen dataclass, write `register`, and pass an instance to `truncate`.
    Results show the class attribute `name`, by default the class's name in lower case.

    Args:
        background: The field that R = 0 stands for: "tree" carries every charge to the origin, and
            "centred" lays the shortest strings between the static charges.

    Examples:
        >>> class WideStrings(qlgt.Basis):
        ...     def register(self, model, stiffness, is_string):
        ...         return qlgt.Electric(2 if is_string else 1).register(model, stiffness, False)
        >>> ham = qlgt.truncate(qlgt.QED(matter=qlgt.Fermions()), WideStrings())
        >>> [register.levels for register in ham.gauge_registers]
        [3, 3, 3, 5, 5]
    """

    name: ClassVar[str]
    _described: ClassVar[tuple[str, ...]] = ()  # the fields that `describe` gives

    background: str = field(default="tree", kw_only=True)

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        cls.name = getattr(cls, "name", cls.__name__.lower())

    def __post_init__(self) -> None:
        checks.set_frozen(self, background=checked_background(self.background))

    @abstractmethod
    def register(self, model: QED, stiffness: float, is_string: bool) -> Register:
        """The register for one loop.

        Args:
            model: The theory, for a basis that depends on the couplings.
            stiffness: The loop's number of links, so that H holds (g²/2)·stiffness·R².
            is_string: Whether the loop winds round the lattice.

        Returns:
            The loop's truncated matrices.

        Examples:
            >>> qlgt.Electric(2).register(qlgt.QED(), stiffness=4, is_string=False).levels
            5
        """

    def describe(self) -> dict[str, Any]:
        """Describe it for results and stored files.

        Returns:
            The settings, under the names of the command line's options.
        """
        return {"basis": self.name} | {name: getattr(self, name) for name in self._described}


def check_register(basis: Basis, register: object) -> None:
    """Refuse a user's register that would give a wrong Hamiltonian or an obscure error."""
    where = f"`basis` {basis.name}"
    if not isinstance(register, Register) or not isinstance(register, Hashable):
        raise InputError(f"{where}: its register must be a qlgt.Register, as a frozen dataclass")
    levels = checks.integer("levels", getattr(register, "levels", None), 2)
    require_levels(where, levels)
    values = {f"value({power})": register.value(power) for power in (1, 2)}
    for call, matrix in (values | {"lowering(1)": register.lowering(1)}).items():
        fits = isinstance(matrix, np.ndarray) and matrix.shape == (levels, levels)
        if not fits or not np.isfinite(matrix).all():
            raise InputError(f"{where}: {call} must be a finite {levels}x{levels} NumPy array")
        if call in values and abs(matrix - matrix.conj().T).max() > 1e-12 * abs(matrix).max():
            raise InputError(f"{where}: {call} must be Hermitian")


def checked_background(value: object) -> str:
    return checks.choice("background", value, ("tree", "centred"), centered="centred")


def require_levels(option: str, levels: int) -> None:
    matrices_held = 40
    require_memory(
        matrices_held * np.dtype(complex).itemsize * levels**2,
        f"{named(option)}: a register of {levels:,} levels",
        "use fewer levels",
    )
