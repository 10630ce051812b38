"""Names for the array types."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Singles = NDArray[np.float32]
Complexes = NDArray[np.complex128]
Ints = NDArray[np.int64]
Flags = NDArray[np.bool_]

Records = Any
"""An array of the type that `record_type` gives. One of its items is a `Record`."""
Record = Any


def record_type(**fields: type) -> np.dtype[Any]:
    """For an array whose items have these fields as attributes, in kernels and in plain Python alike."""
    return np.dtype((np.record, np.dtype(list(fields.items()), align=True)))
