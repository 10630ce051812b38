"""How an episode's time and memory grow with the railway, from one day of the regional plan."""

import tracemalloc
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from experiments.bench.row import Row, microseconds
from experiments.bench.timing import interleaved, stepping
from rail_env import Plan
from rail_env.env import RailEnv
from rail_env.plan.railway import Railway
from rail_env.scenario import change_scenario

_TIMES = 10


def rows(rounds: int) -> Iterator[Row]:
    regional = Plan.load("regional")
    usual = _changed(regional, {})
    for what, changes in _tenfold(regional).items():
        grown = _changed(regional, changes)
        envs = [RailEnv(plan) for plan in (usual, grown)]
        sides = [stepping(env, env.simulator.steps) for env in envs]
        usual_s, grown_s = interleaved(rounds, *sides, slices=2)
        sizes = " to ".join(f"{_sizes(plan)[what]:,}" for plan in (usual, grown))
        row = Row(f"Ten times the {what}: an episode's time", "the usual size", "at most", 12)
        longer = envs[1].simulator.steps / envs[0].simulator.steps
        yield row.found(
            longer * grown_s / usual_s,
            f"{sizes} {what}; {microseconds(usual_s)} to {microseconds(grown_s)} a step",
        )
        usual_mb, grown_mb = _peak_mb(usual), _peak_mb(grown)
        row = Row(f"Ten times the {what}: memory", "the usual size", "at most", 12)
        yield row.found([grown_mb / usual_mb], f"{usual_mb:.1f} to {grown_mb:.1f} MB")


def _tenfold(plan: Plan) -> dict[str, dict[str, Any]]:
    scenario, stations = plan.scenario, len(plan.railway.map.stations)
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


def _changed(plan: Plan, changes: dict[str, Any]) -> Plan:
    """The plan's first training day, with the same driving and storage, on a changed railway."""
    scenario, day = change_scenario(plan.scenario, changes), next(d for d in plan.days if d.split == "train")
    repeats = scenario.horizon.steps // plan.scenario.horizon.steps
    series = {
        name: each.repeat(repeats, axis=0) for name, each in vars(day).items() if isinstance(each, np.ndarray)
    }
    return Plan(Railway(scenario), plan.runs, plan.units, (replace(day, **series),))  # type: ignore[arg-type]


def _sizes(plan: Plan) -> dict[str, int]:
    railway = plan.railway
    trips = railway.movements[-1].trip + 1
    return {"buses": railway.network.size, "trains": trips, "steps": plan.scenario.horizon.steps}


def _peak_mb(plan: Plan) -> float:
    """The most that is allocated at once, from building the railway to the end of an episode."""
    tracemalloc.start()
    try:
        env = RailEnv(_changed(plan, {}))
        stepping(env, env.simulator.steps)()
        return tracemalloc.get_traced_memory()[1] / 1e6
    finally:
        tracemalloc.stop()
