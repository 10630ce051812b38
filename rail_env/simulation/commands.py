"""Holding and capping trains, within what passengers are owed.

Each train in service has a *slot* in the action and the observation, which it keeps to the end of its trip.

A command is carried out only if the train's added delay stays within its *room*. That is the allowance, or
less where more would pass too much on: to its later stops, to a follower that still waits at a stop, or any
at all to one that is under way. Delays pass on by sums and maxima, so one sweep at reset finds all rooms.
They depend on the episode's coming delays, so no observation shows them.
"""

import math
from typing import NamedTuple

import numpy as np

from rail_env.basics.arrays import Flags, Floats, Ints, Records, record_type
from rail_env.compiled import inlined, kernel
from rail_env.simulation.actions import HOLD_ABOVE
from rail_env.simulation.running import (
    ON_TIME_S,
    Trains,
    absorbed_s,
    added_s,
    berth_of,
    gap_s,
    is_driven,
    is_moving,
    set_course,
    take_over,
)
from rail_env.simulation.traffic import Traffic, end_of, row_at
from rail_env.trains.motion import Motion, efficiency, plan_at, planned_traction_j

EMPTY = -1
_ROUNDING_S = 1e-6

ROOM = record_type(
    wide_s=float,  # while the followers that leave after it have not left
    narrow_s=float,  # afterwards
    until=np.int64,  # the first step in which one of them may leave
)


class Slots(NamedTuple):
    """The first axis is the lane. With no commands, the others are empty."""

    movement: Ints
    """[lane, slot]: the one that its train is in, or has stopped after, or `EMPTY`."""
    is_held: Flags
    """[lane, slot], as is the next: what was carried out in the latest step."""
    cap: Floats
    of_trip: Ints
    """[lane, trip]: its slot, or `EMPTY`."""
    commanded_step: Ints
    """The latest in which `command` ran."""
    was_commanded: Flags
    saving: Floats
    """Over idle, so far in the episode. The next is the added delay so far."""
    delay_s: Floats
    room: Records
    """[lane, movement]"""
    allowance_s: float

    def changing_arrays(self) -> list[Records]:
        """All that a lane carries from step to step."""
        return [
            self.movement,
            self.is_held,
            self.cap,
            self.of_trip,
            self.commanded_step,
            self.was_commanded,
            self.saving,
            self.delay_s,
        ]


def new_slots(trains: Trains, count: int, allowance_s: float) -> Slots:
    """All empty. `find_rooms` fills in the rooms."""
    lanes = len(trains.depart)
    has_any = int(count > 0)
    return Slots(
        movement=np.full((lanes, count), EMPTY),
        is_held=np.zeros((lanes, count), bool),
        cap=np.zeros((lanes, count)),
        of_trip=np.full((lanes, has_any * trains.load.shape[1]), EMPTY),
        commanded_step=np.full(lanes, -(2**62)),
        was_commanded=np.zeros(lanes, bool),
        saving=np.zeros(lanes),
        delay_s=np.zeros(lanes),
        room=np.zeros((lanes, has_any * trains.depart.shape[1]), ROOM),
        allowance_s=float(allowance_s),
    )


@kernel
def find_rooms(traffic: Traffic, trains: Trains, slots: Slots, lane: int) -> None:
    """From the last movement to the first, since each passes its delay on to later ones."""
    room = slots.room[lane]
    order = trains.order
    for n in range(len(room)):
        room[n].wide_s = room[n].narrow_s = slots.allowance_s
        room[n].until = 2**62
    for n in range(len(room)):
        for k in range(order.first[n], order.first[n + 1]):
            pair = order.pair[k]
            leaders = room[pair.leader]
            leaders.narrow_s = min(leaders.narrow_s, gap_s(traffic, trains, lane, n, pair))
            if traffic.planned[n] - traffic.planned[pair.leader] > pair.margin:  # it cannot leave first
                leaders.until = min(leaders.until, trains.scheduled[lane, n])
            else:
                leaders.wide_s = min(leaders.wide_s, gap_s(traffic, trains, lane, n, pair))
    for n in range(len(room) - 1, -1, -1):
        after = traffic.following[n]
        if after >= 0:
            room[n].wide_s = min(room[n].wide_s, absorbed_s(traffic, trains, lane, n) + room[after].wide_s)
        room[n].narrow_s = min(room[n].narrow_s, room[n].wide_s)
        can_wait_s = min(room[n].wide_s, max(_longer_dwell_s(traffic, trains, lane, n), 0.0))
        for k in range(order.first[n], order.first[n + 1]):
            pair = order.pair[k]
            leaders = room[pair.leader]
            leaders.wide_s = min(leaders.wide_s, gap_s(traffic, trains, lane, n, pair) + can_wait_s)


@kernel
def fill_slots(traffic: Traffic, trains: Trains, slots: Slots, lane: int, now: int) -> None:
    """A train takes the first free slot once it is ready to leave its origin. With none, it is left alone."""
    depart = trains.depart[lane]
    movement = slots.movement[lane]
    for slot in range(len(movement)):
        n = movement[slot]
        if n != EMPTY and traffic.following[n] < 0 and end_of(traffic, depart, n) <= now:
            movement[slot] = EMPTY
    for n in range(trains.oldest[lane], len(depart)):
        if traffic.planned[n] > now:
            break
        if row_at(traffic, depart, n, now) < 0:
            continue
        trip = traffic.trip[n]
        for slot in range(len(movement) if slots.of_trip[lane, trip] == EMPTY else 0):
            if movement[slot] == EMPTY:
                slots.of_trip[lane, trip] = slot
                slots.is_held[lane, slot] = False
                slots.cap[lane, slot] = 0.0
                break
        if slots.of_trip[lane, trip] != EMPTY:
            movement[slots.of_trip[lane, trip]] = n


@inlined
def is_ready(traffic: Traffic, trains: Trains, lane: int, n: int, now: int) -> bool:
    """Whether the movement departs in this step, unless it is held."""
    if is_driven(traffic, trains, lane, n):
        return berth_of(traffic, trains, lane, n).start_step == now
    return trains.depart[lane, n] == now


@kernel
def command(
    traffic: Traffic, trains: Trains, slots: Slots, lane: int, now: int, holds: Floats, caps: Floats
) -> None:
    """Carry out the action's entries for each slot, as far as allowed. A second call does nothing."""
    if slots.commanded_step[lane] == now:
        return
    slots.commanded_step[lane] = now
    for slot in range(slots.movement.shape[1]):
        n = slots.movement[lane, slot]
        is_held = False
        cap = 0.0
        if n != EMPTY and is_moving(traffic, trains.depart[lane], n, now):
            room = slots.room[lane, n]
            room_s = room.wide_s if now < room.until else room.narrow_s
            if holds[slot] > HOLD_ABOVE and is_ready(traffic, trains, lane, n, now):
                is_held = _hold(traffic, trains, lane, n, now, room_s)
            if caps[slot] > 0 and not is_held:
                cap = _cap(traffic, trains, lane, n, now, room_s, min(caps[slot], 1.0))
        slots.is_held[lane, slot] = is_held
        slots.cap[lane, slot] = cap
        slots.was_commanded[lane] |= is_held or cap > 0


@kernel
def deferred_mwh(traffic: Traffic, trains: Trains, lane: int, now: int) -> float:
    """What the trains would have drawn by the end of this step on their schedule, and have yet to draw.

    Braking that is still to come is no credit, since the line may not take it.
    """
    total_j = 0.0
    for n in range(trains.oldest[lane], trains.depart.shape[1]):
        if traffic.planned[n] > now:
            break
        movement = traffic.movement[n]
        course = traffic.courses.course[movement.course]
        due_s = (now + 1 - trains.scheduled[lane, n]) * traffic.step_s - movement.offset_s
        plan_s = (now + 1 - trains.depart[lane, n]) * traffic.step_s - movement.offset_s
        owed_j = 0.0
        if is_driven(traffic, trains, lane, n):
            train = berth_of(traffic, trains, lane, n)
            motion = Motion(train.node, train.position_m, train.speed_mps)
            plan_s, planned_mps = plan_at(traffic.courses, course, motion)
            kinetic_j = course.mass_kg * max(planned_mps**2 - train.speed_mps**2, 0.0) / 2
            owed_j = kinetic_j / efficiency(traffic.courses, course, planned_mps, course.mass_kg / 2)
        owed_j += planned_traction_j(traffic.courses, course, due_s)
        owed_j -= planned_traction_j(traffic.courses, course, plan_s)
        owed_j += course.aux_w * (min(max(due_s, 0.0), course.time_s) - min(max(plan_s, 0.0), course.time_s))
        total_j += trains.load[lane, traffic.trip[n]] * max(owed_j, 0.0)
    return total_j / 3.6e9


@inlined
def _hold(traffic: Traffic, trains: Trains, lane: int, n: int, now: int, room_s: float) -> bool:
    """Until the next step begins."""
    delay_s = (now + 1 - trains.scheduled[lane, n]) * traffic.step_s - traffic.movement[n].offset_s
    before = traffic.previous[n]
    if before >= 0:
        arrived_s = added_s(traffic, trains, lane, before)
        room_s = min(room_s, arrived_s + _longer_dwell_s(traffic, trains, lane, n))
    if delay_s > room_s + _ROUNDING_S:
        return False
    berth_of(traffic, trains, lane, n).owner = 0
    trains.depart[lane, n] = now + 1
    trains.is_off_plan[lane] = True
    return True


@inlined
def _cap(traffic: Traffic, trains: Trains, lane: int, n: int, now: int, room_s: float, share: float) -> float:
    """Take this share off the traction that it asks for. Gives the share, or 0 if it was not taken off."""
    was_driven = is_driven(traffic, trains, lane, n)
    if was_driven:
        asked_mw = berth_of(traffic, trains, lane, n).asked_mw
    else:
        asked_mw = traffic.motion[traffic.row[n] + now - trains.depart[lane, n]].traction_mw
    most_added_s = room_s - ON_TIME_S
    if asked_mw <= 0 or added_s(traffic, trains, lane, n) >= most_added_s:
        return 0.0
    train = take_over(traffic, trains, lane, n, now)
    if set_course(traffic, trains, lane, n, now, 1e6 * (1 - share) * asked_mw, most_added_s):
        return share
    if not was_driven:
        train.owner = 0
    return 0.0


@inlined
def _longer_dwell_s(traffic: Traffic, trains: Trains, lane: int, n: int) -> float:
    """How much longer than on its schedule a movement may wait at its origin."""
    before = traffic.previous[n]
    if before < 0:
        return math.inf
    later = (
        trains.scheduled[lane, n]
        - traffic.planned[n]
        - trains.scheduled[lane, before]
        + traffic.planned[before]
    )
    return traffic.movement[n].patience_s - later * traffic.step_s
