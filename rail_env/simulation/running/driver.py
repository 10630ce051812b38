"""A driven train's step: its pace, its course under a limit on power, and where that leaves it."""

import math

from rail_env.basics.arrays import Record
from rail_env.compiled import inlined, kernel
from rail_env.simulation.running.added_delays import ON_TIME_S, absorbed_s, added_s, forced_s
from rail_env.simulation.running.train_state import UNDER_WAY, Trains, berth_of, free_berth, is_driven
from rail_env.simulation.traffic import Traffic
from rail_env.trains.motion import Motion, Stretch, drive, drive_on, is_slow, plan_at, still_to_lose_s

MOST_PACE = 1.1
"""Assumed: to make up time, a driver runs at most so many times the planned speed."""
_LEAST_CATCH_UP_S = 10.0
_CLOSING_UP_S = 100.0
"""A follower makes up no more of its room than it would in this time, since speed lengthens its distance."""
_WALKING_MPS = 1.0
_BALANCE_MW = 2e-8
"""How closely what a starved train uses matches what the power flow gave it."""


@kernel
def take_over(traffic: Traffic, trains: Trains, lane: int, n: int, now: int) -> Record:
    """The state of a moving train, which is driven from now on. A new one needs `set_course` next."""
    train = berth_of(traffic, trains, lane, n)
    if is_driven(trains, lane, n):
        return train
    rows = now - trains.depart[lane, n]
    planned = traffic.motion[traffic.row[n] + rows]
    train.added_s = added_s(traffic, trains, lane, n)
    free_berth(traffic, trains, lane, n)
    trains.has_berth[lane, n] = True
    train.owner = n + 1
    train.start_step = trains.depart[lane, n]
    train.arrival_step = UNDER_WAY
    train.node = traffic.courses.course[traffic.movement[n].course].first + planned.node
    train.position_m = planned.position_m
    train.speed_mps = planned.speed_mps
    train.plan_s = planned.plan_s
    train.wait_s = 0.0 if rows else traffic.movement[n].offset_s
    train.pace = 1.0
    train.losing_s = 0.0
    train.derated_w = math.inf
    train.asked_mw = planned.traction_mw
    train.traction_mw = planned.traction_mw
    train.net_mw = planned.net_mw
    trains.is_off_plan[lane] = True
    return train


@inlined
def choose_pace(traffic: Traffic, trains: Trains, lane: int, n: int, now: int) -> None:
    """Slow down behind a leader, or else make up what the next stop cannot absorb."""
    delay_s = added_s(traffic, trains, lane, n)
    room_s = delay_s - forced_s(traffic, trains, lane, n, now)
    late_s = delay_s - absorbed_s(traffic, trains, lane, n)
    if not (is_driven(trains, lane, n) or room_s < -ON_TIME_S or late_s > ON_TIME_S):
        return
    train = take_over(traffic, trains, lane, n, now)
    course = traffic.courses.course[traffic.movement[n].course]
    if room_s < -ON_TIME_S:
        train.pace = max(1 + room_s / traffic.step_s, 0.0)
    else:
        hurry = late_s / max(course.free_s - train.plan_s - late_s, _LEAST_CATCH_UP_S)
        train.pace = 1 + max(min(hurry, room_s / _CLOSING_UP_S, MOST_PACE - 1), 0.0)
    step = step_under(traffic, train, n, course.driver_w)
    # The supply limits a step's mean power, and so would miss a train that stops pulling within the step.
    if step.traction_j > 0 and step.net_j / traffic.step_s < train.derated_w < course.driver_w:
        step = step_under(traffic, train, n, train.derated_w)
    set_course(traffic, trains, lane, n, now, step, math.inf)
    train.derated_w = math.inf
    train.asked_mw = train.traction_mw


@kernel
def set_course(
    traffic: Traffic, trains: Trains, lane: int, n: int, now: int, step: Stretch, most_added_s: float
) -> bool:
    """Make this a driven train's coming step, unless that adds too much delay.

    Where the delay is limited, the train may not be left at a stand either. It would overstay its dwell.
    """
    train = berth_of(traffic, trains, lane, n)
    course = traffic.courses.course[traffic.movement[n].course]
    plan_s, planned_mps = plan_at(traffic.courses, course, step.end)
    since_s = (now - trains.scheduled[lane, n]) * traffic.step_s - traffic.movement[n].offset_s
    delay_s = since_s + train.wait_s + step.time_s - plan_s
    stands = step.end.speed_mps < _WALKING_MPS and step.end.node < course.last
    if delay_s > most_added_s or (stands and most_added_s < math.inf):
        return False
    if is_slow(step.end.speed_mps, planned_mps):
        if step.limit_w < course.driver_w or train.pace < 1:
            delay_s += still_to_lose_s(traffic.courses, course, step.end, plan_s)
        else:
            delay_s = max(delay_s, train.added_s)
    if delay_s > most_added_s:
        return False
    train.net_mw = step.net_j / traffic.step_s / 1e6
    train.traction_mw = step.traction_j / traffic.step_s / 1e6
    train.next_node = step.end.node
    train.next_position_m = step.end.position_m
    train.next_speed_mps = step.end.speed_mps
    train.next_plan_s = plan_s
    train.next_added_s = delay_s
    return True


@inlined
def step_under(traffic: Traffic, train: Record, n: int, limit_w: float) -> Stretch:
    """A driven train's step under a limit on its power."""
    course = traffic.courses.course[traffic.movement[n].course]
    start = Motion(train.node, train.position_m, train.speed_mps)
    return drive(
        traffic.courses, course, start, train.pace, limit_w, traffic.step_s - train.wait_s, -math.inf
    )


@kernel
def step_without(traffic: Traffic, train: Record, n: int, lack_mw: float, tolerance_mw: float) -> Stretch:
    """The step in which a driven train takes this much less, as a mean over the step."""
    course = traffic.courses.course[traffic.movement[n].course]
    start = Motion(train.node, train.position_m, train.speed_mps)
    j_per_mw = 1e6 * traffic.step_s
    got_j = (train.net_mw - lack_mw) * j_per_mw
    first_w = (train.traction_mw - lack_mw) * 1e6
    duration_s = traffic.step_s - train.wait_s
    return drive_on(
        traffic.courses, course, start, train.pace, duration_s, got_j, first_w, tolerance_mw * j_per_mw
    )


@kernel
def starve(traffic: Traffic, trains: Trains, lane: int, n: int, now: int, lack_mw: float) -> None:
    """Have a train's traction do without this much."""
    train = take_over(traffic, trains, lane, n, now)
    asked_mw = train.net_mw
    step = step_without(traffic, train, n, lack_mw, _BALANCE_MW)
    set_course(traffic, trains, lane, n, now, step, math.inf)
    train.derated_w = step.limit_w
    train.net_mw = asked_mw  # the forecast's model of a reading knows of no derating


@inlined
def advance(traffic: Traffic, trains: Trains, lane: int, n: int, now: int, is_starved: bool) -> bool:
    """Take the step that was worked out, and say whether the train arrives in it."""
    movement = traffic.movement[n]
    if not is_driven(trains, lane, n):
        return now - trains.depart[lane, n] == movement.moving - 1
    train = berth_of(traffic, trains, lane, n)
    train.losing_s = 0.0
    if is_starved or train.pace < 1:
        train.losing_s = max(train.next_added_s - train.added_s, 0.0)
    train.node = train.next_node
    train.position_m = train.next_position_m
    train.speed_mps = train.next_speed_mps
    train.plan_s = train.next_plan_s
    train.added_s = train.next_added_s
    train.wait_s = 0.0
    if train.node == traffic.courses.course[movement.course].last:
        train.arrival_step = now
        train.losing_s = 0.0
    return train.arrival_step == now
