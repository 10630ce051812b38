"""Eight numbers side by side, for kernels. Arithmetic on them uses the processor's vector instructions.

They negate, add, subtract, multiply and divide, with each other and with floats, each lane on its own.
Given `Column`s in place of arrays of eight lanes, the same kernel is compiled for a single lane.
"""

import operator
from collections.abc import Callable
from itertools import product
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core.cgutils import do_boundscheck, get_or_insert_function
from numba.extending import intrinsic, lower_builtin, lower_cast, models, register_model, type_callable

from rail_env.basics.arrays import Floats
from rail_env.compiled.decorators import IS_PLAIN
from rail_env.compiled.packed import Column, aligned_zeros

LANES = 8


def lane_zeros(*shape: int) -> Floats:
    """Zeros with a last axis of lanes, placed so that no row straddles two cache lines."""
    return aligned_zeros((*shape, LANES))


def column_zeros(rows: int) -> Floats:
    """The same with one lane."""
    return aligned_zeros((rows, 1)).view(Column)


def instruction(plain: Callable[..., Any]) -> Callable[[Callable[..., Any]], Any]:
    """Numba's `intrinsic`, with the function that stands for it where nothing is compiled."""
    return lambda definition: plain if IS_PLAIN else intrinsic(definition)


class _LanesType(types.Type):
    def __init__(self, count: int) -> None:
        self.vector = ir.VectorType(ir.DoubleType(), count)
        super().__init__(f"lanes{count}")


def _lanes_in(array: Any) -> _LanesType:
    return _LanesType(1 if array.layout == Column.LAYOUT else LANES)


@register_model(_LanesType)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _LanesType) -> None:
        super().__init__(manager, kind, kind.vector)


@lower_cast(types.Float, _LanesType)
def _broadcast(context: Any, builder: Any, source: Any, target: Any, value: Any) -> Any:
    vector = target.vector(None)
    for lane in range(target.vector.count):
        vector = builder.insert_element(vector, value, ir.IntType(32)(lane))
    return vector


def _address(context: Any, builder: Any, kind: Any, array: Any, row: Any) -> Any:
    fields = context.make_array(kind)(context, builder, array)
    vector = _lanes_in(kind).vector
    if context.enable_boundscheck:
        do_boundscheck(context, builder, row, builder.sdiv(fields.nitems, row.type(vector.count)))
    return builder.gep(builder.bitcast(fields.data, vector.as_pointer()), [row])


class _PlainLanes(np.ndarray):
    """Lanes where nothing is compiled. They are values, so `a += b` must leave other names of `a` alone."""

    def __iadd__(self, other: Any) -> Any:  # type: ignore[misc, override]
        return self + other

    def __isub__(self, other: Any) -> Any:  # type: ignore[misc, override]
        return self - other


@instruction(lambda array, row: array.reshape(-1, array.shape[-1])[row].copy().view(_PlainLanes))
def get(typing: Any, array: Any, row: Any) -> Any:
    """`get(array, row)` is `array[row]` of an array [row, lane]. An array [lane] has the one row 0."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_address(context, builder, array, *arguments), align=8)

    return _lanes_in(array)(array, types.int64), emit


@instruction(lambda array, row, value: np.copyto(array.reshape(-1, array.shape[-1])[row], value))
def put(typing: Any, array: Any, row: Any, value: Any) -> Any:
    """`put(array, row, value)` is `array[row] = value`, for lanes or a float."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        vector = context.cast(builder, arguments[2], value, _lanes_in(array))
        builder.store(vector, _address(context, builder, array, *arguments[:2]), align=8)

    return types.void(array, types.int64, value), emit


def _define(
    functions: list[Callable[..., Any]], operation: Callable[..., Any], for_floats: bool = False
) -> None:
    def result_type(a: Any, b: Any) -> Any:
        others = {a, b} - {types.float64}
        if not others:
            return types.float64 if for_floats else None
        kind = others.pop()
        return kind if isinstance(kind, _LanesType) and not others else None

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pairs = zip(arguments, signature.args, strict=True)
        result = signature.return_type
        return operation(builder, *(context.cast(builder, value, kind, result) for value, kind in pairs))

    for function in functions:
        type_callable(function)(lambda context: result_type)
        for pair in product((_LanesType, types.Float), repeat=2):
            if for_floats or _LanesType in pair:
                lower_builtin(function, *pair)(emit)


@type_callable(operator.neg)
def _negative_type(context: Any) -> Any:
    return lambda value: value if isinstance(value, _LanesType) else None


@lower_builtin(operator.neg, _LanesType)
def _negative(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return builder.fneg(arguments[0])


@instruction(np.sqrt)
def root(typing: Any, value: Any) -> Any:
    """The square root in each lane."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        kind = ir.FunctionType(value.vector, [value.vector])
        name = f"llvm.sqrt.v{value.vector.count}f64"
        return builder.call(get_or_insert_function(builder.module, kind, name), arguments)

    return value(value), emit


@instruction(lambda value, bound: bool(np.any(value < bound)))
def is_any_below(typing: Any, value: Any, bound: Any) -> Any:
    """Whether any lane is below a float."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        bits = builder.bitcast(builder.fcmp_ordered("<", *arguments), ir.IntType(value.vector.count))
        return builder.icmp_unsigned("!=", bits, bits.type(0))

    return types.boolean(value, value), emit


def lower(a: Any, b: Any) -> Any:
    """The lower of two floats, or of two in each lane. It is `b` where either is NaN."""
    return _either(a < b, a, b)


def higher(a: Any, b: Any) -> Any:
    """The higher of two floats, or of two in each lane. It is `b` where either is NaN."""
    return _either(a > b, a, b)


def _either(is_first: Any, first: Any, second: Any) -> Any:
    """A torch tensor chooses by itself, and so keeps its gradient through a `@rule`."""
    return first.where(is_first, second) if hasattr(first, "where") else np.where(is_first, first, second)


def is_above(a: Any, b: Any) -> Any:
    """In each lane, 1 where `a` is above `b`, and else 0."""
    return 1.0 * (a > b)


def rounded_product(a: Any, b: Any) -> Any:
    """A product that never becomes one instruction with a sum, and so rounds alike wherever it is used."""
    return a * b


_FUSED = ("contract",)  # a product and a sum may become one instruction
_define([operator.add, operator.iadd], lambda builder, a, b: builder.fadd(a, b, flags=_FUSED))
_define([operator.sub, operator.isub], lambda builder, a, b: builder.fsub(a, b, flags=_FUSED))
_define([operator.mul], lambda builder, a, b: builder.fmul(a, b, flags=_FUSED))
_define([rounded_product], lambda builder, a, b: builder.fmul(a, b))
_define([operator.truediv], lambda builder, a, b: builder.fdiv(a, b))
_define([lower], lambda builder, a, b: builder.select(builder.fcmp_ordered("<", a, b), a, b), for_floats=True)
_define(
    [higher], lambda builder, a, b: builder.select(builder.fcmp_ordered(">", a, b), a, b), for_floats=True
)
_define(
    [is_above],
    lambda builder, a, b: builder.select(
        builder.fcmp_ordered(">", a, b), a.type([1.0] * a.type.count), a.type(None)
    ),
)
