"""A batch of days of one type in closed loop: the job that takes nearly all of a year's time."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from controllers.evaluation import arrivals
from experiments.year.policies import closed_loop_of
from experiments.year.references import REFERENCES
from rail_env import Plan
from rail_env.basics.arrays import Floats
from rail_env.basics.clock import Moments
from rail_env.economy.marginal_prices import energy_price_per_mwh
from rail_env.economy.metering import DailyReadings, daily_readings
from rail_env.plan import Day
from rail_env.scenario.peak_keys import tariff_of
from rail_env.simulation.batch_simulator import Simulator
from rail_env.simulation.distribution_shifts import Shifts
from rail_env.simulation.replay import Trace, record_batch
from rail_env.storage.ageing import Duty, duty_of


class DayStart(NamedTuple):
    """How a day begins."""

    day: Day
    """Its prices and sun."""
    season: int
    """Which of the plan's days has its references."""
    soc: Floats
    paid_mw: Floats
    """[demand charge, meter]: the peaks that the month pays for already."""


class DayResult(NamedTuple):
    """How a day went."""

    readings_without: DailyReadings
    """What the meters would have kept without the storage."""
    readings_with: DailyReadings
    soc: Floats
    """At its end."""
    duties: list[Duty]
    """By unit."""
    sums: dict[str, float]
    """The figures that add up to a month's."""
    lowest: dict[str, float]
    """Those of which a month has the least."""
    highest: dict[str, float]
    """Those of which it has the most."""


def run_days(
    plan: bytes,
    controller: str | Path,
    starts: Sequence[DayStart],
    seed: Sequence[int],
    has_trains: bool,
    allowance_s: float | None,
) -> list[DayResult]:
    """`plan` is from `with_references`. A day's disturbances follow from its date and the seed.

    Trains are commanded if there is an allowance.
    """
    if not has_trains:
        controller = "idle"
        allowance_s = None
    typical, layout, policy = closed_loop_of(plan, controller, allowance_s)
    days = []
    for start in starts:
        planned = typical.plan.days[start.season]
        days.append(replace(start.day, **{name: getattr(planned, name) for name in REFERENCES}))
    model = typical.on_days(days)
    episodes = []
    for n, start in enumerate(starts):
        episode = Shifts().draw(model, n, np.random.default_rng([*seed, start.day.date.toordinal()]), True)
        paid_mw = model.tariff.paid_mw(start.paid_mw)
        episodes.append(replace(episode, load=has_trains * episode.load, soc=start.soc, paid_mw=paid_mw))
    fallbacks_before = policy.fallbacks
    simulator = Simulator(model, len(starts), layout)
    traces = record_batch(simulator, episodes, lambda seen: policy.predict(seen)[0])
    fallbacks = (policy.fallbacks - fallbacks_before) / len(starts)
    results = []
    for start, episode, trace in zip(starts, episodes, traces, strict=True):
        if not layout.size:
            trace = _as_idle(trace, model.plan.scenario.horizon.step_h)
        counts = {"fallbacks": fallbacks, "arrivals": has_trains * arrivals(model, episode)}
        results.append(_result(model.plan, start, trace, counts))
        if allowance_s is not None:
            results[-1].lowest["allowance_s"] = layout.allowance_s
    return results


def _as_idle(trace: Trace, step_h: float) -> Trace:
    """With nothing to control, the two flows differ only by the solver's tolerance, which is no saving."""
    return trace._replace(
        idle_grid_mw=trace.grid_mw,
        idle_grid_mvar=trace.grid_mvar,
        idle_unserved_mw=trace.info["unserved_mwh"] / step_h,
    )


def _result(plan: Plan, start: DayStart, trace: Trace, counts: dict[str, float]) -> DayResult:
    scenario = plan.scenario
    horizon = scenario.horizon
    tariff = tariff_of(scenario)
    moments = Moments.of_steps(start.day.start, horizon.step_s, horizon.steps)
    spot_price = start.day.price_per_mwh - energy_price_per_mwh(tariff, moments)
    socs = np.vstack([start.soc, trace.soc])
    gained_mwh = (socs[-1] - socs[0]) @ [unit.energy_mwh for unit in plan.units]
    return DayResult(
        daily_readings(tariff, moments, trace.idle_grid_mw, spot_price, trace.idle_grid_mvar),
        daily_readings(tariff, moments, trace.grid_mw, spot_price, trace.grid_mvar),
        soc=socs[-1].copy(),
        duties=[
            duty_of(scenario.technology_at(unit.site), soc, horizon.step_h)
            for unit, soc in zip(plan.units, socs.T, strict=True)
        ],
        sums={
            "unserved_mwh_without": trace.idle_unserved_mw.sum() * horizon.step_h,
            "unserved_mwh_with": trace.info["unserved_mwh"].sum(),
            "stored_value": gained_mwh * start.day.price_per_mwh.mean(),
            **counts,
            "added_delay_s_without": trace.idle_added_delay_s.sum(),
            "added_delay_s_with": trace.info["added_delay_s"].sum(),
        },
        lowest={
            "min_voltage_kv_without": trace.idle_min_voltage_kv.min(),
            "min_voltage_kv": trace.info["min_voltage_kv"].min(),
        },
        highest={
            "worst_delay_s_without": trace.idle_worst_delay_s.max(),
            "worst_delay_s_with": trace.info["worst_delay_s"].max(),
        },
    )
