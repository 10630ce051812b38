"""A Stable-Baselines3 model, built from a recipe."""

import inspect
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import torch
from pydantic import ConfigDict, TypeAdapter, ValidationError
from stable_baselines3.common.buffers import RolloutBuffer
from stable_baselines3.common.callbacks import BaseCallback
from stable_baselines3.common.noise import NormalActionNoise
from stable_baselines3.common.vec_env import VecEnv

from controllers.agents.recipe import Recipe, algorithm_class
from controllers.agents.unit_policy import UnitPolicy
from rail_env.basics.errors import InputError
from rail_env.scenario.problems import suggestion
from rail_env.wrappers.compact import SHARED

_OURS = {"policy", "env", "learning_rate", "seed", "device", "action_noise", "tensorboard_log", "verbose"}
_SHARES = {"gamma", "gae_lambda", "tau"}
_COUNTS = {"n_steps", "n_epochs", "batch_size", "buffer_size", "train_freq", "policy_delay"}


def new_model(recipe: Recipe, env: VecEnv, units: int, seed: int) -> Any:
    algorithm, arguments = algorithm_class(recipe.algorithm), recipe.model_copy(deep=True).model
    accepted = inspect.signature(algorithm).parameters
    known = [name for name in accepted if name not in _OURS and not name.startswith("_")]
    for name, value in arguments.items():
        if name not in known:
            hint = suggestion(name, known) or f"; the keys are {', '.join(known)}"
            raise InputError(f"model.{name}: is no setting of {algorithm.__name__}{hint}")
        arguments[name] = _checked(name, value, accepted[name].annotation)
    if recipe.action_noise:
        if "action_noise" not in accepted:
            raise InputError(f"action_noise: {algorithm.__name__} explores by its own policy; leave it at 0")
        sigma = np.full(env.action_space.shape or (), recipe.action_noise)
        arguments["action_noise"] = NormalActionNoise(np.zeros_like(sigma), sigma)
    network: dict[str, Any] = {"net_arch": list(recipe.layers), "activation_fn": torch.nn.ReLU}
    if recipe.per_unit:
        network["unit_features"] = ((env.observation_space.shape or ())[0] - len(SHARED)) // units
    arguments["policy_kwargs"] = network | arguments.get("policy_kwargs", {})
    if recipe.twins > 1:
        arguments |= {"rollout_buffer_class": TwinBuffer, "rollout_buffer_kwargs": {"twins": recipe.twins}}
    try:
        policy = UnitPolicy if recipe.per_unit else "MlpPolicy"
        model = algorithm(policy, env, recipe.learning_rate, seed=seed, device="cpu", **arguments)
    except (AssertionError, TypeError, ValueError) as error:
        raise InputError(f"model: {algorithm.__name__} refuses these settings: {error}") from error
    model.seed = None  # or loading the saved model would reseed the generators of whoever loads it
    return model


def _checked(name: str, value: Any, annotation: Any) -> Any:
    """Stable-Baselines3 checks few of its arguments, and would fail in mid-training."""
    try:
        value = TypeAdapter(annotation, config=ConfigDict(arbitrary_types_allowed=True)).validate_python(
            value
        )
    except ValidationError as error:
        raise InputError(f"model.{name}: found {value!r}: {error.errors()[0]['msg']}") from None
    if name in _SHARES and not 0 <= value <= 1:
        raise InputError(f"model.{name}: found {value!r}: it must lie from 0 to 1")
    if name in _COUNTS and isinstance(value, int) and value < 1:
        raise InputError(f"model.{name}: found {value!r}: it must be at least 1")
    return value


class TwinBuffer(RolloutBuffer):
    """Judges an action against what the twins did with the same delays and clouds.

    Luck moves the bill far more than one action does. It is the same for all twins, so it cancels, and since
    the others' actions do not depend on one's own, the gradient keeps its direction.
    """

    def __init__(self, *arguments: Any, twins: int, **named: Any) -> None:
        super().__init__(*arguments, **named)
        self.twins = twins

    def compute_returns_and_advantage(self, last_values: torch.Tensor, dones: Any) -> None:
        super().compute_returns_and_advantage(last_values, dones)
        grouped = self.advantages.reshape(self.buffer_size, -1, self.twins)
        self.advantages = (grouped - grouped.mean(axis=-1, keepdims=True)).reshape(self.buffer_size, -1)


class Progress(BaseCallback):
    """Calls `report` now and then."""

    def __init__(self, report: Callable[[], None]) -> None:
        super().__init__()
        self.report = report

    def _on_step(self) -> bool:
        if self.n_calls % 8 == 0:
            self.report()
        return True


@contextmanager
def one_thread() -> Iterator[None]:
    """Small networks gain nothing from more, and the sums' order would depend on the machine's cores."""
    before = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        yield
    finally:
        torch.set_num_threads(before)
