"""Sixteen single-precision numbers as one value in compiled code.

Numba can't vectorise a loop that pairs entries 1, 2, 4 or 8 apart, as a gate on one of the lowest
qubits does. LLVM turns these operations into whatever vector instructions the processor has.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir  # type: ignore[import-untyped]
from numba import types
from numba.extending import intrinsic, models, overload, register_model

LANES = 16
_VECTOR, _INDEX = ir.VectorType(ir.FloatType(), LANES), ir.IntType(32)
_INDICES = ir.VectorType(_INDEX, LANES)


class _Lanes(types.Type):
    def __init__(self) -> None:
        super().__init__("Lanes")


@register_model(_Lanes)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _VECTOR)


_LANES = _Lanes()
_intrinsic: Any = intrinsic  # its annotations keep the first argument, which callers leave out


def _address(context: Any, builder: Any, kind: Any, given: Any) -> Any:
    array, start = given[:2]
    data = context.make_array(kind)(context, builder, array).data
    return builder.bitcast(builder.gep(data, [start]), _VECTOR.as_pointer())


@_intrinsic
def load(_: Any, array: Any, start: Any) -> Any:
    """The sixteen entries from `start` on, of a contiguous array of float32."""

    def build(context: Any, builder: Any, _: Any, given: Any) -> Any:
        return builder.load(_address(context, builder, array, given), align=4)

    return _LANES(array, start), build


@_intrinsic
def store(_: Any, array: Any, start: Any, value: Any) -> Any:
    def build(context: Any, builder: Any, _: Any, given: Any) -> None:
        builder.store(given[2], _address(context, builder, array, given), align=4)

    return types.void(array, start, value), build


@_intrinsic
def filled(_: Any, value: Any) -> Any:
    def build(_: Any, builder: Any, __: Any, given: Any) -> Any:
        first = builder.insert_element(_VECTOR(ir.Undefined), given[0], _INDEX(0))
        return builder.shuffle_vector(first, first, _INDICES([0] * LANES))

    return _LANES(types.float32), build


@_intrinsic
def flipped(_: Any, value: Any, bit: Any) -> Any:
    """Lane k takes the value of lane k ^ `bit`, which must be a constant."""
    if not isinstance(bit, types.IntegerLiteral):
        return None

    def build(_: Any, builder: Any, __: Any, given: Any) -> Any:
        order = _INDICES([lane ^ bit.literal_value for lane in range(LANES)])
        return builder.shuffle_vector(given[0], given[0], order)

    return _LANES(value, bit), build


@_intrinsic
def first_lane(_: Any, value: Any) -> Any:
    def build(_: Any, builder: Any, __: Any, given: Any) -> Any:
        return builder.extract_element(given[0], _INDEX(0))

    return types.float32(value), build


def _define(function: Callable[..., Any], instruction: str) -> None:
    @_intrinsic
    def apply(_: Any, left: Any, right: Any) -> Any:
        def build(_: Any, builder: Any, __: Any, given: Any) -> Any:
            return getattr(builder, instruction)(*given, flags=["contract"])

        return _LANES(left, right), build

    @overload(function)
    def typed(left, right):  # type: ignore[no-untyped-def]  # Numba compares the two signatures
        return (lambda left, right: apply(left, right)) if left == right == _LANES else None


_define(operator.add, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")
