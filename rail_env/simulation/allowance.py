"""How much delay commands may add to an arrival.

On a line that starves its trains, a command also changes which of them draw together, and so the time that
the supply takes from them later. No rule within a step can foresee that. So the worst delay that low voltage
is found to cause on the line is kept in reserve, and commands get the rest.
"""

import math
import numbers
import warnings
from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np

from rail_env.basics.errors import InputError, InputWarning
from rail_env.compiled.lanes import LANES
from rail_env.simulation.distribution_shifts import Shifts
from rail_env.simulation.episode import Episode
from rail_env.simulation.idle_run import idle_run
from rail_env.simulation.railway_model import RailwayModel

MOST_ALLOWANCE_S = 600
WORTH_A_WARNING_S = 1.0
_TRIED_STEPS = 2**18
_MOST_TRIED = 512
"""Episodes. Trains that seldom meet need many, and a long episode has many meetings."""
_HELD_SHARE = 0.5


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
    reserve_s = _supplys_delay_s(model, shifts, disturbances, max_added_delay_s)
    left_s = max(round(max_added_delay_s - reserve_s, 6), 0.0)
    if max_added_delay_s - left_s >= WORTH_A_WARNING_S:
        warnings.warn(
            f"{model.plan.scenario.name}: low voltage delayed a train by {reserve_s:g} s in trials with idle "
            f"storage, and commands can change whom it hits. So they may use only {left_s:g} s of "
            f"max_added_delay_s, which is {max_added_delay_s:g} s",
            InputWarning,
            stacklevel=4,
        )
    return left_s


@lru_cache(maxsize=8)
def _supplys_delay_s(model: RailwayModel, shifts: Shifts, disturbances: bool, held_s: float) -> float:
    """The worst in some episodes that are always the same, rounded up to 0.1 s."""
    rng = np.random.default_rng(0)
    count = min(_TRIED_STEPS // model.plan.scenario.horizon.steps, _MOST_TRIED)
    worst_s = 0.0
    for first in range(0, max(count, 1), LANES):
        episodes = []
        for n in range(first, first + LANES):
            episode = shifts.draw(model, n % len(model.plan.days), rng, disturbances and n % 4 > 0)
            episodes.append(_held_at_random(model, episode, held_s, rng) if n else episode)
        worst_s = max(worst_s, idle_run(model, episodes).worst_delay_s.max())
    return math.ceil(10 * worst_s) / 10


def _held_at_random(
    model: RailwayModel, episode: Episode, most_s: float, rng: np.random.Generator
) -> Episode:
    """Commands can line up starts that the timetable keeps apart."""
    most_steps = math.ceil(most_s / model.plan.scenario.horizon.step_s)
    count = len(episode.primary)
    steps = rng.integers(0, most_steps + 1, count) * (rng.random(count) < _HELD_SHARE)
    return replace(episode, primary=episode.primary + steps)
