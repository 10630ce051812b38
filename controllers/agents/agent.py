"""A learned policy as a controller of the plain environment."""

from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from controllers.agents.model_file import Header, ModelFile
from controllers.base import plant_behind
from controllers.catalogue import within_forecast
from rail_env.basics.arrays import Singles
from rail_env.basics.errors import InputError
from rail_env.simulation.plant import Plant
from rail_env.simulation.task import task_of
from rail_env.wrappers.actions import OnController, Residual, Targets
from rail_env.wrappers.compact import Compact
from rail_env.wrappers.steering import Steering

NORMALISED_BOUND, VARIANCE_FLOOR = 10.0, 1e-8


class Agent:
    """A Stable-Baselines3 policy, with the wrappers and the normalisation that it was trained behind."""

    def __init__(self, policy: Any, header: Header, plant: Plant) -> None:
        recipe = header.recipe
        # A model file may hold a horizon that its training cut to the forecast.
        settings = recipe.base_settings | within_forecast(recipe.base, plant, recipe.base_settings)
        base = recipe.model_copy(update={"base_settings": settings}).make_base(plant)
        self.policy, self.header, self._size = policy, header, plant.layout.size
        self._compact = Compact(plant) if recipe.observation == "compact" else None
        self._targets = Targets(plant) if recipe.action == "targets" else None
        self._on_base: OnController | None = None
        if recipe.action == "residual":
            self._on_base = Residual(plant.own_meter.shape, base, recipe.residual_scale)
        elif recipe.action == "steering":
            self._on_base = Steering(plant, base)
        self._mean = np.array(header.observation_mean or 0.0)
        self._deviation = np.sqrt(np.array(header.observation_variance or 1.0) + VARIANCE_FLOOR)

    def predict(
        self, observation: Any, state: Any = None, episode_start: Any = None, deterministic: bool = True
    ) -> tuple[Singles, Any]:
        """The action for one raw observation or a batch, and the state of the base controller."""
        seen = raw = self._checked(observation)
        if self._compact:
            seen = self._compact.observation(raw, raw)
        if self.header.recipe.normalise:
            seen = ((seen - self._mean) / self._deviation).clip(-NORMALISED_BOUND, NORMALISED_BOUND)
        action = self.policy.predict(seen.astype(np.float32), deterministic=deterministic)[0].astype(float)
        if self._targets:
            action = self._targets.action(raw, action)
        if self._on_base:
            action, state = self._on_base.combined(raw, action, state, episode_start)
        return action.astype(np.float32), state

    def _checked(self, observation: Any) -> Singles:
        with suppress(TypeError, ValueError):
            raw = np.asarray(observation, np.float32)
            if raw.ndim in (1, 2) and raw.shape[-1] == self._size and np.isfinite(raw).all():
                return raw
        raise InputError(
            f"the observation must be the {self._size} finite numbers that the plain environment's reset() "
            "and step() return as their first value; the model applies its wrappers itself"
        )


def agent_of(file: ModelFile, env: Any) -> Agent:
    task = task_of(env)
    file.require_plan(task.plan)
    if task.reactive_control:
        raise InputError(
            f"{file.label}: sets active power only; make the environment without reactive_control"
        )
    return Agent(file.model().policy, file.header, plant_behind(env))


def load_agent(path: str | Path, env: Any) -> Agent:
    """The model in a file from `rail-env train`, for `env`. Loading runs code from the file."""
    return agent_of(ModelFile.read(path), env)
