"""The wrappers of `rail_env.wrappers`, for the native vector environment."""

from typing import Any

from gymnasium.vector import VectorEnv

from rail_env.wrappers.actions import Residual, Targets
from rail_env.wrappers.base import Vector, controller_of, plant_of
from rail_env.wrappers.ceilings import Ceilings
from rail_env.wrappers.compact_trains import compact_for
from rail_env.wrappers.named import Named
from rail_env.wrappers.rewards import Saving, Shaping, TrackingCost, Weights
from rail_env.wrappers.steering import Steering

__all__ = [
    "CeilingAction",
    "CompactObservation",
    "DictObservation",
    "ImportTargets",
    "ResidualAction",
    "SavingReward",
    "ShapedReward",
    "SteeringAction",
    "TrackingReward",
]

Envs = VectorEnv[Any, Any, Any]


class CompactObservation(Vector):
    """See `rail_env.wrappers.CompactObservation`."""

    def __init__(self, env: Envs) -> None:
        super().__init__(env, compact_for(env))


class DictObservation(Vector):
    """See `rail_env.wrappers.DictObservation`."""

    def __init__(self, env: Envs, scaled: bool = False) -> None:
        super().__init__(env, Named(plant_of(env), scaled))


class CeilingAction(Vector):
    """See `rail_env.wrappers.CeilingAction`."""

    def __init__(self, env: Envs) -> None:
        super().__init__(env, Ceilings(plant_of(env)))


class ImportTargets(Vector):
    """See `rail_env.wrappers.ImportTargets`."""

    def __init__(self, env: Envs) -> None:
        super().__init__(env, Targets(plant_of(env)))


class ResidualAction(Vector):
    """See `rail_env.wrappers.ResidualAction`. The controller's `predict` gets the whole batch."""

    def __init__(self, env: Envs, controller: Any, scale: float = 0.25) -> None:
        shape = (env.action_space.shape or ())[1:]
        slots = plant_of(env).layout.slots
        super().__init__(env, Residual(shape, controller_of(controller, env), scale, slots))


class SteeringAction(Vector):
    """See `rail_env.wrappers.SteeringAction`. The controller's `predict` gets the whole batch."""

    def __init__(self, env: Envs, controller: Any) -> None:
        super().__init__(env, Steering(plant_of(env), controller_of(controller, env)))


class SavingReward(Vector):
    """See `rail_env.wrappers.SavingReward`."""

    def __init__(self, env: Envs) -> None:
        super().__init__(env, Saving(env))


class ShapedReward(Vector):
    """See `rail_env.wrappers.ShapedReward`."""

    def __init__(self, env: Envs, pressure: float = 0.1, reserve: float = 1.0) -> None:
        super().__init__(env, Shaping(env, pressure, reserve))


class TrackingReward(Vector):
    """See `rail_env.wrappers.TrackingReward`."""

    def __init__(self, env: Envs, weights: Weights = (1.0, 1.0), smoothing: float = 0.01) -> None:
        super().__init__(env, TrackingCost(env, weights, smoothing))
