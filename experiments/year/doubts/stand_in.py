"""A quick stand-in for a controller's year, which says how the saving moves with the railway's inputs.

On a few disturbed days of one type, each unit stores the surplus near it and serves the next load, under the
exact power flow. Each meter's peak is then shaved as far as hindsight allows. No prices enter.
"""

import datetime as dt
import math
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from pydantic import ValidationError

from planning.load_cases.idle_days import with_unpriced_days
from planning.trajectories import baseline
from rail_env import InputError, InputWarning, Plan
from rail_env.basics.arrays import Floats, Singles
from rail_env.basics.clock import Moments
from rail_env.compiled.lanes import LANES
from rail_env.economy.demand_windows import mean_matrix, window_numbers
from rail_env.plan.railway import Railway
from rail_env.scenario import Scenario
from rail_env.scenario.guesses import value_at, with_values
from rail_env.scenario.peak_keys import tariff_of
from rail_env.simulation.batch_simulator import Simulator
from rail_env.simulation.railway_model import RailwayModel
from rail_env.simulation.replay import Trace, record_batch
from rail_env.storage.ageing import full_cycles
from rail_env.storage.units import Unit

_STREAM = 0xD0B7
_MOST_STEPS = 6000
"""A day of more steps is cut into parts that run side by side, and there are fewer days."""
_BISECTIONS = 20


class Usage(NamedTuple):
    """Of a mean day. The first axis of the first four is without the storage, and with it."""

    import_mwh: Floats
    """[side, hour from the day's start], as is the next."""
    export_mwh: Floats
    unserved_mwh: Floats
    peak_mw: Floats
    """[side, demand charge, meter]: that of a high day."""
    cycles: Floats
    """By unit."""


def usage_of(scenario: Scenario, values: Mapping[str, float], units: Sequence[Unit]) -> Usage | None:
    """For a scenario of a whole day, with these values of its guesses. None if its trains then cannot run."""
    whole = {key: round(value) for key, value in values.items() if isinstance(value_at(scenario, key), int)}
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", InputWarning)
            railway = Railway(with_values(scenario, {**values, **whole}))
            runs = baseline(railway)
    except (InputError, ValidationError):
        return None
    steps = scenario.horizon.steps
    parts = math.gcd(steps, min(2 ** math.ceil(math.log2(max(steps / _MOST_STEPS, 1))), LANES // 2))
    model = RailwayModel(
        with_unpriced_days(Plan(railway, runs, (), ()), LANES // parts).with_units(units), True
    )
    traces = _run(model, parts)
    return _usage(model, traces)


def weekdays_through(year: int, count: int) -> list[dt.date]:
    """So many Wednesdays, evenly spread."""
    return [dt.date.fromisocalendar(year, 1 + int((n + 0.5) * 52 / count), 3) for n in range(count)]


def _run(model: RailwayModel, parts: int) -> list[Trace]:
    """Each day's parts in turn. The delays are the same whatever the values are."""
    units = model.parameters.units
    steps = model.plan.scenario.horizon.steps // parts
    episodes = []
    for day in range(len(model.plan.days)):
        whole = model.disturbed(day, np.random.default_rng([_STREAM, day]))
        for part in range(parts):
            episodes.append(replace(whole, soc=units.soc_min, first_step=part * steps, steps=steps))
    network = model.plan.railway.network
    if network.meters_hide_surplus:
        field = model.layout.fields["nearby_mw"]
        watched = field.start + np.arange(len(units.bus))
        reach_mw = units.power_mw @ network.nearness(units.bus)[units.bus]
    else:
        field = model.layout.fields["load_mw"]
        own_meter = network.meter_share[units.bus].real.argmax(axis=1)
        watched = field.start + own_meter
        reach_mw = np.bincount(own_meter, units.power_mw)[own_meter]
    gain = field.scale / reach_mw

    def follow_the_load(observations: Singles) -> Floats:
        return observations.take(watched, axis=1) * gain

    return record_batch(Simulator(model, len(episodes)), episodes, follow_the_load)


def _usage(model: RailwayModel, traces: Sequence[Trace]) -> Usage:
    plan = model.plan
    horizon = plan.scenario.horizon
    units = model.parameters.units

    def by_day(name: str) -> Floats:
        rows = np.concatenate([getattr(trace, name) for trace in traces])
        return rows.reshape(len(plan.days), horizon.steps, -1)

    grid_mw = np.array([by_day("idle_grid_mw"), by_day("grid_mw")])
    import_mw = np.maximum(grid_mw, 0)
    hour = np.arange(horizon.steps) * horizon.step_s // 3600

    def hourly_mwh(power_mw: Floats) -> Floats:
        summed_mw = power_mw.sum(axis=3).mean(axis=1)
        return horizon.step_h * np.array([np.bincount(hour, side, 24) for side in summed_mw])

    lacking_mw = by_day("idle_unserved_mw")
    still_lacking_mw = np.maximum(lacking_mw - units.power_mw.sum(), 0)
    socs = by_day("soc").reshape(-1, len(plan.units)).T
    technologies = [plan.scenario.technology_at(unit.site) for unit in plan.units]
    cycles = [full_cycles(each, [soc])[0] for each, soc in zip(technologies, socs, strict=True)]
    return Usage(
        hourly_mwh(import_mw),
        hourly_mwh(import_mw - grid_mw),
        24 * np.array([lacking_mw.mean(), still_lacking_mw.mean()]),
        _peaks_mw(model, import_mw, by_day("power_mw")),
        np.array(cycles) / len(plan.days),
    )


def _peaks_mw(model: RailwayModel, import_mw: Floats, power_mw: Floats) -> Floats:
    """From import by [side, day, step, meter]. The mean of the higher days is steadier than the highest."""
    scenario = model.plan.scenario
    units = model.parameters.units
    share = model.plan.railway.network.meter_share[units.bus].real.clip(min=0)
    usable_mwh = units.energy_mwh * (units.soc_max - units.soc_min) * units.efficiency
    spare_mw = (units.power_mw - np.abs(power_mw)) @ share
    series_mw = np.array([*import_mw, np.minimum(spare_mw, import_mw[1]), spare_mw])
    (weekday,) = weekdays_through(scenario.horizon.date.year, 1)
    start = dt.datetime.combine(weekday, model.plan.days[0].start.timetz())
    at = Moments.of_steps(start, scenario.horizon.step_s, scenario.horizon.steps)
    charges = tariff_of(scenario).demand
    peak_mw = np.zeros((2, len(charges), len(scenario.meters)))
    for n, charge in enumerate(charges):
        if charge.unit == "kvar" or not charge.in_hours(at).any():
            continue
        mean = mean_matrix(window_numbers(charge.window_s, at.second, charge.in_hours(at)))
        without_mw, with_mw, relief_mw, refill_mw = np.array(
            [[mean @ day for day in each] for each in series_mw]
        )
        window_h = max(charge.window_s, scenario.horizon.step_s) / 3600
        shaved_mw = lowest_peak_mw(with_mw, relief_mw, refill_mw, usable_mwh @ share / window_h)
        daily_mw = np.sort([without_mw.max(axis=1), shaved_mw], axis=1)
        peak_mw[:, n] = daily_mw[:, len(power_mw) // 2 :].mean(axis=1)
    return peak_mw


def lowest_peak_mw(load_mw: Floats, relief_mw: Floats, refill_mw: Floats, stored_mw: Floats) -> Floats:
    """[day, meter]: the lowest level to which storage that starts full can hold a load.

    Args:
        load_mw: [day, window, meter], as are the next two.
        relief_mw: The most that the storage can give.
        refill_mw: The most that it can take.
        stored_mw: By meter, the power that empties it in one window.
    """
    low_mw = (load_mw - relief_mw).max(axis=1, keepdims=True)
    high_mw = load_mw.max(axis=1, keepdims=True)
    for _ in range(_BISECTIONS):
        level_mw = (low_mw + high_mw) / 2
        given_mw = np.cumsum(np.maximum(load_mw - level_mw, -refill_mw), axis=1)
        missing_mw = given_mw - np.minimum.accumulate(np.minimum(given_mw, 0), axis=1)
        lasts = missing_mw.max(axis=1, keepdims=True) <= stored_mw
        high_mw = np.where(lasts, level_mw, high_mw)
        low_mw = np.where(lasts, low_mw, level_mw)
    return high_mw[:, 0]
