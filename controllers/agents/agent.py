"""A learned policy as a controller of the plain environment."""

import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from controllers.agents.header import Header, damaged
from controllers.agents.model_file import ModelFile
from controllers.agents.weights_file import WeightsFile
from controllers.base import Controller, Settings, plant_behind
from controllers.catalogue import within_forecast
from controllers.dispatch.commands import Commands
from controllers.dispatch.dispatcher import CommandSettings
from controllers.gradient.policy import BandPolicy
from controllers.priced_plant import PricedPlant
from rail_env.basics.arrays import Floats, Singles
from rail_env.basics.errors import InputWarning
from rail_env.simulation.actions import VOLTAGE_PARTS
from rail_env.simulation.env_options import Task, task_of

NORMALISED_BOUND = 10.0
VARIANCE_FLOOR = 1e-8


class Agent(Controller):
    """A learned policy, with the wrappers and the normalisation that it was trained behind."""

    def __init__(self, policy: Any, header: Header, plant: PricedPlant) -> None:
        super().__init__(plant, Settings())
        recipe = header.recipe
        # A model file may hold a horizon that its training cut to the forecast.
        settings = recipe.base_settings | within_forecast(recipe.base, plant, recipe.base_settings)
        self._base = recipe.model_copy(update={"base_settings": settings}).make_base(plant)
        self.policy = policy
        self.header = header
        self._compact = recipe.compact(plant)
        self._transform = recipe.action_transform(plant, self._base)
        own_parts = 1 + len(VOLTAGE_PARTS) if recipe.action == "voltage" else 1
        self._rest = plant.action_layout.idle[own_parts * len(plant.units.bus) :]
        """The parts of the action that the policy does not set, which do nothing."""
        self._mean = np.array(header.observation_mean or 0.0)
        self._deviation = np.sqrt(np.array(header.observation_variance or 1.0) + VARIANCE_FLOOR)

    def predict(
        self, observation: Any, state: Any = None, episode_start: Any = None, deterministic: bool = True
    ) -> tuple[Singles, None]:
        """As any controller's, but a `model.zip` samples its action unless `deterministic`."""
        recipe = self.header.recipe
        seen = raw = self._checked(observation)
        if self._compact:
            seen = self._compact.observation(raw)
        if recipe.normalise:
            seen = ((seen - self._mean) / self._deviation).clip(-NORMALISED_BOUND, NORMALISED_BOUND)
        action = self.policy.predict(seen.astype(np.float32), deterministic=deterministic)[0].astype(float)
        if self._rest.size and not recipe.steers:  # a steered controller adds them itself
            action = np.hstack([action, np.tile(self._rest, (*action.shape[:-1], 1))])
        if self._transform:
            action = self._transform.action(raw, action)
        self.fallbacks = getattr(self._base, "fallbacks", 0)
        return action.astype(np.float32), None

    def power_mw(self, observations: Singles) -> Floats:
        """The set-points of the policy's action."""
        return self.plant.action_layout.decode(self.predict(observations)[0])["power_mw"]


class JointAgent(Controller):
    """Learned commands to the trains, around an agent for the environment of the storage alone."""

    def __init__(self, storage: Agent, commands: Commands) -> None:
        super().__init__(commands.plant, Settings())
        self.storage = storage
        self.commands = commands
        self.header = storage.header

    def decide(self, observations: Singles) -> Singles:
        decision = self.commands.before(observations)
        seen = decision.orders.for_storage()
        if isinstance(self.storage.policy, BandPolicy):
            decision = self.commands.under_band(decision, self.storage.policy.top_mw(seen))
        return self.commands.after(decision, self.storage.predict(seen)[0])

    def power_mw(self, observations: Singles) -> Floats:
        """The set-points of the policy's action."""
        return self.plant.action_layout.decode(self.decide(observations))["power_mw"]


class Constant:
    """A policy that always gives one action."""

    def __init__(self, action: Sequence[float]) -> None:
        self.action = np.array(action)

    def predict(self, observation: Singles, deterministic: bool = True) -> tuple[Floats, None]:
        """The action, with a row for each observation of a batch."""
        return np.broadcast_to(self.action, (*observation.shape[:-1], len(self.action))), None


def storage_task(task: Task) -> Task:
    """The task without its commands to trains."""
    arguments: dict[str, Any] = task.arguments | {"train_control": False, "max_added_delay_s": None}
    with warnings.catch_warnings(action="ignore", category=InputWarning):  # `task` has given them
        return Task(**arguments)


def agent_of(file: ModelFile | WeightsFile, env: Any) -> Agent | JointAgent:
    """The file's policy as a controller of `env`, whose plan and version must be those of the training."""
    file.header.require_task(task_of(env), file.label)
    plant = plant_behind(env)
    if not file.header.recipe.commands:
        return Agent(file.policy(plant), file.header, plant)
    weights = np.array(file.header.command_weights or ())
    if weights.shape != CommandSettings().weights(plant).shape:
        raise damaged(file.label)
    storage = PricedPlant(storage_task(task_of(env)))
    return JointAgent(Agent(file.policy(storage), file.header, storage), Commands(plant, weights))


def load_agent(path: str | Path, env: Any) -> Agent | JointAgent:
    """The model in a file from `rail-env train`, for `env`. Loading a `.zip` runs code from it."""
    return agent_of(read_model(path), env)


def read_model(path: str | Path) -> ModelFile | WeightsFile:
    """Either form of a model's file, by its suffix. Reading runs no code from it."""
    return WeightsFile.read(path) if Path(path).suffix.lower() == ".npz" else ModelFile.read(path)
