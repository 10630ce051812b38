"""Named tuples of many arrays, handed to kernels as one pointer.

Numba passes a tuple by value, as seven numbers or more for each array in it. With a hundred arrays that costs
microseconds at each call from Python, and most of the time that it takes to compile.
"""

import math
import operator
import struct
import zlib
from functools import cache, reduce
from typing import Any, TypeVar

import numpy as np
from llvmlite import ir
from numba import from_dtype, types
from numba.core.typing.templates import AttributeTemplate, infer_getattr
from numba.extending import (
    NativeValue,
    lower_builtin,
    lower_getattr_generic,
    models,
    register_model,
    type_callable,
    unbox,
)

from rail_env.compiled.decorators import IS_PLAIN
from rail_env.compiled.lowering import DATA, ITEM_SIZE, ITEMS, SHAPE, STRIDES

Value = TypeVar("Value")

_WORD = ir.IntType(64)
_LINE_BYTES = 64


def owned(value: Value) -> Value:
    """A copy of an array, or of a named tuple's arrays, that a kernel may write to.

    Unpickling can give arrays that are read-only, or that lie in a file or in somebody else's buffer.
    """
    if isinstance(value, tuple):
        return value._make(map(owned, value))  # type: ignore[attr-defined]
    if not isinstance(value, np.ndarray):
        return value
    copy: Any = aligned_zeros(value.shape, value.dtype)
    copy[...] = value
    return copy


def aligned_zeros(shape: tuple[int, ...], dtype: Any = float) -> Any:
    """Zeros that start at a cache line."""
    size = math.prod(shape) * np.dtype(dtype).itemsize
    room = np.zeros(size + _LINE_BYTES, np.uint8)
    start = -room.ctypes.data % _LINE_BYTES
    return room[start : start + size].view(dtype).reshape(shape)


class Column(np.ndarray):
    """An array [row, 1]. Both orders describe it, so Fortran's can tell the compiler that it has one lane."""

    LAYOUT = "F"


class Packed:
    """One or more named tuples of one kind, which hold arrays, numbers, and further ones, packed or not.

    A kernel reads the first one's fields by name, and finds the others by index. No array is copied, and
    nothing keeps a kernel from writing to one, so a read-only array is refused.
    """

    def __init__(self, *values: Any) -> None:
        self._values = values
        self._rows = [[Packed(each) if isinstance(each, tuple) else each for each in row] for row in values]
        self._words = np.array(
            [word for row in self._rows for each in row for word in _words_of(each)], np.int64
        )
        self._numba_type_ = _tuple_type(values[0].__class__, *map(_type_of, self._rows[0]))
        self.address = self._words.ctypes.data

    def __reduce__(self) -> tuple[Any, ...]:
        return _unpickled, self._values  # a copy's arrays lie at other addresses

    if IS_PLAIN:  # what the definitions below give a compiled kernel

        def __getattr__(self, name: str) -> Any:
            kind = type(self._values[0])
            fields = dict(zip(kind._fields, self._rows[0], strict=True), kind=kind.__name__)
            if name not in fields:
                raise AttributeError(f"{kind.__name__} has no field {name!r}")
            return fields[name]

        def __getitem__(self, index: int) -> "Packed":
            return Packed(self._values[index])


def _unpickled(*values: Any) -> Packed:
    return Packed(*map(owned, values))


class _PackedType(types.Type):
    def __init__(self, kind: str, fields: tuple[tuple[str, types.Type], ...]) -> None:
        self.kind = kind
        self.fields = dict(fields)
        self.offsets = {}
        self.words = 0
        for name, field in fields:
            self.offsets[name] = self.words
            self.words += 1 + getattr(field, "ndim", 0)
        super().__init__(f"{kind}_{zlib.crc32(repr(fields).encode()):08x}")


def _words_of(field: Any) -> tuple[int, ...]:
    if isinstance(field, np.ndarray):
        if not (field.flags.c_contiguous and field.flags.writeable):
            raise ValueError("a packed array must be C-contiguous and writable; `owned` makes such a copy")
        return field.ctypes.data, *field.shape
    if isinstance(field, float):
        return struct.unpack("q", struct.pack("d", field))
    return (field.address if isinstance(field, Packed) else operator.index(field),)


def _type_of(field: Any) -> types.Type:
    if isinstance(field, np.ndarray):
        return _array_type(field.dtype, field.ndim, Column.LAYOUT if isinstance(field, Column) else "C")
    if isinstance(field, Packed):
        return field._numba_type_
    return types.float64 if isinstance(field, float) else types.int64


@cache
def _tuple_type(kind: Any, *fields: types.Type) -> types.Type:
    return _PackedType(kind.__name__, tuple(zip(kind._fields, fields, strict=True)))


@cache
def _array_type(dtype: np.dtype, dimensions: int, layout: str) -> types.Type:
    return types.Array(from_dtype(dtype), dimensions, layout)


@register_model(_PackedType)
class _PointerModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _PackedType) -> None:
        super().__init__(manager, kind, _WORD.as_pointer())


@unbox(_PackedType)
def _unbox(kind: _PackedType, packed: Any, c: Any) -> NativeValue:
    address = c.pyapi.object_getattr_string(packed, "address")
    pointer = c.builder.bitcast(c.pyapi.long_as_voidptr(address), _WORD.as_pointer())
    c.pyapi.decref(address)
    return NativeValue(pointer)


@infer_getattr
class _FieldTypes(AttributeTemplate):
    key = _PackedType

    def generic_resolve(self, kind: _PackedType, name: str) -> types.Type | None:
        return kind.fields.get(name)


@lower_getattr_generic(_PackedType)
def _read_field(context: Any, builder: Any, kind: _PackedType, pointer: Any, name: str) -> Any:
    field = kind.fields[name]
    start = builder.gep(pointer, [_WORD(kind.offsets[name])])

    def word(n: int, as_type: Any = _WORD) -> Any:
        value = builder.load(builder.bitcast(builder.gep(start, [_WORD(n)]), as_type.as_pointer()))
        # The words never change, so a loop that writes to an array need not read them again.
        value.set_metadata("invariant.load", builder.module.add_metadata([]))
        return value

    if not isinstance(field, types.Array):
        return word(0, context.get_value_type(field))
    item = context.get_data_type(field.dtype)
    shape = [word(1 + axis) for axis in range(field.ndim)]
    strides = [_WORD(context.get_abi_sizeof(item))]
    for length in shape[:0:-1]:
        strides.insert(0, builder.mul(strides[0], length))
    array = context.get_value_type(field)(None)
    array = builder.insert_value(array, word(0, item.as_pointer()), DATA)
    array = builder.insert_value(array, strides[-1], ITEM_SIZE)
    array = builder.insert_value(array, reduce(builder.mul, shape), ITEMS)
    for axis in range(field.ndim):
        array = builder.insert_value(array, shape[axis], [SHAPE, axis])
        array = builder.insert_value(array, strides[axis], [STRIDES, axis])
    return array


@type_callable(operator.getitem)
def _item_type(context: Any) -> Any:
    return lambda kind, index: kind if isinstance(kind, _PackedType) and index == types.int64 else None


@lower_builtin(operator.getitem, _PackedType, types.int64)
def _read_item(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    pointer, index = arguments
    return builder.gep(pointer, [builder.mul(index, _WORD(signature.return_type.words))])
