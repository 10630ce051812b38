"""The best dispatch in hindsight, as a policy for the episodes that an environment has just begun."""

from typing import Any

import numpy as np

from rail_env.basics.arrays import Floats
from rail_env.basics.packages import require_own
from rail_env.simulation.episode import Episode


class Oracle:
    """Solves each episode of a bare environment once, knowing its future, and then plays the answer.

    It dispatches the storage and leaves the trains alone, so a policy that commands them can beat it.
    """

    def __init__(self, env: Any) -> None:
        self._env = env
        self._solved: dict[Episode, tuple[Floats, float]] = {}

    @property
    def bounds(self) -> list[float]:
        """For each episode: with the trains left alone and on time, no bill with its penalty is lower."""
        return [bound for _, bound in self._solved.values()]

    def predict(self, observation: Any) -> Floats:
        """The coming step's action. The observation is ignored."""
        simulator = self._env.simulator
        self._solved = {each: self._solved.get(each) or self._solve(each) for each in simulator.episodes}
        steps = simulator.step_index - simulator.begins
        actions = [best[step] for (best, _), step in zip(self._solved.values(), steps, strict=True)]
        return np.reshape(actions, self._env.action_space.shape)

    def _solve(self, episode: Episode) -> tuple[Floats, float]:
        """The actions by step, and the bound."""
        require_own("planning")
        from planning.hindsight import hindsight

        simulator = self._env.simulator
        found = hindsight(simulator.model.plan, episode, simulator.reactive_control)
        return simulator.action_layout.of_dispatch(found.power_mw, found.reactive_mvar), found.bound
