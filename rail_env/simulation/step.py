"""The step kernel: apply the action, solve the power flow, and charge the bill.

Each step solves two flows, each with trains of its own. `solve_idle` has the storage idle and the trains left
alone, and gives the idle bill. `command_trains` and `apply_action` have the action, and move the state on by
a step. `begin_step` precedes all three. `step_batch` runs them and the observation, for a whole batch.

The idle flow owes nothing to any action. So a state that `looks_ahead` has it solved a step early, in the
lanes that its few episodes leave free, and needs only one solve a step.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

from rail_env.basics.arrays import Floats, Ints, Singles
from rail_env.compiled import entry_point, inlined, kernel
from rail_env.compiled.lanes import LANES
from rail_env.compiled.sharing import begin, finish, next_job
from rail_env.simulation.commands import command
from rail_env.simulation.info import DELAY, POWERS, WORST_DELAY
from rail_env.simulation.load_forecast import cloud_deviation, pv_share
from rail_env.simulation.observation_kernel import observe, take_readings
from rail_env.simulation.running.added_delays import count_unfinished
from rail_env.simulation.running.rooms import find_rooms
from rail_env.simulation.running.slots import fill_slots
from rail_env.simulation.running.train_loads import add_trains
from rail_env.simulation.running.train_state import Trains
from rail_env.simulation.running.train_step import move_trains, prepare_trains
from rail_env.simulation.state import State, coming_step, has_parted, has_slots
from rail_env.simulation.step_bill import charge_bill, measure_supply, read_meters, settle_commands
from rail_env.simulation.step_parameters import Parameters
from rail_env.simulation.step_storage import idle_mvar, move_storage, set_powers, set_thresholds
from rail_env.supply.interface import Flow, Work, clear, copy_lane, solve


class Batch(NamedTuple):
    """All that a step needs, with the solver's scratch space for each thread."""

    parameters: Parameters
    states: Sequence[State]
    works: Sequence[Work]


@entry_point
def step_batch(
    previous: Ints,
    tally: Ints,
    thread: int,
    batch: Batch,
    is_start: bool,
    actions: Floats,
    observations: Singles,
    info: Floats,
) -> bool:
    """Take a step and observe the next, or at the start only observe. Arrays have a row for each episode.

    `info` has the `INFO_KEYS`, then each unit's power, and with slots the saving for each second
    of delay. The first three arguments are a `ThreadTeam`'s.
    """
    begin(previous)
    parameters = batch.parameters
    work = batch.works[thread]
    jobs = -(-len(actions) // LANES)
    done = 0
    while True:
        n = next_job(tally, thread, jobs)
        if n < 0:
            return finish(tally, thread, done, jobs)
        state = batch.states[n]
        lanes = len(state.day)
        row = n * LANES
        is_ahead = state.looks_ahead and not is_start
        if is_start:
            _look_back(parameters, state, work)
        else:
            command_trains(parameters, state, actions[row:])
            if is_ahead:
                _lay_out_ahead(parameters, state)
            apply_action(parameters, state, work, actions[row:], info[row:])
            if is_ahead:
                _take_from_ahead(parameters, state, work)
        for lane in range(0 if parameters.foresight else lanes):
            take_readings(parameters, state, lane, observations[row + lane])
        begin_step(parameters, state)
        if parameters.foresight:
            solve_idle(parameters, state, work, is_ahead)
        for lane in range(lanes):
            observe(parameters, state, lane, observations[row + lane])
            for unit in range(state.power_mw.shape[1]):
                info[row + lane, POWERS + unit] = state.power_mw[lane, unit]
        if not parameters.foresight:  # only now, so that the observation holds nothing of the coming step
            solve_idle(parameters, state, work, is_ahead)
        done += 1


@entry_point
def holds_nan(actions: Floats) -> bool:
    """As `np.isnan(actions).any()`, in a fraction of its time."""
    found = False
    for action in actions.flat:
        found |= math.isnan(action)
    return found


@kernel
def begin_step(parameters: Parameters, state: State) -> None:
    """Settle what the trains ask for in the coming step."""
    for lane in range(len(state.day)):
        now = coming_step(parameters, state, lane)
        prepare_trains(parameters.traffic, state.trains, lane, now)
        if has_slots(state):
            is_first = state.step[lane] == state.first_step[lane]
            fill_slots(parameters.traffic, state.trains, state.slots, lane, now, is_first)


@kernel
def run_idle(parameters: Parameters, state: State, work: Work) -> None:
    """Take the idle trains through the coming step, and read the meters."""
    for lane in range(len(state.day)):
        prepare_trains(parameters.traffic, state.idle_trains, lane, coming_step(parameters, state, lane))
    inject(parameters, state, state.idle_trains)
    solve(parameters.circuit, state.loads, state.idle.flow, state.idle.flow, work)
    for lane in range(len(state.day)):
        _move(parameters, state, state.idle_trains, lane, state.idle.flow, work, lane)
        read_meters(parameters, state.idle, lane)


@kernel
def solve_idle(parameters: Parameters, state: State, work: Work, is_solved: bool = False) -> None:
    """Solve the coming step's idle flow, unless the free lanes had it, and lay out its real loads."""
    if not is_solved:
        run_idle(parameters, state, work)
    any_parted = False
    for lane in range(len(state.day)):
        any_parted |= has_parted(state, lane)
    if (is_solved or any_parted) and not has_slots(state):  # with slots, the loads wait for the commands
        inject(parameters, state, state.trains)
    if any_parted and parameters.foresight:
        solve(parameters.circuit, state.loads, state.idle.flow, state.preview.flow, work)
        for lane in range(len(state.day)):
            read_meters(parameters, state.preview, lane)


@inlined
def command_trains(parameters: Parameters, state: State, actions: Floats) -> None:
    """Hold and cap trains, if the action can, and lay out the loads that follow."""
    if not has_slots(state):
        return
    at = state.action_starts
    for lane in range(len(state.day)):
        now = coming_step(parameters, state, lane)
        command(
            parameters.traffic,
            state.trains,
            state.slots,
            lane,
            now,
            actions[lane, at.hold :],
            actions[lane, at.cap :],
        )
    inject(parameters, state, state.trains)


@kernel
def apply_action(parameters: Parameters, state: State, work: Work, actions: Floats, info: Floats) -> None:
    """Take the step whose loads are laid out. `actions` and `info` have a row for each lane."""
    for lane in range(len(state.day)):
        set_powers(parameters, state, lane, actions[lane])
        if state.action_starts.band_kv >= 0:
            set_thresholds(parameters, state, lane, actions[lane])
    solve(parameters.circuit, state.loads, state.idle.flow, state.actual.flow, work)
    for lane in range(len(state.day)):
        _move(parameters, state, state.trains, lane, state.actual.flow, work, lane)
        info[lane, DELAY] = state.trains.added_delay_s[lane]
        info[lane, WORST_DELAY] = state.trains.worst_delay_s[lane]
        move_storage(parameters, state, lane, info[lane])
        measure_supply(parameters, state, lane, info[lane])
        charge_bill(parameters, state, lane, info[lane])
        if has_slots(state):
            settle_commands(parameters, state, lane, info[lane])
        state.step[lane] += 1


@kernel
def inject(parameters: Parameters, state: State, trains: Trains) -> None:
    """The coming step's injections (15, 16) with these trains and idle storage."""
    clear(parameters.circuit, state.loads)
    for lane in range(len(state.day)):
        _add_loads(parameters, state, trains, lane, state.step[lane], lane)


@kernel
def _look_back(parameters: Parameters, state: State, work: Work) -> None:
    """Solve the step before the episode with idle storage, for the first readings. It is not billed."""
    for lane in range(len(state.day)):
        state.step[lane] -= 1
        prepare_trains(parameters.traffic, state.trains, lane, coming_step(parameters, state, lane))
        if has_slots(state):
            find_rooms(parameters.traffic, state.trains, state.slots, lane)
    inject(parameters, state, state.trains)
    solve(parameters.circuit, state.loads, state.actual.flow, state.actual.flow, work)
    for lane in range(len(state.day)):
        read_meters(parameters, state.actual, lane)
        state.step[lane] += 1


@kernel
def _lay_out_ahead(parameters: Parameters, state: State) -> None:
    """Put the next step's idle loads in the free lanes."""
    lanes = len(state.day)
    for lane in range(lanes):
        prepare_trains(parameters.traffic, state.idle_trains, lane, coming_step(parameters, state, lane) + 1)
        _add_loads(parameters, state, state.idle_trains, lane, state.step[lane] + 1, lanes + lane)


@kernel
def _take_from_ahead(parameters: Parameters, state: State, work: Work) -> None:
    """What `run_idle` would leave, from the free lanes of the step just taken."""
    lanes = len(state.day)
    for lane in range(lanes):
        _move(parameters, state, state.idle_trains, lane, state.actual.flow, work, lanes + lane)
        copy_lane(parameters.circuit, state.actual.flow, lanes + lane, state.idle.flow, lane)
        read_meters(parameters, state.idle, lane)


@inlined
def _move(
    parameters: Parameters, state: State, trains: Trains, lane: int, flow: Flow, work: Work, in_lane: int
) -> None:
    trains.added_delay_s[lane] = trains.worst_delay_s[lane] = 0.0
    if trains.is_off_plan[lane] or flow.unserved_mw[in_lane] > 0:
        now = coming_step(parameters, state, lane)
        move_trains(
            parameters.circuit, parameters.traffic, trains, lane, now, state.loads, flow, work, in_lane
        )
        if state.step[lane] == state.last_step[lane]:
            count_unfinished(parameters.traffic, trains, lane, now)


@inlined
def _add_loads(
    parameters: Parameters, state: State, trains: Trains, lane: int, step: int, to_lane: int
) -> None:
    """Give the loads of `to_lane` the trains, the PV plants and the outage of the episode in `lane`."""
    loads = state.loads
    is_out = 0 <= step - state.outage[lane, 1] < state.outage[lane, 2]
    loads.out[to_lane] = state.outage[lane, 0] if is_out else -1  # type: ignore[attr-defined]
    pv = parameters.pv
    days = parameters.days
    day = state.day[lane]
    add_trains(
        parameters.circuit,
        parameters.traffic,
        parameters.depots,
        trains,
        lane,
        days.first_step[day] + step,
        loads,
        to_lane,
    )
    row = max(step, 0)
    deviation = cloud_deviation(parameters, state, lane, step)
    share = pv_share(days.clear_sky[day, row], days.clearness[day, row], deviation)
    for n in range(len(pv.bus)):
        loads.feed_mw[pv.bus[n], to_lane] += share * pv.rating_mw[n]
        loads.feed_mvar[pv.bus[n], to_lane] += share * pv.rating_mw[n] * pv.mvar_per_mw[n]
    for n in range(len(parameters.units.bus)):
        loads.feed_mvar[parameters.units.bus[n], to_lane] += idle_mvar(parameters, state, lane, row, n)
