"""A price on `info["cost"]`, which dual ascent moves until the limits are kept well enough."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from pydantic import Field

from rail_env.basics.arrays import Singles
from rail_env.scenario.fields import Keys
from rail_env.wrappers.transform import Transform

MOST_GROWTH = 1e6
"""Under a limit that no policy can keep, the multiplier stops at this many times its start."""


class Constraint(Keys):
    """The table `constraint`, which puts a Lagrange multiplier on `info["cost"]`."""

    limit: float = Field(gt=0, description="The summed cost that a mean training episode may have")
    multiplier: float = Field(gt=0, description="At the start: the reward that a unit of cost takes away")
    rate: float = Field(ge=0, le=5, description="The most by which a round changes its natural logarithm")


class Lagrangian(Transform):
    """The reward less the multiplier times the cost."""

    sets_reward = True
    needs_own = ()
    keeps_observation = False

    def __init__(self, constraint: Constraint, episode_steps: int) -> None:
        self.constraint = constraint
        self.episode_steps = episode_steps
        self.multiplier = constraint.multiplier
        self._costs: list[float] = []
        """The mean of each step since the last ascent."""

    def reward(self, raw: Singles, reward: Any, info: Mapping[str, Any]) -> Any:
        """Charge the step's cost, and note it."""
        self._costs.append(float(np.mean(info["cost"])))
        return reward - self.multiplier * info["cost"]

    def ascend(self) -> float:
        """Move the multiplier by the steps since the last call, and give their cost for a mean episode.

        Costs span orders of magnitude, so the step is in the multiplier's logarithm, by the relative excess.
        """
        cost = float(np.mean(self._costs)) * self.episode_steps
        self._costs.clear()
        limit = self.constraint.limit
        grown = self.multiplier * math.exp(self.constraint.rate * (cost - limit) / (cost + limit))
        self.multiplier = min(grown, MOST_GROWTH * self.constraint.multiplier)
        return cost
