"""The trains as they were in a step: their places, their powers, their lateness, and the commands to them."""

from dataclasses import dataclass

import numpy as np

from rail_env.basics.arrays import Flags, Floats, Ints, Records, record_type
from rail_env.compiled import entry_point
from rail_env.compiled.packed import Packed
from rail_env.simulation.commands import command
from rail_env.simulation.railway_model import RailwayModel
from rail_env.simulation.running.added_delays import added_s, scheduled_late_s
from rail_env.simulation.running.slots import EMPTY
from rail_env.simulation.running.train_loads import load_of
from rail_env.simulation.state import State
from rail_env.simulation.step_parameters import Parameters
from rail_env.simulation.traffic import row_at
from rail_env.supply.band import train_draw_mw
from rail_env.supply.interface import voltage_kv

_SEEN = record_type(is_on=np.int64, behind=np.int64, ahead=np.int64, along=float, mw=float, late_s=float)


@dataclass(frozen=True, eq=False)
class RunningTrains:
    """The trains in service, each between two buses, and any that are held at their origin."""

    movement: Ints
    """In `Railway.movements`."""
    bus: Ints
    """[train, 2], as is `share`."""
    share: Floats
    power_mw: Floats
    """Where low voltage limits it, the limit is that at the voltage between its buses."""
    late_s: Floats
    is_held: Flags
    cap: Floats
    """The share that was taken off its traction power."""


def running_trains(
    model: RailwayModel, state: State, step: int, is_held: Flags, cap: Floats
) -> RunningTrains:
    """Those of the first lane in a step.

    Args:
        model: The state's own.
        state: With the step's flow, but with a copy of the trains and slots from before the step.
        step: Of the day's horizon.
        is_held: By slot, as is `cap`: the commands that the step carried out.
    """
    traffic = model.parameters.traffic
    now = int(model.parameters.days.first_step[state.day[0]]) + step
    packed = Packed(state)
    if is_held.any() or cap.any():
        _repeat_commands(model.packed, packed, now, is_held.astype(float), cap.copy())
    seen = np.zeros(len(traffic.planned), _SEEN)
    _look(model.packed, packed, now, seen)
    in_slots = state.slots.movement[0]
    for n in in_slots[is_held]:
        _show_as_waiting(model, seen, n)
    caps = np.zeros(len(seen))
    caps[in_slots[in_slots != EMPTY]] = cap[in_slots != EMPTY]
    on = np.flatnonzero(seen["is_on"])
    on = on[np.argsort(traffic.trip[on], kind="stable")]  # so that a train keeps its place in a list
    shown = seen[on]
    return RunningTrains(
        movement=traffic.number[on],
        bus=np.stack([shown["behind"], shown["ahead"]], axis=1),
        share=np.stack([1 - shown["along"], shown["along"]], axis=1),
        power_mw=shown["mw"],
        late_s=shown["late_s"],
        is_held=np.isin(on, in_slots[is_held]),
        cap=caps[on],
    )


def _show_as_waiting(model: RailwayModel, seen: Records, n: int) -> None:
    """A held train is shown by the run that it waits to make. What it draws counts to the one before."""
    traffic = model.parameters.traffic
    leg = model.plan.railway.legs[traffic.movement["leg"][n]]
    bus, share = model.plan.railway.network.allocate(leg.route, np.zeros(1))
    seen["is_on"][n] = True
    seen["behind"][n], seen["ahead"][n] = bus[0]
    seen["along"][n] = share[0, 1]
    before = traffic.previous[n]
    if before >= 0:
        seen["is_on"][before] = False
        seen["mw"][n] = seen["mw"][before]


@entry_point
def _repeat_commands(parameters: Parameters, state: State, now: int, holds: Floats, caps: Floats) -> None:
    command(parameters.traffic, state.trains, state.slots, 0, now, holds, caps)


@entry_point
def _look(parameters: Parameters, state: State, now: int, seen: Records) -> None:
    traffic = parameters.traffic
    trains = state.trains
    circuit = parameters.circuit
    flow = state.actual.flow
    for n in range(trains.oldest[0], len(seen)):
        if traffic.planned[n] > now:
            break
        train = seen[n]
        train.late_s = scheduled_late_s(traffic, trains, 0, n) + added_s(traffic, trains, 0, n)
        row = row_at(traffic, trains.depart[0], n, now)
        if row < 0:
            continue
        load = load_of(traffic, trains, 0, n, row)
        train.is_on = 1
        train.behind = load.behind
        train.ahead = load.ahead
        train.along = load.along
        train.mw = load.mw
        if flow.unserved_mw[0] > 0 and load.mw > 0:
            kv = (1 - load.along) * voltage_kv(circuit, flow, load.behind, 0)
            kv += load.along * voltage_kv(circuit, flow, load.ahead, 0)
            train.mw = train_draw_mw(circuit.band, load.mw, load.aux_mw, load.rated_mw, kv)
