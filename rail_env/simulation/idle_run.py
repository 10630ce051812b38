"""The supply with no storage and no observations: the quickest way through whole days."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rail_env.basics.arrays import Floats
from rail_env.compiled import entry_point
from rail_env.compiled.packed import Packed
from rail_env.simulation.episode import Episode
from rail_env.simulation.railway_model import RailwayModel
from rail_env.simulation.state import State
from rail_env.simulation.step import run_idle
from rail_env.simulation.step_parameters import Parameters
from rail_env.supply.interface import Work, add_trains_to, substation_mva


class IdleRun(NamedTuple):
    """[episode, step] unless a field says otherwise, with a last axis of substations for the first."""

    substation_mw: Floats
    """What its source delivers, without the base load."""
    burnt_mw: Floats
    unserved_mw: Floats
    added_delay_s: Floats
    """As in `info`, and so is the next."""
    worst_delay_s: Floats
    summed_draw_mw: Floats
    """[episode, bus], as is the next: what the trains, depots and PV plants asked, summed over the steps."""
    summed_feed_mw: Floats


def idle_run(model: RailwayModel, episodes: Sequence[Episode], planned_mvar: bool = False) -> IdleRun:
    """Up to eight episodes of one length, for little more than the cost of one.

    With `planned_mvar`, any units give the plan's reactive power, as they do under an action of 0.
    """
    network = model.plan.railway.network
    shape = len(episodes), len(model.span(episodes[0]))
    run = IdleRun(
        np.empty((*shape, len(network.substation_bus))),
        *np.empty((4, *shape)),
        *np.zeros((2, len(episodes), network.size)),
    )
    state = model.start_state(episodes, model.action_layout(reactive_control=not planned_mvar))
    _run(model.packed, Packed(state), Packed(network.new_work(state.loads)), Packed(run))
    return run


@entry_point
def _run(parameters: Parameters, state: State, work: Work, out: IdleRun) -> None:
    flow = state.idle.flow
    for step in range(out.burnt_mw.shape[1]):
        run_idle(parameters, state, work)
        for lane in range(len(state.step)):
            for n in range(out.substation_mw.shape[2]):
                out.substation_mw[lane, step, n] = substation_mva(parameters.circuit, flow, n, lane).real
            out.burnt_mw[lane, step] = flow.burnt_mw[lane]
            out.unserved_mw[lane, step] = flow.unserved_mw[lane]
            out.added_delay_s[lane, step] = state.idle_trains.added_delay_s[lane]
            out.worst_delay_s[lane, step] = state.idle_trains.worst_delay_s[lane]
            for bus in range(out.summed_draw_mw.shape[1]):
                out.summed_draw_mw[lane, bus] += state.loads.draw_mw[bus, lane]
                out.summed_feed_mw[lane, bus] += state.loads.feed_mw[bus, lane]
            add_trains_to(
                parameters.circuit, state.loads, lane, out.summed_draw_mw[lane], out.summed_feed_mw[lane]
            )
            state.step[lane] += 1
