"""Wrappers for a single environment. `rail_env.wrappers.vector` has the same ones for the native vector form.

Each reads the environment's own observation, whatever the others show, so they mix in any order. Use one
wrapper of the action. `TrackingReward` replaces the reward from within; the other two add to it.

They work in the environment's own units, so another library's wrapper that rescales the observation, the
action or the reward goes outside them. Inside, it raises `InputError` if its class or its spaces show what it
changes.

Example:
    ```python
    env = gym.make("rail_env:RailEnvRegional-v1")
    env = CompactObservation(SavingReward(SteeringAction(env, controllers.make("threshold", env))))
    ```
"""

from typing import Any

from gymnasium import Env

from rail_env.wrappers import vector
from rail_env.wrappers.actions import Residual, Targets
from rail_env.wrappers.base import Single, controller_of, plant_of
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
    "vector",
]


class CompactObservation(Single):
    """Observe a few features for each unit, such as its meter's excess over the peak so far.

    Powers are in the action's units and energies are shares of the unit's own, so none needs normalising.
    On a joint id, a few features follow for each slot of a train.
    """

    def __init__(self, env: Env[Any, Any]) -> None:
        super().__init__(env, compact_for(env))


class DictObservation(Single):
    """Observe each field by its name, in the unit that the name gives. A single number has the shape (1,).

    Args:
        env: The environment.
        scaled: Whether the fields keep the flat observation's scales, which suit a neural network.
    """

    def __init__(self, env: Env[Any, Any], scaled: bool = False) -> None:
        super().__init__(env, Named(plant_of(env), scaled), scaled=scaled)


class CeilingAction(Single):
    """Act by a ceiling on each meter. The units share out what would lie above it, and store any export.

    The action has five parts, each with an entry for each unit, and then the environment's other parts:

    1. The SOC to which the unit returns within about five minutes, from empty at −1 to full at 1.
    2. The floor of its meter's ceiling, from the planned peak at −1 to 1.8 times that at 1. It adds at most
       the meter's *reach*, which is what all units can take off it.
    3. The same for nearby meters with no storage.
    4. The ceiling's margin under the peak so far, from 0 at −1 to 0.15 of the reach at 1. It is never
       negative, so noise in the action does not push a peak up step by step.
    5. The room that is kept for a waiting train, from none at −1 to twice `due_mw` at 1.
    """

    def __init__(self, env: Env[Any, Any]) -> None:
        super().__init__(env, Ceilings(plant_of(env)))


class ImportTargets(Single):
    """Act by setting an import target for each unit's meter. Units that share one meet the mean of theirs.

    The action has a shift for each unit, then a headroom for each, then the environment's other parts.
    The ceiling is the plan's peak times 1 + headroom, or just under the peak so far if that is higher.
    A shift of 0 asks for the load, held between zero and the ceiling; -1 asks for zero, and 1 for
    the ceiling.
    """

    def __init__(self, env: Env[Any, Any]) -> None:
        super().__init__(env, Targets(plant_of(env)))


class ResidualAction(Single):
    """Add a share of the action to that of a controller. The sum is clipped.

    Args:
        env: The environment.
        controller: An object whose `predict` takes the raw observation, as from `controllers.make`.
        scale: The factor on the action, above 0. Any `hold` and `cap` are added whole.
    """

    def __init__(self, env: Env[Any, Any], controller: Any, scale: float = 0.25) -> None:
        residual = Residual(
            env.action_space.shape, controller_of(controller, env), scale, plant_of(env).layout.slots
        )
        super().__init__(env, residual, controller=controller, scale=scale)


class SteeringAction(Single):
    """Act by changing the plan as a controller sees it. An action of 0 leaves the controller as it is.

    The action has three parts, each with an entry for each unit. The first moves the planned peak of the
    unit's meter by up to half, the second that of nearby meters with no storage. The third adds to its
    planned SOC. On a joint id, only the controller commands trains.

    Args:
        env: The environment.
        controller: One that reads the plan, as all from `controllers.make` do but `voltage-rule`.
    """

    def __init__(self, env: Env[Any, Any], controller: Any) -> None:
        super().__init__(env, Steering(plant_of(env), controller_of(controller, env)), controller=controller)


class SavingReward(Single):
    """Add what the step would have cost with idle storage, so that the return is the saving over idle."""

    def __init__(self, env: Env[Any, Any]) -> None:
        super().__init__(env, Saving(env))


class ShapedReward(Single):
    """Add two terms that tell a learner at each step what the peak charge tells it a few times a day.

    Args:
        env: The environment.
        pressure: It charges each meter's squared import above its planned peak. At 1, an excess of the units'
            mean rating costs in each step what it would as a peak. This changes the objective.
        reserve: It pays for stored energy as it comes and goes: its price, and more the emptier the unit. At
            1, emptying a full unit costs the peak charge on its rating. The last step takes these payments
            back, so they sum to zero.
    """

    def __init__(self, env: Env[Any, Any], pressure: float = 0.1, reserve: float = 1.0) -> None:
        super().__init__(env, Shaping(env, pressure, reserve), pressure=pressure, reserve=reserve)


class TrackingReward(Single):
    """Reward minus one step of AWC-MPC's objective, with powers in MW.

    That is ω_P Σ (grid - reference)² + Σ ω_SOC (SOC - reference)² + q Σ (Δdischarge² + Δcharge²).

    Args:
        env: The environment.
        weights: (ω_P, ω_SOC), or a function of the raw observation that returns them.
        smoothing: q.
    """

    def __init__(self, env: Env[Any, Any], weights: Weights = (1.0, 1.0), smoothing: float = 0.01) -> None:
        super().__init__(env, TrackingCost(env, weights, smoothing), weights=weights, smoothing=smoothing)
