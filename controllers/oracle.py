"""The best dispatch in hindsight, as a policy for the episodes that an environment has just begun."""

from typing import Any

import numpy as np

from rail_env.basics.arrays import Floats
from rail_env.basics.packages import require_own


class Oracle:
    def __init__(self, env: Any) -> None:
        self._env = env
        self.bounds: list[float] = []
        """For each episode: no bill lies below it."""

    def predict(self, observation: Any) -> Floats:
        step = self._env.simulator.step_index
        if step == 0:
            self._actions = self._solved()
        return self._actions[:, step].reshape(self._env.action_space.shape)

    def _solved(self) -> Floats:
        """[episode, step, action]"""
        require_own("planning")
        from planning.hindsight import hindsight

        simulator, units = self._env.simulator, self._env.task.model.tables.units
        found = [
            hindsight(simulator.model.plan, each, simulator.reactive_control) for each in simulator.episodes
        ]
        self.bounds = [each.bound for each in found]
        shares = [
            np.hstack([each.power_mw / units.power_mw, each.reactive_mvar / units.apparent_mva])
            for each in found
        ]
        return np.array(shares)[..., : simulator.action_size]
