"""The kernel that writes an observation: the plan, the registers, the readings and the forecast."""

import numpy as np

from rail_env.basics.arrays import Singles
from rail_env.compiled import inlined, kernel
from rail_env.economy.step_cost import binding_mw
from rail_env.simulation.load_forecast import forecast_load
from rail_env.simulation.observation import POWER_BOUND, bounded
from rail_env.simulation.slot_observation import write_slots
from rail_env.simulation.state import State, has_parted
from rail_env.simulation.step_parameters import Parameters
from rail_env.supply.interface import voltage_kv


@kernel
def observe(parameters: Parameters, state: State, lane: int, out: Singles) -> None:
    """Write the observation before a lane's coming step. `known` is the last step that it may know of.

    With slots for trains, it also knows who is ready to leave in the coming step.
    """
    at = parameters.starts
    step = state.step[lane]
    horizon = len(parameters.pv.persistence) - 1
    per_mw = 1 / parameters.power_scale_mw
    pv = out[at.pv_mw : at.pv_mw + horizon]
    load = out[at.load_mw : at.load_mw + horizon * len(parameters.pv.metered_mw)]
    _write_plan(parameters, state.day[lane], step, out)
    _write_registers(parameters, state, lane, out)
    if parameters.foresight:
        known = step
        forecast_load(parameters, state, lane, known, known, step, pv, load)
        _write_idle_flow(parameters, state, lane, out)
    else:
        known = step - 1
        forecast_load(parameters, state, lane, known, step if at.train_mask >= 0 else known, step, pv, load)
        _write_readings(parameters, state, lane, out)
    if at.train_mask >= 0:
        write_slots(parameters, state, lane, out)
    minute = known * parameters.pv.step_s // 60
    out[at.pv_uncertainty] = state.uncertainty[lane, minute] if known >= 0 else 0.0
    if at.nearby_mw >= 0:
        _write_nearby(parameters, state, pv, out[at.nearby_mw :])
    _scale(load, per_mw)
    _scale(pv, parameters.pv.total_mw / parameters.power_scale_mw)


@inlined
def _write_plan(parameters: Parameters, day: int, step: int, out: Singles) -> None:
    days = parameters.days
    end = step + len(parameters.pv.persistence) - 1
    meters = len(parameters.pv.metered_mw)
    units = len(parameters.units.bus)
    for k in range(len(parameters.planned_at)):
        out[parameters.planned_at[k]] = days.planned[day, step, k]
    _copy(days.grid_ref[day, step * meters : end * meters], out[parameters.starts.grid_ref_mw :])
    _copy(days.soc_ref[day, step * units : end * units], out[parameters.starts.soc_ref :])


@inlined
def _write_registers(parameters: Parameters, state: State, lane: int, out: Singles) -> None:
    """What is known exactly: the SOC, the heat, and the first demand charge's peak and open window."""
    at = parameters.starts
    meters = state.actual.meters
    per_mw = 1 / parameters.power_scale_mw
    for n in range(state.soc.shape[1]):
        out[at.soc + n] = state.soc[lane, n]
    for n in range(state.heat.shape[1]):
        out[at.heat + n] = state.heat[lane, n]
    for m in range(meters.power_mw.shape[1]):
        peak_mw = max(meters.peak_mw[lane, 0, m], meters.paid_mw[lane, 0, m])
        if len(parameters.tariff.peak_price) > 1:
            peak_mw = binding_mw(parameters.tariff, meters, lane, state.day[lane], state.step[lane], m)
        out[at.peak_mw + m] = bounded(peak_mw * per_mw)
        out[at.window_mw + m] = bounded(meters.window_mw[lane, 0, m] / parameters.window_steps * per_mw)


@kernel
def _write_nearby(parameters: Parameters, state: State, pv: Singles, nearby: Singles) -> None:
    """From the last forecast, whose last columns are the units'."""
    units = len(parameters.units.bus)
    columns = state.forecast.due_mw.shape[1]
    trains = state.forecast.columns_mw
    for n in range(units):
        sun_mw = np.float32(parameters.pv.nearby_mw[n])
        resting_mw = parameters.resting_mw[columns - units + n]
        for k in range(len(pv)):
            nearby[k * units + n] = trains[(k + 1) * columns - units + n] + resting_mw - sun_mw * pv[k]
    _scale(nearby[: len(pv) * units], 1 / parameters.power_scale_mw)


@kernel
def _write_idle_flow(parameters: Parameters, state: State, lane: int, out: Singles) -> None:
    """The coming step's exact voltages and loads."""
    coming = state.preview if has_parted(state, lane) else state.idle
    for n in range(len(parameters.units.bus)):
        level_kv = voltage_kv(parameters.circuit, coming.flow, parameters.units.bus[n], lane)
        out[parameters.starts.voltage_kv + n] = _voltage_entry(parameters, level_kv)
    for m in range(coming.meters.power_mw.shape[1]):
        out[parameters.starts.load_mw + m] = coming.meters.power_mw[lane, m]


@kernel
def take_readings(parameters: Parameters, state: State, lane: int, scratch: Singles) -> None:
    """Keep those of the step just taken: `meter_mw`, `modelled_mw` and `power_mw`, and then the voltages."""
    step = state.step[lane] - 1
    units = parameters.units
    meters = len(parameters.pv.metered_mw)
    error = state.reading_error[lane, step + 1]
    slot = state.readings[lane, (step + 1) % state.readings.shape[1]]
    for m in range(meters):
        slot[m] = state.actual.meters.power_mw[lane, m] * (1 + error[m])
    forecast_load(parameters, state, lane, step, step, step, scratch[:1], slot[meters : 2 * meters])
    _scale(slot[: 2 * meters], 1 / parameters.power_scale_mw)
    for n in range(len(units.bus)):
        level_kv = voltage_kv(parameters.circuit, state.actual.flow, units.bus[n], lane) * (
            1 + error[meters + n]
        )
        slot[2 * meters + n] = state.power_mw[lane, n] / units.power_mw[n]
        slot[2 * meters + len(units.bus) + n] = _voltage_entry(parameters, level_kv)


@kernel
def _write_readings(parameters: Parameters, state: State, lane: int, out: Singles) -> None:
    """The latest that have arrived, or else the first ones, and the last forecast's `due_mw`."""
    at = parameters.starts
    arrived = max(state.step[lane] - state.lag_steps[lane], state.first_step[lane])
    slot = state.readings[lane, arrived % state.readings.shape[1]]
    voltages = len(slot) - len(parameters.units.bus)
    _copy(slot[:voltages], out[at.meter_mw :])
    _copy(slot[voltages:], out[at.voltage_kv :])
    per_mw = 1 / parameters.power_scale_mw
    for m in range(len(parameters.pv.metered_mw)):
        out[at.due_mw + m] = bounded(state.forecast.due_mw[lane, m] * per_mw)


@kernel
def _voltage_entry(parameters: Parameters, level_kv: float) -> float:
    return bounded(10 * (level_kv / parameters.circuit.band.source_kv - 1))


@kernel
def _copy(source: Singles, target: Singles) -> None:
    for k in range(len(source)):
        target[k] = source[k]


@kernel
def _scale(values: Singles, factor: float) -> None:
    """In single precision, and with no `min` or `max`, so that it uses vector instructions."""
    single = np.float32(factor)
    bound = np.float32(POWER_BOUND)
    for k in range(len(values)):
        value = values[k] * single
        value = value if value < bound else bound
        values[k] = value if value > -bound else -bound
