"""How much delay commands may add to an arrival.

On a line that starves its trains, a command also changes which of them draw together, and so the time that
the supply takes from them later. No rule within a step can foresee that. So the worst delay that low voltage
causes on the line is kept in reserve, and commands get the rest.
"""

import math
import numbers
import warnings
from functools import lru_cache
from typing import Any

import numpy as np

from rail_env.basics.errors import InputError, InputWarning
from rail_env.compiled.lanes import LANES
from rail_env.simulation.distribution_shifts import Shifts
from rail_env.simulation.idle_run import idle_run
from rail_env.simulation.railway_model import RailwayModel

MOST_ALLOWANCE_S = 600
WORTH_A_WARNING_S = 1.0


def checked_delay_s(name: str, given: Any) -> float:
    """A user's `max_added_delay_s`, under the name by which it was given."""
    is_number = isinstance(given, numbers.Real) and not isinstance(given, bool)
    if not is_number or not 0 <= given <= MOST_ALLOWANCE_S:
        raise InputError(f"{name} is {given!r:.80}; it must be a number from 0 to {MOST_ALLOWANCE_S}")
    return float(given)


def allowance_left_s(
    max_added_delay_s: float, model: RailwayModel, shifts: Shifts, disturbances: bool
) -> float:
    """What commands may use of it, with a warning if that is noticeably less."""
    reserve_s = _supplys_delay_s(model, shifts, disturbances)
    left_s = max(max_added_delay_s - reserve_s, 0.0)
    if max_added_delay_s - left_s >= WORTH_A_WARNING_S:
        warnings.warn(
            f"{model.plan.scenario.name}: low voltage delays trains by up to {reserve_s:g} s with idle "
            f"storage, and commands can change whom it hits. So they may use only {left_s:g} s of "
            f"max_added_delay_s, which is {max_added_delay_s:g} s",
            InputWarning,
            stacklevel=4,
        )
    return left_s


@lru_cache(maxsize=4)
def _supplys_delay_s(model: RailwayModel, shifts: Shifts, disturbances: bool) -> float:
    """The worst in a punctual episode and seven others, which are always the same, rounded up to 0.1 s."""
    rng = np.random.default_rng(0)
    days = len(model.plan.days)
    episodes = [shifts.draw(model, n % days, rng, disturbances and n > 0) for n in range(LANES)]
    return math.ceil(10 * idle_run(model, episodes).worst_delay_s.max()) / 10
