"""An overload curve in the terms of a data sheet, and a load held against it stretch by stretch."""

import numpy as np


def allowed_share(overloads, duration_s):
    """The least root mean square of an overload for its time, with the next lower load for the rest."""
    bases = [1, *(share for share, _ in overloads)]
    squares = [
        (share**2 * for_s + base**2 * (duration_s - for_s)) / duration_s
        for (share, for_s), base in zip(overloads, bases, strict=False)
    ]
    return np.sqrt(min([bases[-1] ** 2, *squares]))


def loading(load, overloads, step_s):
    """Of a load by step, in shares of the rating: its highest share of the curve, over every stretch."""
    return max(
        np.sqrt(np.convolve(load**2, np.ones(steps) / steps, "valid").max())
        / allowed_share(overloads, steps * step_s)
        for steps in range(1, len(load) + 1)
    )
