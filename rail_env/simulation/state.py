"""What a step changes: the state of up to eight episodes, which run side by side, one to a lane."""

from typing import Any, NamedTuple

from rail_env.basics.arrays import Floats, Ints, Singles
from rail_env.compiled import inlined
from rail_env.economy.step_cost import Meters
from rail_env.simulation.actions import Parts
from rail_env.simulation.running.slots import Slots
from rail_env.simulation.running.train_state import Trains, copy_driven
from rail_env.simulation.step_parameters import Parameters
from rail_env.simulation.traffic import Traffic
from rail_env.simulation.train_forecast import TrainForecast
from rail_env.supply.interface import Flow, Loads


class SupplyState(NamedTuple):
    """The latest power flow, and the meters with their windows and peaks."""

    flow: Flow
    meters: Meters


class State(NamedTuple):
    """Unless a field says otherwise, its first axis is the lane. Those from `day` on are fixed at reset."""

    step: Ints
    """The step of the day's horizon that comes next."""
    trains: Trains
    idle_trains: Trains
    """Had the storage been idle, and the trains been left alone. They have made the coming step already."""
    slots: Slots
    loads: Loads
    """What the trains and PV plants ask in the coming step. Its action adds the units."""
    actual: SupplyState
    """Under the actions, up to the latest step."""
    idle: SupplyState
    """Had the storage been idle. Its flow and readings are already those of the coming step."""
    preview: SupplyState
    """For `foresight`, where `trains` are not the idle ones: their coming step with idle storage."""
    soc: Floats
    power_mw: Floats
    reactive_mvar: Floats
    heat: Floats
    """[lane, overload], as `supply.ratings` defines it."""
    readings: Singles
    """[lane, slot, entry]: a ring of the latest steps' readings, as observation entries."""
    forecast: TrainForecast
    day: Ints
    first_step: Ints
    last_step: Ints
    deviation: Floats
    """This and the next three are as in `Episode`."""
    uncertainty: Floats
    reading_error: Singles
    lag_steps: Ints
    outage: Ints
    """[lane, field of `Outage`]"""
    soc_start: Floats
    action_starts: Parts[int]
    """Where each part of the action starts, or -1."""
    looks_ahead: bool
    """Whether the next step's idle flow is solved in free lanes, along with this step's actual flow."""

    def changing_arrays(self) -> list[Any]:
        """Views of all that a lane carries from step to step, lane first. `loads` follows from these."""
        arrays = [self.step, self.soc, self.power_mw, self.reactive_mvar, self.heat, self.readings]
        for part in (self.trains, self.idle_trains, self.slots):
            arrays += part.changing_arrays()
        for flow, meters in (self.actual, self.idle):
            arrays += [*meters, *(array.T for array in flow)]  # type: ignore[attr-defined]
        return [*arrays, self.forecast.expected]


def copy_lanes(traffic: Traffic, old: State, new: State, lanes: list[int]) -> None:
    """Have these lanes go on in a state that was just started with the same episodes in them."""
    for source, target in zip(old.changing_arrays(), new.changing_arrays(), strict=True):
        target[lanes] = source[lanes]
    for lane in lanes:
        copy_driven(traffic, old.trains, new.trains, lane)
        copy_driven(traffic, old.idle_trains, new.idle_trains, lane)


@inlined
def has_parted(state: State, lane: int) -> bool:
    """Whether the lane's trains may differ from its idle ones."""
    return state.trains.is_off_plan[lane] | state.idle_trains.is_off_plan[lane]


@inlined
def has_slots(state: State) -> bool:
    """Whether the action commands trains."""
    return state.action_starts.hold >= 0


@inlined
def coming_step(parameters: Parameters, state: State, lane: int) -> int:
    """The coming step, among those of the service day."""
    return parameters.days.first_step[state.day[lane]] + state.step[lane]
