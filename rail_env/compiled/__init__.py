"""What the numba kernels are built with: their decorators, their arguments, and numbers side by side."""

from rail_env.compiled.decorators import entry_point, kernel

__all__ = ["entry_point", "kernel"]
