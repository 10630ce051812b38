"""A substation's recorded load against its overload curve."""

from typing import NamedTuple

import numpy as np

from rail_env.basics.arrays import Floats
from rail_env.supply.ratings import Ratings


class Stretch(NamedTuple):
    """Some steps in a row, with the root mean square of their load and the most that the curve allows."""

    first_step: int
    duration_s: float
    load_mva: float
    allowed_mva: float

    @property
    def loading(self) -> float:
        """Above 1 the substation is overloaded, and its rating would have to be so many times as high."""
        return self.load_mva / self.allowed_mva


def worst_stretch(ratings: Ratings, substation: int, load_mva: Floats, step_s: float) -> Stretch:
    """Of all stretches of all lengths in a load by step, the one that lies highest against the curve."""
    highest = int(load_mva.argmax())
    candidates = [slice(highest, highest + 1)]
    for allowance_s in ratings.allowance_s[ratings.substation == substation]:
        candidates.append(_hottest(load_mva**2, allowance_s / step_s))
    stretches = []
    for steps in candidates:
        duration_s = (steps.stop - steps.start) * step_s
        rms_mva = float(np.sqrt(np.mean(load_mva[steps] ** 2)))
        allowed_mva = float(ratings.allowed_mva(substation, duration_s))
        stretches.append(Stretch(steps.start, duration_s, rms_mva, allowed_mva))
    return max(stretches, key=lambda each: each.loading)


def highest_rms_mva(load_mva: Floats, steps: int) -> float:
    """The highest root mean square of a load over so many steps in a row."""
    summed = np.cumsum(np.append(0, load_mva**2))
    return float(np.sqrt((summed[steps:] - summed[:-steps]).max() / steps))


def _hottest(squares: Floats, allowance_steps: float) -> slice:
    """The stretch with the highest Σ squares / (allowance + its steps), by Dinkelbach's method."""
    best = slice(0, 1)
    ratio = 0.0
    while True:
        gained = np.cumsum(np.append(0, squares - ratio))
        stop = int((gained[1:] - np.minimum.accumulate(gained[:-1])).argmax()) + 1
        start = int(gained[:stop].argmin())
        found = squares[start:stop].sum() / (allowance_steps + stop - start)
        if not found > ratio:
            return best
        best = slice(start, stop)
        ratio = found
