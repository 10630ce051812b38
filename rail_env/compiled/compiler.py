"""The compiler for kernels: numba's, with three changes.

Only a negative literal, such as -1, counts from an array's end. Numba tests each index for being negative, on
each axis. That is a tenth of a step's work, and it keeps many loops from using vector instructions. It leaves
the test out for an unsigned index, so each is made one.

Only entry points get machine code. Numba would optimise each kernel with all that it calls, and so the
innermost once for each level above them, which takes 40 % of the time to compile.

The garbage collector rests meanwhile, since it would search the compiler's many objects again and again.
"""

import gc
from typing import Any

from numba import types
from numba.core.codegen import JITCodeLibrary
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

    def compile_extra(self, function: Any) -> Any:
        was_enabled = gc.isenabled()
        gc.disable()
        try:
            return super().compile_extra(function)
        finally:
            if was_enabled:
                gc.enable()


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

    def run_pass(self, state: Any) -> bool:
        if not state.flags.no_cpython_wrapper:
            return super().run_pass(state)
        state.library = _InnerLibrary(state.targetctx.codegen(), state.func_id.func_qualname)
        state.flags = state.flags.copy()
        state.flags.no_compile = True
        super().run_pass(state)
        handle = object().__dir__  # callers find it by this, in place of machine code. It must be a builtin
        state.targetctx.insert_user_function(handle, state.cr.fndesc, [state.library])
        state.cr = state.cr._replace(cfunc=handle)
        return True


class _InnerLibrary(JITCodeLibrary):
    """The code of a kernel that Python never calls. It is linked into entry points, and optimised there."""

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True
