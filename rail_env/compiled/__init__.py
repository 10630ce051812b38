"""What the numba kernels are built with: their decorators, their arguments, and numbers side by side.

With `NUMBA_DISABLE_JIT=1` each part has a plain form, so that a debugger can step through any kernel.
"""

from rail_env.compiled.decorators import ByKind, entry_point, inlined, kernel, rule

__all__ = ["ByKind", "entry_point", "inlined", "kernel", "rule"]
