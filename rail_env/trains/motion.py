"""The equation of motion (1) for a train that is off its plan.

    M′ dv/dt = F − (A + B v + C v²) − M g sin α

The driver aims at the planned speed at each place times a `pace`, as far as the speed limits and the brakes
allow. Below that target the train pulls as hard as its motors and a limit on electrical power let it, and
above it the train brakes. Time advances in pieces of constant acceleration, whose energy is exact. A piece
ends at a node, where the train meets its target, or after `_longest_s`.
"""

import math
from typing import NamedTuple

from rail_env.basics.arrays import Record
from rail_env.compiled import inlined, kernel
from rail_env.trains.course import GRID, Courses

_ON_TARGET = 1e-6
"""In the square of the speed."""
_NEAR_PLAN = 0.999
"""A train with this share of the square of its planned speed loses no more time."""
_STALLED_S = 3600.0


class Motion(NamedTuple):
    """Where a train is in its run. It has arrived once `node` is its course's last."""

    node: int
    """The last that it has passed."""
    position_m: float
    speed_mps: float


class Stretch(NamedTuple):
    """What some seconds of driving came to."""

    end: Motion
    time_s: float
    """Less than was asked if the train arrived."""
    net_j: float
    """Electrical, without the auxiliaries."""
    traction_j: float
    limit_w: float
    """On its power, which it need not have reached."""


@kernel
def drive(
    courses: Courses,
    course: Record,
    start: Motion,
    pace: float,
    limit_w: float,
    duration_s: float,
    until_gap: float,
) -> Stretch:
    """Drive for so long, or to the stop.

    It also ends where the square of its speed lacks less than `until_gap` of its target's.
    """
    n, position_m, speed_mps = start
    left_s = duration_s
    net_j = traction_j = 0.0
    while left_s > 0 and n < course.last:
        here = courses.node[n]
        there = courses.node[n + 1]
        ahead_m = there.position_m - position_m
        last_target = min((pace * there.speed_mps) ** 2, there.ceiling)
        rise = (last_target - min((pace * here.speed_mps) ** 2, here.ceiling)) * here.per_m
        gap = last_target - rise * ahead_m - speed_mps**2
        if gap < until_gap:
            break

        piece_s = min(left_s, _longest_s(speed_mps))
        accel_mps2 = _highest_mps2(
            courses, course, here, speed_mps, limit_w, min(piece_s, ahead_m / speed_mps)
        )
        piece_m = ahead_m
        if gap < -_ON_TARGET:
            accel_mps2 = min(accel_mps2, -here.decel_mps2, (there.ceiling - speed_mps**2) / (2 * ahead_m))
        elif gap < _ON_TARGET and rise / 2 <= accel_mps2:
            accel_mps2 = (last_target - speed_mps**2) / (2 * ahead_m)
            piece_s = left_s
        if abs(gap) >= _ON_TARGET and gap * (2 * accel_mps2 - rise) > 0:
            piece_m = min(gap / (2 * accel_mps2 - rise), ahead_m)

        end_square = speed_mps**2 + 2 * accel_mps2 * piece_m
        end_mps = math.sqrt(max(end_square, 0.0))
        if end_square > -_ON_TARGET and 2 * piece_m <= piece_s * (speed_mps + end_mps):
            piece_s = 2 * piece_m / (speed_mps + end_mps)
        elif speed_mps + accel_mps2 * piece_s > 0:
            end_mps = speed_mps + accel_mps2 * piece_s
            piece_m = min((speed_mps + end_mps) / 2 * piece_s, ahead_m)
        elif speed_mps > 0:  # it comes to a stand
            end_mps = 0.0
            piece_s = -speed_mps / accel_mps2
            piece_m = min(speed_mps / 2 * piece_s, ahead_m)
        else:  # it stands, and its brakes hold it
            left_s = 0.0
            break

        energy_j = piece_m * _energy_j_per_m(courses, course, here, speed_mps, end_mps, accel_mps2)
        net_j += energy_j
        traction_j += max(energy_j, 0.0)
        left_s -= piece_s
        speed_mps = end_mps
        position_m += piece_m
        if ahead_m - piece_m < 1e-9:
            n += 1
            position_m = there.position_m
    return Stretch(Motion(n, position_m, speed_mps), duration_s - left_s, net_j, traction_j, limit_w)


@kernel
def drive_on(
    courses: Courses,
    course: Record,
    start: Motion,
    pace: float,
    duration_s: float,
    net_j: float,
    first_w: float,
    tolerance_j: float,
) -> Stretch:
    """Drive under the limit on power at which the train takes `net_j`, by the secant method from `first_w`.

    The steps stay within a bracket, since the energy hardly depends on the limit if the train also brakes.
    """
    limit_w = min(max(first_w, 0.0), course.driver_w)
    too_low_w = -math.inf
    too_high_w = math.inf
    slope_s = duration_s
    last_w = last_j = 0.0
    for round_ in range(30):
        stretch = drive(courses, course, start, pace, limit_w, duration_s, -math.inf)
        taken_j = stretch.net_j
        if taken_j < net_j:
            too_low_w = limit_w
        else:
            too_high_w = limit_w
        if abs(net_j - taken_j) < tolerance_j or too_low_w >= course.driver_w or too_high_w <= 0:
            break
        if round_:
            slope_s = (taken_j - last_j) / (limit_w - last_w)
        last_w = limit_w
        last_j = taken_j
        limit_w += (net_j - taken_j) / slope_s
        if not too_low_w < limit_w < too_high_w:
            limit_w = (too_low_w + too_high_w) / 2
        limit_w = min(max(limit_w, 0.0), course.driver_w)
    return stretch


@inlined
def plan_at(courses: Courses, course: Record, motion: Motion) -> tuple[float, float]:
    """The time since the start at which the plan passes this place, and its speed there."""
    here = courses.node[motion.node]
    into_m = motion.position_m - here.position_m
    if motion.node == course.last or into_m <= 0:
        return here.time_s, here.speed_mps
    rise = (courses.node[motion.node + 1].speed_mps ** 2 - here.speed_mps**2) * here.per_m
    planned_mps = math.sqrt(max(here.speed_mps**2 + rise * into_m, 0.0))
    return here.time_s + 2 * into_m / (here.speed_mps + planned_mps), planned_mps


@inlined
def is_slow(speed_mps: float, planned_mps: float) -> bool:
    """Whether the train is still losing time."""
    return speed_mps**2 < _NEAR_PLAN * planned_mps**2


@kernel
def still_to_lose_s(courses: Courses, course: Record, motion: Motion, plan_s: float) -> float:
    """Until a train that is left alone is back at its planned speed. `plan_s` is from `plan_at`."""
    back = drive(courses, course, motion, 1.0, course.driver_w, _STALLED_S, _ON_TARGET)
    return back.time_s - (plan_at(courses, course, back.end)[0] - plan_s)


@kernel
def planned_traction_j(courses: Courses, course: Record, time_s: float) -> float:
    """What the plan has drawn for traction by a time since the start, which may lie outside the run."""
    n = course.first
    while n < course.last and courses.node[n + 1].time_s <= time_s:
        n += 1
    here = courses.node[n]
    if n == course.last or time_s <= 0:
        return here.traction_j
    there = courses.node[n + 1]
    share = (time_s - here.time_s) / (there.time_s - here.time_s)
    return here.traction_j + share * (there.traction_j - here.traction_j)


@inlined
def efficiency(courses: Courses, course: Record, speed_mps: float, motor_n: float) -> float:
    """As `RollingStock.efficiency`. A map is read between the points of its table."""
    if course.traction_efficiency:
        return course.traction_efficiency if motor_n >= 0 else course.regen_efficiency
    return _mapped_efficiency(courses, course, speed_mps, motor_n)


@kernel
def _mapped_efficiency(courses: Courses, course: Record, speed_mps: float, motor_n: float) -> float:
    table = courses.efficiency[course.motors, 0 if motor_n >= 0 else 1]
    row, down = _place(speed_mps * course.per_mps)
    column, across = _place(abs(motor_n) * course.per_n)
    slower = table[row, column] + across * (table[row, column + 1] - table[row, column])
    faster = table[row + 1, column] + across * (table[row + 1, column + 1] - table[row + 1, column])
    return slower + down * (faster - slower)


@inlined
def _place(intervals: float) -> tuple[int, float]:
    """A table's interval, and the share of the way through it."""
    within = min(intervals, float(GRID))
    return int(within), within - int(within)


@inlined
def _longest_s(speed_mps: float) -> float:
    """The force changes with the speed, and quickly only where that is low."""
    return 1 + 0.25 * speed_mps


@inlined
def _resistance_n(course: Record, node: Record, start_mps: float, end_mps: float) -> float:
    by_speed = course.davis_b * (start_mps + end_mps) + course.davis_c * (start_mps**2 + end_mps**2)
    return course.davis_a + by_speed / 2 + node.slope_n


@inlined
def _highest_mps2(
    courses: Courses, course: Record, node: Record, speed_mps: float, limit_w: float, time_s: float
) -> float:
    """The highest acceleration through the coming time. The power is held at the speed in its middle."""
    column, across = _place(speed_mps * course.per_mps)
    pull_n = courses.pull_n[course.motors, column]
    pull_n += across * (courses.pull_n[course.motors, column + 1] - pull_n)
    resistance_n = _resistance_n(course, node, speed_mps, speed_mps)
    pull_n = min(pull_n, course.mass_kg * node.accel_mps2 + resistance_n)
    likely_n = min(pull_n, 0.9 * limit_w / (speed_mps + 1e-9))
    wheel_w = min(limit_w * efficiency(courses, course, speed_mps, max(likely_n, 0.0)), course.traction_w)
    per_kg = 1 / course.mass_kg
    gain = time_s * (per_kg / 2)  # of the middle's speed, for each newton
    drifting_mps = speed_mps - gain * resistance_n
    if pull_n * (drifting_mps + gain * pull_n) > wheel_w:
        pull_n = (math.sqrt(drifting_mps**2 + 4 * gain * wheel_w) - drifting_mps) * (0.5 / gain)
    return (pull_n - resistance_n) * per_kg


@inlined
def _energy_j_per_m(
    courses: Courses, course: Record, node: Record, start_mps: float, end_mps: float, accel_mps2: float
) -> float:
    """As `RollingStock.energy_j_per_m`."""
    force_n = course.mass_kg * accel_mps2 + _resistance_n(course, node, start_mps, end_mps)
    mean_mps = (start_mps + end_mps) / 2
    if force_n >= 0:
        return force_n / efficiency(courses, course, mean_mps, force_n)
    motor_n = max(force_n, -course.regen_n, -course.regen_w / mean_mps)
    return motor_n * efficiency(courses, course, mean_mps, min(motor_n, -1e-9))
