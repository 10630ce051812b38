"""Before the power flow, settle who departs and what each train asks for. After it, move them."""

from rail_env.compiled import inlined, kernel
from rail_env.simulation.running.added_delays import ON_TIME_S, carried_s, count_delay, forced_s
from rail_env.simulation.running.driver import advance, choose_pace, starve, take_over
from rail_env.simulation.running.train_loads import load_of
from rail_env.simulation.running.train_state import UNDER_WAY, Trains, berth_of, is_driven, is_moving
from rail_env.simulation.traffic import Traffic, end_of
from rail_env.supply.interface import Circuit, Flow, Loads, Work, train_mw

_NOTICED_MW = 1e-9
_ROUNDING_S = 1e-9


@inlined
def prepare_trains(traffic: Traffic, trains: Trains, lane: int, now: int) -> None:
    """Settle who departs in this step, and what each driven train asks for."""
    depart = trains.depart[lane]
    while trains.oldest[lane] < len(depart) and end_of(traffic, depart, trains.oldest[lane]) < now:
        trains.oldest[lane] += 1
    if trains.is_off_plan[lane]:
        _prepare_off_plan(traffic, trains, lane, now)


@kernel
def move_trains(
    circuit: Circuit,
    traffic: Traffic,
    trains: Trains,
    lane: int,
    now: int,
    loads: Loads,
    flow: Flow,
    work: Work,
    in_lane: int,
) -> None:
    """Move the trains of `lane` with the power that they got in the solve just made, in its `in_lane`."""
    is_short = flow.unserved_mw[in_lane] > 0 and not trains.keeps_profiles[lane]
    depart = trains.depart[lane]
    for n in range(trains.oldest[lane], len(depart)):
        if traffic.planned[n] > now:
            break
        if not is_moving(traffic, depart, n, now):
            continue
        lack_mw = 0.0
        if is_short:
            asked = load_of(traffic, trains, lane, n, traffic.row[n] + now - depart[n])
            if asked.mw > 0:
                lack_mw = asked.mw - train_mw(circuit, loads, flow, work, in_lane, asked)
        if lack_mw > _NOTICED_MW:
            starve(traffic, trains, lane, n, now, lack_mw / trains.load[lane, traffic.trip[n]])
        if advance(traffic, trains, lane, n, now, lack_mw > _NOTICED_MW):
            count_delay(traffic, trains, lane, n)


@kernel
def _prepare_off_plan(traffic: Traffic, trains: Trains, lane: int, now: int) -> None:
    depart = trains.depart[lane]
    is_off_plan = False
    for n in range(trains.oldest[lane], len(depart)):
        if traffic.planned[n] > now:
            break
        if depart[n] + traffic.steps[n] >= now:
            if is_driven(trains, lane, n):
                _follow_rows(traffic, trains, lane, n, now)
            elif depart[n] == now:
                _depart_or_wait(traffic, trains, lane, n, now)
            if is_moving(traffic, depart, n, now):
                choose_pace(traffic, trains, lane, n, now)
        is_off_plan |= (depart[n] != trains.scheduled[lane, n]) | trains.has_berth[lane, n]
    trains.is_off_plan[lane] = is_off_plan


@inlined
def _follow_rows(traffic: Traffic, trains: Trains, lane: int, n: int, now: int) -> None:
    train = berth_of(traffic, trains, lane, n)
    movement = traffic.movement[n]
    if train.arrival_step == UNDER_WAY:
        rows = int((train.plan_s + movement.offset_s) / traffic.step_s + 0.5)
        trains.depart[lane, n] = now - min(max(rows, 1), movement.moving - 1)
    else:
        trains.depart[lane, n] = train.arrival_step + 1 - movement.moving
        train.asked_mw = train.net_mw = train.traction_mw = 0.0


@kernel
def _depart_or_wait(traffic: Traffic, trains: Trains, lane: int, n: int, now: int) -> None:
    """A train leaves once it has had its least dwell, and its leaders are far enough ahead."""
    offset_s = traffic.movement[n].offset_s
    whole_steps_s = (now - trains.scheduled[lane, n]) * traffic.step_s
    delay_s = max(carried_s(traffic, trains, lane, n), forced_s(traffic, trains, lane, n, now))
    delay_s = max(delay_s, whole_steps_s - offset_s, 0.0)
    wait_s = delay_s - whole_steps_s + offset_s
    if wait_s > traffic.step_s - _ROUNDING_S:
        trains.depart[lane, n] += 1
    elif abs(delay_s - whole_steps_s) > ON_TIME_S:
        train = take_over(traffic, trains, lane, n, now)
        train.wait_s = wait_s
        train.added_s = delay_s
