"""The trains as tables by step.

A run's power is worked out once, for the steps of its planned departure. A delay is a whole number of steps,
so it only shifts that profile. `running` drives a train that cannot keep it.
"""

import math
from collections.abc import Hashable, Mapping
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csr_array

from rail_env.basics.arrays import Floats, Ints, Records, Singles, record_type
from rail_env.compiled import inlined, kernel
from rail_env.plan.railway import Railway
from rail_env.simulation.depots import Depots
from rail_env.simulation.profiles import profile_of
from rail_env.trains.course import Courses, courses_of
from rail_env.trains.timetable import Schedule

MOVEMENT = record_type(
    leg=np.int64,
    course=np.int64,
    offset_s=float,  # how far into a step it is planned to depart
    moving=np.int64,  # the steps in which it moves
    spare_s=float,  # its planned dwell at its origin, less the least that is allowed
    patience_s=float,  # the most that is allowed, less its planned dwell
    berth=np.int64,  # see `Trains.driven`
)


class Traffic(NamedTuple):
    """The movements in the order of their planned departures, and then the rows of all profiles."""

    number: Ints
    """In `Railway.movements`."""
    trip: Ints
    planned: Ints
    """The step of the service day in which it departs."""
    steps: Ints
    row: Ints
    """Its profile's first row. After the run's rows comes a forecast's length of rows at rest."""
    previous: Ints
    """The trip's movement before this one, or -1."""
    following: Ints
    slack: Ints
    """The steps of delay that the stop before it can absorb."""
    movement: Records
    """What else a movement needs once it is off its plan."""
    power_mw: Floats
    reactive_mvar: Floats
    away_mw: Floats
    aux_mw: Floats
    rated_mw: Floats
    motion: Records
    bus: Ints
    share: Floats
    metered_mw: Singles
    """[row × meter]: what the train adds to each meter, by the no-load sensitivities and its own losses.

    On DC, what it adds to each unit's nearby load follows as further meters.
    """
    meter_share: Singles
    """[bus, meter]: those sensitivities, to a MW and then to a Mvar at each bus."""
    courses: Courses
    """One for each profile."""
    first_post: Ints
    """By course: where its buses begin in the next two."""
    post_m: Floats
    post_bus: Ints
    berths: int
    """Of each trip."""
    step_s: float


def _distinct_legs(railway: Railway, runs: Schedule) -> tuple[list[int], Ints]:
    """A leg for each profile that differs in more than its first step, and each leg's number among them."""
    step_s = railway.scenario.horizon.step_s
    numbers: dict[Hashable, int] = {}
    distinct: list[int] = []
    of_leg = []
    for n, (leg, run) in enumerate(zip(railway.legs, runs, strict=True)):
        shares_a_step = not leg.is_first and math.ceil(runs[n - 1].arrive_s / step_s) * step_s > run.depart_s
        ends = leg.is_first, leg.is_last, shares_a_step
        key = run.trajectory, run.depart_s % step_s, ends, id(leg.route), id(leg.stock)
        if key not in numbers:
            numbers[key] = len(distinct)
            distinct.append(n)
        of_leg.append(numbers[key])
    return distinct, np.array(of_leg)


def traffic_of(railway: Railway, runs: Schedule, nearness: Floats, depots: Depots) -> Traffic:
    """A schedule's tables. `nearness` is from `Network.nearness`, for the units' buses."""
    horizon = railway.scenario.horizon
    network = railway.network
    distinct, of_leg = _distinct_legs(railway, runs)
    profiles = [profile_of(railway, runs, n) for n in distinct]
    courses = courses_of([railway.legs[n] for n in distinct], [runs[n].trajectory for n in distinct])
    post_m, post_bus = zip(*(network.buses_along(railway.legs[n].route) for n in distinct), strict=True)
    steps = np.array([len(profile.power_mw) - 1 for profile in profiles])
    padded = [np.minimum(np.arange(count + horizon.forecast_steps), count) for count in steps]
    rows = {
        name: np.concatenate([getattr(each, name)[own] for each, own in zip(profiles, padded, strict=True)])
        for name in ("power_mw", "reactive_mvar", "away_mw", "aux_mw", "motion", "bus", "share")
    }
    meter_share = np.hstack([network.meter_share.real, nearness])
    reactive_share = np.hstack([network.meter_share.imag, 0 * nearness])

    leg, trip, offset_s = np.array([(each.leg, each.trip, each.offset_s) for each in railway.movements]).T
    planned = (
        np.array([math.floor(run.depart_s / horizon.step_s) for run in runs])[leg]
        + offset_s // horizon.step_s
    )
    number = np.argsort(planned, kind="stable")
    place = np.argsort(number)
    same_trip = np.diff(trip) == 0
    movement = _by_leg(railway, runs, of_leg)[leg]
    berths = _berths_of_a_trip(railway, runs)
    origins = np.flatnonzero(np.append(True, ~same_trip))
    rank = np.argsort(np.argsort(planned[origins], kind="stable"))
    movement["berth"] = berths * rank[trip] + leg % berths
    return Traffic(
        number=number,
        trip=trip[number],
        planned=planned[number],
        steps=steps[of_leg][leg][number],
        row=np.cumsum([0, *map(len, padded)])[of_leg][leg][number],
        previous=np.append(-1, np.where(same_trip, place[:-1], -1))[number],
        following=np.append(np.where(same_trip, place[1:], -1), -1)[number],
        slack=(movement["spare_s"] // horizon.step_s).astype(np.int64)[number],
        movement=movement[number],
        **rows,
        rated_mw=np.repeat(courses.course["rated_w"] / 1e6, [len(each) for each in padded]),
        metered_mw=_metered_mw(railway, rows, nearness, depots).ravel(),
        meter_share=np.array([*meter_share, *reactive_share], np.float32),
        courses=courses,
        first_post=np.cumsum([0, *map(len, post_m)]),
        post_m=np.concatenate(post_m),
        post_bus=np.concatenate(post_bus),
        berths=berths,
        step_s=float(horizon.step_s),
    )


def _by_leg(railway: Railway, runs: Schedule, course: Ints) -> Records:
    """The fields of `MOVEMENT` that all repeats of a leg share."""
    step_s = railway.scenario.horizon.step_s
    legs = railway.legs
    depart_s, arrive_s = np.array([(run.depart_s, run.arrive_s) for run in runs]).T
    dwell_s = depart_s - np.roll(arrive_s, 1)
    by_leg = np.zeros(len(legs), MOVEMENT)
    by_leg["leg"] = range(len(legs))
    by_leg["course"] = course
    by_leg["offset_s"] = depart_s % step_s
    by_leg["moving"] = np.ceil(arrive_s / step_s) - depart_s // step_s
    by_leg["spare_s"] = np.maximum(dwell_s - [each.min_dwell_s for each in legs], 0)
    by_leg["patience_s"] = [np.inf if each.is_first else each.max_dwell_s for each in legs] - dwell_s
    return by_leg


def _metered_mw(railway: Railway, rows: Mapping[str, Any], nearness: Floats, depots: Depots) -> Singles:
    """[row, meter], for the profiles' rows by the name of their field."""
    network = railway.network
    power_mw, reactive_mvar, bus, share = (
        rows[name] for name in ("power_mw", "reactive_mvar", "bus", "share")
    )
    resistance_ohm = np.sum(share * network.own_resistance_ohm()[bus], axis=1)
    loss_mw = resistance_ohm * (power_mw**2 + reactive_mvar**2) / network.circuit.band.source_kv**2
    # Sparse and in single precision, since on a large network this is the largest table by far.
    at_buses = np.hstack([share * (power_mw + loss_mw)[:, None], share * reactive_mvar[:, None]])
    places = np.arange(len(bus)).repeat(4), np.hstack([bus, bus + network.size]).ravel()
    by_bus = csr_array((at_buses.ravel(), places), shape=(len(bus), 2 * network.size), dtype=np.float32)
    metered_mw = by_bus @ np.vstack([network.meter_share.real, network.meter_share.imag]).astype(np.float32)
    if nearness.size:
        nearby_mw = np.einsum("r,rk,rku->ru", power_mw, share, nearness[bus])
        metered_mw = np.hstack([metered_mw, nearby_mw], dtype=np.float32)
    if len(depots.bus):
        shares = depots.shares(network, nearness).astype(np.float32)
        metered_mw -= np.outer(rows["away_mw"].astype(np.float32), shares)
    return metered_mw


def largest_load_mw(traffic: Traffic, meters: int) -> float:
    """The most that punctual trains put on any meter over the service day."""
    metered_mw = traffic.metered_mw.reshape(len(traffic.power_mw), -1)[:, :meters]
    starts = traffic.planned - traffic.planned[0]
    total_mw = np.zeros(((starts + traffic.steps).max(), meters))
    for start, steps, row in zip(starts.tolist(), traffic.steps.tolist(), traffic.row.tolist(), strict=True):
        total_mw[start : start + steps] += metered_mw[row : row + steps]
    return float(np.abs(total_mw).max())


def slots_for(traffic: Traffic) -> int:
    """The most punctual trains that are in service at once, and a quarter more or 2 for late ones."""
    starts = np.sort(traffic.planned[traffic.previous < 0])
    ends = np.sort((traffic.planned + traffic.steps)[traffic.following < 0])
    most = int(np.max(np.arange(1, len(starts) + 1) - np.searchsorted(ends, starts, side="right")))
    return most + max(math.ceil(most / 4), 2)


def ends_of_trips(traffic: Traffic) -> tuple[Ints, Ints]:
    """Each trip's first movement and its last, with the trips in the order of their berths."""
    by_berth = np.argsort(traffic.movement["berth"], kind="stable")
    return by_berth[traffic.previous[by_berth] < 0], by_berth[traffic.following[by_berth] < 0]


def _berths_of_a_trip(railway: Railway, runs: Schedule) -> int:
    """One more than the runs of a trip that can share a step, since a train that waits needs its last."""
    step_s = railway.scenario.horizon.step_s
    least_dwell_s = [
        min(leg.min_dwell_s, run.depart_s - runs[n - 1].arrive_s)
        for n, (leg, run) in enumerate(zip(railway.legs, runs, strict=True))
        if not leg.is_first
    ]
    if min(least_dwell_s, default=step_s) >= step_s:
        return 2
    return 3 + math.floor(step_s / min(run.trajectory.time_s for run in runs) * 1.5)


@kernel
def end_of(traffic: Traffic, depart: Ints, n: int) -> int:
    """The step from which a movement draws nothing: the train has departed again, or its trip is over."""
    end = depart[n] + traffic.steps[n]
    return max(end, depart[traffic.following[n]]) if traffic.following[n] >= 0 else end


@inlined
def row_at(traffic: Traffic, depart: Ints, n: int, now: int) -> int:
    """A movement's row of the profiles in a step, or -1 if it draws nothing then."""
    if not depart[n] <= now < end_of(traffic, depart, n):
        return -1
    return traffic.row[n] + min(now - depart[n], traffic.steps[n])
