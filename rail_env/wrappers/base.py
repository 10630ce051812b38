"""A `Transform` around a single environment, and around the native vector one."""

from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.vector import VectorEnv, VectorWrapper
from gymnasium.vector.utils import batch_space

from rail_env.arrays import Floats, Singles
from rail_env.errors import InputError
from rail_env.task import Task, as_actions
from rail_env.wrappers.transform import Transform


def task_of(env: Any) -> Task:
    task = getattr(getattr(env, "unwrapped", None), "task", None)
    if not isinstance(task, Task):
        raise InputError(
            f"{env} is neither a rail-env environment nor its native vector form. For Gymnasium's sync and "
            "async vector environments, wrap each single environment"
        )
    return task


class _Carrier:
    """Keeps the raw observation, which transforms need whatever the wrappers further in have made of it."""

    env: Any
    action_space: Any
    observation_space: Any

    def _carry(self, transform: Transform, inner_space: gym.Space[Any]) -> None:
        self.transform, self._raw, inner = transform, None, self.env
        while hasattr(inner, "env") and not isinstance(inner, _Carrier):
            inner = inner.env
        self._inner = inner if isinstance(inner, _Carrier) else None
        self._sets_action: bool = transform.action_space is not None
        if self._inner:
            if self._sets_action and self._inner._sets_action:
                raise InputError(
                    f"{type(self).__name__} acts on the environment's own action, so it cannot go around "
                    "another wrapper of the action"
                )
            self._sets_action |= self._inner._sets_action
        if self._inner is None and inner_space != task_of(self.env).model.layout.space():
            raise InputError(
                f"{type(self).__name__} needs the environment's own observation; "
                "put it inside the wrapper that changes the observation"
            )

    def _observe(self, observation: Singles) -> Singles:
        raw: Any = self._inner._raw if self._inner else observation.copy()
        self._raw = raw
        return self.transform.observation(raw, observation)

    def _act(self, action: Any) -> tuple[Singles, Floats]:
        if self._raw is None:
            raise InputError("the episode has not begun: call reset() before step()")
        if self.transform.action_space is None:
            return self._raw, action
        checked = as_actions(action, self.action_space.shape)
        if np.isnan(checked).any():  # before a controller with a memory is asked
            raise InputError("the action holds NaN; each entry must be a number from -1 to 1")
        return self._raw, self.transform.action(self._raw, checked.clip(-1, 1))


class Single(_Carrier, gym.Wrapper[Singles, Singles, Singles, Singles], gym.utils.RecordConstructorArgs):
    def __init__(self, env: gym.Env[Any, Any], transform: Transform, /, **arguments: Any) -> None:
        if isinstance(env, VectorEnv):
            raise InputError(f"for a vector environment, use rail_env.wrappers.vector.{type(self).__name__}")
        gym.utils.RecordConstructorArgs.__init__(self, _disable_deepcopy=True, **arguments)
        gym.Wrapper.__init__(self, env)
        self._carry(transform, env.observation_space)
        self.observation_space = transform.observation_space or env.observation_space
        self.action_space = transform.action_space or env.action_space

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Singles, dict[str, Any]]:
        observation, info = self.env.reset(seed=seed, options=options)
        self.transform.reset()
        return self._observe(observation), info

    def step(self, action: Singles) -> tuple[Singles, float, bool, bool, dict[str, Any]]:
        raw, inner_action = self._act(action)
        observation, reward, terminated, truncated, info = self.env.step(inner_action)
        reward = float(self.transform.reward(raw, reward, info))
        return self._observe(observation), reward, terminated, truncated, info


class Vector(_Carrier, VectorWrapper):
    def __init__(self, env: VectorEnv[Any, Any, Any], transform: Transform) -> None:
        if not isinstance(env, VectorEnv):
            raise InputError(f"for a single environment, use rail_env.wrappers.{type(self).__name__}")
        VectorWrapper.__init__(self, env)
        self._carry(transform, env.single_observation_space)
        self.single_observation_space = transform.observation_space or env.single_observation_space
        self.single_action_space = transform.action_space or env.single_action_space
        self.observation_space = batch_space(self.single_observation_space, env.num_envs)
        self.action_space = batch_space(self.single_action_space, env.num_envs)
        self._over = False

    def reset(self, *, seed: Any = None, options: dict[str, Any] | None = None) -> tuple[Any, dict[str, Any]]:
        observations, info = self.env.reset(seed=seed, options=options)
        self.transform.reset()
        self._over = False
        return self._observe(observations), info

    def step(self, actions: Any) -> tuple[Any, Any, Any, Any, dict[str, Any]]:
        if self._over:  # this step only resets, and no controller is asked about an episode that is over
            observations, rewards, *ends, info = self.env.step(np.zeros(self.env.action_space.shape))
            self.transform.reset()
        else:
            raw, inner_actions = self._act(actions)
            observations, rewards, *ends, info = self.env.step(inner_actions)
            rewards = self.transform.reward(raw, rewards, info)
        self._over = bool(ends[0][0])
        return self._observe(observations), rewards, ends[0], ends[1], info
