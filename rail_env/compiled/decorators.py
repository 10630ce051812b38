"""How the kernels are compiled and cached."""

import sys
import zlib
from collections.abc import Callable
from functools import cache, wraps
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
from numba import config, njit
from numba.extending import overload, register_jitable

from rail_env.compiled.indexing import Compiler

Function = TypeVar("Function", bound=Callable[..., Any])
Result = TypeVar("Result")

IS_PLAIN = bool(config.DISABLE_JIT)
# No kernel allocates, so none needs numba's reference counts.
_OPTIONS = {"error_model": "numpy", "no_cfunc_wrapper": True, "_nrt": False, "pipeline_class": Compiler}


def kernel(function: Function) -> Function:
    """Compile a function that only other kernels call."""
    return njit(function, no_cpython_wrapper=True, **_OPTIONS)


def inlined(function: Function) -> Function:
    """A kernel that is copied into its callers, since it is called too often for so little work."""
    return njit(function, no_cpython_wrapper=True, forceinline=True, **_OPTIONS)


def rule(function: Function) -> Function:
    """A function that kernels call on numbers, and that Python calls as it is, on whole arrays."""
    return register_jitable(**_OPTIONS)(function)


def entry_point(function: Callable[..., Result]) -> Callable[..., Result]:
    """Compile a kernel that Python calls, with `Packed` tuples. It is cached if any folder is writable."""
    if IS_PLAIN:
        return np.errstate(all="ignore")(function)  # idle lanes divide by zero, which compiled code ignores
    for package in sorted({"rail_env", function.__module__.partition(".")[0]}):
        function.__qualname__ += f"_{_checksum(package):08x}"
    try:
        return njit(function, nogil=True, cache=True, **_OPTIONS)
    except RuntimeError:
        return njit(function, nogil=True, **_OPTIONS)


class ByKind:
    """An interface for kernels. The class of a call's first argument picks the implementation.

    The choice is made as the caller compiles, so it costs nothing in a step.
    """

    def __init__(self) -> None:
        self._names: set[str] = set()
        self._kernels: dict[tuple[str, str], Any] = {}
        self._defaults: dict[str, Any] = {}

    def declare(self, declaration: Function) -> Function:
        name = declaration.__name__
        self._names.add(name)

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
        if kernels.keys() != self._names:
            raise TypeError(f"{kind.__name__} must implement just {', '.join(sorted(self._names))}")
        self._kernels |= {(kind.__name__, name): each for name, each in kernels.items()}


@cache
def _checksum(package: str) -> int:
    """Of a whole package, since a kernel may take a constant from any file and numba watches only one."""
    folders = getattr(sys.modules.get(package), "__path__", ())
    paths = sorted(path for folder in folders for path in Path(folder).rglob("*.py"))
    return zlib.crc32(b"".join(path.read_bytes() for path in paths if path.is_file()))
