"""What there is to see of a simulator's first episode, after its latest step."""

from dataclasses import dataclass

import numpy as np

from rail_env.basics.arrays import Floats, Ints
from rail_env.basics.errors import InputError
from rail_env.plan import Day
from rail_env.simulation.batch_simulator import Simulator


@dataclass(frozen=True, eq=False)
class RunningTrains:
    """The trains in service, each between two buses."""

    movement: Ints
    """In `Railway.movements`."""
    bus: Ints
    """[train, 2], as is `share`."""
    share: Floats
    power_mw: Floats
    late_s: Ints


@dataclass(frozen=True, eq=False)
class Scene:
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


def scene_of(simulator: Simulator) -> Scene:
    if not simulator.states:
        raise InputError("there is nothing to show yet: call reset() before render()")
    plan = simulator.model.plan
    state = simulator.states[0]
    taken = simulator.step_index
    flow, meters = state.actual if taken else state.idle
    day = plan.days[state.day[0]]
    step = int(state.first_step[0]) + max(taken - 1, 0)
    return Scene(
        day=day,
        step=step,
        elapsed_s=(int(state.first_step[0]) + taken) * plan.scenario.horizon.step_s,
        trains=_trains(simulator, step),
        voltage_kv=plan.railway.network.voltages_kv(flow)[:, 0],
        grid_mw=float(meters.power_mw[0].sum()),
        planned_mw=float(day.grid_mw[step].sum()),
        peak_mw=float(state.actual.meters.peak_mw[0, 0].sum()),
        soc=state.soc[0].copy(),
        power_mw=state.power_mw[0].copy(),
    )


def _trains(simulator: Simulator, step: int) -> RunningTrains:
    """The movements that `add_trains` puts on the buses in this step."""
    parameters = simulator.model.parameters
    state = simulator.states[0]
    traffic = parameters.traffic
    depart = state.trains.depart[0]
    now = parameters.days.first_step[state.day[0]] + step
    end = np.maximum(depart + traffic.steps, np.where(traffic.following >= 0, depart[traffic.following], 0))
    on = np.flatnonzero((depart <= now) & (now < end))
    on = on[np.argsort(traffic.trip[on])]  # so that a train keeps its place in a list
    row = traffic.row[on] + np.minimum(now - depart[on], traffic.steps[on])
    return RunningTrains(
        movement=traffic.number[on],
        bus=traffic.bus[row],
        share=traffic.share[row],
        power_mw=traffic.power_mw[row] * state.trains.load[0, traffic.trip[on]],
        late_s=(depart - traffic.planned)[on] * simulator.model.plan.scenario.horizon.step_s,
    )
