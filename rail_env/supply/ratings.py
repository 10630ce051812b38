"""What substations may carry, and for how long.

A duty is a list of overloads. Each may last its time T on top of the next lower load, its *base*, which for
the lowest is the continuous rating. Heating goes with the square of the load S, so an overload m allows

    ∫ ((S / base)² − 1) dt  ≤  ((m / base)² − 1) T,    its *allowance*,

over any stretch of time. No step may pass the highest overload either. A step needs no history for this, only
each overload's *heat*: the share of its allowance that the worst stretch up to now has used.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from rail_env.basics.arrays import Floats, Ints
from rail_env.compiled import kernel
from rail_env.scenario.duty import overloads_of
from rail_env.scenario.supply import Substation, Supply


class Ratings(NamedTuple):
    """On DC, MVA are MW."""

    rated: Ints
    """The substations that have a rating."""
    peak_mva: Floats
    """By substation: the most in any step, which is infinite without a rating."""
    substation: Ints
    """By overload, as are the next two."""
    base_mva: Floats
    allowance_s: Floats

    def allowed_mva(self, substation: int, duration_s: Any) -> Floats:
        """The overload curve: the highest root mean square of the load over stretches of these lengths."""
        own = self.substation == substation
        by_overload = self.base_mva[own] * np.sqrt(1 + self.allowance_s[own] / np.expand_dims(duration_s, -1))
        return by_overload.min(axis=-1, initial=self.peak_mva[substation])

    def lasting_s(self, substation: int, load_mva: float) -> float:
        """How long a steady load may last, if it is no more than `peak_mva`."""
        heats = (self.substation == substation) & (self.base_mva < load_mva)
        by_overload = self.allowance_s[heats] / ((load_mva / self.base_mva[heats]) ** 2 - 1)
        return float(by_overload.min(initial=np.inf))


def ratings_of(substations: Sequence[Substation], supply: Supply) -> Ratings:
    """Each substation's overloads lie together, the lowest first."""
    peak_mva = np.full(len(substations), np.inf)
    owners = []
    bases_mva = []
    allowances_s = []
    for n, substation in enumerate(substations):
        if substation.rating_mva is None:
            continue
        base = 1.0
        for share, duration_s in overloads_of(substation.duty_in(supply)):
            owners.append(n)
            bases_mva.append(base * substation.rating_mva)
            allowances_s.append(((share / base) ** 2 - 1) * duration_s)
            base = share
        peak_mva[n] = base * substation.rating_mva
    return Ratings(
        rated=np.flatnonzero(np.isfinite(peak_mva)),
        peak_mva=peak_mva,
        substation=np.array(owners, np.int64),
        base_mva=np.array(bases_mva, float),
        allowance_s=np.array(allowances_s, float),
    )


@kernel
def carry(ratings: Ratings, heat: Floats, overload: int, load_mva: float, duration_s: float) -> float:
    """Add a step to an overload's `heat`, which stays from 0 to 1, and return the step's violation.

    That is half the heating for which no allowance was left: about the share by which the load is too high.
    """
    steps_allowed = ratings.allowance_s[overload] / duration_s
    used = heat[overload] + ((load_mva / ratings.base_mva[overload]) ** 2 - 1) / steps_allowed
    heat[overload] = min(max(used, 0.0), 1.0)
    return max(used - 1, 0.0) * steps_allowed / 2
