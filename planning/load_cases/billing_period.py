"""A month of whole days with delays, reduced to the few horizons that stand for its peaks and its energy."""

import datetime as dt
import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from planning.days import Forecasts
from planning.dispatch.load_case import LoadCase
from planning.load_cases.horizons import SIZING_STREAM
from planning.load_cases.service_days import ServiceDays, span_s
from planning.stages import Progress, silently
from rail_env.basics.arrays import Floats
from rail_env.basics.clock import DAY_S
from rail_env.plan import Plan
from rail_env.scenario.charges import EVERY_MONTH, DemandCharge
from rail_env.scenario.peak_keys import observed_charge
from rail_env.simulation.idle_meters import idle_meters
from rail_env.simulation.railway_model import model_of

_MONTH_DAYS = 365 / 12
_GOLDEN = (math.sqrt(5) - 1) / 2
_USUAL = 2
"""So many horizons stand for the month's energy."""
_MOST_WORST = 4
_ENOUGH_OF_PEAKS = 0.98
"""The worst horizons are added until there are so many, or they hold this share of the month's peak cost."""


def billing_period_case(
    plan: Plan, service: ServiceDays | None = None, progress: Progress = silently
) -> LoadCase:
    """A disturbed month of the busiest day type, cut into horizons: its worst, and some usual ones."""
    progress("A month without storage")
    service = service or ServiceDays(plan)
    month = _in_horizons(plan, service)
    model = model_of(month)
    days = round(_MONTH_DAYS * service.week.count(service.busiest) / 7) or 1
    episodes = [
        model.disturbed(horizon, np.random.default_rng([plan.scenario.planning.seed, SIZING_STREAM, day]))
        for day in range(days)
        for horizon in range(len(month.days))
    ]
    tariff = model.tariff
    peak_costs = []
    imports_mwh = []
    energy_costs = []
    for n, (episode, meters) in enumerate(zip(episodes, idle_meters(model, episodes), strict=True), 1):
        if n % (7 * len(month.days)) == 0:
            progress(f"A month without storage: day {n // len(month.days)} of {days}")
        rise_mw = np.maximum(meters.peak_mw - tariff.set_mw, 0)
        peak_costs.append((tariff.price_per_mw[:, np.newaxis] * rise_mw).ravel())
        import_mwh = np.maximum(meters.grid_mw, 0).sum(axis=1) * month.scenario.horizon.step_h
        imports_mwh.append(import_mwh.sum())
        energy_costs.append(import_mwh @ month.days[episode.day].price_per_mwh)

    weights = _usual(np.array(imports_mwh), np.array(energy_costs))
    worst = _worst(np.array(peak_costs))
    weights[worst] = np.maximum(weights[worst], 1)
    kept = np.flatnonzero(weights)
    traffic = np.mean([service.runs_of(each) for each in service.week]) / service.runs_of(service.busiest)
    served = min(len(month.days) * plan.scenario.horizon.duration_h / 24, 1)
    shares = (traffic or 1) * served * weights[kept] / weights.sum()
    return LoadCase(month, [episodes[n] for n in kept], shares.tolist(), one_period=True)


def _in_horizons(plan: Plan, service: ServiceDays) -> Plan:
    """The busiest day type, with a day for each horizon that it takes, on dates of usual prices."""
    whole = service.plan_of(service.busiest)
    horizon = plan.scenario.horizon
    window_s = observed_charge(whole.scenario).window_s
    stride_s = min(max(horizon.steps * horizon.step_s // window_s, 1) * window_s, DAY_S)
    first_s, last_s = span_s(whole.scenario.trains)
    starts_s = range(first_s // 3600 * 3600, min(last_s, first_s + DAY_S - stride_s + 1), stride_s)

    year = [dt.date(service.scenario.horizon.date.year, 1, 1) + dt.timedelta(n) for n in range(365)]
    dates = [date for date in year if service.type_on(date) == service.busiest] or [horizon.date]
    dates = [date for date in dates if date.weekday() < 5] or dates
    picked = [dates[int((n + 0.5) * _GOLDEN % 1 * len(dates))] for n in range(len(starts_s))]

    tariff = whole.scenario.tariff
    tariff = tariff.model_copy(update={"demand": tuple(map(_in_every_month, tariff.demand))})
    month = whole.with_tables(horizon=horizon, planning=plan.scenario.planning, tariff=tariff)
    forecasts = Forecasts(month.scenario, borrowing=True)
    days = []
    for n, start_s in enumerate(starts_s):
        sample = year[n % 365 :: len(starts_s)]
        allowed = [picked[n], *sorted(set(dates).intersection(sample))]
        days.append(forecasts.day(_at_usual_prices(forecasts, start_s, allowed, sample), start_s))
    return replace(month, days=tuple(days))


def _at_usual_prices(
    forecasts: Forecasts, start_s: int, allowed: Sequence[dt.date], sample: Sequence[dt.date]
) -> dt.date:
    """The first of the allowed dates on which this horizon's mean price is nearest to that of the sample."""
    price = {date: forecasts.price_per_mwh(date, start_s).mean() for date in {*allowed, *sample}}
    usual = np.mean([price[date] for date in sample])
    return min(allowed, key=lambda date: round(abs(price[date] - usual), 6))


def _in_every_month(charge: DemandCharge) -> DemandCharge:
    """The horizons stand for a month of any season, so a seasonal charge counts by its share of the year."""
    times_a_year = 1 if charge.period == "year" else len(charge.months)
    return charge.scaled(times_a_year / 12).model_copy(update={"months": EVERY_MONTH, "period": "month"})


def _usual(imports_mwh: Floats, energy_costs: Floats) -> Floats:
    """By episode: how many it stands for. One is taken from each quantile by import.

    Each lies near its quantile's mean, and together they pay about the month's mean price.
    """
    groups = np.array_split(np.argsort(imports_mwh), min(_USUAL, len(imports_mwh)))
    total_mwh = imports_mwh.sum() or 1.0
    extra_costs = energy_costs - imports_mwh * energy_costs.sum() / total_mwh
    # Both have an axis for each quantile, and so an entry for each way to choose.
    off_mwh = sum(
        np.ix_(*(len(each) * np.abs(imports_mwh[each] - imports_mwh[each].mean()) for each in groups))
    )
    off_cost = sum(np.ix_(*(len(each) * extra_costs[each] for each in groups)))
    errors = off_mwh / total_mwh + np.abs(off_cost) / (np.abs(energy_costs).sum() or 1.0)
    weights = np.zeros(len(imports_mwh))
    for group, chosen in zip(groups, np.unravel_index(errors.argmin(), errors.shape), strict=True):
        weights[group[chosen]] = len(group)
    return weights


def _worst(costs: Floats) -> list[int]:
    """From peak costs by [episode, charge × meter]: one by one, the episode that adds most."""
    chosen: list[int] = []
    held = np.zeros(costs.shape[1])
    while len(chosen) < _MOST_WORST and held.sum() < _ENOUGH_OF_PEAKS * costs.max(axis=0).sum():
        chosen.append(int(np.maximum(costs, held).sum(axis=1).argmax()))
        held = np.maximum(held, costs[chosen[-1]])
    return chosen
