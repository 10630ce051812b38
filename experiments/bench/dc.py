"""The DC metro: as in `single` and `vector`, and with ten times the trains."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import gymnasium as gym

from experiments.bench.growth import time_row
from experiments.bench.row import Row
from experiments.bench.timing import interleaved, stepping
from experiments.bench.vector import ENVS, SLICES, agree
from rail_env import Plan
from rail_env.plan.railway import Railway

_ID = "RailEnvMetro-v1"


def rows(rounds: int) -> Iterator[Row]:
    """Beside `Pendulum-v1`, as a vector environment, and grown."""
    single: Any = gym.make(f"rail_env:{_ID}")
    batch = gym.make_vec(f"rail_env:{_ID}", ENVS)
    agrees = agree(single, batch)
    steps = single.unwrapped.simulator.steps
    sides = (
        stepping(single, steps),
        stepping(gym.make("Pendulum-v1"), steps),
        stepping(batch, steps // SLICES),
    )
    single_s, peer_s, batch_s = interleaved(rounds, *sides, slices=SLICES)
    yield Row(f"`{_ID}`, steps a second", "`Pendulum-v1`", "at least", 0.8).speedup(single_s, peer_s)
    row = Row(f"{ENVS} of `{_ID}`, one thread", "the single environment", "at least", 4)
    yield row.speedup(batch_s, single_s, agrees=agrees)
    metro = Plan.load("metro")
    yield time_row("metro's trains", "trains", metro, tenfold(metro), rounds)


def tenfold(plan: Plan) -> Plan:
    """Nine more of each train, evenly between its repeats. They overload the supply."""
    trains = []
    runs = []
    for copy in range(10):
        for train in plan.scenario.trains:
            later_s = round(6 * copy * (train.every_min or 0))
            stops = tuple(
                stop.model_copy(update={key: at_s + later_s for key, at_s in stop if isinstance(at_s, int)})
                for stop in train.stops
            )
            changes = {"name": f"{train.name} {copy}", "stops": stops, "until": (train.until or 0) + later_s}
            trains.append(train.model_copy(update=changes))
            legs = zip(plan.railway.legs, plan.runs, strict=True)
            runs += [
                replace(run, depart_s=run.depart_s + later_s) for leg, run in legs if leg.train == train.name
            ]
    railway = Railway(plan.scenario.model_copy(update={"trains": tuple(trains)}))
    return replace(plan, railway=railway, runs=tuple(runs))
