"""What a controller follows through a whole day: the best dispatch of a punctual day of each type."""

import pickle
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from experiments.year.schedule import Dates, season_of
from planning.days import Forecasts
from planning.dispatch.load_case import LoadCase
from planning.dispatch.optimise import estimate
from planning.dispatch.problem import problem_of, sites_of
from planning.load_cases import ServiceDays
from rail_env import Plan
from rail_env.scenario.peak_keys import observed_charge
from rail_env.simulation.replay import replay
from rail_env.storage.units import Unit

REFERENCES = ("grid_mw", "soc", "power_mw", "reactive_mvar")
"""The fields of a `Day` that hold its dispatch."""
_FORECASTS = ("price_per_mwh", "clear_sky_w_m2", "clearness")
_DC_STEP_S = 20
"""On DC the dispatch problem merges few steps, so a whole day is solved on steps of up to this length."""


def typical_days(
    service: ServiceDays, forecasts: Forecasts, day_type: str, dates: Dates, seasons: Sequence[int]
) -> Plan:
    """The day type's plan, with the prices and the sun of a typical date in each season."""
    typical = [date for date in dates[:366] if service.type_on(date) == day_type] or dates
    typical = [date for date in typical if service.week[date.weekday()] == day_type] or typical
    typical = [date for date in typical if date.weekday() < 5] or typical
    days = []
    for season in seasons:
        within = [date for date in typical if season_of(service.scenario.tariff, date.month) == season]
        within = within or typical
        days.append(forecasts.day(within[len(within) // 2], service.scenario.horizon.start))
    return replace(service.plan_of(day_type), days=tuple(days))


def with_references(plan: Plan, units: Sequence[Unit]) -> bytes:
    """The plan with this storage and each day's dispatch. It is pickled, so that workers can cache by it."""
    plan = plan.with_units(units)
    merged = _steps_to_merge(plan)
    coarse = _on_longer_steps(plan, merged)
    days = []
    for n, day in enumerate(plan.days):
        case = LoadCase.punctual(coarse, n)
        power_mw = estimate(problem_of(case, sites_of(units))).power_mw if units else None
        trace = replay(coarse, case.episodes[0], power_mw)
        days.append(replace(day, **{name: getattr(trace, name).repeat(merged, 0) for name in REFERENCES}))
    return pickle.dumps(replace(plan, days=tuple(days)))


def _steps_to_merge(plan: Plan) -> int:
    """As many as fit in `_DC_STEP_S`, and divide the day and every peak's window."""
    scenario = plan.scenario
    if not scenario.supply.is_dc:
        return 1
    step_s = scenario.horizon.step_s
    windows = [charge.window_s // step_s for charge in (observed_charge(scenario), *scenario.tariff.demand)]
    common = np.gcd.reduce([scenario.horizon.steps, *windows])
    return max((n for n in range(1, _DC_STEP_S // step_s + 1) if common % n == 0), default=1)


def _on_longer_steps(plan: Plan, merged: int) -> Plan:
    if merged == 1:
        return plan
    horizon = plan.scenario.horizon.model_copy(update={"step_s": merged * plan.scenario.horizon.step_s})
    days = tuple(
        replace(day, **{name: getattr(day, name)[::merged] for name in (*_FORECASTS, *REFERENCES)})
        for day in plan.days
    )
    return replace(plan.with_tables(horizon=horizon), days=days)
