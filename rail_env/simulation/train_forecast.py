"""The trains' coming load on each meter, from what has happened so far.

A train that has left keeps its delay and its load. One that has not can leave as soon as its delay so far
and the timetable allow, and the forecast is the mean over when it does. Its chance of leaving in a step
depends on how long it has been overdue, and on whether it is at its origin. These chances are counted in
50,000 departures drawn from the scenario's delay model, and no shift changes them. A mean hides the jump
when a train does leave, so `due_mw` gives that. The forecast adds the trains by the network's sensitivities
and their own losses, without derating. A train that is off its plan counts with what it asks for in the first
step, and later with its profile from where it is.
"""

from typing import NamedTuple

import numpy as np

from rail_env.basics.arrays import Floats, Ints, Singles
from rail_env.compiled import inlined, kernel
from rail_env.simulation.running.train_state import Trains, berth_of, is_driven, is_moving
from rail_env.simulation.traffic import Traffic, row_at

WAITS = 10
"""Classes of a wait in steps: 0, 1, 2 to 3, 4 to 7 and so on. The last has all longer ones."""


class TrainForecast(NamedTuple):
    """The forecast's part of a `State`, with a row for each lane."""

    expected: Ints
    """[lane, movement]: scratch for the first step in which it can depart."""
    leaving: Singles
    """[lane, at an origin or not, wait]: the chance that a train which can depart does so in a step."""
    waiting_mw: Singles
    """[lane, meter]: scratch for a train's load, should it miss its first chance."""
    due_mw: Singles
    """[lane, meter]: the most that one departure would add to the last forecast's first step."""
    columns_mw: Singles
    """Scratch for a forecast that has nearby loads beside the meters."""


def leaving_chances(traffic: Traffic, departures: Ints) -> Singles:
    """A lane's row of `TrainForecast.leaving`, counted in [sample, movement], knock-on delays included."""
    delay = departures - traffic.planned
    is_origin = traffic.previous < 0
    waits = delay - np.where(is_origin, 0, np.maximum(delay[:, traffic.previous] - traffic.slack, 0))
    first = np.append(0, 2 ** np.arange(WAITS - 1))
    width = np.append(np.diff(first), np.inf)
    chances = np.ones((2, WAITS), np.float32)
    for row, kind in zip(chances, (is_origin, ~is_origin), strict=True):
        into_class = waits[:, kind].reshape(-1, 1) - first
        left = ((into_class >= 0) & (into_class < width)).sum(0)
        met = np.clip(into_class + 1, 0, width).sum(0)
        for n in range(WAITS):  # a wait that no sample reached is like the one before
            row[n] = left[n] / met[n] if met[n] else row[n - 1]
    return chances


@inlined
def meter_trains(traffic: Traffic, depart: Ints, load: Floats, oldest: int, now: int, out: Singles) -> None:
    """What `forecast_trains` would add to `out` for one step that is known, at a fraction of the cost."""
    for n in range(oldest, len(depart)):
        if traffic.planned[n] > now:
            break
        row = row_at(traffic, depart, n, now)
        if row >= 0:
            weight = np.float32(load[traffic.trip[n]])
            for m in range(len(out)):
                out[m] += weight * traffic.metered_mw[row * len(out) + m]


@kernel
def add_off_plan(traffic: Traffic, trains: Trains, lane: int, known: int, now: int, out: Singles) -> None:
    """Add to the first step of `out` what driven trains ask beyond their profiles."""
    depart = trains.depart[lane]
    buses = len(traffic.meter_share) // 2
    for n in range(trains.oldest[lane], len(depart)):
        if traffic.planned[n] > now:
            break
        if is_driven(trains, lane, n) and depart[n] <= known and is_moving(traffic, depart, n, now):
            row = traffic.row[n] + now - depart[n]
            more_mw = berth_of(traffic, trains, lane, n).net_mw - traffic.motion[row].net_mw
            var_per_w = np.float32(traffic.courses.course[traffic.movement[n].course].var_per_w)
            for side in range(2):
                per_mw = traffic.meter_share[traffic.bus[row, side]]
                per_mvar = traffic.meter_share[buses + traffic.bus[row, side]]
                mw = np.float32(trains.load[lane, traffic.trip[n]] * traffic.share[row, side] * more_mw)
                for m in range(len(per_mw)):
                    out[m] += mw * (per_mw[m] + var_per_w * per_mvar[m])


@inlined
def forecast_trains(
    traffic: Traffic,
    depart: Ints,
    load: Floats,
    forecast: TrainForecast,
    lane: int,
    oldest: int,
    known: int,
    now: int,
    out: Singles,
) -> None:
    """Add the trains to `out`, [step × meter] from now on, from what has happened up to the step `known`.

    A train that has not departed can, as soon as its delay so far and the timetable allow.
    """
    meters = forecast.due_mw.shape[1]
    expected = forecast.expected[lane]
    horizon_end = now + len(out) // meters
    for m in range(meters):
        forecast.due_mw[lane, m] = 0
    for n in range(oldest, len(depart)):
        if traffic.planned[n] >= horizon_end:
            break
        if depart[n] <= known:
            start = depart[n]
        else:
            start = expected[n] if traffic.previous[n] >= 0 else max(traffic.planned[n], known + 1)
        end = start + traffic.steps[n]
        after = traffic.following[n]
        if after >= 0:
            expected[after] = max(_earliest(traffic, after, start), known + 1)
            end = max(end, depart[after] if depart[after] <= known else expected[after])
        first = max(start, now)
        end = min(end, horizon_end)
        if first >= end:
            continue
        weight = np.float32(load[traffic.trip[n]] if _has_set_out(traffic, depart, n, known) else 1.0)
        row = traffic.row[n] + min(first - start, traffic.steps[n])
        source = traffic.metered_mw[row * meters :]
        target = out[(first - now) * meters :]
        chances = forecast.leaving[lane, 0 if traffic.previous[n] < 0 else 1]
        if depart[n] <= known or chances[0] == 1:
            for k in range((end - first) * meters):
                target[k] += weight * source[k]
            continue
        before = traffic.previous[n]
        waiting_mw = forecast.waiting_mw[lane]
        at_rest = (traffic.row[before] + traffic.steps[before]) * meters if before >= 0 else 0
        left = depart[before] if before >= 0 and depart[before] <= known else start
        wait = _class_of(start - _earliest(traffic, n, left))
        for m in range(meters):
            waiting_mw[m] = weight * traffic.metered_mw[at_rest + m] if before >= 0 else 0
            if start == now:
                rise_mw = (1 - chances[wait]) * (weight * source[m] - waiting_mw[m])
                forecast.due_mw[lane, m] = max(forecast.due_mw[lane, m], rise_mw)
        at_once = chances[wait]
        later = chances[min(wait + 1, WAITS - 1)]
        _add_mean(source, end - first, weight, at_once, later, waiting_mw, target)


@inlined
def _add_mean(
    run_mw: Singles,
    steps: int,
    weight: np.float32,
    at_once: float,
    later: float,
    waiting_mw: Singles,
    out: Singles,
) -> None:
    """The mean over a run's start: the first step by the chance `at_once`, and else each by `later`."""
    meters = len(waiting_mw)
    for step in range(steps):
        for m in range(meters):
            at = step * meters + m
            rise_mw = weight * run_mw[at] - waiting_mw[m]
            out[at] += waiting_mw[m] + at_once * rise_mw
            waiting_mw[m] += later * rise_mw


@kernel
def _earliest(traffic: Traffic, n: int, previous_start: int) -> int:
    """The step in which a movement departs if it only carries on its trip's delay."""
    before = traffic.previous[n]
    late = previous_start - traffic.planned[before] - traffic.slack[n] if before >= 0 else 0
    return traffic.planned[n] + max(late, 0)


@kernel
def _class_of(wait: int) -> int:
    found = 0
    while wait > 0 and found < WAITS - 1:
        found = found + 1
        wait = wait // 2
    return found


@kernel
def _has_set_out(traffic: Traffic, depart: Ints, n: int, known: int) -> bool:
    while depart[n] > known and traffic.previous[n] >= 0:
        n = traffic.previous[n]
    return depart[n] <= known
