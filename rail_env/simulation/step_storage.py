"""The storage in a step: what the action asks of each unit, and what then flows."""

import math

from rail_env.basics.arrays import Floats
from rail_env.compiled import kernel
from rail_env.simulation.actions import entry_kv
from rail_env.simulation.info import BURNT, DISCHARGED, UNSERVED_MWH, WEAR
from rail_env.simulation.state import State
from rail_env.simulation.step_parameters import Parameters
from rail_env.storage.dynamics import allowed_mvar, allowed_mw, most_charge_mw, most_discharge_mw, next_soc
from rail_env.supply.interface import (
    Loads,
    Override,
    connect_override,
    delivered_mw,
    override_mw,
)


@kernel
def connect_unit(loads: Loads, bus: int, lane: int, power_mw: float, reactive_mvar: float) -> None:
    """Charging is a load like a train's, which low voltage derates. High voltage cuts the rest."""
    loads.feed_mw[bus, lane] += max(power_mw, 0.0)
    loads.draw_mw[bus, lane] += max(-power_mw, 0.0)
    loads.feed_mvar[bus, lane] += reactive_mvar


@kernel
def idle_mvar(parameters: Parameters, state: State, lane: int, step: int, n: int) -> float:
    """The plan's reactive power, unless the action sets it."""
    if state.action_starts.reactive_mvar >= 0:
        return 0.0
    return parameters.days.reactive_mvar[state.day[lane], step, n]


@kernel
def set_powers(parameters: Parameters, state: State, lane: int, action: Floats) -> None:
    units = parameters.units
    at = state.action_starts
    for n in range(len(units.bus)):
        planned_mvar = idle_mvar(parameters, state, lane, state.step[lane], n)
        wanted_mvar = planned_mvar
        if at.reactive_mvar >= 0:
            wanted_mvar = action[at.reactive_mvar + n] * units.apparent_mva[n]
        power_mw = allowed_mw(units, n, state.soc[lane, n], action[at.power_mw + n] * units.power_mw[n])
        reactive_mvar = allowed_mvar(units, n, power_mw, wanted_mvar)
        state.power_mw[lane, n] = power_mw
        state.reactive_mvar[lane, n] = reactive_mvar
        connect_unit(state.loads, units.bus[n], lane, power_mw, reactive_mvar - planned_mvar)


@kernel
def set_thresholds(parameters: Parameters, state: State, lane: int, action: Floats) -> None:
    """No solution passes a threshold at the far end of its range, and then no round of the solver may."""
    units = parameters.units
    at = state.action_starts
    scales_kv = parameters.voltage_scales_kv
    for n in range(len(units.bus)):
        above = action[at.charge_above_kv + n]
        below = action[at.discharge_below_kv + n]
        override = Override(
            state.power_mw[lane, n],
            most_charge_mw(units, n, state.soc[lane, n]),
            most_discharge_mw(units, n, state.soc[lane, n]),
            entry_kv(scales_kv[0], above) if above < 1 else math.inf,
            entry_kv(scales_kv[1], below) if below > -1 else -math.inf,
            entry_kv(scales_kv[2], action[at.band_kv + n]),
        )
        connect_override(parameters.circuit, state.loads, units.bus[n], lane, override)


@kernel
def move_storage(parameters: Parameters, state: State, lane: int, info: Floats) -> None:
    """Move the SOC by the power that really flowed. What voltage took from a unit is no train's loss."""
    units = parameters.units
    flow = state.actual.flow
    unserved_mw = flow.unserved_mw[lane]
    burnt_mw = flow.burnt_mw[lane]
    discharged_mw = wear_per_h = 0.0
    for n in range(len(units.bus)):
        wanted_mw = state.power_mw[lane, n]
        power_mw = delivered_mw(parameters.circuit, flow, units.bus[n], lane, wanted_mw)
        if wanted_mw > 0:
            burnt_mw -= wanted_mw - power_mw
        else:
            unserved_mw -= power_mw - wanted_mw
        if state.action_starts.band_kv >= 0:
            power_mw += override_mw(parameters.circuit, state.loads, units.bus[n], lane)
        if power_mw > 0:
            discharged_mw += power_mw
            wear_per_h += units.wear_cost_per_mwh[n] * power_mw
        state.power_mw[lane, n] = power_mw
        state.soc[lane, n] = next_soc(units, n, state.soc[lane, n], power_mw)
    info[DISCHARGED] = discharged_mw * units.step_h
    info[WEAR] = wear_per_h * units.step_h
    info[UNSERVED_MWH] = max(unserved_mw, 0.0) * units.step_h
    info[BURNT] = max(burnt_mw, 0.0) * units.step_h
