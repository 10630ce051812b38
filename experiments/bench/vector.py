"""The native vector environment, beside the single one and on two threads."""

from collections.abc import Iterator
from typing import Any

import gymnasium as gym
import numpy as np

from experiments.bench.machine import cores
from experiments.bench.row import Row, microseconds
from experiments.bench.timing import interleaved, stepping

ENVS = 256
_SLICES = 8


def rows(rounds: int) -> Iterator[Row]:
    for name in ("RailEnv-v0", "RailEnvRegional-v0"):
        single: Any = gym.make(f"rail_env:{name}")
        one, two = (gym.make_vec(f"rail_env:{name}", ENVS, threads=threads) for threads in (1, 2))
        agrees, steps = agree(single, one, two), single.unwrapped.simulator.steps
        # A round is one whole episode of the batch, so each has one reset.
        sides = stepping(single, steps), stepping(one, steps // _SLICES), stepping(two, steps // _SLICES)
        single_s, one_s, two_s = interleaved(rounds, *sides, slices=_SLICES)
        two.close()
        row = Row(f"{ENVS} of `{name}`, one thread", "the single environment", "at least", 5)
        yield row.found(single_s / one_s, f"{microseconds(one_s)} against {microseconds(single_s)}", agrees)
        row = Row(f"{ENVS} of `{name}`, two threads", "one thread", "at least", 1.6)
        detail = f"{microseconds(two_s)} against {microseconds(one_s)}"
        yield row.found(one_s / two_s, detail, agrees) if cores() > 1 else row.skipped("needs two cores")


def agree(single: Any, *batches: Any) -> bool:
    """Whether each batch's last environment equals the single one, and the batches each other."""
    single.reset(seed=ENVS - 1)
    for batch in batches:
        batch.reset(seed=0)
    for actions in np.random.default_rng(0).uniform(-1, 1, (100, *batches[0].action_space.shape)):
        for alone, first, *others in zip(
            single.step(actions[-1])[:2], *(each.step(actions) for each in batches), strict=False
        ):
            if not (np.array_equal(alone, first[-1]) and all(np.array_equal(first, each) for each in others)):
                return False
    return True
