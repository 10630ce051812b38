"""How the numba kernels are compiled, cached and called."""

import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

from numba import njit, types
from numba.experimental import structref

Function = TypeVar("Function", bound=Callable[..., Any])

# Numba notices a change only in the file of the function that it cached, not in the files of those it calls.
# So the cache's name carries a checksum of every file that holds a kernel.
_SOURCES = (path.read_bytes() for path in sorted(Path(__file__).parent.rglob("*.py")))
_CHECKSUM = zlib.crc32(b"".join(source for source in _SOURCES if b"rail_env.compiled import" in source))


def kernel(function: Function) -> Function:
    """Compile a function that only other kernels call. It may not allocate, which spares reference counts."""
    options = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, "_nrt": False}
    return njit(function, error_model="numpy", **options)


def entry_point(function: Function) -> Function:
    """Compile a kernel that Python calls. It is cached on disk where there is a place to write."""
    function.__qualname__ += f"_{_CHECKSUM:08x}"
    options = {"error_model": "numpy", "nogil": True, "no_cfunc_wrapper": True}
    try:
        return njit(function, cache=True, **options)
    except RuntimeError:
        return njit(function, **options)


@structref.register
class _HandleType(types.StructRef):
    pass


class Handle(structref.StructRefProxy):
    """A tuple of many arrays that is converted once, not at each call. A kernel reads it as `.value`."""

    value: Any


structref.define_proxy(Handle, _HandleType, ["value"])


@entry_point
def handle_of(value: tuple[Any, ...]) -> Handle:
    return Handle(value)
