"""Run a policy through seeded episodes, and sum each up in a row."""

import os
import time
from collections.abc import Callable, Iterable, Sequence
from typing import TYPE_CHECKING, Any

import gymnasium as gym
import numpy as np

from controllers.catalogue import make
from controllers.plant import Plant, task_of
from controllers.policies import Actor, actor_of
from rail_env.errors import InputError
from rail_env.simulation.replay import outcome_of
from rail_env.simulation.step import INFO_KEYS

if TYPE_CHECKING:
    import pandas as pd

Env = gym.Env[Any, Any] | gym.vector.VectorEnv[Any, Any, Any]


def evaluate(policy: Any, env: Env, seeds: Iterable[int] = range(20)) -> "pd.DataFrame":
    """A row for each seed's episode.

    `policy` is an object with `predict`, a function of the observation, or what `make` takes, or "oracle".
    An object or a function acts through the wrappers of `env`; a name or a path acts on the bare environment.
    Seed s runs day s modulo the split's number of days, so consecutive seeds cover the days evenly. With the
    native vector environment the policy gets batches, and the rows are the same.

    The columns are `seed`, `day` (its number in the split), `date`, `cost` (the bill), the fields of
    `rail_env.plan.Outcome` (the bill's parts, `peak_mw`, energies, voltages and `violation`), `cycles`,
    `fallbacks` and `decision_ms`.
    """
    import pandas as pd

    seeds, task = _checked(seeds), task_of(env)
    if not hasattr(env.unwrapped, "simulator"):
        raise InputError(
            "evaluate takes an environment from gym.make, or the native one from gym.make_vec, "
            f"not a {type(env.unwrapped).__name__}"
        )
    batch = getattr(env, "num_envs", None) if isinstance(env, gym.vector.VectorEnv) else None
    start: Callable[[], Actor]
    if isinstance(policy, str | os.PathLike):
        env = env.unwrapped
    if isinstance(policy, str) and policy == "oracle":
        start = lambda: _oracle(env, batch)  # noqa: E731
    else:
        policy = make(policy, env) if isinstance(policy, str | os.PathLike) else policy
        start = lambda: actor_of(policy, batch)  # noqa: E731
    rows = []
    for first in range(0, len(seeds), batch or 1):
        group, before = seeds[first : first + (batch or 1)], getattr(policy, "fallbacks", 0)
        padded = group + group[-1:] * ((batch or 1) - len(group))
        days = [seed % len(task.days) for seed in padded]
        infos, decision_ms = _run(env, start, *((padded, days) if batch else (padded[0], days[0])))
        # A batch shares one count, so its episodes get equal parts of it.
        fallbacks = (getattr(policy, "fallbacks", 0) - before) / len(padded)
        for n, seed in enumerate(group):
            outcome = outcome_of(dict(zip(INFO_KEYS, infos[:, :, n].T, strict=True)))
            cycles = outcome.discharged_mwh / Plant.of(env).usable_mwh.sum()
            rows.append(
                {"seed": seed, "day": days[n], "date": f"{task.plan.days[task.days[days[n]]].start:%Y-%m-%d}"}
                | {"cost": outcome.bill, **outcome.model_dump()}
                | {"cycles": cycles, "fallbacks": fallbacks, "decision_ms": decision_ms}
            )
    return pd.DataFrame(rows)


def _run(env: Env, start: Callable[[], Actor], seed: Any, day: Any) -> tuple[Any, float]:
    """The info as [step, key, episode], and the mean time of a decision."""
    observation, _ = env.reset(seed=seed, options={"day": day})
    began = time.perf_counter()
    act = start()
    deciding_s, infos, over = time.perf_counter() - began, [], False
    while not over:
        began = time.perf_counter()
        action = act(observation)
        deciding_s += time.perf_counter() - began
        observation, _, terminated, truncated, info = env.step(action)
        infos.append([info[key] for key in INFO_KEYS])
        over = bool(np.any(terminated))
        if np.any(truncated) and not over:
            raise InputError(
                f"a wrapper cut the episode short after {len(infos)} steps, so its bill is not known; "
                "evaluate without max_episode_steps"
            )
    table = np.array(infos).reshape(len(infos), len(INFO_KEYS), -1)
    return table, 1000 * deciding_s / (len(table) * table.shape[2])


def _oracle(env: Any, batch: int | None) -> Actor:
    """The best dispatch for the episodes that have just begun."""
    from planning.hindsight import best_dispatch

    units, reactive_control = env.task.model.tables.units, env.task.reactive_control
    actions = []
    for episode in env.simulator.episodes:
        power_mw, reactive_mvar = best_dispatch(env.plan, episode, reactive_control=reactive_control)
        shares = np.hstack([power_mw / units.power_mw, reactive_mvar / units.apparent_mva])
        actions.append(shares[:, : env.simulator.action_size])
    steps = iter(np.stack(actions, axis=1) if batch else actions[0])
    return lambda _: next(steps)


def _checked(seeds: Iterable[int]) -> list[int]:
    listed: Sequence[Any] = list(seeds) if isinstance(seeds, Iterable) else ()
    if not listed or not all(isinstance(seed, int | np.integer) and seed >= 0 for seed in listed):
        raise InputError(f"seeds must be whole numbers from 0 up, such as range(20), not {seeds!r:.80}")
    return [int(seed) for seed in listed]
