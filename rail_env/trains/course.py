"""The planned runs as tables, along which `motion` drives a train that has fallen behind its plan."""

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from rail_env.basics.arrays import Floats, Records, record_type
from rail_env.basics.track import Track
from rail_env.scenario.stock import KMH_PER_MPS, EfficiencyMap, RollingStock
from rail_env.trains.timetable import Leg
from rail_env.trains.trajectory import Trajectory

GRID = 64
"""The intervals of speed, and of force, in a table of the motors."""
LEAST_POWER_SHARE = 0.25
"""Of its rated power, which a driver may use even where the plan has less."""

COURSE = record_type(
    first=np.int64,  # its first and its last node
    last=np.int64,
    time_s=float,
    free_s=float,  # the planned time after which the run cannot be hurried
    driver_w=float,  # the most electrical power that the driver asks for
    rated_w=float,  # the most that the train can take for traction
    aux_w=float,
    var_per_w=float,
    mass_kg=float,  # with the rotary allowance
    davis_a=float,
    davis_b=float,
    davis_c=float,
    traction_w=float,  # at the wheel, as are the next two
    regen_w=float,
    regen_n=float,
    traction_efficiency=float,  # 0 if there is a map, as is the next
    regen_efficiency=float,
    motors=np.int64,  # its row in the motors' tables
    per_mps=float,  # the tables' intervals in a m/s and in a newton
    per_n=float,
)
NODE = record_type(
    position_m=float,
    speed_mps=float,
    ceiling=float,  # the highest square of the speed that the limits and the brakes allow
    time_s=float,
    traction_j=float,  # drawn since the start
    slope_n=float,  # in the interval that follows, as are the rest
    accel_mps2=float,
    decel_mps2=float,
    per_m=float,  # 1 over its length
)


class Courses(NamedTuple):
    """A course is a trajectory with its track and its train."""

    course: Records
    node: Records
    pull_n: Floats
    """[motors, speed]: the highest force, apart from the limit on power."""
    efficiency: Floats
    """[motors, traction or regeneration, speed, force]"""


def courses_of(legs: Sequence[Leg], trajectories: Sequence[Trajectory]) -> Courses:
    """One for each of these legs, which is driven on the trajectory beside it."""
    motors: dict[RollingStock, int] = {}
    nodes = []
    rows = []
    first = 0
    for leg, trajectory in zip(legs, trajectories, strict=True):
        nodes.append(_nodes(trajectory, leg.track, leg.stock))
        course = _course(trajectory, leg.track, leg.stock) | {
            "first": first,
            "last": first + len(nodes[-1]) - 1,
            "motors": motors.setdefault(leg.stock.model_copy(update={"davis_c": 0}), len(motors)),
        }
        rows.append(tuple(course[name] for name in COURSE.names or ()))
        first += len(nodes[-1])
    pull_n, efficiency = zip(*map(_motor_tables, motors), strict=True)
    return Courses(np.array(rows, COURSE), np.concatenate(nodes), np.array(pull_n), np.array(efficiency))


@lru_cache(maxsize=20_000)
def _course(trajectory: Trajectory, track: Track, stock: RollingStock) -> dict[str, float]:
    nodes = _nodes(trajectory, track, stock)
    has_room = nodes["ceiling"] > 1.02 * nodes["speed_mps"] ** 2
    planned_w = trajectory.peak_power_w - trajectory.aux_power_w
    rated_w = max(_rated_w(stock), planned_w)
    has_map = isinstance(stock.traction_efficiency, EfficiencyMap) or isinstance(
        stock.regen_efficiency, EfficiencyMap
    )
    return {
        "time_s": trajectory.time_s,
        "free_s": nodes["time_s"][1:][has_room[:-1]].max(initial=0),
        "driver_w": max(planned_w, LEAST_POWER_SHARE * rated_w),
        "rated_w": rated_w,
        "aux_w": stock.aux_power_w,
        "var_per_w": float(stock.reactive_var(1)),
        "mass_kg": stock.effective_mass_kg,
        "davis_a": stock.davis_a,
        "davis_b": stock.davis_b,
        "davis_c": stock.davis_c,
        "traction_w": stock.max_traction_power_w or math.inf,
        "regen_w": _or_inf(stock.max_regen_power_w),
        "regen_n": _or_inf(stock.max_regen_force_n),
        "traction_efficiency": 0.0 if has_map else float(stock.efficiency(0, 1)),
        "regen_efficiency": 0.0 if has_map else float(stock.efficiency(0, -1)),
        "per_mps": GRID / stock.max_speed_mps,
        "per_n": GRID / _top_force_n(stock),
    }


@lru_cache(maxsize=20_000)
def _nodes(trajectory: Trajectory, track: Track, stock: RollingStock) -> Records:
    """No limit is below what the plan itself does, so a train that is left alone can always keep it."""
    position_m = trajectory.position_m
    square = trajectory.speed_mps**2
    length_m = np.diff(position_m)
    planned_mps2 = np.diff(square) / (2 * length_m)
    slope_n = stock.slope_force_n(1e3 * np.diff(track.height_at(position_m)) / length_m)
    ends_kmh = [
        track.speed_limit_at(position_m[:-1] + each * length_m, stock.length_m) for each in (0.01, 0.99)
    ]
    limit_mps = np.minimum(np.minimum(*ends_kmh) / KMH_PER_MPS, stock.max_speed_mps)
    braking_mps2 = (stock.max_braking_n(limit_mps) + slope_n) / stock.effective_mass_kg
    decel_mps2 = np.maximum(np.minimum(braking_mps2, stock.max_decel_mps2 or np.inf), -planned_mps2).clip(0)

    limit = np.minimum(np.append(limit_mps, 0), np.append(np.inf, limit_mps)) ** 2
    braked = np.append(0, np.cumsum(2 * decel_mps2 * length_m))
    ceiling = np.minimum.accumulate((limit + braked)[::-1])[::-1] - braked

    nodes = np.zeros(len(position_m), NODE)
    nodes["position_m"] = position_m
    nodes["speed_mps"] = trajectory.speed_mps
    nodes["ceiling"] = np.maximum(ceiling, square)
    nodes["time_s"] = trajectory.times_s
    nodes["traction_j"][1:] = np.cumsum(np.maximum(trajectory.energy_j, 0))
    nodes["slope_n"][:-1] = slope_n
    nodes["accel_mps2"][:-1] = np.maximum(stock.max_accel_mps2 or np.inf, planned_mps2)
    nodes["decel_mps2"][:-1] = decel_mps2
    nodes["per_m"][:-1] = 1 / length_m
    return nodes


@lru_cache(maxsize=256)
def _motor_tables(stock: RollingStock) -> tuple[Floats, Floats]:
    """Each has an entry to spare at its end, so that the last interval can be read as any other."""
    grid = np.arange(GRID + 2) / GRID
    speed_mps = stock.max_speed_mps * grid
    force_n = np.maximum(_top_force_n(stock) * grid, 1e-9)
    unlimited = stock.model_copy(update={"max_traction_power_w": None})
    at_speeds, at_forces = np.meshgrid(speed_mps, force_n, indexing="ij")
    return (
        np.minimum(unlimited.max_traction_n(speed_mps), 1e9),
        np.array([stock.efficiency(at_speeds, sign * at_forces) for sign in (1, -1)]),
    )


def _top_force_n(stock: RollingStock) -> float:
    """Beyond it, no efficiency changes."""
    forms = (stock.traction_efficiency, stock.regen_efficiency)
    return 1e3 * max([1.0, *(each.forces_kn[-1] for each in forms if isinstance(each, EfficiencyMap))])


@lru_cache(maxsize=256)
def _rated_w(stock: RollingStock) -> float:
    """The most that traction draws at any speed, or 0 if the stock sets no limit but on its acceleration."""
    speed_mps = np.linspace(0, stock.max_speed_mps, GRID + 1)[1:]
    force_n = stock.max_traction_n(speed_mps)
    if not np.isfinite(force_n).all():
        return 0.0
    return float((stock.energy_j_per_m(speed_mps, force_n) * speed_mps).max())


def _or_inf(limit: float | None) -> float:
    return math.inf if limit is None else limit
