"""The trains' state, and what a step does to it: `prepare_trains`, `add_trains`, and `move_trains`.

Left alone and with all the power that they ask for, trains keep their *schedule*: the plan, shifted by the
episode's delays. They then only read their profiles, and have no state but the time. All delays here are
those *added* to the schedule, by the supply or by commands.

A train that gets less power, must make up time or is too close behind another is *driven*: `motion`
integrates it until it arrives. Its `depart` then follows the profile's row that is nearest to where it is, so
all else that is known by row stays right.
"""

import math
from typing import NamedTuple

import numpy as np

from rail_env.basics.arrays import Flags, Floats, Ints, Record, Records, record_type
from rail_env.compiled import inlined, kernel
from rail_env.simulation.depots import Depots
from rail_env.simulation.order import Order
from rail_env.simulation.traffic import Traffic, end_of, row_at
from rail_env.supply.interface import Circuit, Flow, Loads, TrainLoad, Work, add_train, train_mw
from rail_env.trains.motion import Motion, drive, is_slow, limit_for, plan_at, still_to_lose_s

ON_TIME_S = 0.1
"""A departure that is added less delay keeps its schedule."""
MOST_PACE = 1.1
"""Assumed: to make up time, a driver runs at most so many times the planned speed."""
_LEAST_CATCH_UP_S = 10.0
_CLOSING_UP_S = 100.0
"""A follower makes up no more of its room than it would in this time, since speed lengthens its distance."""
_STEPS_OF_CAUTION = 2
"""A leader that is losing time is expected to go on so: in the coming step, and as its follower brakes."""
_WALKING_MPS = 1.0
_NOTICED_MW = 1e-9
_UNDER_WAY = -(2**40)

DRIVEN = record_type(
    owner=np.int64,  # the movement, plus 1
    start_step=np.int64,
    arrival_step=np.int64,
    node=np.int64,  # at the step's start, as are the next four
    position_m=float,
    speed_mps=float,
    plan_s=float,
    added_s=float,  # at its arrival, if it is left alone and makes up nothing
    losing_s=float,  # what the supply or a leader added to that in the last step
    wait_s=float,  # of the step, before it leaves
    pace=float,
    asked_mw=float,  # for traction in the step, before any cap
    net_mw=float,
    traction_mw=float,
    next_node=np.int64,  # where that brings it
    next_position_m=float,
    next_speed_mps=float,
    next_plan_s=float,
    next_added_s=float,
)


class Trains(NamedTuple):
    """The trains of up to eight episodes. The first axis is the lane."""

    depart: Ints
    """[lane, movement]: the step in which it departs, as far as is settled."""
    oldest: Ints
    """The first movement that was not over in the last step."""
    driven: Records
    """[lane, berth]: a movement's own is at its `berth`, modulo their number, which is a power of two."""
    is_off_plan: Flags
    """Whether any train is off its schedule."""
    added_delay_s: Floats
    """Summed over the latest step's arrivals. The next is the greatest of them."""
    worst_delay_s: Floats
    scheduled: Ints
    """The schedule's `depart`. This and the rest are fixed at reset."""
    load: Floats
    keeps_profiles: Flags
    order: Order

    def changing_arrays(self) -> list[Records]:
        """All that a lane carries from step to step, but `driven`, whose size depends on the episodes."""
        return [
            self.depart,
            self.oldest,
            self.is_off_plan,
            self.added_delay_s,
            self.worst_delay_s,
        ]


def new_trains(scheduled: Ints, load: Floats, keeps_profiles: Flags, order: Order, berths: int) -> Trains:
    """On their schedule, with at least so many berths."""
    lanes = len(scheduled)
    return Trains(
        depart=scheduled.copy(),
        oldest=np.zeros(lanes, np.int64),
        driven=np.zeros((lanes, 2 ** math.ceil(math.log2(max(berths, 1)))), DRIVEN),
        is_off_plan=np.zeros(lanes, bool),
        added_delay_s=np.zeros(lanes),
        worst_delay_s=np.zeros(lanes),
        scheduled=scheduled,
        load=load,
        keeps_profiles=keeps_profiles,
        order=order,
    )


def copy_driven(traffic: Traffic, old: Trains, new: Trains, lane: int) -> None:
    """Move a lane's driven trains to their berths in a table that may have another size."""
    driven = old.driven[lane][old.driven[lane]["owner"] > 0]
    berths = traffic.movement["berth"][driven["owner"] - 1]
    new.driven[lane, berths % new.driven.shape[1]] = driven


@inlined
def prepare_trains(traffic: Traffic, trains: Trains, lane: int, now: int) -> None:
    """Settle who departs in this step, and what each driven train asks for."""
    depart = trains.depart[lane]
    while trains.oldest[lane] < len(depart) and end_of(traffic, depart, trains.oldest[lane]) < now:
        trains.oldest[lane] += 1
    if trains.is_off_plan[lane]:
        _prepare_off_plan(traffic, trains, lane, now)


@kernel
def add_trains(
    circuit: Circuit,
    traffic: Traffic,
    depots: Depots,
    trains: Trains,
    lane: int,
    now: int,
    loads: Loads,
    to_lane: int,
) -> None:
    """Connect each train of `lane` that is in service, and the others, to the loads of `to_lane`."""
    depart = trains.depart[lane]
    depots_mw = depots.fleet_mw
    for n in range(trains.oldest[lane], len(depart)):
        if traffic.planned[n] > now:
            break
        row = row_at(traffic, depart, n, now)
        if row >= 0:
            add_train(circuit, loads, to_lane, load_of(traffic, trains, lane, n, row))
            if len(depots.bus):
                depots_mw -= trains.load[lane, traffic.trip[n]] * traffic.away_mw[row]
    for bus in depots.bus:
        loads.draw_mw[bus, to_lane] += max(depots_mw, 0.0) / len(depots.bus)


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
            _starve(traffic, trains, lane, n, now, lack_mw / trains.load[lane, traffic.trip[n]])
        if _advance(traffic, trains, lane, n, now, lack_mw > _NOTICED_MW):
            _count_delay(traffic, trains, lane, n)


@kernel
def count_unfinished(traffic: Traffic, trains: Trains, lane: int, now: int) -> None:
    """At the episode's end, after `move_trains`: count each run that is under way or overdue as arriving."""
    depart = trains.depart[lane]
    for n in range(trains.oldest[lane], len(depart)):
        if traffic.planned[n] > now:
            break
        before = traffic.previous[n]
        is_next = before < 0 or _has_arrived(traffic, trains, lane, before, now)
        if is_next and not _has_arrived(traffic, trains, lane, n, now):
            _count_delay(traffic, trains, lane, n)


@inlined
def is_moving(traffic: Traffic, depart: Ints, n: int, now: int) -> bool:
    """Whether the movement is between its departure and its arrival in any part of the step."""
    return 0 <= now - depart[n] < traffic.movement[n].moving


@inlined
def berth_of(traffic: Traffic, trains: Trains, lane: int, n: int) -> Record:
    """Where the movement's state lies if it `is_driven`."""
    return trains.driven[lane, traffic.movement[n].berth & (trains.driven.shape[1] - 1)]


@inlined
def is_driven(traffic: Traffic, trains: Trains, lane: int, n: int) -> bool:
    """Whether the movement has left its profile."""
    return trains.is_off_plan[lane] and berth_of(traffic, trains, lane, n).owner == n + 1


@inlined
def added_s(traffic: Traffic, trains: Trains, lane: int, n: int) -> float:
    """The delay added to the movement so far, with what it must still lose to get back to its speed."""
    if is_driven(traffic, trains, lane, n):
        return berth_of(traffic, trains, lane, n).added_s
    return (trains.depart[lane, n] - trains.scheduled[lane, n]) * traffic.step_s


@inlined
def absorbed_s(traffic: Traffic, trains: Trains, lane: int, n: int) -> float:
    """The added delay that the stop at the movement's end takes up, by a shorter dwell."""
    after = traffic.following[n]
    if after < 0:
        return 0.0
    taken = min(trains.scheduled[lane, n] - traffic.planned[n], traffic.slack[after])
    return traffic.movement[after].spare_s - taken * traffic.step_s


@inlined
def gap_s(traffic: Traffic, trains: Trains, lane: int, n: int, pair: Record) -> float:
    """The added delay that the leader of a pair can have before it delays the movement behind it."""
    own = trains.scheduled[lane, n] - traffic.planned[n]
    leaders = trains.scheduled[lane, pair.leader] - traffic.planned[pair.leader]
    return max(own - leaders + pair.margin, 0) * traffic.step_s


@inlined
def _count_delay(traffic: Traffic, trains: Trains, lane: int, n: int) -> None:
    """Count the movement among the step's arrivals."""
    delay_s = added_s(traffic, trains, lane, n)
    if delay_s > 0:
        trains.added_delay_s[lane] += delay_s
        trains.worst_delay_s[lane] = max(trains.worst_delay_s[lane], delay_s)


@inlined
def load_of(traffic: Traffic, trains: Trains, lane: int, n: int, row: int) -> TrainLoad:
    """What a movement asks in the step in which it is at this row."""
    behind = traffic.bus[row, 0]
    ahead = traffic.bus[row, 1]
    along = traffic.share[row, 1]
    mw = traffic.power_mw[row]
    mvar = traffic.reactive_mvar[row]
    if is_driven(traffic, trains, lane, n):
        train = berth_of(traffic, trains, lane, n)
        course = traffic.movement[n].course
        more_mw = train.net_mw - traffic.motion[row].net_mw
        mw += more_mw
        mvar += more_mw * traffic.courses.course[course].var_per_w
        behind, ahead, along = _between_buses(traffic, course, (train.position_m + train.next_position_m) / 2)
    weight = trains.load[lane, traffic.trip[n]]
    aux_mw = weight * traffic.aux_mw[row]
    return TrainLoad(behind, ahead, along, weight * mw, weight * mvar, aux_mw, weight * traffic.rated_mw[row])


@kernel
def take_over(traffic: Traffic, trains: Trains, lane: int, n: int, now: int) -> Record:
    """The state of a moving train, which is driven from now on. A new one needs `set_course` next."""
    train = berth_of(traffic, trains, lane, n)
    if is_driven(traffic, trains, lane, n):
        return train
    rows = now - trains.depart[lane, n]
    planned = traffic.motion[traffic.row[n] + rows]
    train.added_s = added_s(traffic, trains, lane, n)
    train.owner = n + 1
    train.start_step = trains.depart[lane, n]
    train.arrival_step = _UNDER_WAY
    train.node = traffic.courses.course[traffic.movement[n].course].first + planned.node
    train.position_m = planned.position_m
    train.speed_mps = planned.speed_mps
    train.plan_s = planned.plan_s
    train.wait_s = 0.0 if rows else traffic.movement[n].offset_s
    train.pace = 1.0
    train.losing_s = 0.0
    train.asked_mw = train.traction_mw = planned.traction_mw
    train.net_mw = planned.net_mw
    trains.is_off_plan[lane] = True
    return train


@kernel
def set_course(
    traffic: Traffic, trains: Trains, lane: int, n: int, now: int, limit_w: float, most_added_s: float
) -> bool:
    """Work out a driven train's step under a limit on its power, unless that adds too much delay.

    Where the delay is limited, the train may not be left at a stand either. It would overstay its dwell.
    """
    train = berth_of(traffic, trains, lane, n)
    course = traffic.courses.course[traffic.movement[n].course]
    start = Motion(train.node, train.position_m, train.speed_mps)
    step = drive(traffic.courses, course, start, train.pace, limit_w, traffic.step_s - train.wait_s, False)
    plan_s, planned_mps = plan_at(traffic.courses, course, step.end)
    since_s = (now - trains.scheduled[lane, n]) * traffic.step_s - traffic.movement[n].offset_s
    delay_s = since_s + train.wait_s + step.time_s - plan_s
    stands = step.end.speed_mps < _WALKING_MPS and step.end.node < course.last
    if delay_s > most_added_s or (stands and most_added_s < math.inf):
        return False
    if is_slow(step.end.speed_mps, planned_mps):
        if limit_w < course.driver_w or train.pace < 1:
            delay_s += still_to_lose_s(traffic.courses, course, step.end, plan_s)
        else:
            delay_s = max(delay_s, train.added_s)
    if delay_s > most_added_s:
        return False
    train.net_mw = step.net_j / traffic.step_s / 1e6
    train.traction_mw = step.traction_j / traffic.step_s / 1e6
    train.next_node, train.next_position_m, train.next_speed_mps = step.end
    train.next_plan_s = plan_s
    train.next_added_s = delay_s
    return True


@kernel
def _prepare_off_plan(traffic: Traffic, trains: Trains, lane: int, now: int) -> None:
    depart = trains.depart[lane]
    is_off_plan = False
    for n in range(trains.oldest[lane], len(depart)):
        if traffic.planned[n] > now:
            break
        if is_driven(traffic, trains, lane, n):
            _follow_rows(traffic, trains, lane, n, now)
        elif depart[n] == now:
            _depart_or_wait(traffic, trains, lane, n, now)
        if is_moving(traffic, depart, n, now):
            _choose_pace(traffic, trains, lane, n, now)
        if depart[n] != trains.scheduled[lane, n] or is_driven(traffic, trains, lane, n):
            is_off_plan = True
    trains.is_off_plan[lane] = is_off_plan


@inlined
def _follow_rows(traffic: Traffic, trains: Trains, lane: int, n: int, now: int) -> None:
    train = berth_of(traffic, trains, lane, n)
    movement = traffic.movement[n]
    if train.arrival_step == _UNDER_WAY:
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
    delay_s = max(_carried_s(traffic, trains, lane, n), _forced_s(traffic, trains, lane, n, now))
    delay_s = max(delay_s, whole_steps_s - offset_s, 0.0)
    wait_s = delay_s - whole_steps_s + offset_s
    if wait_s > traffic.step_s - _NOTICED_MW:
        trains.depart[lane, n] += 1
    elif abs(delay_s - whole_steps_s) > ON_TIME_S:
        train = take_over(traffic, trains, lane, n, now)
        train.wait_s = wait_s
        train.added_s = delay_s


@inlined
def _carried_s(traffic: Traffic, trains: Trains, lane: int, n: int) -> float:
    """The added delay that a movement takes over from its trip's last one."""
    before = traffic.previous[n]
    if before < 0:
        return 0.0
    delay_s = added_s(traffic, trains, lane, before)
    if is_driven(traffic, trains, lane, before):
        train = berth_of(traffic, trains, lane, before)
        if train.next_node < traffic.courses.course[traffic.movement[before].course].last:
            return math.inf
        delay_s = train.next_added_s
    return delay_s - absorbed_s(traffic, trains, lane, before)


@inlined
def _forced_s(traffic: Traffic, trains: Trains, lane: int, n: int, now: int) -> float:
    """The least added delay that keeps a movement far enough behind its leaders. It may be negative."""
    forced_s = -math.inf
    for k in range(trains.order.first[n], trains.order.first[n + 1]):
        pair = trains.order.pair[k]
        if now - trains.depart[lane, pair.leader] <= pair.clear:
            leaders_s = added_s(traffic, trains, lane, pair.leader)
            if is_driven(traffic, trains, lane, pair.leader):
                leaders_s += _STEPS_OF_CAUTION * berth_of(traffic, trains, lane, pair.leader).losing_s
            forced_s = max(forced_s, leaders_s - gap_s(traffic, trains, lane, n, pair))
    return forced_s


@inlined
def _choose_pace(traffic: Traffic, trains: Trains, lane: int, n: int, now: int) -> None:
    """Slow down behind a leader, or else make up what the next stop cannot absorb."""
    delay_s = added_s(traffic, trains, lane, n)
    room_s = delay_s - _forced_s(traffic, trains, lane, n, now)
    late_s = delay_s - absorbed_s(traffic, trains, lane, n)
    if not (is_driven(traffic, trains, lane, n) or room_s < -ON_TIME_S or late_s > ON_TIME_S):
        return
    train = take_over(traffic, trains, lane, n, now)
    course = traffic.courses.course[traffic.movement[n].course]
    if room_s < -ON_TIME_S:
        train.pace = max(1 + room_s / traffic.step_s, 0.0)
    else:
        hurry = late_s / max(course.free_s - train.plan_s - late_s, _LEAST_CATCH_UP_S)
        train.pace = 1 + max(min(hurry, room_s / _CLOSING_UP_S, MOST_PACE - 1), 0.0)
    set_course(traffic, trains, lane, n, now, course.driver_w, math.inf)
    train.asked_mw = train.traction_mw


@kernel
def _starve(traffic: Traffic, trains: Trains, lane: int, n: int, now: int, lack_mw: float) -> None:
    """Have a train's traction do without this much, as a mean over the step."""
    train = take_over(traffic, trains, lane, n, now)
    course = traffic.courses.course[traffic.movement[n].course]
    start = Motion(train.node, train.position_m, train.speed_mps)
    asked_mw = train.net_mw
    got_j = (asked_mw - lack_mw) * 1e6 * traffic.step_s
    first_w = (train.traction_mw - lack_mw) * 1e6
    limit_w = limit_for(
        traffic.courses, course, start, train.pace, traffic.step_s - train.wait_s, got_j, first_w
    )
    set_course(traffic, trains, lane, n, now, limit_w, math.inf)
    train.net_mw = asked_mw  # the forecast's model of a reading knows of no derating


@inlined
def _has_arrived(traffic: Traffic, trains: Trains, lane: int, n: int, now: int) -> bool:
    """By the end of the step, once the trains have moved."""
    if is_driven(traffic, trains, lane, n):
        return berth_of(traffic, trains, lane, n).arrival_step != _UNDER_WAY
    return now - trains.depart[lane, n] >= traffic.movement[n].moving - 1


@inlined
def _advance(traffic: Traffic, trains: Trains, lane: int, n: int, now: int, is_starved: bool) -> bool:
    """Take the step that was worked out, and say whether the train arrives in it."""
    movement = traffic.movement[n]
    if not is_driven(traffic, trains, lane, n):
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


@inlined
def _between_buses(traffic: Traffic, course: int, position_m: float) -> tuple[int, int, float]:
    """As `Network.allocate`, for one place on a course."""
    post = traffic.first_post[course]
    while post + 2 < traffic.first_post[course + 1] and traffic.post_m[post + 1] <= position_m:
        post += 1
    along = (position_m - traffic.post_m[post]) / (traffic.post_m[post + 1] - traffic.post_m[post])
    return traffic.post_bus[post], traffic.post_bus[post + 1], min(along, 1.0)
