"""How the kernels are compiled and cached."""

from collections.abc import Callable
from functools import wraps
from typing import Any, TypeVar

import numpy as np
from numba import config, njit
from numba.extending import overload, register_jitable

from rail_env.compiled.checksum import checksum, note_implementation, note_kernel
from rail_env.compiled.compiler import Compiler

Function = TypeVar("Function", bound=Callable[..., Any])
Result = TypeVar("Result")

IS_PLAIN = bool(config.DISABLE_JIT)
# No kernel allocates, so none needs numba's reference counts.
_OPTIONS = {"error_model": "numpy", "no_cfunc_wrapper": True, "_nrt": False, "pipeline_class": Compiler}


def kernel(function: Function) -> Function:
    """Compile a function that only other kernels call."""
    note_kernel(function)
    # Left unset, `forceinline` would be inherited from whichever caller happens to be compiled first.
    return njit(function, no_cpython_wrapper=True, forceinline=False, **_OPTIONS)


def inlined(function: Function) -> Function:
    """A kernel that is copied into its callers, since it is called too often for so little work."""
    note_kernel(function)
    return njit(function, no_cpython_wrapper=True, forceinline=True, **_OPTIONS)


def rule(function: Function) -> Function:
    """A function that kernels call on numbers, and that Python calls as it is, on whole arrays."""
    note_kernel(function)
    return register_jitable(**_OPTIONS)(function)


def entry_point(function: Callable[..., Result]) -> Callable[..., Result]:
    """Compile a kernel that Python calls, with `Packed` tuples. It is cached if any folder is writable."""
    if IS_PLAIN:
        return np.errstate(all="ignore")(function)  # idle lanes divide by zero, which compiled code ignores
    note_kernel(function)
    function.__qualname__ += f"_{checksum(function.__module__):08x}"
    try:
        return njit(function, nogil=True, cache=True, **_OPTIONS)
    except RuntimeError:
        return njit(function, nogil=True, **_OPTIONS)


class ByKind:
    """An interface for kernels. The class of a call's first argument picks the implementation.

    The choice is made as the caller compiles, so it costs nothing in a step.
    """

    def __init__(self) -> None:
        self._declarations: dict[str, Any] = {}
        self._kernels: dict[tuple[str, str], Any] = {}
        self._defaults: dict[str, Any] = {}

    def declare(self, declaration: Function) -> Function:
        """Declare a kernel that each kind must implement."""
        name = declaration.__name__
        self._declarations[name] = declaration

        @wraps(declaration)
        def call(first: Any, *others: Any) -> Any:
            return self._kernels[first.kind, name](first, *others)

        overload(call, strict=False, jit_options=_OPTIONS)(
            lambda first, *others: self._kernels[first.kind, name].py_func
        )
        return call  # type: ignore[return-value]

    def optional(self, default: Function) -> Function:
        """Declare a kernel that a kind may leave out, and then gets this one."""
        self._defaults[default.__name__] = kernel(default)
        return self.declare(default)

    def implement(self, kind: type, **kernels: Callable[..., Any]) -> None:
        """Give a `@kernel` for each declaration, for a first argument that is a packed `kind`."""
        kernels = self._defaults | kernels
        if kernels.keys() != self._declarations.keys():
            raise TypeError(f"{kind.__name__} must implement just {', '.join(sorted(self._declarations))}")
        for name, implementation in kernels.items():
            self._kernels[kind.__name__, name] = implementation
            note_implementation(self._declarations[name], implementation)
