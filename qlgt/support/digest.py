"""A hash of all that an object holds and of the user's code in it, the same in every process."""

import dis
import inspect
import sys
from collections.abc import Iterable, Iterator, Mapping, Set
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from functools import cached_property
from types import CodeType, FunctionType
from typing import Any

from qlgt.support.provenance import fingerprint

_PINNED: ContextVar[dict[int, str] | None] = ContextVar("qlgt_digests", default=None)
_BEFORE_USE: dict[str, str] = {}


def digest(part: object) -> str:
    """It covers private attributes, slots, closures, class attributes, methods and their globals.

    Installed classes and functions count by name. An object's `__getstate__` is respected.
    """
    found = (_PINNED.get() or {}).get(id(part)) or _hash(part, {})
    return _BEFORE_USE.get(found, found)


@contextmanager
def in_use(parts: Iterable[object]) -> Iterator[None]:
    """What the work inside changes in these parts, such as a cache, leaves their digests alone."""
    own = [part for part in parts if not is_installed(type(part))]
    before = {id(part): digest(part) for part in own}
    token = _PINNED.set(before)
    try:
        yield
    finally:
        _PINNED.reset(token)
        _BEFORE_USE.update({_hash(part, {}): before[id(part)] for part in own})


def is_own(part: object) -> bool:
    """Whether a part, such as a basis or an ansatz, is of the user's class and not of qlgt's."""
    return not type(part).__module__.startswith("qlgt.")


def is_installed(named: Any) -> bool:
    """Whether a module, class or function belongs to Python, to qlgt or to an installed package."""
    name = named.__name__ if inspect.ismodule(named) else str(named.__module__)
    if name == "builtins":  # as is all that a bare `exec` defines
        return not any(map(inspect.isfunction, (named, *vars(named).values())))
    place = "" if name == "__main__" else str(getattr(sys.modules.get(name), "__file__", ""))
    return name.partition(".")[0] in {"qlgt", *sys.stdlib_module_names} or "-packages" in place


def _hash(value: Any, seen: dict[int, tuple[object, str]]) -> str:
    """Each object is visited once, and kept in `seen`, so that no other takes its address."""
    if getattr(value, "ndim", None) == 0 and hasattr(value, "item"):
        value = value.item()
    if value is None or type(value) in (bool, int, float, complex, str, bytes):
        return repr(value)
    if id(value) not in seen:
        seen[id(value)] = value, "cycle"
        try:
            hashes = [_hash(part, seen) for part in _parts(value)]
        except Exception:  # what can't be read is taken for something new
            hashes = [object.__repr__(value)]
        hashes = sorted(hashes) if isinstance(value, Set | Mapping) else hashes
        seen[id(value)] = value, fingerprint(hashes)
    return seen[id(value)][1]


def _parts(value: Any) -> Iterable[Any]:
    if type(value) in (list, tuple, set, frozenset):
        return value
    if isinstance(value, Mapping):
        return [*value.items()]
    if inspect.ismodule(value):
        return [value.__name__]
    if isinstance(value, type):
        return _of_class(value)
    if inspect.isfunction(value):
        return _of_function(value)
    if inspect.iscode(value):
        return value.co_code, value.co_consts, value.co_names
    if inspect.ismethod(value):
        return value.__func__, value.__self__
    if isinstance(value, property):
        return [value.fget]
    if isinstance(value, cached_property):
        return [value.func]
    if inspect.getattr_static(value, "__wrapped__", None):  # a class method, or a cache
        return [value.__wrapped__]
    return _of_circuit(value) or _of_instance(value)


def _of_class(kind: type) -> list[Any]:
    """Special methods are left out, since what `__init__` does shows in the instance."""
    members = {
        name: member
        for name, member in ({} if is_installed(kind) else vars(kind)).items()
        if name == "__call__" or not name.startswith(("__", "_abc_"))
        if not inspect.ismemberdescriptor(member)
    }
    return [kind.__qualname__, members, *([] if is_installed(kind) else kind.__bases__)]


def _of_function(function: FunctionType) -> list[Any]:
    held = [function.__qualname__, function.__defaults__, function.__kwdefaults__]
    for cell in function.__closure__ or ():
        with suppress(ValueError):  # it is still empty
            held.append(cell.cell_contents)
    if is_installed(function):
        return held
    steps = [*_steps(function.__code__)]
    read = {step.argval for step in steps if step.opname == "LOAD_GLOBAL"}
    used = {name: function.__globals__.get(name) for name in sorted(read)}
    names = sorted({step.argval for step in steps if step.opcode in dis.hasname})
    modules = [value for value in used.values() if inspect.ismodule(value)]
    imported = [vars(own).get(name) for own in modules if not is_installed(own) for name in names]
    return [*held, function.__code__, used, imported]


def _steps(code: CodeType) -> Iterator[dis.Instruction]:
    yield from dis.get_instructions(code)
    for inner in filter(inspect.iscode, code.co_consts):
        yield from _steps(inner)


def _of_circuit(value: Any) -> list[Any]:
    """Qiskit's circuits, gates and parameters, without their running numbers and random ids."""
    kinds = {kind.__name__ for kind in type(value).__mro__ if "qiskit." in str(kind.__module__)}
    if "QuantumCircuit" in kinds:
        return [value.num_qubits, value.global_phase] + [
            (
                [value.find_bit(bit).index for bit in (*step.qubits, *step.clbits)],
                (step.name, step.params) if step.is_standard_gate() else step.operation,
            )
            for step in value.data
        ]
    if "Instruction" in kinds:
        is_matrix = any(hasattr(entry, "shape") and entry.shape for entry in value.params)
        return [value.params, (not is_matrix and value.definition) or value.name]
    return [str(value)] if kinds & {"ParameterExpression", "ParameterVector"} else []


def _of_instance(value: Any) -> list[Any]:
    """What pickling would keep of it."""
    kind = type(value)
    try:
        recipe = value.__reduce_ex__(4)
    except Exception:  # a lock, a file or the like
        return [kind, object.__getstate__(value) if hasattr(value, "__dict__") else None]
    if isinstance(recipe, str):
        return [recipe]
    _, arguments, state, items, pairs = (*recipe, None, None, None)[:5]
    if isinstance(state, dict):
        state = {
            name: entry
            for name, entry in state.items()
            if not isinstance(getattr(kind, str(name), None), cached_property)
            if not (name == "_id" and is_installed(kind))  # random, in Aer's errors
        }
    return [kind, arguments, state or None, [*(items or ())], [*(pairs or ())]]
