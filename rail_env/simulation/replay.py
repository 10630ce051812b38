"""Episodes with every step recorded: under a given dispatch (`replay`), or under a policy (`record`)."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from rail_env.basics.arrays import Floats, Singles
from rail_env.basics.errors import InputError
from rail_env.compiled import entry_point
from rail_env.compiled.lanes import LANES
from rail_env.compiled.packed import Packed
from rail_env.plan import Outcome, Plan
from rail_env.simulation.actions import as_actions
from rail_env.simulation.batch_simulator import Simulator
from rail_env.simulation.closed_loop import closed_loop
from rail_env.simulation.episode import Episode
from rail_env.simulation.info import INFO_KEYS
from rail_env.simulation.railway_model import RailwayModel, model_of
from rail_env.simulation.state import State
from rail_env.simulation.step import apply_action, begin_step, command_trains, solve_idle
from rail_env.simulation.step_parameters import Parameters
from rail_env.supply.interface import Loads, Work, add_trains_to, substation_mva, voltage_kv

EXTREMES = {"min_voltage_kv": np.min, "max_voltage_kv": np.max, "worst_delay_s": np.max}
"""The figures of an `Outcome` that do not add up."""


class Trace(NamedTuple):
    """An episode, with a row for each step. "Idle" is what it would have been with every action 0."""

    info_rows: Floats
    """[step, key of `INFO_KEYS`]"""
    grid_mw: Floats
    """[step, meter], as are the next three."""
    grid_mvar: Floats
    idle_grid_mw: Floats
    idle_grid_mvar: Floats
    idle_unserved_mw: Floats
    """[step]: the power that trains lack with idle storage."""
    idle_added_delay_s: Floats
    """[step], as are the next two: those figures of `info` with idle storage."""
    idle_worst_delay_s: Floats
    idle_min_voltage_kv: Floats
    soc: Floats
    """[step, unit], at the step's end. The next two have the same shape."""
    power_mw: Floats
    reactive_mvar: Floats
    voltage_kv: Floats
    """[step, bus]"""
    substation_mva: Floats
    """[step, substation]: the size of what each carries, in either direction."""
    loads: Loads
    """[step, bus]: what the trains and PV plants ask, without the storage."""
    peak_mw: Floats
    """[demand charge, meter], at the episode's end."""

    @property
    def info(self) -> dict[str, Floats]:
        """The environment's `info` at each step, by key."""
        return _by_key(self.info_rows)

    @property
    def outcome(self) -> Outcome:
        """The whole episode's bill, energies and extreme voltages."""
        return outcome_of(self.info_rows)

    @property
    def lowest(self) -> tuple[int, int]:
        """The step with the lowest voltage, and its lowest bus. On DC the lowest of all is at a train."""
        step = int(self.info["min_voltage_kv"].argmin())
        return step, int(self.voltage_kv[step].argmin())


def replay(
    plan: Plan, episode: Episode, power_mw: Floats | None = None, reactive_mvar: Floats | None = None
) -> Trace:
    """Run a dispatch given as [step, unit], in one kernel call. What is left out is 0."""
    model = model_of(plan)
    layout = model.action_layout(reactive_control=True)
    shape = len(model.span(episode)), len(plan.units)
    actions = layout.of_dispatch(_checked(power_mw, shape), _checked(reactive_mvar, shape))
    state = model.start_state([episode], layout)
    trace = _empty_trace(model, episode, with_buses=True)
    work = plan.railway.network.new_work(state.loads)
    _replay(model.packed, Packed(state), Packed(work), actions, Packed(trace))
    return trace


def record(simulator: Simulator, episode: Episode, act: Callable[[int, Singles], Floats]) -> Trace:
    """Run one episode in which `act(step, observation)` gives each action."""
    (trace,) = record_batch(
        simulator, [episode], lambda seen: [act(simulator.step_index, seen[0])], with_buses=True
    )
    if not simulator.reactive_control:  # then the planned reactive power was counted among the loads
        parameters = simulator.model.parameters
        planned_mvar = parameters.days.reactive_mvar[episode.day, simulator.model.span(episode)]
        trace.loads.feed_mvar[:, parameters.units.bus] -= planned_mvar
    return trace


def record_batch(
    simulator: Simulator, episodes: Sequence[Episode], act: Callable[[Singles], Any], with_buses: bool = False
) -> list[Trace]:
    """Run episodes of one length side by side. `act` gives a row of actions for each row of observations.

    The arrays by bus and by substation would fill the memory in a year, so they have no columns unless
    `with_buses` is set, which is for a single episode.
    """
    observations = simulator.reset(episodes)
    traces = [_empty_trace(simulator.model, episode, with_buses) for episode in episodes]
    for _ in closed_loop(_Recorder(simulator, traces), act, observations):
        pass
    return traces


def outcome_of(info_rows: Floats) -> Outcome:
    """Sum up an episode from its steps' info, given as [step, key of `INFO_KEYS`]."""
    info = _by_key(info_rows)
    sums = {name: info[name].sum() for name in Outcome.model_fields}
    return Outcome(**sums | _extremes(info) | {"peak_mw": info["peak_mw"][-1]})


def mean_outcome(outcomes: Iterable[Outcome], weights: Sequence[float] | None = None) -> Outcome:
    """The weighted mean of each figure, but the extremes of the voltages and of the delay."""
    table = np.array([list(outcome.model_dump().values()) for outcome in outcomes])
    columns = dict(zip(Outcome.model_fields, table.T, strict=True))
    means = {name: np.average(column, weights=weights) for name, column in columns.items()}
    return Outcome(**means | _extremes(columns))


class _Recorder:
    """A simulator with Gymnasium's `step`, which fills in a trace for each episode."""

    def __init__(self, simulator: Simulator, traces: Sequence[Trace]) -> None:
        self.simulator = simulator
        self.states = Packed(*simulator.states)
        self.traces = Packed(*traces)
        self.shows_commands = simulator.action_layout.slots and traces[0].voltage_kv.size

    def step(self, actions: Any) -> tuple[Singles, None, bool, Floats]:
        simulator = self.simulator
        parameters = simulator.model.packed
        step = simulator.step_index
        checked = as_actions(actions, (simulator.count, simulator.action_size))
        if self.shows_commands:
            _lay_out_commands(parameters, self.states, checked)
        _note_idle(parameters, self.states, self.traces, simulator.count, step)
        observations, info = simulator.step(checked)
        _note_result(parameters, self.states, self.traces, info, step)
        return observations, None, simulator.step_index == simulator.steps, info


def _checked(dispatch: Floats | None, shape: tuple[int, int]) -> Floats:
    if dispatch is None:
        return np.zeros(shape)
    if np.shape(dispatch) != shape or np.isnan(dispatch).any():
        raise InputError(f"a dispatch must have the shape {shape}, steps by units, and hold no NaN")
    return dispatch


def _by_key(info_rows: Floats) -> dict[str, Floats]:
    return dict(zip(INFO_KEYS, info_rows.T, strict=True))


def _extremes(columns: dict[str, Floats]) -> dict[str, float]:
    return {name: extreme(columns[name]) for name, extreme in EXTREMES.items()}


def _empty_trace(model: RailwayModel, episode: Episode, with_buses: bool) -> Trace:
    steps = len(model.span(episode))
    by_meter = steps, len(model.plan.scenario.meters)
    by_unit = steps, len(model.plan.units)
    by_bus = steps, model.plan.railway.network.size if with_buses else 0
    by_substation = steps, len(model.plan.scenario.substations) if with_buses else 0
    return Trace(
        info_rows=np.empty((steps, len(INFO_KEYS))),
        grid_mw=np.empty(by_meter),
        grid_mvar=np.empty(by_meter),
        idle_grid_mw=np.empty(by_meter),
        idle_grid_mvar=np.empty(by_meter),
        idle_unserved_mw=np.empty(steps),
        idle_added_delay_s=np.empty(steps),
        idle_worst_delay_s=np.empty(steps),
        idle_min_voltage_kv=np.empty(steps),
        soc=np.empty(by_unit),
        power_mw=np.empty(by_unit),
        reactive_mvar=np.empty(by_unit),
        voltage_kv=np.empty(by_bus),
        substation_mva=np.empty(by_substation),
        loads=Loads(*np.empty((4, *by_bus))),
        peak_mw=np.empty(np.shape(model.paid_mw(episode))),
    )


@entry_point
def _replay(parameters: Parameters, state: State, work: Work, actions: Floats, trace: Any) -> None:
    for step in range(len(actions)):
        begin_step(parameters, state)
        solve_idle(parameters, state, work)
        _note_idle(parameters, state, trace, 1, step)
        apply_action(parameters, state, work, actions[step:], trace.info_rows[step:])
        _note_result(parameters, state, trace, trace.info_rows[step : step + 1], step)


@entry_point
def _lay_out_commands(parameters: Parameters, state: State, actions: Floats) -> None:
    """Ahead of the step, so that the recorded loads are those under the commands."""
    command_trains(parameters, state, actions)


@entry_point
def _note_idle(parameters: Parameters, states: Any, traces: Any, episodes: int, step: int) -> None:
    """Before a step, the states hold its loads and its flow with idle storage."""
    for episode in range(episodes):
        state = states[episode // LANES]
        lane = episode % LANES
        trace = traces[episode]
        trace.idle_unserved_mw[step] = state.idle.flow.unserved_mw[lane]
        trace.idle_added_delay_s[step] = state.idle_trains.added_delay_s[lane]
        trace.idle_worst_delay_s[step] = state.idle_trains.worst_delay_s[lane]
        trace.idle_min_voltage_kv[step] = state.idle.flow.low_kv[lane]
        for meter in range(trace.grid_mw.shape[1]):
            trace.idle_grid_mw[step, meter] = state.idle.meters.power_mw[lane, meter]
            trace.idle_grid_mvar[step, meter] = state.idle.meters.reactive_mvar[lane, meter]
        for bus in range(trace.voltage_kv.shape[1]):
            trace.loads.draw_mw[step, bus] = state.loads.draw_mw[bus, lane]
            trace.loads.draw_mvar[step, bus] = state.loads.draw_mvar[bus, lane]
            trace.loads.feed_mw[step, bus] = state.loads.feed_mw[bus, lane]
            trace.loads.feed_mvar[step, bus] = state.loads.feed_mvar[bus, lane]
        if trace.voltage_kv.shape[1]:
            add_trains_to(
                parameters.circuit, state.loads, lane, trace.loads.draw_mw[step], trace.loads.feed_mw[step]
            )


@entry_point
def _note_result(parameters: Parameters, states: Any, traces: Any, info: Floats, step: int) -> None:
    """After a step, they hold its flow under the action. `info` has a row for each episode."""
    for episode in range(len(info)):
        state = states[episode // LANES]
        lane = episode % LANES
        trace = traces[episode]
        for key in range(trace.info_rows.shape[1]):
            trace.info_rows[step, key] = info[episode, key]
        for meter in range(trace.grid_mw.shape[1]):
            trace.grid_mw[step, meter] = state.actual.meters.power_mw[lane, meter]
            trace.grid_mvar[step, meter] = state.actual.meters.reactive_mvar[lane, meter]
            for charge in range(len(trace.peak_mw)):
                trace.peak_mw[charge, meter] = state.actual.meters.peak_mw[lane, charge, meter]
        for unit in range(trace.soc.shape[1]):
            trace.soc[step, unit] = state.soc[lane, unit]
            trace.power_mw[step, unit] = state.power_mw[lane, unit]
            trace.reactive_mvar[step, unit] = state.reactive_mvar[lane, unit]
        for bus in range(trace.voltage_kv.shape[1]):
            trace.voltage_kv[step, bus] = voltage_kv(parameters.circuit, state.actual.flow, bus, lane)
        for n in range(trace.substation_mva.shape[1]):
            trace.substation_mva[step, n] = abs(
                substation_mva(parameters.circuit, state.actual.flow, n, lane)
            )
