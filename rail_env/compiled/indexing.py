"""The compiler for kernels, in which only a negative literal, such as -1, counts from an array's end.

Numba tests each index for being negative, on each axis. That is a tenth of a step's work, and it keeps many
loops from using vector instructions. It leaves the test out for an unsigned index, so each is made one.
"""

from typing import Any

from numba import types
from numba.core.compiler import CompilerBase, DefaultPassBuilder
from numba.core.compiler_machinery import register_pass
from numba.core.lowering import Lower
from numba.core.typed_passes import NativeLowering


class Compiler(CompilerBase):
    def define_pipelines(self) -> list[Any]:
        pipeline = DefaultPassBuilder.define_nopython_pipeline(self.state)
        pipeline.passes = [
            (_Lowering if step is NativeLowering else step, title) for step, title in pipeline.passes
        ]
        pipeline.finalize()
        return [pipeline]


class _Lower(Lower):
    def lower_getitem(self, kind: Any, expression: Any, array: Any, index: Any, signature: Any) -> Any:
        return super().lower_getitem(kind, expression, array, index, self._unsigned(index, signature))

    def lower_setitem(self, array: Any, index: Any, value: Any, signature: Any) -> Any:
        return super().lower_setitem(array, index, value, self._unsigned(index, signature))

    def _unsigned(self, index: Any, signature: Any) -> Any:
        array, wanted, *value = signature.args
        if not isinstance(array, types.Array):
            return signature
        return signature.replace(args=(array, _index_type(self.typeof(index.name), wanted), *value))


def _index_type(given: Any, wanted: Any) -> Any:
    if isinstance(wanted, types.BaseTuple):
        return types.BaseTuple.from_types(list(map(_index_type, given, wanted)))
    from_end = isinstance(given, types.IntegerLiteral) and given.literal_value < 0
    return types.uintp if isinstance(wanted, types.Integer) and not from_end else wanted


@register_pass(mutates_CFG=True, analysis_only=False)
class _Lowering(NativeLowering):
    _name = "rail_env_lowering"
    lowering_class = _Lower
