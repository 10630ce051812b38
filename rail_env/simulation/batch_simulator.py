"""A batch of episodes in progress: it holds their states, steps them, and restarts any of them."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple, Protocol

import numpy as np

from rail_env.basics.arrays import Flags, Floats, Singles
from rail_env.basics.errors import InputError
from rail_env.compiled import entry_point
from rail_env.compiled.lanes import LANES
from rail_env.compiled.packed import Packed, owned
from rail_env.compiled.sharing import ThreadTeam
from rail_env.simulation.actions import NAN_ACTION, ActionLayout
from rail_env.simulation.episode import Episode
from rail_env.simulation.info import INFO_KEYS
from rail_env.simulation.railway_model import RailwayModel
from rail_env.simulation.state import State, copy_lanes
from rail_env.simulation.step import Batch, holds_nan, inject, step_batch
from rail_env.simulation.step_parameters import Parameters


class StepResult(NamedTuple):
    """What the latest step left, with a row for each episode."""

    grid_mw: Floats
    soc: Floats
    power_mw: Floats
    soc_start: Floats
    was_last: Flags


class StepListener(Protocol):
    """Among a simulator's `listeners`, it learns what really ran, whatever wrappers make of it."""

    def began(self) -> None:
        """One or more episodes have begun."""

    def stepped(self, info: Floats) -> None:
        """A step was taken. `info` has a row for each episode, which is not a copy."""


class Simulator:
    """`count` episodes of one plan, which step together.

    `step_index` counts the steps since `reset`. At `steps`, an episode is over, and must be restarted.
    """

    def __init__(
        self, model: RailwayModel, count: int = 1, action_layout: ActionLayout | None = None, threads: int = 1
    ) -> None:
        self.model = model
        self.count = count
        self.action_layout = action_layout or model.action_layout()
        self.action_size = self.action_layout.size
        self.reactive_control = "reactive_mvar" in self.action_layout.parts
        self.info_keys = (*INFO_KEYS, *(f"power_mw_{n}" for n in range(len(model.plan.units))))
        if self.action_layout.slots:
            self.info_keys += ("saving_per_delay_s",)
        self.step_index = self.steps = model.plan.scenario.horizon.steps
        self.episodes: Sequence[Episode] = ()
        self.states: list[State] = []
        """One for every eight episodes."""
        self.begins = np.zeros(count, np.int64)
        """The `step_index` at which each episode began. At the next, it is over."""
        self.ends = np.full(count, self.steps)
        self.listeners: list[StepListener] = []
        self._shapes = [
            (count, width) for width in (self.action_size, model.layout.size, len(self.info_keys))
        ]
        self._kept_result: StepResult | None = None
        self._team = ThreadTeam(min(threads, -(-count // LANES)))

    def reset(self, episodes: Sequence[Episode]) -> Singles:
        """Begin an episode in each row, and give their observations."""
        if len(episodes) != self.count:
            raise InputError(f"{len(episodes)} episodes for a simulator of {self.count}")
        self.states, self._batch, observations = self._start(episodes)
        self.episodes = episodes
        self.step_index = 0
        self._note_start(list(range(self.count)))
        return observations

    def restart(self, fresh: Mapping[int, Episode]) -> Singles:
        """Begin new episodes in these rows, and give their observations. The others go on untouched."""
        rows = sorted(fresh)
        if len(rows) == self.count:
            return self.reset([fresh[row] for row in rows])
        episodes = [fresh.get(row, each) for row, each in enumerate(self.episodes)]
        observations: dict[int, Singles] = {}
        for number in {row // LANES for row in rows}:
            own_rows = range(self.count)[number * LANES : (number + 1) * LANES]
            (state,), _, first = self._start([episodes[row] for row in own_rows])
            going_on = [row % LANES for row in own_rows if row not in fresh]
            copy_lanes(self.model.parameters.traffic, self.states[number], state, going_on)
            _lay_out_again(self.model.packed, Packed(state))  # the lanes share one list of trains
            self.states[number] = state
            observations.update(zip(own_rows, first, strict=True))
        self.episodes = episodes
        self._batch = self._packed(self.states)
        self._note_start(rows)
        return np.array([observations[row] for row in rows])

    def step(self, actions: Floats) -> tuple[Singles, Floats]:
        """The next observations and the step's `info_keys`, a row an episode. `actions` is C-contiguous."""
        action_shape, observation_shape, info_shape = self._shapes
        if self.step_index == self.steps:
            raise InputError("the episode is over, or has not begun: call reset() before step()")
        if actions.shape != action_shape:
            raise InputError(f"the actions have the shape {actions.shape}, not {action_shape}")
        if holds_nan(actions):
            raise InputError(NAN_ACTION)
        observations = np.empty(observation_shape, np.float32)
        info = np.empty(info_shape)
        self._team.run(step_batch, self._batch, False, actions, observations, info)
        self.step_index += 1
        self._kept_result = None
        for listener in self.listeners:
            listener.stepped(info)
        return observations, info

    def result(self) -> StepResult:
        """The exact readings, SOC and powers of the latest step."""
        if self._kept_result:
            return self._kept_result
        return StepResult(
            grid_mw=self.meter_mw(),
            soc=np.concatenate([each.soc for each in self.states]),
            power_mw=np.concatenate([each.power_mw for each in self.states]),
            soc_start=np.concatenate([each.soc_start for each in self.states]),
            was_last=self.ends == self.step_index,
        )

    def meter_mw(self) -> Floats:
        """[episode, meter]: the exact readings of the latest step."""
        return np.concatenate([each.actual.meters.power_mw for each in self.states])

    def keep_result(self) -> None:
        """Keep `result` as it is through any restart, until the next step."""
        self._kept_result = self.result()

    def close(self) -> None:
        """End the threads."""
        self._team.close()

    def _start(self, episodes: Sequence[Episode]) -> tuple[list[State], Any, Singles]:
        """New states for these episodes, their packed batch, and their first observations."""
        count = len(episodes)
        states = [
            self.model.start_state(episodes[first : first + LANES], self.action_layout)
            for first in range(0, count, LANES)
        ]
        batch = self._packed(states)
        observations = np.empty((count, self.model.layout.size), np.float32)
        no_actions = np.zeros((count, self.action_size))
        self._team.run(
            step_batch, batch, True, no_actions, observations, np.empty((count, len(self.info_keys)))
        )
        return states, batch, observations

    def _note_start(self, rows: list[int]) -> None:
        self.begins[rows] = self.step_index
        self.ends[rows] = [self.step_index + len(self.model.span(self.episodes[row])) for row in rows]
        self.steps = int(self.ends.min())
        for listener in self.listeners:
            listener.began()

    def _packed(self, states: Sequence[State]) -> Any:
        network = self.model.plan.railway.network
        works = [network.new_work(*(each.loads for each in states)) for _ in range(self._team.threads)]
        return Packed(Batch._make([self.model.packed, Packed(*states), Packed(*works)]))

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_batch": None}  # it would bring a second copy of the parameters

    def __setstate__(self, attributes: dict[str, Any]) -> None:
        vars(self).update(attributes)
        self.begins = owned(self.begins)
        self.ends = owned(self.ends)
        self.states = [owned(state) for state in self.states]
        if self.states:
            self._batch = self._packed(self.states)


@entry_point
def _lay_out_again(parameters: Parameters, state: State) -> None:
    inject(parameters, state, state.trains)
