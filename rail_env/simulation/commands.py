"""Holding and capping trains. A command is carried out only if it keeps the train within its room."""

from rail_env.basics.arrays import Floats
from rail_env.compiled import inlined, kernel
from rail_env.simulation.actions import HOLD_ABOVE
from rail_env.simulation.running.added_delays import ON_TIME_S, added_s, longer_dwell_s
from rail_env.simulation.running.driver import set_course, step_under, step_without, take_over
from rail_env.simulation.running.slots import EMPTY, Slots
from rail_env.simulation.running.train_state import Trains, berth_of, free_berth, is_driven, is_moving
from rail_env.simulation.traffic import Traffic
from rail_env.trains.motion import Motion, efficiency, plan_at, planned_traction_j

CAP_TOLERANCE = 0.002
"""Of what a train asks for: how closely a cap takes its share off."""
_ROUNDING_S = 1e-6


@inlined
def is_ready(traffic: Traffic, trains: Trains, lane: int, n: int, now: int) -> bool:
    """Whether the movement departs in this step, unless it is held."""
    if is_driven(trains, lane, n):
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
        if is_driven(trains, lane, n):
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
        room_s = min(room_s, arrived_s + longer_dwell_s(traffic, trains, lane, n))
    if delay_s > room_s + _ROUNDING_S:
        return False
    free_berth(traffic, trains, lane, n)
    trains.depart[lane, n] = now + 1
    trains.is_off_plan[lane] = True
    return True


@inlined
def _cap(traffic: Traffic, trains: Trains, lane: int, n: int, now: int, room_s: float, share: float) -> float:
    """Take this share off the traction that it asks for. Gives the share, or 0 if it was not taken off."""
    was_driven = is_driven(trains, lane, n)
    if was_driven:
        asked_mw = berth_of(traffic, trains, lane, n).asked_mw
    else:
        asked_mw = traffic.motion[traffic.row[n] + now - trains.depart[lane, n]].traction_mw
    most_added_s = room_s - ON_TIME_S
    if asked_mw <= 0 or added_s(traffic, trains, lane, n) >= most_added_s:
        return 0.0
    train = take_over(traffic, trains, lane, n, now)
    if share < 1:
        step = step_without(traffic, train, n, share * asked_mw, CAP_TOLERANCE * asked_mw)
    else:
        step = step_under(traffic, train, n, 0.0)
    if set_course(traffic, trains, lane, n, now, step, most_added_s):
        return share
    if not was_driven:
        free_berth(traffic, trains, lane, n)
    return 0.0
