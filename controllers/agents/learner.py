"""Reinforcement learning by PPO, SAC or TD3 of Stable-Baselines3."""

import copy
import inspect
import io
import math
import zipfile
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np
import torch
from pydantic import ConfigDict, TypeAdapter, ValidationError
from stable_baselines3.common.buffers import RolloutBuffer
from stable_baselines3.common.logger import Logger
from stable_baselines3.common.noise import NormalActionNoise
from stable_baselines3.common.vec_env import VecEnv, VecNormalize

from controllers.agents.agent import NORMALISED_BOUND, VARIANCE_FLOOR
from controllers.agents.header import Header
from controllers.agents.lagrangian import Lagrangian
from controllers.agents.model_file import HEADER, ModelFile
from controllers.agents.recipe import Recipe, algorithm_class
from controllers.agents.unit_policy import UnitNetwork, UnitPolicy
from controllers.agents.vec_env import RailVecEnv
from controllers.priced_plant import PricedPlant
from rail_env.basics.errors import InputError
from rail_env.basics.validation import suggestion
from rail_env.vector import RailVectorEnv
from rail_env.wrappers.compact import SHARED

_OURS = {"policy", "env", "learning_rate", "seed", "device", "action_noise", "tensorboard_log", "verbose"}
_SHARES = {"gamma", "gae_lambda", "tau"}
_COUNTS = {"n_steps", "n_epochs", "batch_size", "buffer_size", "train_freq", "policy_delay"}


class ReinforcementLearner:
    """A `training.Learner` whose round is one episode in each environment."""

    def __init__(self, recipe: Recipe, envs: RailVectorEnv, base: Any, seed: int) -> None:
        self.recipe = recipe
        self.envs = envs
        self.base = base
        self.lagrangian = None
        if recipe.constraint:
            self.lagrangian = Lagrangian(recipe.constraint, envs.plan.scenario.horizon.steps)
        self.wrapped: Any = recipe.wrap(envs, base, self.lagrangian)
        self.vec_env = VecNormalize(
            RailVecEnv(self.wrapped, twins=recipe.twins),
            norm_obs=recipe.normalise,
            norm_reward=recipe.algorithm == "ppo",
            clip_obs=NORMALISED_BOUND,
            clip_reward=np.inf,
            gamma=recipe.model.get("gamma", 0.99),
            epsilon=VARIANCE_FLOOR,
        )
        self.model = new_model(recipe, self.vec_env, len(envs.plan.units), seed)
        self.start = recipe.first_action(PricedPlant(envs.task))
        if self.start:
            shape = self.vec_env.action_space.shape
            if (len(self.start),) != shape:
                raise InputError(
                    f"start: has {len(self.start)} entries, but the action has the shape {shape}"
                )
            self.actor.offset.data[:] = torch.tensor(self.start).reshape(-1, len(envs.plan.units)).T

    @property
    def steps(self) -> int:
        """The model counts decisions, each of which is held for some steps."""
        return int(self.model.num_timesteps) * self.recipe.hold

    @property
    def policy(self) -> Any:
        """The model's."""
        return self.model.policy

    @property
    def actor(self) -> UnitNetwork:
        """Of a recipe with `per_unit`."""
        return self.model.policy.mlp_extractor.actor

    def prepare(self, seed: int) -> bool:
        """Only a starting action makes the untrained policy worth validating."""
        return bool(self.start)

    def improve(self, seed: int, rate: float, logger: Logger, report: Callable[[int], None]) -> None:
        """Run an episode in each environment, or the steps that are left, and learn from them."""

        def on_step(*_: Any) -> bool:
            report(self.steps)
            return True

        model = self.model
        recipe = self.recipe
        in_a_round = recipe.envs * math.ceil(self.envs.plan.scenario.horizon.steps / recipe.hold)
        left = math.ceil((recipe.steps - self.steps) / recipe.hold)
        model.learning_rate = rate
        model._setup_lr_schedule()
        model.set_logger(logger)
        model.set_env(self.vec_env, force_reset=True)
        model.set_random_seed(seed)
        model.learn(min(in_a_round, left), on_step, log_interval=None, reset_num_timesteps=False)
        if self.lagrangian:
            logger.record("constraint/cost", self.lagrangian.ascend())
            logger.record("constraint/multiplier", self.lagrangian.multiplier)
        model.dump_logs()

    def normalisation(self) -> dict[str, Any]:
        """The running moments of the observation, as fields of `Header`."""
        if not self.recipe.normalise:
            return {}
        moments: Any = self.vec_env.obs_rms
        return {"observation_mean": moments.mean.tolist(), "observation_variance": moments.var.tolist()}

    def model_file(self, header: Header, members: Mapping[str, bytes]) -> bytes:
        """Stable-Baselines3's own zip, with the header and these members added."""
        buffer = io.BytesIO()
        self.model.save(buffer)
        with zipfile.ZipFile(buffer, "a") as archive:
            archive.writestr(HEADER, header.model_dump_json(indent=2))
            for name, content in members.items():
                archive.writestr(name, content)
        return buffer.getvalue()

    def state(self) -> tuple[Any, ...]:
        """The running moments, the replay buffer and any multiplier, which the model's own file lacks."""
        moments = {name: each for name, each in vars(self.vec_env).items() if name in ("obs_rms", "ret_rms")}
        state = (moments, getattr(self.model, "replay_buffer", None))
        if self.lagrangian:
            return *state, self.lagrangian.multiplier
        return state

    def restore(self, checkpoint: ModelFile, state: list[Any]) -> None:
        """Take the checkpoint's model, with what `state` gave."""
        moments, replay_buffer = state[:2]
        if self.lagrangian:
            self.lagrangian.multiplier = state[2]
        vars(self.vec_env).update(moments)
        self.model = checkpoint.model(self.vec_env)
        if replay_buffer is not None:
            self.model.replay_buffer = replay_buffer


def new_model(recipe: Recipe, env: VecEnv, units: int, seed: int) -> Any:
    """The recipe's Stable-Baselines3 model, untrained."""
    algorithm = algorithm_class(recipe.algorithm)
    arguments = {name: _checked(algorithm, name, value) for name, value in recipe.model.items()}
    if recipe.action_noise:
        if "action_noise" not in inspect.signature(algorithm).parameters:
            raise InputError(f"action_noise: {algorithm.__name__} explores by its own policy; leave it at 0")
        sigma = np.full(env.action_space.shape or (), recipe.action_noise)
        arguments["action_noise"] = NormalActionNoise(np.zeros_like(sigma), sigma)
    network: dict[str, Any] = {"net_arch": list(recipe.layers), "activation_fn": torch.nn.ReLU}
    if recipe.per_unit:
        network["unit_features"] = ((env.observation_space.shape or ())[0] - len(SHARED)) // units
    arguments["policy_kwargs"] = network | arguments.get("policy_kwargs", {})
    if recipe.twins > 1:
        arguments |= {"rollout_buffer_class": TwinBuffer, "rollout_buffer_kwargs": {"twins": recipe.twins}}
    policy = UnitPolicy if recipe.per_unit else "MlpPolicy"
    try:
        model = algorithm(policy, env, recipe.learning_rate, seed=seed, device="cpu", **arguments)
    except (AssertionError, TypeError, ValueError) as error:
        raise InputError(f"model: {algorithm.__name__} refuses these settings: {error}") from error
    model.seed = None  # or loading the saved model would reseed the generators of whoever loads it
    return model


def _checked(algorithm: Any, name: str, value: Any) -> Any:
    """Stable-Baselines3 checks few of its arguments, and would fail in mid-training."""
    accepted = inspect.signature(algorithm).parameters
    known = [each for each in accepted if each not in _OURS and not each.startswith("_")]
    if name not in known:
        hint = suggestion(name, known) or f"; the keys are {', '.join(known)}"
        raise InputError(f"model.{name}: is no setting of {algorithm.__name__}{hint}")
    adapter = TypeAdapter(accepted[name].annotation, config=ConfigDict(arbitrary_types_allowed=True))
    try:
        value = adapter.validate_python(copy.deepcopy(value))
    except ValidationError as error:
        raise InputError(f"model.{name}: found {value!r}: {error.errors()[0]['msg']}") from None
    if name in _SHARES and not 0 <= value <= 1:
        raise InputError(f"model.{name}: found {value!r}: it must lie from 0 to 1")
    if name in _COUNTS and isinstance(value, int) and value < 1:
        raise InputError(f"model.{name}: found {value!r}: it must be at least 1")
    return value


class TwinBuffer(RolloutBuffer):
    """Judges an action against what the twins did with the same delays and clouds: common random numbers.

    Luck moves the bill far more than one action does. It is the same for all twins, so it cancels, and since
    the others' actions do not depend on one's own, the gradient keeps its direction.
    """

    def __init__(self, *arguments: Any, twins: int, **named: Any) -> None:
        super().__init__(*arguments, **named)
        self.twins = twins

    def compute_returns_and_advantage(self, last_values: torch.Tensor, dones: Any) -> None:
        """As usual, but each advantage less the mean of its twins'."""
        super().compute_returns_and_advantage(last_values, dones)
        grouped = self.advantages.reshape(self.buffer_size, -1, self.twins)
        self.advantages = (grouped - grouped.mean(axis=-1, keepdims=True)).reshape(self.buffer_size, -1)


@contextmanager
def one_thread() -> Iterator[None]:
    """Small networks gain nothing from more, and the sums' order would depend on the machine's cores."""
    before = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        yield
    finally:
        torch.set_num_threads(before)
