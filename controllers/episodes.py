"""A policy's episodes through any wrappers. The figures come from the simulators within.

A wrapper can change what `step` returns, or which episode runs. A figure is then right, or it is refused.
"""

import time
from collections.abc import Sequence
from contextlib import ExitStack
from typing import Any, NamedTuple

import numpy as np
from gymnasium.vector import VectorEnv

from controllers.base import Controller
from rail_env.basics.arrays import Floats
from rail_env.basics.errors import InputError
from rail_env.plan import Outcome
from rail_env.simulation.actor import Actor
from rail_env.simulation.batch_simulator import Simulator
from rail_env.simulation.closed_loop import closed_loop
from rail_env.simulation.env_options import OPTIONS, Task
from rail_env.simulation.episode import Episode
from rail_env.simulation.info import INFO_KEYS
from rail_env.simulation.replay import outcome_of
from rail_env.wrappers.layers import layers_of, require_own_units

_LEARNING_FLAGS = {"update_running_mean": "update_running_mean", "normalize_obs": "training"}
"""By the member that marks a normaliser of Gymnasium, or of Stable-Baselines3: what lets it learn."""


class Run(NamedTuple):
    """An episode under a policy."""

    episode: Episode
    outcome: Outcome
    commanded: bool
    """Whether any train was held or capped."""


def bare_envs(env: Any) -> list[Any]:
    """Those with a simulator: one, or one for each environment of Stable-Baselines3's `DummyVecEnv`."""
    inner = env
    if _is_sb3(env):  # RailVecEnv holds the native environment, and DummyVecEnv a list of single ones
        inner = getattr(env.unwrapped, "envs", env)
    found = [each.unwrapped for each in (inner if isinstance(inner, list) else [inner])]
    if not all("simulator" in vars(each) for each in found):
        raise InputError(
            "evaluate takes an environment from gym.make, the native one from gym.make_vec, or a DummyVecEnv "
            f"or RailVecEnv of them, not a {type(env.unwrapped).__name__}"
        )
    if len(found) > 1 and len({each.task.label for each in found}) > 1:
        raise InputError(
            "the environments differ in their plan, split or shifts; evaluate each kind by itself"
        )
    return found


def run_episodes(
    policy: Any, env: Any, seeds: list[int], options: list[dict[str, Any]]
) -> tuple[list[Run], float]:
    """Run one episode in each environment of `env`, from its seed and its options of `reset`.

    Returns:
        Each episode's run, and the policy's mean time in ms for a step of one episode.
    """
    bare = bare_envs(env)
    act = Actor(policy, len(seeds))
    if isinstance(policy, Controller):
        require_own_units(layers_of(env))
    deciding_s = []

    def timed_act(observation: Any) -> Any:
        began = time.perf_counter()
        action = act(observation)
        deciding_s.append(time.perf_counter() - began)
        return action

    with ExitStack() as cleanup:
        _freeze_normalisers(env, cleanup)
        logs = [_InfoLog(each.simulator, cleanup) for each in bare]
        observation = _reset(env, seeds, options)
        episodes = [episode for log in logs for episode in log.episodes]
        _require_asked_for(bare[0].task, episodes, seeds, options)
        for _ in closed_loop(env, timed_act, observation):
            if logs[0].is_closed:  # a wrapper hid the episode's end, and began another
                break
    runs = [run for log in logs for run in log.runs()]
    decision_ms = 1000 * sum(deciding_s) / (logs[0].steps * len(seeds))
    return runs, decision_ms


class _InfoLog:
    """A simulator's own info at each step of the first episodes that it runs, until `cleanup`."""

    def __init__(self, simulator: Simulator, cleanup: ExitStack) -> None:
        self.simulator = simulator
        self.episodes: Sequence[Episode] = ()
        self.infos: list[Floats] = []
        self.commanded: list[bool] = []
        self.is_closed = False
        simulator.listeners.append(self)
        cleanup.callback(simulator.listeners.remove, self)

    def began(self) -> None:
        """A reset after the first step closes the log."""
        self.is_closed = bool(self.infos)
        if not self.is_closed:
            self.episodes = self.simulator.episodes
            self.steps = int(self.simulator.ends.max())

    def stepped(self, info: Floats) -> None:
        """Keep the step's info."""
        if self.is_closed:
            return
        self.infos.append(info[:, : len(INFO_KEYS)].copy())
        if len(self.infos) == self.steps:
            self.commanded = [
                bool(each) for state in self.simulator.states for each in state.slots.was_commanded
            ]

    def runs(self) -> list[Run]:
        """One for each episode."""
        if len(self.infos) != self.steps:
            raise InputError(
                f"a wrapper cut the episode short after {len(self.infos)} steps, or began another, so its "
                'bill is not known; evaluate without it, and with options={"steps": N} in place of '
                "max_episode_steps"
            )
        outcomes = [outcome_of(rows) for rows in np.array(self.infos).swapaxes(0, 1)]
        return [Run(*each) for each in zip(self.episodes, outcomes, self.commanded, strict=True)]


def _is_sb3(env: Any) -> bool:
    """Whether it is a `VecEnv` of Stable-Baselines3, which need not be installed."""
    return hasattr(type(env), "step_wait") and not isinstance(env, VectorEnv)


def _reset(env: Any, seeds: list[int], options: list[dict[str, Any]]) -> Any:
    if _is_sb3(env):
        env.unwrapped._seeds = list(seeds)  # its seed() can only count up from one seed
        env.unwrapped.set_options(options)
        return env.reset()
    if isinstance(env.unwrapped, VectorEnv):
        by_name = {name: [each[name] for each in options] for name in options[0]}
        return env.reset(seed=seeds, options=by_name)[0]
    return env.reset(seed=seeds[0], options=options[0])[0]


def _require_asked_for(
    task: Task, episodes: list[Episode], seeds: list[int], options: list[dict[str, Any]]
) -> None:
    """A wrapper may choose the SOC and the part of the day, but not the day or its disturbances."""
    if len(episodes) != len(seeds):
        raise InputError("a wrapper did not pass on reset(), so no episode began")
    for episode, seed, own in zip(episodes, seeds, options, strict=True):
        asked = vars(task.draw(np.random.default_rng(seed), {"day": own["day"]}))
        drawn = asked.keys() - set(OPTIONS) | {"day"}
        if not all(np.array_equal(asked[name], vars(episode)[name]) for name in drawn):
            raise InputError(
                f"a wrapper did not pass on reset's seed and options, so it did not run seed {seed}"
            )


def _freeze_normalisers(env: Any, cleanup: ExitStack) -> None:
    """The normalising wrappers of Gymnasium and Stable-Baselines3 learn nothing until `cleanup`."""
    for layer in layers_of(env):
        for marker, flag in _LEARNING_FLAGS.items():
            if hasattr(type(layer), marker) and getattr(layer, flag):
                _require_statistics(layer)
                setattr(layer, flag, False)
                cleanup.callback(setattr, layer, flag, True)


def _require_statistics(normaliser: Any) -> None:
    moments = vars(normaliser).get("norm_obs", True) and vars(normaliser).get("obs_rms")
    by_key = moments if isinstance(moments, dict) else {"": moments}
    if any(each and each.count < 1 for each in by_key.values()):
        raise InputError(
            f"{type(normaliser).__name__} has seen no observation, and may not learn from an evaluation. "
            "Give it the statistics of training: test_env.obs_rms = training_env.obs_rms"
        )
