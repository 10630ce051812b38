"""Wrappers for a single environment. `rail_env.wrappers.vector` has the same ones for the native vector form.

They compose in any order, since each reads the environment's own observation, whatever the others show.
"""

from typing import Any

from gymnasium import Env

from rail_env.wrappers import vector
from rail_env.wrappers.actions import Residual, Targets
from rail_env.wrappers.base import Single, task_of
from rail_env.wrappers.compact import Compact
from rail_env.wrappers.rewards import Saving, Tracking, Weights

__all__ = [
    "CompactObservation",
    "ImportTargets",
    "ResidualAction",
    "SavingReward",
    "TrackingReward",
    "vector",
]


class CompactObservation(Single):
    """Observe a few features for each unit, such as its meter's excess over the peak so far.

    Powers are in the action's units and energies are shares of the unit's own, so none needs normalising.
    """

    def __init__(self, env: Env[Any, Any]) -> None:
        super().__init__(env, Compact(task_of(env)))


class ImportTargets(Single):
    """Act by setting an import target for each meter that has storage; its units work to meet it.

    The action has a shift for each such meter, then a headroom for each, then any reactive powers. The
    ceiling is the plan's peak times 1 + headroom, and never below the peak so far. A shift of 0 asks for the
    load, held between zero and the ceiling; -1 asks for zero and 1 for the ceiling.
    """

    def __init__(self, env: Env[Any, Any]) -> None:
        super().__init__(env, Targets(task_of(env)))


class ResidualAction(Single):
    """Add `scale` times the action to that of `controller`, whose `predict` gets the raw observation."""

    def __init__(self, env: Env[Any, Any], controller: Any, scale: float = 0.25) -> None:
        super().__init__(
            env, Residual(env.action_space, controller, scale), controller=controller, scale=scale
        )


class SavingReward(Single):
    """Add what the step would have cost with idle storage, so that the return is the saving over idle."""

    def __init__(self, env: Env[Any, Any]) -> None:
        super().__init__(env, Saving(task_of(env)))


class TrackingReward(Single):
    """Reward minus one step of AWC-MPC's objective, with powers in MW.

    That is ω_P Σ (grid - reference)² + Σ ω_SOC (SOC - reference)² + q Σ (Δdischarge² + Δcharge²). `weights`
    is (ω_P, ω_SOC), or a function of the raw observation that returns them, and `smoothing` is q.
    """

    def __init__(self, env: Env[Any, Any], weights: Weights = (1.0, 1.0), smoothing: float = 0.01) -> None:
        super().__init__(env, Tracking(env, weights, smoothing), weights=weights, smoothing=smoothing)
