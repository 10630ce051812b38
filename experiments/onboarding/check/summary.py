"""What a scenario comes to, in figures and in words."""

from collections.abc import Mapping
from dataclasses import replace
from itertools import pairwise
from typing import Any, get_args

import networkx as nx
import numpy as np

from experiments.onboarding.guesses.systems import RULES
from planning.delay import NOTICED_S, delay_in_words, duration_in_words
from planning.trajectories import baseline
from rail_env import Plan
from rail_env.basics.arrays import Floats
from rail_env.plan import Outcome, Split
from rail_env.scenario.systems import voltage_text
from rail_env.simulation.railway_model import model_of
from rail_env.simulation.replay import Trace, replay
from rail_env.trains.timetable import train_ranges

_ROWS = {
    "Horizon": "{duration_h:g} h from {start}, in {steps:,} steps of {step_s} s",
    "Days": "{days[train]} train, {days[validation]} validation, {days[test]} test; "
    "the figures below are those of the first",
    "Trains": "{trains:,} within the horizon, running {train_km:,.0f} km",
    "Line": "{line_km:,.1f} km, {stations:,} stations",
    "Supply": "{system}; substations: {substations}, ",
    "Peak": "{peak_mw:,.2f} MW in one step; {billed_peak_mw:,.2f} MW as billed",
    "Energy": "{import_mwh:,.2f} MWh imported, {export_mwh:,.2f} MWh exported",
    "Just on time": "{on_time_import_mwh:,.2f} MWh imported, as the baseline drives",
    "As drivers do": "{on_time_import_mwh:,.2f} MWh imported, as the baseline drives",
    "Braking": "{burnt_mwh:,.2f} MWh burnt, of {braking_mwh:,.2f} MWh on offer",
    "Unserved": "{unserved_mwh:,.2f} MWh",
    "Delay by supply": "{delay}",
    "Lowest voltage": "{lowest}",
    "Prices": "{price_min:,.2f} to {price_max:,.2f} {price_unit}, mean {price_mean:,.2f}. {price_source}",
    "Sun": "mean {mean_irradiance_w_m2:,.0f} W/m², on {pv_mw:,.2f} MW of PV",
}


def summarise(plan: Plan, trace: Trace, price_source: str) -> dict[str, Any]:
    """The figures of `check --json`, for the first day's horizon with the trains flat out and no storage."""
    scenario = plan.scenario
    outcome = trace.outcome
    day = plan.days[0]
    on_time = _on_time(plan)
    trips_m = _trips_m(plan)
    track = nx.Graph([hop for line in scenario.lines for hop in pairwise(line.stations)])
    return {
        "name": scenario.name,
        "start": f"{day.start:%Y-%m-%d %H:%M} {scenario.horizon.timezone}",
        "duration_h": scenario.horizon.duration_h,
        "step_s": scenario.horizon.step_s,
        "steps": scenario.horizon.steps,
        "days": {split: sum(each.split == split for each in plan.days) for split in get_args(Split)},
        "trains": int(np.count_nonzero(trips_m)),
        "train_km": round(float(trips_m.sum()) / 1000, 3),
        "stations": len(scenario.station_names),
        "line_km": sum(sum(line.distances_km) for line in scenario.lines),
        "separate_lines": nx.number_connected_components(track),
        "system": scenario.supply.system,
        "substations": len(scenario.substations),
        "neutral_sections": sum(len(line.neutral_sections_km) for line in scenario.lines),
        "buses": plan.railway.network.size,
        "peak_mw": float(np.maximum(trace.grid_mw, 0).sum(axis=1).max()),
        "billed_peak_mw": outcome.peak_mw,
        "import_mwh": outcome.import_mwh,
        "export_mwh": outcome.export_mwh,
        "unserved_mwh": outcome.unserved_mwh,
        "added_delay_s": outcome.added_delay_s,
        "worst_delay_s": outcome.worst_delay_s,
        "burnt_mwh": outcome.burnt_mwh,
        "braking_mwh": float(trace.loads.feed_mw.sum() * scenario.horizon.step_h),  # PV's output too
        "min_voltage_kv": outcome.min_voltage_kv,
        "min_voltage_at": plan.railway.network.bus_names[trace.lowest[1]],
        "price_unit": f"{scenario.tariff.currency}/MWh",
        "price_min": float(day.price_per_mwh.min()),
        "price_mean": float(day.price_per_mwh.mean()),
        "price_max": float(day.price_per_mwh.max()),
        "price_source": price_source,
        "pv_mw": float(sum(plant.rating_mw for plant in scenario.pv)),
        "mean_irradiance_w_m2": float(np.mean(day.clear_sky_w_m2 * day.clearness)),
        "baseline": scenario.planning.baseline,
        "on_time_import_mwh": on_time and on_time.import_mwh,
        "on_time_added_delay_s": on_time and on_time.added_delay_s,
        "on_time_worst_delay_s": on_time and on_time.worst_delay_s,
    }


def summary_text(summary: Mapping[str, Any]) -> str:
    """The figures as a small table, without the rows that would say nothing."""
    rules = RULES[summary["system"]]
    rows = _ROWS | {"Supply": _ROWS["Supply"] + rules.layout_text}
    if summary["separate_lines"] > 1:
        rows["Line"] += ", in {separate_lines} separate parts"
    is_shown = {
        "Days": sum(summary["days"].values()) > 1,
        "Just on time": summary["baseline"] == "timetable",
        "As drivers do": summary["baseline"] == "drivers",
        "Braking": summary["burnt_mwh"] >= rules.least_shown_mwh,
        "Unserved": summary["unserved_mwh"] >= rules.least_shown_mwh,
        "Delay by supply": max(summary["worst_delay_s"], summary["on_time_worst_delay_s"] or 0) >= NOTICED_S,
        "Sun": summary["pv_mw"] or summary["mean_irradiance_w_m2"],
    }
    more = {
        "lowest": lowest_voltage(summary),
        "spacing_km": summary["line_km"] / summary["substations"],
        "delay": _delay(summary),
    }
    lines = [
        f"  {label:<15} {text.format(**summary, **more)}"
        for label, text in rows.items()
        if is_shown.get(label, True)
    ]
    return "\n".join([f"{summary['name']}, with the trains flat out and no storage:", *lines])


def lowest_voltage(summary: Mapping[str, Any]) -> str:
    """Its value and place, as "16.02 kV at Summit"."""
    word = RULES[summary["system"]].place_word
    return f"{voltage_text(summary['min_voltage_kv'])} {word} {summary['min_voltage_at']}"


def _delay(summary: Mapping[str, Any]) -> str:
    words = delay_in_words(summary["worst_delay_s"], summary["added_delay_s"])
    if summary["on_time_worst_delay_s"] is None:
        return words
    return f"{words}; as the baseline drives, up to {duration_in_words(summary['on_time_worst_delay_s'])}"


def _on_time(plan: Plan) -> Outcome | None:
    """With the trains driven as in the baseline, unless that is flat out."""
    if plan.scenario.planning.baseline == "flat-out":
        return None
    plan = replace(plan, runs=baseline(plan.railway))
    return replay(plan, model_of(plan).punctual(0)).outcome


def _trips_m(plan: Plan) -> Floats:
    """How far each trip moves within the first day's horizon."""
    legs = plan.railway.legs
    ends_s = plan.days[0].start_s + np.array([0, 3600 * plan.scenario.horizon.duration_h])
    trips_m = []
    for numbers in train_ranges(legs):
        pattern_s = ends_s - np.array(legs[numbers[0]].offsets_s)[:, np.newaxis]  # [trip, start or end]
        runs = (plan.runs[n] for n in numbers)
        along_m = np.sum([run.trajectory.position_at(pattern_s - run.depart_s) for run in runs], axis=0)
        trips_m.append(along_m[:, 1] - along_m[:, 0])
    return np.concatenate(trips_m)
