"""What there is to see of a simulator's first episode, after its latest step."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from rail_env.basics.arrays import Floats
from rail_env.basics.errors import InputError
from rail_env.compiled.packed import owned
from rail_env.plan import Day
from rail_env.rendering.running_trains import RunningTrains, running_trains
from rail_env.simulation.batch_simulator import Simulator
from rail_env.simulation.episode import Episode
from rail_env.simulation.running.slots import Slots
from rail_env.simulation.running.train_state import Trains


@dataclass(frozen=True, eq=False)
class Scene:
    episode: Episode
    steps_taken: int
    steps: int
    """Of the whole episode."""
    day: Day
    step: int
    """The step shown: the last one taken, or just after a reset the first one, with an action of 0."""
    elapsed_s: int
    trains: RunningTrains
    voltage_kv: Floats
    grid_mw: float
    """Summed over the meters, as are the next two."""
    planned_mw: float
    peak_mw: float
    soc: Floats
    power_mw: Floats


class SceneRecorder:
    """Listens to a simulator, and gives its scene.

    A step leaves the trains ready for the next one. So this keeps a copy of them from before the step.
    """

    def __init__(self, simulator: Simulator) -> None:
        self._simulator = simulator
        self._copies: list[tuple[Trains, Slots]] = []
        """From before the latest step, and from before the coming one."""
        self._has_stepped = False
        simulator.listeners.append(self)
        if simulator.states:
            self.began()

    def began(self) -> None:
        """Copy the new episode's trains."""
        state = self._simulator.states[0]
        self._copies = [(owned(state.trains), owned(state.slots)) for _ in range(2)]
        self._has_stepped = False

    def stepped(self, info: Floats) -> None:
        """The older copy makes room for the new state."""
        state = self._simulator.states[0]
        self._copies.reverse()
        self._has_stepped = True
        trains, slots = self._copies[1]
        trains.driven[...] = state.trains.driven
        for kept, own in ((trains, state.trains), (slots, state.slots)):
            for target, source in zip(kept.changing_arrays(), own.changing_arrays(), strict=True):
                target[...] = source

    def scene(self) -> Scene:
        """Of the latest step."""
        simulator = self._simulator
        if not simulator.states:
            raise InputError("there is nothing to show yet: call reset() before render()")
        plan = simulator.model.plan
        state = simulator.states[0]
        taken = simulator.step_index
        flow, meters = state.actual if taken else state.idle
        day = plan.days[state.day[0]]
        step = int(state.first_step[0]) + max(taken - 1, 0)
        return Scene(
            episode=simulator.episodes[0],
            steps_taken=taken,
            steps=simulator.steps,
            day=day,
            step=step,
            elapsed_s=(int(state.first_step[0]) + taken) * plan.scenario.horizon.step_s,
            trains=self._trains(),
            voltage_kv=plan.railway.network.voltages_kv(flow)[:, 0],
            grid_mw=float(meters.power_mw[0].sum()),
            planned_mw=float(day.grid_mw[step].sum()),
            peak_mw=float(state.actual.meters.peak_mw[0, 0].sum()),
            soc=state.soc[0].copy(),
            power_mw=state.power_mw[0].copy(),
        )

    def _trains(self) -> RunningTrains:
        """Those of the latest step that was heard, or else those of the coming one."""
        model = self._simulator.model
        state = self._simulator.states[0]
        trains, slots = self._copies[0]
        before = state._replace(trains=owned(trains), slots=owned(slots))
        step = int(state.step[0])
        if not self._has_stepped:
            return running_trains(model, before, step, np.zeros_like(slots.is_held[0]), 0 * slots.cap[0])
        return running_trains(model, before, step - 1, state.slots.is_held[0], state.slots.cap[0])

    def __setstate__(self, attributes: dict[str, Any]) -> None:
        vars(self).update(attributes)
        self._copies = [(owned(trains), owned(slots)) for trains, slots in self._copies]
