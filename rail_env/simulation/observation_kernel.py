"""The kernel that writes an observation: the plan, the registers, the readings and the forecast."""

import numpy as np

from rail_env.basics.arrays import Singles
from rail_env.compiled import inlined, kernel
from rail_env.economy.step_cost import binding_mw
from rail_env.simulation.commands import EMPTY, is_ready
from rail_env.simulation.observation import ALLOWANCE_SCALE_S, LATE_SCALE_S, POWER_BOUND
from rail_env.simulation.running import absorbed_s, added_s, berth_of, is_driven, is_moving
from rail_env.simulation.state import State, has_parted
from rail_env.simulation.step_parameters import Parameters
from rail_env.simulation.train_forecast import add_off_plan, forecast_trains, meter_trains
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
        _forecast(parameters, state, lane, known, known, step, pv, load)
        _write_idle_flow(parameters, state, lane, out)
    else:
        known = step - 1
        _forecast(parameters, state, lane, known, step if at.train_mask >= 0 else known, step, pv, load)
        _write_readings(parameters, state, lane, out)
    if at.train_mask >= 0:
        _write_slots(parameters, state, lane, out)
    minute = known * parameters.pv.step_s // 60
    out[at.pv_uncertainty] = state.uncertainty[lane, minute] if known >= 0 else 0.0
    if at.nearby_mw >= 0:
        _write_nearby(parameters, state, pv, out[at.nearby_mw :])
    _scale(load, per_mw)
    _scale(pv, parameters.pv.total_mw / parameters.power_scale_mw)


@kernel
def pv_share(clear_sky: float, clearness: float, deviation: float) -> float:
    """A PV plant's output as a share of its rating."""
    index = clearness + deviation
    return clear_sky * (index if index > 0 else 0.0)


@kernel
def cloud_deviation(parameters: Parameters, state: State, lane: int, step: int) -> float:
    """The clouds' deviation from the forecast. Before the horizon, the sun is as forecast."""
    return state.deviation[lane, step * parameters.pv.step_s // 60] if step >= 0 else 0.0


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
    """What is known exactly: the SOC, and the peak and the open window of the first demand charge."""
    at = parameters.starts
    meters = state.actual.meters
    per_mw = 1 / parameters.power_scale_mw
    for n in range(state.soc.shape[1]):
        out[at.soc + n] = state.soc[lane, n]
    for m in range(meters.power_mw.shape[1]):
        peak_mw = max(meters.peak_mw[lane, 0, m], meters.paid_mw[lane, 0, m])
        if len(parameters.tariff.peak_price) > 1:
            peak_mw = binding_mw(parameters.tariff, meters, lane, state.day[lane], state.step[lane], m)
        out[at.peak_mw + m] = _bounded(peak_mw * per_mw)
        out[at.window_mw + m] = _bounded(meters.window_mw[lane, 0, m] / parameters.window_steps * per_mw)


@kernel
def _forecast(
    parameters: Parameters,
    state: State,
    lane: int,
    known: int,
    trains_known: int,
    step: int,
    pv: Singles,
    load: Singles,
) -> None:
    """The first three terms of (41) for each meter from `step` on, from what has happened up to `known`.

    The departures are known up to `trains_known`.

    `pv` gets the share of the PV plants' rating, and `load` the readings in MW, [step × meter].
    """
    days = parameters.days
    day = state.day[lane]
    meters = len(parameters.pv.metered_mw)
    row = max(step, 0)
    deviation = cloud_deviation(parameters, state, lane, known)
    fading = parameters.pv.persistence[step - known :]
    clear_sky = days.clear_sky[day, row:]
    clearness = days.clearness[day, row:]
    for k in range(len(pv)):
        pv[k] = pv_share(clear_sky[k], clearness[k], deviation * fading[k])
    for m in range(meters):
        resting_mw = parameters.resting_mw[m]
        metered_mw = np.float32(parameters.pv.metered_mw[m])
        for k in range(len(pv)):
            load[k * meters + m] = resting_mw - metered_mw * pv[k]
    if not parameters.foresight and state.action_starts.reactive_mvar < 0:
        relief_mw = days.reactive_relief_mw[day, row * meters :]
        for k in range(len(load)):
            load[k] -= relief_mw[k]
    columns = state.forecast.due_mw.shape[1]
    if columns == meters:
        _add_trains(parameters, state, lane, trains_known, step, load)
        return
    trains = state.forecast.columns_mw[: len(pv) * columns]
    for k in range(len(trains)):
        trains[k] = 0
    _add_trains(parameters, state, lane, trains_known, step, trains)
    for m in range(meters):
        for k in range(len(pv)):
            load[k * meters + m] += trains[k * columns + m]


@inlined
def _add_trains(parameters: Parameters, state: State, lane: int, known: int, step: int, out: Singles) -> None:
    traffic = parameters.traffic
    depart = state.trains.depart[lane]
    load = state.trains.load[lane]
    oldest = state.trains.oldest[lane]
    first = parameters.days.first_step[state.day[lane]]
    if step == known and len(out) == state.forecast.due_mw.shape[1]:
        meter_trains(traffic, depart, load, oldest, first + step, out)
    else:
        forecast_trains(traffic, depart, load, state.forecast, lane, oldest, first + known, first + step, out)
    if state.trains.is_off_plan[lane]:
        add_off_plan(traffic, state.trains, lane, first + known, first + step, out)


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
    _forecast(parameters, state, lane, step, step, step, scratch[:1], slot[meters : 2 * meters])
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
        out[at.due_mw + m] = _bounded(state.forecast.due_mw[lane, m] * per_mw)


@kernel
def _write_slots(parameters: Parameters, state: State, lane: int, out: Singles) -> None:
    at = parameters.starts
    count = state.slots.movement.shape[1]
    for k in range(at.train_mask, at.train_slack_s + count):
        out[k] = 0
    for slot in range(count):
        if state.slots.movement[lane, slot] != EMPTY:
            _write_slot(parameters, state, lane, state.slots.movement[lane, slot], out[slot:])


@inlined
def _write_slot(parameters: Parameters, state: State, lane: int, n: int, out: Singles) -> None:
    at = parameters.starts
    traffic = parameters.traffic
    trains = state.trains
    now = parameters.days.first_step[state.day[lane]] + state.step[lane]
    delay_s = added_s(traffic, trains, lane, n)
    late_s = (trains.scheduled[lane, n] - traffic.planned[n]) * traffic.step_s + delay_s
    allowance_s = max(state.slots.allowance_s - delay_s, 0.0)
    slack_s = min(max(absorbed_s(traffic, trains, lane, n) - delay_s, 0.0), allowance_s)
    leg = traffic.movement[n].leg
    if is_moving(traffic, trains.depart[lane], n, now):
        plan_s, speed_mps, mw = _motion_of(parameters, state, lane, n, now)
        out[at.train_ready] = is_ready(traffic, trains, lane, n, now)
        out[at.train_progress] = plan_s / traffic.courses.course[traffic.movement[n].course].time_s
        out[at.train_speed_mps] = speed_mps / parameters.speed_scale_mps
        out[at.train_mw] = _bounded(trains.load[lane, traffic.trip[n]] * mw / parameters.power_scale_mw)
    elif trains.depart[lane, n] <= now and traffic.following[n] >= 0:
        leg += 1
    elif trains.depart[lane, n] <= now:
        out[at.train_progress] = 1
    out[at.train_mask] = 1
    out[at.train_leg] = leg / parameters.leg_scale
    out[at.train_late_s] = min(max(late_s, 0.0) * (1 / LATE_SCALE_S), POWER_BOUND)
    out[at.train_allowance_s] = min(allowance_s * (1 / ALLOWANCE_SCALE_S), POWER_BOUND)
    out[at.train_slack_s] = min(slack_s * (1 / ALLOWANCE_SCALE_S), POWER_BOUND)


@inlined
def _motion_of(
    parameters: Parameters, state: State, lane: int, n: int, now: int
) -> tuple[float, float, float]:
    """A moving train's planned time and speed at the step's start, and its power through the step."""
    traffic = parameters.traffic
    if is_driven(traffic, state.trains, lane, n):
        train = berth_of(traffic, state.trains, lane, n)
        return train.plan_s, train.speed_mps, train.net_mw
    planned = traffic.motion[traffic.row[n] + now - state.trains.depart[lane, n]]
    return planned.plan_s, planned.speed_mps, planned.net_mw


@kernel
def _voltage_entry(parameters: Parameters, level_kv: float) -> float:
    return _bounded(10 * (level_kv / parameters.circuit.band.source_kv - 1))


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


@kernel
def _bounded(value: float) -> float:
    return min(max(value, -POWER_BOUND), POWER_BOUND)
