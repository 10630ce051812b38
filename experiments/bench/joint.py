"""The joint ids beside their storage-only twins, and with ten times the trains.

Random actions hold or cap every other train in each step, so nearly all trains leave their profiles and are
integrated. Further rows command no train. First, the two ids must then give the same bills.
"""

from collections.abc import Iterator
from typing import Any

import gymnasium as gym
import numpy as np

from experiments.bench import dc, growth
from experiments.bench.row import Row
from experiments.bench.timing import interleaved, stepping
from experiments.bench.vector import ENVS, SLICES, agree
from rail_env import Plan

_TWINS: dict[str, tuple[str, dict[str, Any]]] = {
    "RailEnvMetroJoint-v1": ("RailEnvMetro-v1", {"action": "voltage"}),
    "RailEnvRegionalJoint-v1": ("RailEnvRegional-v1", {}),
}
_TARGET = 0.7


def rows(rounds: int) -> Iterator[Row]:
    """Steps a second, single and as a vector, and then the growth."""
    for name in _TWINS:
        yield from _beside_twin(name, rounds)
    metro = Plan.load("metro")
    yield growth.time_row(
        "joint metro's trains", "trains", metro, dc.tenfold(metro), rounds, train_control=True
    )
    regional = Plan.load("regional")
    usual = growth.changed(regional, {})
    grown = growth.changed(regional, growth.tenfold(regional)["trains"])
    yield growth.time_row("joint regional trains", "trains", usual, grown, rounds, train_control=True)


def _beside_twin(name: str, rounds: int) -> Iterator[Row]:
    twins_name, arguments = _TWINS[name]
    joint: Any = gym.make(f"rail_env:{name}")
    twin = gym.make(f"rail_env:{twins_name}", **arguments)
    batch, left_alone = (gym.make_vec(f"rail_env:{name}", ENVS) for _ in range(2))
    twins = gym.make_vec(f"rail_env:{twins_name}", ENVS, **arguments)
    agrees = same_bills(joint, twin) and agree(joint, batch)
    steps = joint.unwrapped.simulator.steps

    row = Row(f"`{name}`, steps a second", f"`{twins_name}`", "at least", _TARGET)
    sides = [stepping(each, steps) for each in (joint, twin)]
    joint_s, twin_s = interleaved(rounds, *sides, slices=SLICES)
    yield row.speedup(joint_s, twin_s, agrees=agrees)

    of_storage = np.arange(joint.action_space.shape[0]) < joint.unwrapped.action_layout.parts["hold"].start
    batch_s, left_alone_s, twins_s = interleaved(
        rounds,
        stepping(batch, steps // SLICES),
        stepping(left_alone, steps // SLICES, of_storage),
        stepping(twins, steps // SLICES),
        slices=SLICES,
    )
    beside = f"{ENVS} of `{twins_name}`"
    row = Row(f"{ENVS} of `{name}`, steps a second", beside, "at least", _TARGET)
    yield row.speedup(batch_s, twins_s, agrees=agrees)
    row = Row(f"{ENVS} of `{name}`, with no commands", beside, "at least", _TARGET)
    yield row.speedup(left_alone_s, twins_s, agrees=agrees)


def same_bills(joint: Any, twin: Any) -> bool:
    """Whether an episode's steps cost the same under random actions for the storage alone."""
    joint.reset(seed=0)
    twin.reset(seed=0)
    shape = twin.unwrapped.simulator.steps, *twin.action_space.shape
    no_commands = np.zeros(joint.action_space.shape[0] - shape[1])
    return all(
        joint.step(np.append(action, no_commands))[4]["bill"] == twin.step(action)[4]["bill"]
        for action in np.random.default_rng(0).uniform(-1, 1, shape)
    )
