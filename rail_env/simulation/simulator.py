"""A batch of episodes in progress."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from rail_env.arrays import Floats, Singles
from rail_env.compiled.lanes import LANES
from rail_env.compiled.packed import Packed
from rail_env.compiled.sharing import Crew
from rail_env.errors import InputError
from rail_env.grid.flow import new_work
from rail_env.simulation.model import Episode, Model
from rail_env.simulation.state import Batch, Block
from rail_env.simulation.step import INFO_KEYS, advance, holds_nan


class Simulator:
    """`count` episodes of one plan, which start and end together."""

    def __init__(
        self, model: Model, count: int = 1, reactive_control: bool = False, threads: int = 1
    ) -> None:
        self.model, self.count, self.reactive_control = model, count, reactive_control
        self.steps = model.plan.scenario.horizon.steps
        self.action_size = len(model.plan.units) * (2 if reactive_control else 1)
        self.step_index = self.steps
        self.episodes: Sequence[Episode] = ()
        self.blocks: list[Block] = []
        self._crew = Crew(min(threads, -(-count // LANES)))

    def reset(self, episodes: Sequence[Episode]) -> Singles:
        if len(episodes) != self.count:
            raise InputError(f"{len(episodes)} episodes for a simulator of {self.count}")
        self.blocks = [
            self.model.block(episodes[first : first + LANES], self.reactive_control)
            for first in range(0, self.count, LANES)
        ]
        self._pack()
        self.episodes, self.step_index = episodes, -1
        return self.step(np.zeros((self.count, self.action_size)))[0]

    def step(self, actions: Floats) -> tuple[Singles, Floats]:
        """The next observations and the step's `INFO_KEYS`, a row an episode. `actions` is C-contiguous."""
        model, count, step = self.model, self.count, self.step_index
        if step == self.steps:
            raise InputError("the episode is over, or has not begun: call reset() before step()")
        if actions.shape != (count, self.action_size):
            raise InputError(f"the actions have the shape {actions.shape}, not {(count, self.action_size)}")
        if holds_nan(actions):
            raise InputError("the action holds NaN; each entry must be a number from -1 to 1")
        observations = np.empty((count, model.layout.size), np.float32)
        info = np.empty((count, len(INFO_KEYS)))
        self._crew.run(advance, self._batch, step, actions, observations, info)
        self.step_index = step + 1
        return observations, info

    def close(self) -> None:
        self._crew.close()

    def _pack(self) -> None:
        works = [new_work(self.model.tables.grid) for _ in range(self._crew.threads)]
        self._batch = Packed(Batch._make([self.model.packed, Packed(*self.blocks), Packed(*works)]))

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_batch": None}  # it would bring a second copy of the model's tables

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        if self.blocks:
            self._pack()
