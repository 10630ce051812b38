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
from rail_env.economy.step_cost import energy_cost, peak_cost
from rail_env.simulation.actions import entry_kv
from rail_env.simulation.commands import command, deferred_mwh, fill_slots, find_rooms
from rail_env.simulation.observation_kernel import cloud_deviation, observe, pv_share, take_readings
from rail_env.simulation.running import (
    ON_TIME_S,
    Trains,
    add_trains,
    count_unfinished,
    move_trains,
    prepare_trains,
)
from rail_env.simulation.state import State, SupplyState, has_parted
from rail_env.simulation.step_parameters import Parameters
from rail_env.storage.dynamics import allowed_mvar, allowed_mw, most_charge_mw, most_discharge_mw, next_soc
from rail_env.supply.interface import (
    Flow,
    Loads,
    Override,
    Work,
    clear,
    connect_override,
    copy_lane,
    delivered_mw,
    override_mw,
    solve,
    substation_mva,
)

INFO_KEYS = (
    "bill",
    "energy_cost",
    "peak_cost",
    "wear_cost",
    "unserved_cost",
    "soc_cost",
    "idle_bill",
    "cost",
    "peak_mw",
    "import_mwh",
    "export_mwh",
    "discharged_mwh",
    "unserved_mwh",
    "burnt_mwh",
    "min_voltage_kv",
    "max_voltage_kv",
    "violation",
    "penalty",
    "idle_penalty",
    "added_delay_s",
    "worst_delay_s",
)
(BILL, ENERGY, PEAK, WEAR, UNSERVED, SOC, IDLE, COST, PEAK_MW, IMPORT, EXPORT, DISCHARGED, UNSERVED_MWH,
 BURNT, LOW_KV, HIGH_KV, VIOLATION, PENALTY, IDLE_PENALTY, DELAY,
 WORST_DELAY) = range(len(INFO_KEYS))  # fmt: skip
_POWERS = len(INFO_KEYS)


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
                info[row + lane, _POWERS + unit] = state.power_mw[lane, unit]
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
        now = _now(parameters, state, lane)
        prepare_trains(parameters.traffic, state.trains, lane, now)
        if _has_slots(state):
            fill_slots(parameters.traffic, state.trains, state.slots, lane, now)


@kernel
def run_idle(parameters: Parameters, state: State, work: Work) -> None:
    """Take the idle trains through the coming step, and read the meters."""
    for lane in range(len(state.day)):
        prepare_trains(parameters.traffic, state.idle_trains, lane, _now(parameters, state, lane))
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
    if (is_solved or any_parted) and not _has_slots(state):  # with slots, the loads wait for the commands
        inject(parameters, state, state.trains)
    if any_parted and parameters.foresight:
        solve(parameters.circuit, state.loads, state.idle.flow, state.preview.flow, work)
        for lane in range(len(state.day)):
            read_meters(parameters, state.preview, lane)


@kernel
def command_trains(parameters: Parameters, state: State, actions: Floats) -> None:
    """Hold and cap trains, if the action can, and lay out the loads that follow."""
    if not _has_slots(state):
        return
    at = state.action_starts
    for lane in range(len(state.day)):
        now = _now(parameters, state, lane)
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
        _set_powers(parameters, state, lane, actions[lane])
        if state.action_starts.band_kv >= 0:
            _set_thresholds(parameters, state, lane, actions[lane])
    solve(parameters.circuit, state.loads, state.idle.flow, state.actual.flow, work)
    for lane in range(len(state.day)):
        _move(parameters, state, state.trains, lane, state.actual.flow, work, lane)
        info[lane, DELAY] = state.trains.added_delay_s[lane]
        info[lane, WORST_DELAY] = state.trains.worst_delay_s[lane]
        _move_storage(parameters, state, lane, info[lane])
        _measure_supply(parameters, state.actual, lane, info[lane])
        _charge_bill(parameters, state, lane, info[lane])
        if _has_slots(state):
            _weigh_delay(state, lane, info[lane])
        state.step[lane] += 1


@kernel
def inject(parameters: Parameters, state: State, trains: Trains) -> None:
    """The coming step's injections (15, 16) with these trains and idle storage."""
    clear(parameters.circuit, state.loads)
    for lane in range(len(state.day)):
        _add_loads(parameters, state, trains, lane, state.step[lane], lane)


@kernel
def connect_unit(loads: Loads, bus: int, lane: int, power_mw: float, reactive_mvar: float) -> None:
    """Charging is a load like a train's, which low voltage derates. High voltage cuts the rest."""
    loads.feed_mw[bus, lane] += max(power_mw, 0.0)
    loads.draw_mw[bus, lane] += max(-power_mw, 0.0)
    loads.feed_mvar[bus, lane] += reactive_mvar


@kernel
def read_meters(parameters: Parameters, supply: SupplyState, lane: int) -> float:
    """Fill in the meters' readings, and return the substations' summed overload as a share of ratings."""
    meters = supply.meters
    overload = 0.0
    for meter in range(meters.power_mw.shape[1]):
        meters.power_mw[lane, meter] = parameters.base_mw[meter]
        meters.reactive_mvar[lane, meter] = 0.0
    for n in range(len(parameters.substation_meter)):
        power = substation_mva(parameters.circuit, supply.flow, n, lane)
        meters.power_mw[lane, parameters.substation_meter[n]] += power.real
        meters.reactive_mvar[lane, parameters.substation_meter[n]] += power.imag
        square = power.real**2 + power.imag**2
        if square > parameters.rating_mva[n] ** 2:
            overload += math.sqrt(square) / parameters.rating_mva[n] - 1
    return overload


@kernel
def _look_back(parameters: Parameters, state: State, work: Work) -> None:
    """Solve the step before the episode with idle storage, for the first readings. It is not billed."""
    for lane in range(len(state.day)):
        state.step[lane] -= 1
        prepare_trains(parameters.traffic, state.trains, lane, _now(parameters, state, lane))
        if _has_slots(state):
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
        prepare_trains(parameters.traffic, state.idle_trains, lane, _now(parameters, state, lane) + 1)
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
def _now(parameters: Parameters, state: State, lane: int) -> int:
    """The coming step, among those of the service day."""
    return parameters.days.first_step[state.day[lane]] + state.step[lane]


@inlined
def _has_slots(state: State) -> bool:
    return state.action_starts.hold >= 0


@inlined
def _move(
    parameters: Parameters, state: State, trains: Trains, lane: int, flow: Flow, work: Work, in_lane: int
) -> None:
    trains.added_delay_s[lane] = trains.worst_delay_s[lane] = 0.0
    if trains.is_off_plan[lane] or flow.unserved_mw[in_lane] > 0:
        now = _now(parameters, state, lane)
        move_trains(
            parameters.circuit, parameters.traffic, trains, lane, now, state.loads, flow, work, in_lane
        )
        if state.step[lane] == state.last_step[lane]:
            count_unfinished(parameters.traffic, trains, lane, now)


@inlined
def _add_loads(
    parameters: Parameters, state: State, trains: Trains, lane: int, step: int, to_lane: int
) -> None:
    """Add the trains and PV plants of the episode in `lane` to the loads of `to_lane`."""
    loads = state.loads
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
        loads.feed_mvar[parameters.units.bus[n], to_lane] += _idle_mvar(parameters, state, lane, row, n)


@kernel
def _idle_mvar(parameters: Parameters, state: State, lane: int, step: int, n: int) -> float:
    """The plan's reactive power, unless the action sets it."""
    if state.action_starts.reactive_mvar >= 0:
        return 0.0
    return parameters.days.reactive_mvar[state.day[lane], step, n]


@kernel
def _set_powers(parameters: Parameters, state: State, lane: int, action: Floats) -> None:
    units = parameters.units
    at = state.action_starts
    for n in range(len(units.bus)):
        idle_mvar = _idle_mvar(parameters, state, lane, state.step[lane], n)
        wanted_mvar = idle_mvar
        if at.reactive_mvar >= 0:
            wanted_mvar = action[at.reactive_mvar + n] * units.apparent_mva[n]
        power_mw = allowed_mw(units, n, state.soc[lane, n], action[at.power_mw + n] * units.power_mw[n])
        reactive_mvar = allowed_mvar(units, n, power_mw, wanted_mvar)
        state.power_mw[lane, n] = power_mw
        state.reactive_mvar[lane, n] = reactive_mvar
        connect_unit(state.loads, units.bus[n], lane, power_mw, reactive_mvar - idle_mvar)


@kernel
def _set_thresholds(parameters: Parameters, state: State, lane: int, action: Floats) -> None:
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
def _move_storage(parameters: Parameters, state: State, lane: int, info: Floats) -> None:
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


@inlined
def _measure_supply(parameters: Parameters, supply: SupplyState, lane: int, info: Floats) -> None:
    band = parameters.circuit.band
    overload = read_meters(parameters, supply, lane)
    info[IMPORT] = info[EXPORT] = 0.0
    for power_mw in supply.meters.power_mw[lane]:
        info[IMPORT] += max(power_mw, 0.0) * parameters.tariff.step_h
        info[EXPORT] += max(-power_mw, 0.0) * parameters.tariff.step_h
    info[LOW_KV] = supply.flow.low_kv[lane]
    info[HIGH_KV] = supply.flow.high_kv[lane]
    beyond_kv = max(band.min_kv - info[LOW_KV], 0.0) + max(info[HIGH_KV] - band.limit_kv, 0.0)
    info[VIOLATION] = beyond_kv / band.source_kv + overload
    info[COST] = info[VIOLATION]  # its name in safe RL


@kernel
def _charge_bill(parameters: Parameters, state: State, lane: int, info: Floats) -> None:
    tariff = parameters.tariff
    info[ENERGY], info[PEAK] = _meter_costs(parameters, state, state.actual, lane)
    info[UNSERVED] = tariff.unserved_price * info[UNSERVED_MWH]
    info[SOC] = _settlement(parameters, state, lane) if state.step[lane] == state.last_step[lane] else 0.0
    info[BILL] = info[ENERGY] + info[PEAK] + info[WEAR] + info[UNSERVED] + info[SOC]
    info[PENALTY] = tariff.unserved_penalty * info[UNSERVED_MWH]
    idle_energy_cost, idle_peak_cost = _meter_costs(parameters, state, state.idle, lane)
    idle_unserved_mwh = state.idle.flow.unserved_mw[lane] * tariff.step_h
    info[IDLE] = idle_energy_cost + idle_peak_cost + tariff.unserved_price * idle_unserved_mwh
    info[IDLE_PENALTY] = tariff.unserved_penalty * idle_unserved_mwh
    info[PEAK_MW] = 0.0
    for peak_mw in state.actual.meters.peak_mw[lane, 0]:
        info[PEAK_MW] += peak_mw


@inlined
def _meter_costs(parameters: Parameters, state: State, supply: SupplyState, lane: int) -> tuple[float, float]:
    """Of the step's energy, and of the rise of the peaks."""
    day = state.day[lane]
    step = state.step[lane]
    price = parameters.days.price_per_mwh[day, step]
    export_price = parameters.days.export_price_per_mwh[day, step]
    return (
        energy_cost(parameters.tariff, supply.meters, lane, price, export_price),
        peak_cost(parameters.tariff, supply.meters, lane, day, step, step == state.last_step[lane]),
    )


@kernel
def _weigh_delay(state: State, lane: int, info: Floats) -> None:
    slots = state.slots
    slots.saving[lane] += info[IDLE] - info[BILL]
    slots.delay_s[lane] += info[DELAY]
    info[-1] = slots.saving[lane] / slots.delay_s[lane] if slots.delay_s[lane] > ON_TIME_S else 0.0


@kernel
def _settlement(parameters: Parameters, state: State, lane: int) -> float:
    """For the energy that the units lack or have gained, and that which commanded trains have put off."""
    days = parameters.days
    cost = 0.0
    if state.slots.was_commanded[lane]:
        owed_mwh = deferred_mwh(parameters.traffic, state.trains, lane, _now(parameters, state, lane))
        cost = days.deferred_price[state.day[lane]] * owed_mwh
    for n in range(len(parameters.units.bus)):
        missing_mwh = (state.soc_start[lane, n] - state.soc[lane, n]) * parameters.units.energy_mwh[n]
        price = days.shortfall_price if missing_mwh > 0 else days.surplus_price
        cost += missing_mwh * price[state.day[lane], n]
    return cost
