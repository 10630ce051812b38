"""A batch of episodes in progress."""

from collections import deque
from collections.abc import Sequence
from typing import Any

import numpy as np

from rail_env.basics.arrays import Floats, Singles
from rail_env.basics.errors import InputError
from rail_env.compiled.lanes import LANES
from rail_env.compiled.packed import Packed, owned
from rail_env.compiled.sharing import Crew
from rail_env.simulation.actions import VOLTAGES
from rail_env.simulation.model import Episode, Model
from rail_env.simulation.state import Batch, Block
from rail_env.simulation.step import INFO_KEYS, advance, holds_nan


class Witness:
    """What a simulator really took and gave, whatever wrappers have made of it. Add one to `witnesses`."""

    actions: Floats
    observations: Singles

    def __init__(self, steps: int | None = 1) -> None:
        self.info: deque[Floats] = deque(maxlen=steps)
        """Of the episode's latest `steps` steps, or of all of them."""

    def note(self, step: int, actions: Floats, observations: Singles, info: Floats) -> None:
        self.actions, self.observations = actions.copy(), observations.copy()
        if step < 0:
            self.info.clear()
        else:
            self.info.append(info.copy())

    def gave(self, observation: Any) -> bool:
        return np.array_equal(np.ravel(observation), self.observations.ravel())

    def took(self, action: Any) -> bool:
        """The step clips an action, and a wrapper may round it to single precision."""
        asked, taken = np.ravel(action).clip(-1, 1), self.actions.ravel().clip(-1, 1)
        return asked.shape == taken.shape and bool(np.abs(asked - taken).max() < 1e-6)


class Simulator:
    """`count` episodes of one plan, which start and end together."""

    def __init__(
        self, model: Model, count: int = 1, reactive_control: bool = False, threads: int = 1
    ) -> None:
        self.model, self.count, self.reactive_control = model, count, reactive_control
        self.steps = model.plan.scenario.horizon.steps
        self.action_size = len(model.plan.units) * (2 if reactive_control else 1)
        widths = (1, len(VOLTAGES)) if model.plan.scenario.supply.is_dc else (1,)
        self._shapes = [(count, width * self.action_size) for width in widths]
        self.step_index = self.steps
        self.episodes: Sequence[Episode] = ()
        self.blocks: list[Block] = []
        self.witnesses: list[Witness] = []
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
        if actions.shape not in self._shapes:
            raise InputError(f"the actions have the shape {actions.shape}, not {(count, self.action_size)}")
        if holds_nan(actions):
            raise InputError("the action holds NaN; each entry must be a number from -1 to 1")
        observations = np.empty((count, model.layout.size), np.float32)
        info = np.empty((count, len(INFO_KEYS)))
        self._crew.run(advance, self._batch, step, actions, observations, info)
        self.step_index = step + 1
        for witness in self.witnesses:
            witness.note(step, actions, observations, info)
        return observations, info

    def close(self) -> None:
        self._crew.close()

    def _pack(self) -> None:
        works = [self.model.plan.railway.network.new_work() for _ in range(self._crew.threads)]
        self._batch = Packed(Batch._make([self.model.packed, Packed(*self.blocks), Packed(*works)]))

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_batch": None}  # it would bring a second copy of the model's tables

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self.blocks = [owned(block) for block in self.blocks]
        if self.blocks:
            self._pack()
