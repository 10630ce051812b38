"""Whether a step is too long. Its mean load cancels braking against acceleration that comes seconds later."""

import datetime as dt
import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from experiments.onboarding.guesses.systems import RULES
from rail_env import Plan
from rail_env.simulation.episode import as_modelled
from rail_env.simulation.railway_model import model_of
from rail_env.simulation.replay import Trace, replay

_MOST_IMPORT_HIDDEN = 0.03
_MOST_SURPLUS_HIDDEN = 0.1
_LEAST_SURPLUS = 0.05  # of the import; less does not matter


def busiest_hour(trace: Trace, step_s: int) -> slice:
    """The steps of the horizon's hour in which trains draw the most."""
    draw_mw = trace.loads.draw_mw.sum(axis=1)
    steps = min(math.ceil(3600 / step_s), len(draw_mw))
    first = max(range(0, len(draw_mw) - steps + 1, steps), key=lambda n: draw_mw[n : n + steps].sum())
    return slice(first, first + steps)


def doubtful_step(plan: Plan, trace: Trace) -> Iterator[str]:
    """What a long step hides, found by running the busiest hour of the plan's first day in short ones.

    The trains of `trace` must keep their profiles, since the hour cannot take over their delays.
    """
    step_s = plan.scenario.horizon.step_s
    converged_s = RULES[plan.scenario.supply.system].step_s
    if step_s <= converged_s:
        return
    short_s = max(each for each in range(1, converged_s + 1) if step_s % each == 0)
    hour = busiest_hour(trace, step_s)
    finer = _in_short_steps(plan, hour, short_s)
    exact = replay(finer, as_modelled(model_of(finer).punctual(0))).outcome
    surplus_mwh = exact.burnt_mwh + exact.export_mwh
    if not exact.import_mwh or surplus_mwh < _LEAST_SURPLUS * exact.import_mwh:
        return
    import_hidden = 1 - trace.info["import_mwh"][hour].sum() / exact.import_mwh
    surplus_hidden = 1 - (trace.info["burnt_mwh"] + trace.info["export_mwh"])[hour].sum() / surplus_mwh
    if import_hidden > _MOST_IMPORT_HIDDEN or surplus_hidden > _MOST_SURPLUS_HIDDEN:
        yield (
            f"horizon.step_s: beside steps of {short_s} s, those of {step_s} s hide "
            f"{100 * import_hidden:.0f} % of the busiest hour's import, and {100 * surplus_hidden:.0f} % of "
            f"the braking energy that storage could take; set it to {converged_s}"
        )


def _in_short_steps(plan: Plan, part: slice, short_s: int) -> Plan:
    horizon = plan.scenario.horizon
    day = plan.days[0]
    arrays: dict[str, Any] = {
        name: np.repeat(value[part], horizon.step_s // short_s, axis=0)
        for name, value in vars(day).items()
        if isinstance(value, np.ndarray)
    }
    later_s = part.start * horizon.step_s
    day = replace(
        day, start=day.start + dt.timedelta(seconds=later_s), start_s=day.start_s + later_s, **arrays
    )
    duration_h = (part.stop - part.start) * horizon.step_h
    horizon = horizon.model_copy(update={"start": day.start_s, "duration_h": duration_h, "step_s": short_s})
    railway = plan.railway.under(plan.scenario.model_copy(update={"horizon": horizon}))
    return Plan(railway, plan.runs, (), (day,))
