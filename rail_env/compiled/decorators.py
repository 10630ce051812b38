"""How the kernels are compiled and cached."""

import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

from numba import njit

Function = TypeVar("Function", bound=Callable[..., Any])
Result = TypeVar("Result")

# Numba notices a change only in the file of the function that it cached, not in the files of those it calls.
# So the cache's name carries a checksum of every file that holds a kernel or a part of one.
_SOURCES = (path.read_bytes() for path in sorted(Path(__file__).parents[1].rglob("*.py")))
_CHECKSUM = zlib.crc32(
    b"".join(
        source for source in _SOURCES if b"rail_env.compiled import" in source or b"from numba" in source
    )
)
# No kernel allocates, so none needs numba's reference counts.
_OPTIONS = {"error_model": "numpy", "no_cfunc_wrapper": True, "_nrt": False}


def kernel(function: Function) -> Function:
    """Compile a function that only other kernels call."""
    return njit(function, no_cpython_wrapper=True, **_OPTIONS)


def entry_point(function: Callable[..., Result]) -> Callable[..., Result]:
    """Compile a kernel that Python calls, with `Packed` tuples. It is cached if any folder is writable."""
    function.__qualname__ += f"_{_CHECKSUM:08x}"
    try:
        return njit(function, nogil=True, cache=True, **_OPTIONS)
    except RuntimeError:
        return njit(function, nogil=True, **_OPTIONS)
