"""The forecast of each meter's load: the resting load, the sun and the trains."""

import numpy as np

from rail_env.basics.arrays import Singles
from rail_env.compiled import inlined, kernel
from rail_env.simulation.state import State
from rail_env.simulation.step_parameters import Parameters
from rail_env.simulation.train_forecast import add_off_plan, forecast_trains, meter_trains


@kernel
def pv_share(clear_sky: float, clearness: float, deviation: float) -> float:
    """A PV plant's output as a share of its rating."""
    index = clearness + deviation
    return clear_sky * (index if index > 0 else 0.0)


@kernel
def cloud_deviation(parameters: Parameters, state: State, lane: int, step: int) -> float:
    """The clouds' deviation from the forecast. Before the horizon, the sun is as forecast."""
    return state.deviation[lane, step * parameters.pv.step_s // 60] if step >= 0 else 0.0


@kernel
def forecast_load(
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
