"""One run of a train as a table by step."""

import math
from typing import NamedTuple

import numpy as np

from rail_env.basics.arrays import Floats, Ints, Records, record_type
from rail_env.plan.railway import Railway
from rail_env.simulation.depots import empty_running_kwh, stabled_w
from rail_env.trains.timetable import Schedule
from rail_env.trains.trajectory import J_PER_KWH, Trajectory

MOTION = record_type(
    node=np.int64,  # at the step's start, counted from its course's first. The next three are then too
    position_m=float,
    speed_mps=float,
    plan_s=float,  # since the departure
    net_mw=float,  # the step's mean, without the auxiliaries
    traction_mw=float,  # the same without braking
)


class Profile(NamedTuple):
    """A run by step, from the step `first` of the service day. The last row is the train at rest after it."""

    first: int
    power_mw: Floats
    reactive_mvar: Floats
    away_mw: Floats
    """What it takes off the depots' load."""
    aux_mw: Floats
    motion: Records
    position_m: Floats
    bus: Ints
    share: Floats


def profile_of(railway: Railway, runs: Schedule, n: int) -> Profile:
    """Each step's mean power (10, 11), so that the energy is the same at any step length."""
    leg = railway.legs[n]
    run = runs[n]
    step_s = railway.scenario.horizon.step_s
    first = math.floor(run.depart_s / step_s)
    off_s = run.arrive_s + leg.layover_s
    end = math.ceil(off_s / step_s)
    edges_s = np.arange(first, end + 2) * float(step_s)
    traction_w = np.diff(run.trajectory.energy_at(edges_s - run.depart_s)) / step_s
    # Auxiliaries run from a trip's first departure to its layover's end, once in a step that two runs share.
    on_s = run.depart_s if leg.is_first else math.ceil(runs[n - 1].arrive_s / step_s) * step_s
    in_service = np.diff(np.clip(edges_s, on_s, off_s if leg.is_last else np.inf)) / step_s
    moving = np.diff(np.clip(edges_s, run.depart_s, run.arrive_s)) / step_s
    empty_w = empty_running_kwh(railway, run.trajectory) * J_PER_KWH / run.trajectory.time_s
    position_m = run.trajectory.position_at(edges_s[:-1] + step_s / 2 - run.depart_s)
    return Profile(
        first,
        (traction_w + in_service * leg.stock.aux_power_w) / 1e6,
        (leg.stock.reactive_var(traction_w) + in_service * leg.stock.aux_reactive_var) / 1e6,
        (in_service * stabled_w(leg) - moving * empty_w) / 1e6,
        in_service * leg.stock.aux_power_w / 1e6,
        _motion(run.trajectory, edges_s - run.depart_s, traction_w),
        position_m,
        *railway.network.allocate(leg.route, position_m),
    )


def _motion(trajectory: Trajectory, edges_s: Floats, net_w: Floats) -> Records:
    """`edges_s` are the steps' edges, as times since the departure."""
    motion = np.zeros(len(net_w), MOTION)
    position_m = trajectory.position_at(edges_s)
    drawn_j = np.append(0, np.cumsum(np.maximum(trajectory.energy_j, 0)))
    motion["node"] = np.searchsorted(trajectory.position_m, position_m[:-1] + 1e-9, side="right") - 1
    motion["position_m"] = position_m[:-1]
    motion["speed_mps"] = trajectory.speed_at(edges_s[:-1])
    motion["plan_s"] = edges_s[:-1].clip(0, trajectory.time_s)
    motion["net_mw"] = net_w / 1e6
    motion["traction_mw"] = (
        np.diff(np.interp(position_m, trajectory.position_m, drawn_j)) / np.diff(edges_s) / 1e6
    )
    return motion
