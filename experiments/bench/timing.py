"""Timing several things in turn, so that a change in the machine's speed falls on all of them alike."""

from collections.abc import Callable
from itertools import cycle, islice
from time import perf_counter
from typing import Any

import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv

from rail_env.basics.arrays import Floats

Side = Callable[[], int]
"""Does a slice of work, and says how many items that was."""


def interleaved(rounds: int, *sides: Side, slices: int = 1) -> Floats:
    """Seconds an item, as [side, round]. After a warm-up, the sides take turns `slices` times a round."""
    for side in sides:
        side()
    seconds, items = np.zeros((2, len(sides), rounds))
    for round_ in range(rounds):
        for _ in range(slices):
            for n, side in enumerate(sides):
                start = perf_counter()
                items[n, round_] += side()
                seconds[n, round_] += perf_counter() - start
    return seconds / items


def stepping(env: Any, steps: int, mask: Any = True) -> Side:
    """`steps` steps with random actions, which are drawn beforehand, and a reset wherever an episode ends.

    An action's entries are 0 where `mask` is false.
    """
    env.reset(seed=0)
    env.action_space.seed(0)
    actions = cycle([env.action_space.sample() * mask for _ in range(500)])
    resets_next = env.metadata.get("autoreset_mode") is AutoresetMode.NEXT_STEP

    def single() -> int:
        for action in islice(actions, steps):
            _, _, terminated, truncated, _ = env.step(action)
            if terminated or truncated:
                env.reset()
        return steps

    def vector() -> int:
        for action in islice(actions, steps):
            if env.step(action)[2][0] and resets_next:
                env.step(action)  # the autoreset, which is timed but not counted
        return steps * env.num_envs

    return vector if isinstance(env, VectorEnv) else single
