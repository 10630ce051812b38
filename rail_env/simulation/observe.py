"""The kernel that writes an observation, in the order of `rail_env.observation.Layout`."""

import numpy as np

from rail_env.arrays import Singles
from rail_env.compiled import kernel
from rail_env.grid.flow import voltage_kv
from rail_env.observation import POWER_BOUND
from rail_env.simulation.state import Block, Tables, pv_share
from rail_env.simulation.traffic import forecast_trains


@kernel
def observe(tables: Tables, block: Block, lane: int, step: int, out: Singles) -> None:
    days, day = tables.days, block.day[lane]
    units, meters, horizon = len(tables.units.bus), len(tables.rates.peak_set_mw), len(tables.sun.persistence)
    per_mw = 1 / tables.power_scale_mw
    at = _copy(days.calendar[day, step], out, 0)
    out[at] = block.uncertainty[lane, step * tables.sun.step_s // 60]
    at += 1
    for n in range(units):
        level = voltage_kv(block.idle_flow, tables.units.bus[n], lane) / tables.grid.source_kv
        out[at + n] = block.soc[lane, n]
        out[at + units + n] = _bounded(10 * (level - 1))
    at = _copy(days.dispatch[day, step], out, at + 2 * units)
    for m in range(meters):
        out[at + m] = _bounded(max(block.meters.peak_mw[lane, m], tables.rates.peak_set_mw[m]) * per_mw)
        out[at + meters + m] = _bounded(block.meters.window_mw[lane, m] / tables.rates.window_steps * per_mw)
    at = _copy(days.planned_peak[day], out, at + 2 * meters)
    pv, load = out[at : at + horizon], out[at + horizon : at + horizon * (1 + meters)]
    _forecast(tables, block, lane, step, pv, load)
    at = _copy(days.grid_ref[day, step * meters : (step + horizon) * meters], out, at + len(pv) + len(load))
    _copy(days.soc_ref[day, step * units : (step + horizon) * units], out, at)


@kernel
def _forecast(tables: Tables, block: Block, lane: int, step: int, pv: Singles, load: Singles) -> None:
    """The first three terms of (41) for each meter. The clouds' deviation from the forecast fades ahead."""
    sun, day, meters = tables.sun, block.day[lane], len(tables.rates.peak_set_mw)
    deviation = block.deviation[lane, step * sun.step_s // 60]
    clear, clearness = tables.days.clear_sky[day, step:], tables.days.clearness[day, step:]
    for k in range(len(pv)):
        pv[k] = pv_share(clear[k], clearness[k], deviation * sun.persistence[k])
    for m in range(meters):
        base_mw, metered_mw = np.float32(tables.base_mw), np.float32(sun.metered_mw[m])
        for k in range(len(pv)):
            load[np.uint64(k * meters + m)] = base_mw - metered_mw * pv[k]
    now = tables.days.first_step[day] + step
    depart, expected = block.depart[lane], block.expected[lane]
    forecast_trains(tables.traffic, depart, block.load[lane], expected, block.oldest[lane], now, meters, load)
    for m in range(meters):
        load[m] = block.idle_meters.power_mw[lane, m]
    _scale(load, 1 / tables.power_scale_mw)
    _scale(pv, sun.total_mw / tables.power_scale_mw)


@kernel
def _copy(source: Singles, out: Singles, at: int) -> int:
    target = out[at:]
    for k in range(len(source)):
        target[k] = source[k]
    return at + len(source)


@kernel
def _scale(values: Singles, factor: float) -> None:
    single, bound = np.float32(factor), np.float32(POWER_BOUND)
    for k in range(len(values)):
        value = values[k] * single
        value = value if value < bound else bound
        values[k] = value if value > -bound else -bound


@kernel
def _bounded(value: float) -> float:
    return min(max(value, -POWER_BOUND), POWER_BOUND)
