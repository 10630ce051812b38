"""A commented scenario from a GTFS feed, with a guess for all that the feed does not say."""

import math
import tomllib
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from experiments.onboarding.check.step_length import busiest_hour
from experiments.onboarding.feed.day_types import day_types
from experiments.onboarding.feed.selection import FeedSelection
from experiments.onboarding.feed.track import used_part
from experiments.onboarding.feed.trains import LEAD_IN_S, FeedTrain, routed, trains_of, usual_hours_s
from experiments.onboarding.feed.ways import WayFinder, via
from experiments.onboarding.guesses.costs import guess_costs
from experiments.onboarding.guesses.delays import guess_delays
from experiments.onboarding.guesses.feeding import guess_feeding
from experiments.onboarding.guesses.operation import guess_railway
from experiments.onboarding.guesses.stock import ROUNDING_S, StatedStock, least_dwell_s
from experiments.onboarding.guesses.storage import TRIAL_ENERGY_MWH, TRIAL_POWER_MW
from experiments.onboarding.guesses.systems import RULES, guess_system
from experiments.onboarding.guesses.typical import Figure, Figures, typical_figures
from experiments.onboarding.scenario_text import scenario_text
from planning.days import days_of
from planning.dispatch.load_case import LoadCase
from planning.trajectories import flat_out
from rail_env import InputError, Plan
from rail_env.basics.clock import DAY_S, clock_text
from rail_env.plan.railway import Railway
from rail_env.readers.gtfs.reader import hours_s
from rail_env.readers.gtfs.runs import under_way
from rail_env.scenario import Scenario, parse_scenario
from rail_env.scenario.problems import ScenarioError
from rail_env.scenario.systems import PRESETS

_SHRINK = 0.7
_MOST_LEGS_TO_OPTIMISE = 3000
_SUBSTATIONS_FOR_AN_HOUR = 80
_LEAST_SHARE_OF_HOUR = 0.1
_NOTHING_STATED = StatedStock()


class FirstScenario(NamedTuple):
    """The scenario's text, what it loads as, and what to tell the user."""

    text: str
    scenario: Scenario
    notes: list[str]


def scenario_from_feed(
    selection: FeedSelection,
    *,
    hours: str | None = None,
    system: str | None = None,
    max_late_s: int = 0,
    stated: StatedStock = _NOTHING_STATED,
    typical: Mapping[str, Figures] | None = None,
) -> FirstScenario:
    """A scenario that runs as it is. Substations move closer until they carry the traffic.

    Args:
        selection: The feed's routes and date.
        hours: The hours to plan, as "6-9". The morning peak if absent.
        system: The name of a supply system's preset. It is guessed if absent.
        max_late_s: How late a plan may let trains arrive.
        stated: What is known of the trains.
        typical: The values for all else, by kind of stock. Those of `typical.toml` if absent.
    """
    window_s = hours_s(hours) if hours else usual_hours_s(selection.runs)
    timezone = selection.runs[0].timezone
    stock_of_trips = [selection.stock_of(run) for run in under_way(selection.runs, *window_s)]
    chosen = system or guess_system(timezone, stock_of_trips)
    rules = RULES[chosen]
    values = _from_the_feed(selection, *window_s, rules.step_s)
    days = [selection.runs, *(selection.runs_on(each.sample) for each in values["day_types"])]
    railway = guess_railway(
        values["every_train"], days, selection.stock_of, stated, typical or typical_figures()
    )
    ohm_per_km = float(PRESETS[chosen]["r_ohm_per_km"])
    values |= _guesses(values) | {
        "railway": railway,
        "r_ohm_per_km": Figure(ohm_per_km, "the preset's", ohm_per_km / 4, ohm_per_km * 4),
        "system": chosen,
        "system_is_given": bool(system),
        "presets": PRESETS,
        "rules": rules,
        "max_late_s": max_late_s,
    }
    reach_m = rules.reach_m
    while True:
        lines, substations = guess_feeding(values["track"], rules, reach_m)
        values |= {"lines": lines, "substations": substations, "reach_m": reach_m}
        _, trial = _written(values | {"day_types": [], "sites": substations[:1]})
        case = _flat_out_case(trial)
        is_weak = case.modelled_idle[0].outcome.min_voltage_kv <= trial.supply.derate_below_kv
        if not is_weak or reach_m < rules.least_reach_m:
            text, scenario = _written(values | {"sites": rules.storage_candidates(_in_busiest_hour(case))})
            return FirstScenario(text, scenario, selection.notes + railway.notes)
        reach_m *= _SHRINK


def _from_the_feed(selection: FeedSelection, start_s: int, end_s: int, step_s: int) -> dict[str, Any]:
    """The template's values for the horizon, the track and the trains."""
    runs = selection.runs
    start_s = start_s // step_s * step_s
    end_s = math.ceil(end_s / step_s) * step_s
    around = runs + selection.runs_of_other_days(start_s - LEAD_IN_S, end_s)
    trains = trains_of(around, selection.stock_of, start_s, end_s, step_s)
    if not (trains and under_way(around, start_s, end_s)):
        raise InputError(
            f"{selection.path}: no train runs from {clock_text(start_s)} to {clock_text(end_s)} on "
            f"{selection.date}. The first leaves at {clock_text(runs[0].depart_s)}, and the last at "
            f"{clock_text(runs[-1].depart_s)}."
        )
    types, runs_of_types = day_types(selection, step_s)
    finder = WayFinder(around + runs_of_types)
    trains = [routed(train, finder) for train in trains]
    types = [replace(each, trains=[routed(train, finder) for train in each.trains]) for each in types]
    every_train = [*trains, *(train for each in types for train in each.trains)]
    ways = {way for train in every_train for way in train.ways}
    track = used_part(finder.graph, ways)
    agencies = ", ".join(sorted({run.agency for run in runs if run.agency}))
    return {
        "feed": selection.path.resolve().name,
        "name": f"{(agencies or selection.path.stem)[:100]} on {selection.date}",
        "date": selection.date,
        "notes": selection.notes,
        "start_s": start_s,
        "end_s": end_s,
        "timezone": runs[0].timezone,
        "track": track,
        "via": {way: via(track, way) for way in ways},
        "middle": np.median([point for _, point in track.nodes(data="point")], axis=0),
        "estimated": not all(call.measured for train in every_train for call in train.calls),
        "trains": trains,
        "day_types": types,
        "every_train": every_train,
    }


def _guesses(values: dict[str, Any]) -> dict[str, Any]:
    """The template's values that follow from the trains and the place, but for the supply."""
    every_train = values["every_train"]
    delays, delays_note = guess_delays(values["trains"])
    longest_leg_s = max(b.depart_s - a.depart_s for train in every_train for a, b in pairwise(train.stops))
    return {
        "delays_note": delays_note,
        "delays": delays,
        "costs": guess_costs(values["timezone"]),
        "unit_mwh": TRIAL_ENERGY_MWH,
        "unit_mw": TRIAL_POWER_MW,
        "min_dwell_s": least_dwell_s(every_train),
        # A train that runs flat out waits for most of the time that the timetable gives it.
        "max_dwell_s": min(max(900, longest_leg_s + ROUNDING_S), DAY_S),
        "rounding_s": ROUNDING_S,
        "resolution_s": _resolution_s(every_train),
        "legs": sum(len(train.stops) - 1 for train in values["trains"]),
        "most_legs_to_optimise": _MOST_LEGS_TO_OPTIMISE,
    }


def _resolution_s(trains: Sequence[FeedTrain]) -> int:
    """What the feed rounds its times to, or 0. Some may have been interpolated."""
    times_s = np.array([stop.depart_s for train in trains for stop in train.stops])
    return next((unit_s for unit_s in (60, 30) if np.mean(times_s % unit_s == 0) > 0.75), 0)


def _written(values: dict[str, Any]) -> tuple[str, Scenario]:
    rules = values["rules"]
    text = scenario_text(rules.template, values)
    try:
        return text, parse_scenario(tomllib.loads(text), f"The scenario from {values['feed']}")
    except ScenarioError as error:
        sizes = [problem.partition(";")[0] for problem in error.problems if "past the limit" in problem]
        if not sizes:
            raise
        raise InputError(
            f"{values['feed']}: at steps of {rules.step_s} s, {'; '.join(sizes)}. Longer steps would hide "
            "braking energy, so take fewer --hours, or a part of the network with --route or --agency."
        ) from None


def _flat_out_case(scenario: Scenario) -> LoadCase:
    railway = Railway(scenario)
    plan = Plan(railway, flat_out(railway), (), days_of(scenario)[0])
    return LoadCase.punctual(plan, 0)


def _in_busiest_hour(case: LoadCase) -> LoadCase:
    """A trial at each substation takes time by the square of their number, so many get a part of the hour."""
    hour = busiest_hour(case.modelled_idle[0], case.scenario.horizon.step_s)
    share = np.clip((_SUBSTATIONS_FOR_AN_HOUR / len(case.scenario.substations)) ** 2, _LEAST_SHARE_OF_HOUR, 1)
    steps = math.ceil(share * (hour.stop - hour.start))
    episode = replace(case.episodes[0], first_step=hour.stop - steps, steps=steps)
    return LoadCase(case.plan, [episode])
