"""The kernel that writes an observation."""

import numpy as np

from rail_env.basics.arrays import Singles
from rail_env.compiled import kernel
from rail_env.simulation.observation import POWER_BOUND
from rail_env.simulation.state import Block, Tables, pv_share
from rail_env.simulation.traffic import forecast_trains
from rail_env.supply.interface import voltage_kv


@kernel
def observe(tables: Tables, block: Block, lane: int, step: int, out: Singles) -> None:
    at, days, day = tables.starts, tables.days, block.day[lane]
    units, meters, horizon = len(tables.units.bus), block.meters.power_mw.shape[1], len(tables.pv.persistence)
    for k in range(len(tables.known_at)):
        out[tables.known_at[k]] = days.known[day, step, k]
    out[at.pv_uncertainty] = block.uncertainty[lane, step * tables.pv.step_s // 60]
    for n in range(units):
        level_kv = voltage_kv(tables.circuit, block.idle_flow, tables.units.bus[n], lane)
        out[at.soc + n] = block.soc[lane, n]
        out[at.voltage_kv + n] = _bounded(10 * (level_kv / tables.circuit.band.source_kv - 1))
    per_mw = 1 / tables.power_scale_mw
    for m in range(meters):
        shown = lane, 0, m  # the first demand charge
        out[at.peak_mw + m] = _bounded(max(block.meters.peak_mw[shown], block.meters.paid_mw[shown]) * per_mw)
        out[at.window_mw + m] = _bounded(block.meters.window_mw[shown] / tables.window_steps * per_mw)
    pv, load = out[at.pv_mw : at.pv_mw + horizon], out[at.load_mw : at.load_mw + horizon * meters]
    _forecast(tables, block, lane, step, pv, load)
    _copy(days.grid_ref[day, step * meters : (step + horizon) * meters], out[at.grid_ref_mw :])
    _copy(days.soc_ref[day, step * units : (step + horizon) * units], out[at.soc_ref :])


@kernel
def _forecast(tables: Tables, block: Block, lane: int, step: int, pv: Singles, load: Singles) -> None:
    """The first three terms of (41) for each meter. The clouds' deviation from the forecast fades ahead."""
    sun, day, meters = tables.pv, block.day[lane], block.meters.power_mw.shape[1]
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
def _copy(source: Singles, target: Singles) -> None:
    for k in range(len(source)):
        target[k] = source[k]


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
