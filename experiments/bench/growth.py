"""How an episode's time and memory grow with the railway.

One regional day gets closer section posts, more frequent trains or shorter steps.
"""

import tracemalloc
import warnings
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from experiments.bench.row import Row, microseconds
from experiments.bench.timing import interleaved, stepping
from rail_env import InputWarning, Plan
from rail_env.env import RailEnv
from rail_env.plan.railway import Railway
from rail_env.scenario import change_scenario

_TIMES = 10


def rows(rounds: int) -> Iterator[Row]:
    """Time and memory with ten times the buses, the trains and the steps."""
    regional = Plan.load("regional")
    usual = changed(regional, {})
    for what, changes in tenfold(regional).items():
        grown = changed(regional, changes)
        yield time_row(what, what, usual, grown, rounds)
        usual_mb, grown_mb = map(_peak_mb, (usual, grown))
        row = Row(f"Ten times the {what}: memory", "the usual size", "at most", 12)
        yield row.measured([grown_mb / usual_mb], f"{usual_mb:.1f} to {grown_mb:.1f} MB")


def time_row(subject: str, what: str, usual: Plan, grown: Plan, rounds: int, **arguments: Any) -> Row:
    """An episode's time under the grown plan, over that under the usual. `what` is the size that grew.

    Any further arguments are the environment's.
    """
    sides = [stepping(_env(plan, arguments), plan.scenario.horizon.steps) for plan in (usual, grown)]
    usual_s, grown_s = interleaved(rounds, *sides, slices=2)
    longer = grown.scenario.horizon.steps / usual.scenario.horizon.steps
    sizes = f"{_sizes(usual)[what]:,} to {_sizes(grown)[what]:,} {what}"
    times = f"{microseconds(usual_s)} to {microseconds(grown_s)} a step"
    row = Row(f"Ten times the {subject}: an episode's time", "the usual size", "at most", 12)
    return row.measured(longer * grown_s / usual_s, f"{sizes}; {times}")


def tenfold(plan: Plan) -> dict[str, dict[str, Any]]:
    scenario = plan.scenario
    stations = len(plan.railway.map.stations)
    lengths_km = np.concatenate([line.distances_km for line in scenario.lines])
    spacing_km = scenario.supply.max_bus_spacing_km
    while stations + np.sum(np.ceil(lengths_km / spacing_km) - 1) < _TIMES * plan.railway.network.size:
        spacing_km *= 0.999
    trains = {
        f"trains.{n}.every_min": (train.every_min or 0) / _TIMES for n, train in enumerate(scenario.trains, 1)
    }
    return {
        "buses": {"supply.max_bus_spacing_km": spacing_km},
        "trains": trains,
        "steps": {"horizon.step_s": scenario.horizon.step_s // _TIMES},
    }


def changed(plan: Plan, changes: dict[str, Any]) -> Plan:
    """The plan's first training day, with the same driving and storage, on a changed railway."""
    scenario = change_scenario(plan.scenario, changes)
    day = plan.days[plan.days_of("train")[0]]
    repeats = scenario.horizon.steps // plan.scenario.horizon.steps
    series = {
        name: each.repeat(repeats, axis=0) for name, each in vars(day).items() if isinstance(each, np.ndarray)
    }
    return Plan(Railway(scenario), plan.runs, plan.units, (replace(day, **series),))  # type: ignore[arg-type]


def _sizes(plan: Plan) -> dict[str, int]:
    trips = plan.railway.movements[-1].trip + 1
    return {"buses": plan.railway.network.size, "trains": trips, "steps": plan.scenario.horizon.steps}


def _peak_mb(plan: Plan) -> float:
    """The most that Python and NumPy allocate at once, from building the railway to an episode's end."""
    tracemalloc.start()
    try:
        env = RailEnv(changed(plan, {}))
        stepping(env, env.simulator.steps)()
        return tracemalloc.get_traced_memory()[1] / 1e6
    finally:
        tracemalloc.stop()


def _env(plan: Plan, arguments: dict[str, Any]) -> RailEnv:
    """Commands keep their whole allowance, which on an overloaded line would go to the reserve."""
    with warnings.catch_warnings(action="ignore", category=InputWarning):
        env = RailEnv(plan, **arguments)
    env.action_layout.allowance_s = env.task.max_added_delay_s
    return env
