"""The base classes of controllers and of their settings, and the two controllers that take no decision."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from typing import Any, ClassVar

import numpy as np
from pydantic import BaseModel, ConfigDict, Field

from controllers.priced_plant import PricedPlant
from controllers.ranges import Range
from rail_env.basics.arrays import Floats, Singles
from rail_env.basics.errors import InputError
from rail_env.simulation.env_options import task_of
from rail_env.wrappers.layers import is_ours, layers_of, require_own_units, require_own_units_in_workers


class Settings(BaseModel):
    """A controller's settings. But for voltages, none is in units of a railway's size or currency."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, validate_default=True)

    WITHIN_FORECAST: ClassVar[tuple[str, ...]] = ()
    """Those that cannot exceed the forecast's steps. A default gives way, and a given value is refused."""

    @classmethod
    def defaults(
        cls, plant: PricedPlant, searched: dict[str, Any], given: Mapping[str, Any]
    ) -> dict[str, Any]:
        """What stands in for the fields' own defaults. `searched` is from `defaults.toml`."""
        return searched

    def ranges(self, plant: PricedPlant) -> dict[str, Range]:
        """Those that a search varies. Any that can do nothing on this plant is left out."""
        return {}


class ForecastSettings(Settings):
    """How the latest readings amend the forecast. On `-v0` there are none, and these do nothing."""

    correction: float = Field(0, ge=0, le=1)
    """The share of the forecast model's error at the latest reading that is expected to last."""
    caution: float = Field(0, ge=0, le=2)
    """The share of `due_mw` for which room is kept under a ceiling, in case a waiting train leaves."""

    def ranges(self, plant: PricedPlant) -> dict[str, Range]:
        own = {"correction": Range(0, 1), "caution": Range(0, 2)} if plant.has_readings else {}
        return own | super().ranges(plant)


def plant_behind(env: Any) -> PricedPlant:
    """For a controller of `env`. Our own wrappers may lie around it, as they hand on the raw observation."""
    task = task_of(env)
    layers = list(layers_of(env))
    require_own_units(layer for layer in layers if not is_ours(layer))
    require_own_units_in_workers(layers[-1], *task.spaces())
    return PricedPlant(task)


def model_error_mw(plant: PricedPlant, observations: Singles) -> Floats:
    """[..., meter]: the latest reading as it would have been with idle storage, less the forecast model's."""
    read = plant.layout.read
    relief_mw = (read(observations, "power_mw")[..., np.newaxis, :] @ plant.share)[..., 0, :]
    meter_mw = read(observations, "meter_mw")
    error_mw = meter_mw + relief_mw - read(observations, "modelled_mw")
    return np.minimum(error_mw, meter_mw - plant.least_mw)  # a blocked surplus is no error


class Controller(ABC):
    """A policy with no memory: the same observation always gives the same action.

    A subclass writes `power_mw`. It may read the observation, `plant` and `settings`, and nothing else.
    """

    def __init__(self, plant: PricedPlant, settings: Settings) -> None:
        self.plant = plant
        self.settings = settings
        self.fallbacks = 0
        """How many decisions so far were the safe action, because a solve failed."""
        self.guard: Callable[[Singles, Singles], Singles] | None = None
        """Changes a batch's actions so that they keep the supply's limits. `make` sets it."""

    def predict(
        self, observation: Any, state: Any = None, episode_start: Any = None, deterministic: bool = True
    ) -> tuple[Singles, None]:
        """Decide, as a policy of Stable-Baselines3 does.

        Args:
            observation: The environment's own, or a batch with a row for each.
            state: Ignored, as are `episode_start` and `deterministic`.

        Returns:
            The action, or a row for each observation, and None for the state.

        Raises:
            InputError: If the observation has another length than this plan's, or is not finite.

        Example:
            `action, _ = controllers.make("awc-mpc", env).predict(observation)`
        """
        observations = self._checked(observation)
        actions = self.decide(np.atleast_2d(observations))
        return actions if observations.ndim == 2 else actions[0], None

    def decide(self, observations: Singles) -> Singles:
        """The actions for a batch that has been checked."""
        actions = self.actions(observations, self.power_mw(observations))
        return self.guard(observations, actions) if self.guard else actions

    def actions(self, observations: Singles, power_mw: Floats) -> Singles:
        """The environment's actions for these set-points. Any voltage thresholds lie out of reach."""
        reactive_mvar = self.reactive_mvar(observations) if self.plant.reactive_control else None
        actions = self.plant.action_layout.of_dispatch(power_mw, reactive_mvar)
        return np.minimum(np.maximum(actions, -1), 1).astype(np.float32)

    @abstractmethod
    def power_mw(self, observations: Singles) -> Floats:
        """[observation, unit], positive in discharge."""

    def reactive_mvar(self, observations: Singles) -> Floats:
        """[observation, unit], for `reactive_control`. It is the plan's."""
        return self.plant.layout.read(observations, "reactive_ref_mvar")

    def load_mw(self, observations: Singles) -> Floats:
        """[..., step, meter]: the readings with no active power from the storage."""
        plant = self.plant
        settings = self.settings
        load_mw = plant.layout.read(observations, "load_mw")
        if plant.has_readings and isinstance(settings, ForecastSettings):
            load_mw += settings.correction * model_error_mw(plant, observations)[..., np.newaxis, :]
        if plant.reactive_control:  # then the measurement lacks the reactive power that the action will ask
            load_mw[..., 0, :] -= self.reactive_mvar(observations) @ plant.reactive_share
        return load_mw

    def _checked(self, observation: Any) -> Singles:
        size = self.plant.layout.size
        try:
            array = np.asarray(observation, np.float32)
        except (TypeError, ValueError):
            raise InputError(
                f"the observation must be {size} numbers, not {observation!r:.60}. "
                "reset() and step() return it as their first value"
            ) from None
        if array.ndim not in (1, 2) or array.shape[-1] != size:
            raise InputError(
                f"the observation has the shape {array.shape}, but this controller reads {size} entries. "
                "Use the plan that it was made for, and no wrapper that changes the observation"
            )
        if not np.isfinite(array).all():
            raise InputError("the observation holds NaN or infinity")
        return array


class Idle(Controller):
    """Every set-point is 0."""

    def power_mw(self, observations: Singles) -> Floats:
        return np.zeros((len(observations), len(self.plant.share)))

    reactive_mvar = power_mw


class OpenLoop(Controller):
    """The plan's dispatch, whatever happens."""

    def power_mw(self, observations: Singles) -> Floats:
        return self.plant.layout.read(observations, "power_ref_mw")
