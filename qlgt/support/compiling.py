"""Numba's compiler, for the kernels. Import it only from a module that is itself loaded late."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

from numba import njit

Function = TypeVar("Function", bound=Callable[..., Any])


def compiler(**options: Any) -> Callable[[Function], Function]:
    """`njit` with these options, cached on disk wherever Numba finds a folder it can write to."""

    def decorate(function: Function) -> Function:
        try:
            return cast(Function, njit(cache=True, **options)(function))
        except RuntimeError:  # no such folder, as in a read-only container
            return cast(Function, njit(**options)(function))

    return decorate
