"""One episode, or one batch of them, through any wrappers. The figures come from the simulator within."""

import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np
from gymnasium.vector import VectorEnv

from controllers.agents.agent import Agent
from controllers.base import Controller, require_own_units
from controllers.policies import actor_of
from rail_env.basics.errors import InputError
from rail_env.plan import Outcome
from rail_env.simulation.replay import outcome_of
from rail_env.simulation.simulator import Simulator, Witness
from rail_env.simulation.step import INFO_KEYS
from rail_env.wrappers.layers import layers_of


def run_episodes(
    policy: Any, env: Any, seeds: Sequence[int], days: Sequence[int]
) -> tuple[list[Outcome], float]:
    """Each episode's outcome, and the mean time in ms that the policy took for a step of one."""
    simulator, batch = env.unwrapped.simulator, len(seeds) if isinstance(env, VectorEnv) else None
    act, deciding_s, over = actor_of(policy, batch), 0.0, False
    if isinstance(policy, Controller | Agent):
        require_own_units(layers_of(env))
    with _witnessed(simulator) as witness, _frozen(env):
        seed, day = (seeds, days) if batch else (seeds[0], days[0])
        observation, _ = env.reset(seed=seed, options={"day": day})
        episodes = simulator.episodes
        _require_asked(env.unwrapped, seeds, days)
        while not over:
            began = time.perf_counter()
            action = act(observation)
            deciding_s += time.perf_counter() - began
            observation, _, terminated, truncated, _ = env.step(action)
            over = bool(np.any(terminated) or np.any(truncated)) or simulator.episodes is not episodes
    if simulator.episodes is not episodes or len(witness.info) != simulator.steps:
        raise InputError(
            f"a wrapper cut the episode short after {len(witness.info)} steps, or began another, so its bill "
            "is not known; evaluate without it, and without max_episode_steps"
        )
    by_episode = np.array(witness.info).transpose(1, 2, 0)
    outcomes = [outcome_of(dict(zip(INFO_KEYS, info, strict=True))) for info in by_episode]
    return outcomes, 1000 * deciding_s / (simulator.steps * len(seeds))


def _require_asked(bare: Any, seeds: Sequence[int], days: Sequence[int]) -> None:
    for episode, seed, day in zip(bare.simulator.episodes, seeds, days, strict=True):
        asked = bare.task.draw(np.random.default_rng(seed), {"day": day})
        if not all(np.array_equal(value, vars(episode)[name]) for name, value in vars(asked).items()):
            raise InputError(
                f"a wrapper did not pass on reset's seed and options, so it did not run seed {seed}"
            )


@contextmanager
def _witnessed(simulator: Simulator) -> Iterator[Witness]:
    simulator.witnesses.append(witness := Witness(steps=None))
    try:
        yield witness
    finally:
        simulator.witnesses.remove(witness)


@contextmanager
def _frozen(env: Any) -> Iterator[None]:
    """Gymnasium's normalising wrappers keep their statistics as they are."""
    learning = [
        layer
        for layer in layers_of(env)
        if hasattr(type(layer), "update_running_mean") and layer.update_running_mean
    ]
    if any(layer.obs_rms.count < 1 for layer in learning if hasattr(layer, "obs_rms")):
        raise InputError(
            "NormalizeObservation has seen no observation, and may not learn from an evaluation. Give it the "
            "statistics of training: test_env.obs_rms = training_env.obs_rms"
        )
    for layer in learning:
        layer.update_running_mean = False
    try:
        yield
    finally:
        for layer in learning:
            layer.update_running_mean = True
