"""Adam, turned for each matrix into the axes along which its gradients vary.

The method is that of Vyas and others, "SOAP: Improving and Stabilizing Shampoo using Adam". A meter's
features move together, and plain Adam learns slowly what sets them apart.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from rail_env.basics.arrays import Floats

MOMENTUM = 0.9
MEMORY = 0.99
"""Of the squared gradients."""
AXES_MEMORY = 0.98
TURN_EVERY = 10
WARM_UP = 20
"""The steps over which the rate rises from 0."""
CLIP = 1.5
"""A gradient is cut to this many times the median length of the last `RECENT`."""
RECENT = 50


class Optimiser:
    """For weights of these shapes. It does not depend on the gradients' unit."""

    def __init__(self, shapes: Sequence[tuple[int, ...]]) -> None:
        self.state: dict[str, Any] = {"count": 0, "lengths": [], "moments": list(map(_no_moments, shapes))}
        """All that it remembers. It holds no class of ours, so that a checkpoint outlasts them."""

    def moves(self, gradients: Sequence[Floats], rate: float) -> list[Floats]:
        """What to add to each array of weights."""
        state = self.state
        state["count"] += 1
        length = float(np.sqrt(sum(np.square(each).sum() for each in gradients)))
        state["lengths"] = [*state["lengths"][1 - RECENT :], length]
        kept = min(CLIP * float(np.median(state["lengths"])) / length, 1) if length else 0
        rate *= min(state["count"] / WARM_UP, 1)
        return [
            -rate * _direction(moments, kept * gradient, state["count"])
            for moments, gradient in zip(state["moments"], gradients, strict=True)
        ]


def _no_moments(shape: tuple[int, ...]) -> dict[str, Any]:
    return {"mean": np.zeros(shape), "square": np.zeros(shape), "rows": 0.0, "columns": 0.0}


def _direction(moments: dict[str, Any], gradient: Floats, count: int) -> Floats:
    """An array that is no matrix gets plain Adam."""
    moments["mean"] += (1 - MOMENTUM) * (gradient - moments["mean"])
    mean = moments["mean"] / (1 - MOMENTUM**count)
    if gradient.ndim != 2:
        return mean / _size(moments["square"], gradient, count)
    moments["rows"] = AXES_MEMORY * moments["rows"] + gradient @ gradient.T
    moments["columns"] = AXES_MEMORY * moments["columns"] + gradient.T @ gradient
    if count % TURN_EVERY == 1:
        moments["axes"] = [np.linalg.eigh(moments[side]).eigenvectors for side in ("rows", "columns")]
    rows, columns = moments["axes"]
    turned = rows.T @ mean @ columns / _size(moments["square"], rows.T @ gradient @ columns, count)
    return rows @ turned @ columns.T


def _size(square: Floats, gradient: Floats, count: int) -> Floats:
    """Axes along which nothing has varied hold only rounding errors, which the floor keeps small."""
    square += (1 - MEMORY) * (gradient**2 - square)
    size = np.sqrt(square / (1 - MEMORY**count))
    return size + 1e-6 * size.max() + 1e-300
