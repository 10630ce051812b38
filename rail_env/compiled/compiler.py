"""The compiler for kernels: numba's, less what they do not need, which more than halves its time.

- Only the passes run that plain loops over arrays need. So a kernel has no closure, `with` or `raise`.
- A function's signature is looked up once for given arguments, and `lowering` takes short cuts.
- Only entry points get machine code. Numba would link and optimise each kernel with all that it calls, and so
  the innermost once for each level above them.
- The garbage collector rests meanwhile, since it would search the compiler's many objects again and again.
"""

import gc
import operator
import sys
from functools import cache
from graphlib import TopologicalSorter
from typing import Any

from numba import types
from numba.core import typed_passes, untyped_passes
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import CompilerBase
from numba.core.compiler_machinery import PassManager, register_pass

from rail_env.compiled.lowering import KernelLower, signature_of

COMPILING = "rail-env: compiling its simulator for this machine. That takes some seconds, and is then kept."


class Compiler(CompilerBase):
    def define_pipelines(self) -> list[Any]:
        pipeline = PassManager("kernel")
        for step in (
            untyped_passes.TranslateByteCode,
            untyped_passes.FixupArgs,
            untyped_passes.GenericRewrites,
            untyped_passes.ReconstructSSA,
            _Inference,
            typed_passes.PreLowerStripPhis,
            typed_passes.AnnotateTypes,
            _Lowering,
            typed_passes.NoPythonBackend,
        ):
            pipeline.add_pass(step)
        pipeline.finalize()
        return [pipeline]

    def compile_extra(self, function: Any) -> Any:
        _announce()
        was_enabled = gc.isenabled()
        gc.disable()
        try:
            return super().compile_extra(function)
        finally:
            if was_enabled:
                gc.enable()


@cache
def _announce() -> None:
    print(COMPILING, file=sys.stderr, flush=True)


class _Typing:
    """Numba's typing context, with a memory."""

    def __init__(self, context: Any) -> None:
        self._context = context

    def __getattr__(self, name: str) -> Any:
        return getattr(self._context, name)

    def resolve_function_type(self, function: Any, arguments: Any, keywords: Any) -> Any:
        if keywords or isinstance(function, types.Dispatcher):
            return self._context.resolve_function_type(function, arguments, keywords)
        return signature_of(self._context, function, tuple(arguments))

    def resolve_setitem(self, *arguments: Any) -> Any:
        return signature_of(self._context, operator.setitem, arguments)


@register_pass(mutates_CFG=True, analysis_only=False)
class _Inference(typed_passes.NopythonTypeInference):
    _name = "rail_env_inference"

    def run_pass(self, state: Any) -> bool:
        context = state.typingctx
        state.typingctx = _Typing(context)
        try:
            return super().run_pass(state)
        finally:
            state.typingctx = context


@register_pass(mutates_CFG=True, analysis_only=False)
class _Lowering(typed_passes.NativeLowering):
    _name = "rail_env_lowering"
    lowering_class = KernelLower

    def run_pass(self, state: Any) -> bool:
        if not state.flags.no_cpython_wrapper:
            state.library = _EntryLibrary(state.targetctx.codegen(), state.func_id.func_qualname)
            state.library.enable_object_caching()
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

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def finalize(self) -> None:
        self._finalized = True

    def _get_module_for_linking(self) -> Any:
        """For a caller that numba's own compiler builds."""
        module = super()._get_module_for_linking().clone()
        _link_callees(self, module)
        return module


class _EntryLibrary(JITCodeLibrary):
    """It is optimised once. Numba would do that twice, first to find reference counts that it can drop."""

    def finalize(self) -> None:
        _link_callees(self, self._final_module)
        self._linking_libraries.clear()
        super().finalize()

    def _optimize_final_module(self) -> None:
        passes, builder = self._codegen._module_pass_manager()
        passes.run(self._final_module, builder)


def _link_callees(caller: Any, module: Any) -> None:
    """Each one once. The linker takes only what is called already, so callers must come first."""
    callees = {caller: caller._linking_libraries}
    waiting = list(caller._linking_libraries)
    while waiting:
        library = waiting.pop()
        if isinstance(library, _InnerLibrary) and library not in callees:
            callees[library] = library._linking_libraries
            waiting += library._linking_libraries
    *callees_first, _ = TopologicalSorter(callees).static_order()
    for library in reversed(callees_first):
        module.link_in(JITCodeLibrary._get_module_for_linking(library), preserve=True)
