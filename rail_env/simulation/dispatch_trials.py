"""Stage I's trials: the power flow under many dispatches of one episode, for storage that need not exist."""

from typing import NamedTuple

import numpy as np

from rail_env.basics.arrays import Floats, Ints
from rail_env.compiled import entry_point, kernel
from rail_env.compiled.lanes import LANES
from rail_env.compiled.packed import Packed
from rail_env.plan import Plan
from rail_env.simulation.episode import Episode, as_modelled
from rail_env.simulation.railway_model import model_of
from rail_env.simulation.state import State, SupplyState
from rail_env.simulation.step import inject, run_idle
from rail_env.simulation.step_bill import read_meters
from rail_env.simulation.step_parameters import Parameters
from rail_env.simulation.step_storage import connect_unit
from rail_env.supply.interface import Work, solve, substation_mva


class Response(NamedTuple):
    """[dispatch, step], with a last axis of meters or substations for the first two."""

    grid_mw: Floats
    substation_mva: Floats
    unserved_mw: Floats
    """Of trains and charging units together."""
    low_kv: Floats
    high_kv: Floats


def probe(plan: Plan, episode: Episode, buses: Ints, dispatches: Floats) -> Response:
    """`dispatches` is [dispatch, step, control]: the active power fed at each bus, and then the reactive.

    The flow and the meters are the step's own. No rating and no SOC limits a dispatch, and the trains
    keep their profiles, so that no step depends on another.
    """
    model = model_of(plan)
    network = plan.railway.network
    shape = len(dispatches), len(model.span(episode))
    if dispatches.shape != (*shape, 2 * len(buses)) or not np.isin(buses, range(network.size)).all():
        raise ValueError(f"dispatches of the shape {dispatches.shape} do not fit the buses {buses} of {plan}")
    response = Response(
        np.empty((*shape, len(plan.scenario.meters))),
        np.empty((*shape, len(network.substation_bus))),
        *np.empty((3, *shape)),
    )
    lanes = min(len(dispatches), LANES)
    state = model.start_state([as_modelled(episode)] * lanes, model.action_layout(reactive_control=True))
    _probe(
        model.packed,
        Packed(state),
        Packed(network.new_work(state.loads)),
        np.array(buses, np.int64),
        np.array(dispatches, float, order="C"),
        Packed(response),
    )
    return response


@entry_point
def _probe(
    parameters: Parameters, state: State, work: Work, buses: Ints, dispatches: Floats, out: Response
) -> None:
    for step in range(dispatches.shape[1]):
        run_idle(parameters, state, work)
        for first in range(0, len(dispatches), LANES):
            lanes = min(LANES, len(dispatches) - first)
            if first:
                inject(parameters, state, state.idle_trains)
            for lane in range(lanes):
                controls = dispatches[first + lane, step]
                for n in range(len(buses)):
                    connect_unit(state.loads, buses[n], lane, controls[n], controls[len(buses) + n])
            solve(parameters.circuit, state.loads, state.idle.flow, state.actual.flow, work)
            for lane in range(lanes):
                _read(parameters, state.actual, lane, out, first + lane, step)
        for lane in range(len(state.step)):
            state.step[lane] += 1


@kernel
def _read(
    parameters: Parameters, supply: SupplyState, lane: int, out: Response, case: int, step: int
) -> None:
    read_meters(parameters, supply, lane)
    for meter in range(out.grid_mw.shape[2]):
        out.grid_mw[case, step, meter] = supply.meters.power_mw[lane, meter]
    for n in range(out.substation_mva.shape[2]):
        out.substation_mva[case, step, n] = abs(substation_mva(parameters.circuit, supply.flow, n, lane))
    out.unserved_mw[case, step] = supply.flow.unserved_mw[lane]
    out.low_kv[case, step] = supply.flow.low_kv[lane]
    out.high_kv[case, step] = supply.flow.high_kv[lane]
