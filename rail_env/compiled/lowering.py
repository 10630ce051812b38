"""From a kernel's typed statements to LLVM's code, by shorter ways than numba's for the commonest.

Only a negative literal, such as -1, counts from an array's end. Numba tests each index for being negative, on
each axis. That is a tenth of a step's work, and it keeps many loops from using vector instructions. It leaves
the test out for an unsigned index, so each is made one.
"""

import operator
from functools import cache
from typing import Any

from numba import types
from numba.core.lowering import Lower
from numba.np.arrayobj import load_item, store_item

ITEMS, ITEM_SIZE, DATA, SHAPE, STRIDES = range(2, 7)
"""Their places in numba's structure of an array."""


@cache
def signature_of(typing: Any, function: Any, arguments: tuple[Any, ...]) -> Any:
    """Numba would try each of the function's many templates again, wherever it is called."""
    return typing.resolve_function_type(function, arguments, {})


class KernelLower(Lower):
    """For functions that count no references."""

    def lower_getitem(self, kind: Any, expression: Any, array: Any, index: Any, signature: Any) -> Any:
        signature = self._unsigned(index, signature)
        if not self._is_one_item(signature):
            return super().lower_getitem(kind, expression, array, index, signature)
        item = load_item(self.context, self.builder, signature.args[0], self._address(array, index))
        return self.context.cast(self.builder, item, signature.return_type, kind)

    def lower_setitem(self, array: Any, index: Any, value: Any, signature: Any) -> Any:
        signature = self._unsigned(index, signature)
        if not self._is_one_item(signature):
            return super().lower_setitem(array, index, value, signature)
        item = self._as(value, signature.args[0].dtype)
        return store_item(self.context, self.builder, signature.args[0], item, self._address(array, index))

    def lower_binop(self, kind: Any, expression: Any, operation: Any) -> Any:
        """Numba first looks three times for a form with constant operands, which only a power has."""
        if operation in (operator.pow, operator.ipow):
            return super().lower_binop(kind, expression, operation)
        signature = self.fndesc.calltypes[expression]
        typing = self.context.typing_context
        function = typing.resolve_value_type(operation)
        emit = self.context.get_function(function, signature_of(typing, function, signature.args))
        result = emit(self.builder, list(map(self._as, (expression.lhs, expression.rhs), signature.args)))
        return self.context.cast(self.builder, result, signature.return_type, kind)

    def _as(self, variable: Any, kind: Any) -> Any:
        return self.context.cast(self.builder, self.loadvar(variable.name), self.typeof(variable.name), kind)

    def _unsigned(self, index: Any, signature: Any) -> Any:
        array, wanted, *value = signature.args
        if not isinstance(array, types.Array):
            return signature
        return signature.replace(args=(array, _index_type(self.typeof(index.name), wanted), *value))

    def _is_one_item(self, signature: Any) -> bool:
        """Whether it is of a C-contiguous array, with a whole number for each axis, and needs no check."""
        array, index = signature.args[:2]
        if not isinstance(array, types.Array) or array.layout != "C" or self.context.enable_boundscheck:
            return False
        return list(_axes(index)) == array.ndim * [types.uintp]

    def _address(self, array: Any, index: Any) -> Any:
        builder = self.builder
        structure = self.loadvar(array.name)
        kind = self.typeof(index.name)
        offset = None
        for axis, axis_kind in enumerate(_axes(kind)):
            place = self.loadvar(index.name)
            if isinstance(kind, types.BaseTuple):
                place = builder.extract_value(place, axis)
            place = self.context.cast(builder, place, axis_kind, types.intp)
            if axis:
                place = builder.add(
                    builder.mul(offset, builder.extract_value(structure, [SHAPE, axis])), place
                )
            offset = place
        return builder.gep(builder.extract_value(structure, DATA), [offset])


def _axes(index: Any) -> Any:
    return index if isinstance(index, types.BaseTuple) else [index]


def _index_type(given: Any, wanted: Any) -> Any:
    if isinstance(wanted, types.BaseTuple):
        return types.BaseTuple.from_types(list(map(_index_type, given, wanted)))
    from_end = isinstance(given, types.IntegerLiteral) and given.literal_value < 0
    return types.uintp if isinstance(wanted, types.Integer) and not from_end else wanted
