"""The DC metro: beside the toy, as a vector environment, and with ten times the trains."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import gymnasium as gym

from experiments.bench.row import Row, microseconds
from experiments.bench.timing import interleaved, stepping
from experiments.bench.vector import ENVS, agree
from rail_env import Plan
from rail_env.env import RailEnv
from rail_env.plan.railway import Railway

_ID, _SLICES = "RailEnvMetro-v1", 8


def rows(rounds: int) -> Iterator[Row]:
    single: Any = gym.make(f"rail_env:{_ID}")
    batch, steps = gym.make_vec(f"rail_env:{_ID}", ENVS), single.unwrapped.simulator.steps
    agrees = agree(single, batch)
    sides = (
        stepping(single, steps),
        stepping(gym.make("Pendulum-v1"), steps),
        stepping(batch, steps // _SLICES),
    )
    single_s, peer_s, batch_s = interleaved(rounds, *sides, slices=_SLICES)
    row = Row(f"`{_ID}`, steps a second", "`Pendulum-v1`", "at least", 0.8)
    yield row.found(peer_s / single_s, f"{microseconds(single_s)} against {microseconds(peer_s)}")
    row = Row(f"{ENVS} of `{_ID}`, one thread", "the single environment", "at least", 4)
    yield row.found(single_s / batch_s, f"{microseconds(batch_s)} against {microseconds(single_s)}", agrees)

    plans = Plan.load("metro"), _tenfold(Plan.load("metro"))
    usual_s, grown_s = interleaved(
        rounds, *(stepping(RailEnv(each, version=1), steps) for each in plans), slices=2
    )
    trips = " to ".join(f"{each.railway.movements[-1].trip + 1:,}" for each in plans)
    row = Row("Ten times the metro's trains: an episode's time", "the usual size", "at most", 12)
    yield row.found(
        grown_s / usual_s, f"{trips} trains; {microseconds(usual_s)} to {microseconds(grown_s)} a step"
    )


def _tenfold(plan: Plan) -> Plan:
    """Nine more of each train, evenly between its repeats. They overload the supply."""
    trains, runs = [], []
    for copy in range(10):
        for train in plan.scenario.trains:
            later_s = round(6 * copy * (train.every_min or 0))
            stops = tuple(
                stop.model_copy(update={key: at_s + later_s for key, at_s in stop if isinstance(at_s, int)})
                for stop in train.stops
            )
            changes = {"name": f"{train.name} {copy}", "stops": stops, "until": (train.until or 0) + later_s}
            trains.append(train.model_copy(update=changes))
            own = (
                run for leg, run in zip(plan.railway.legs, plan.runs, strict=True) if leg.train == train.name
            )
            runs += [replace(run, depart_s=run.depart_s + later_s) for run in own]
    railway = Railway(plan.scenario.model_copy(update={"trains": tuple(trains)}))
    return replace(plan, railway=railway, runs=tuple(runs))
