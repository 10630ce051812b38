from dataclasses import replace

import numpy as np
import pytest

from planning.trajectories import flat_out
from rail_env.plan.railway import Railway


def pair(shuttle, second_departs, second_stops=(("Cel", "08:20"),)):
    def train(name, depart, stops):
        calls = [{"at": "Aby", "depart": depart}, *({"at": at, "arrive": time} for at, time in stops)]
        return {"name": name, "stock": "emu", "stops": calls}

    trains = [train("first", "08:00", [("Cel", "08:20")]), train("second", second_departs, second_stops)]
    return Railway(shuttle({"trains": trains}))


def test_a_route_takes_the_shortest_way_and_mirrors_gradients(shuttle):
    lines = [
        {"stations": ["Aby", "Bro", "Cel", "Dal", "Eke"], "distances_km": [8, 10, 6, 9]},
        {"stations": ["Bro", "Eke"], "distances_km": [20], "gradients_km_permil": [[0, 5]]},
    ]
    leg = Railway(shuttle({"lines": lines})).legs[2]
    assert (leg.origin, leg.destination, leg.track.length_m) == ("Eke", "Bro", 20_000)
    assert leg.track.height_at(20_000) - leg.track.height_at(0) == pytest.approx(-100)


def test_a_pattern_repeats_until_its_last_departure(shuttle):
    railway = Railway(shuttle({"trains.1.every_min": 20, "trains.1.until": "08:25"}))
    assert [each.offset_s for each in railway.movements if each.leg == 0] == [0, 1200, 2400]


def test_each_broken_rule_is_named(shuttle):
    railway = Railway(shuttle())
    runs = flat_out(railway)
    assert railway.breaches(runs) == []
    early = (replace(runs[0], depart_s=runs[0].depart_s - 10), *runs[1:])
    assert railway.breaches(early) == ["train out leaves Aby 10 s early"]
    held = (runs[0], replace(runs[1], depart_s=runs[0].arrive_s + 1000), *runs[2:])
    late, dwell = railway.breaches(held)
    assert late.startswith("train out reaches Eke")
    assert dwell == "train out waits 1000 s at Cel, outside 30 to 900 s"


def test_the_least_headway_equals_that_found_by_stepping_through_time(shuttle):
    railway = pair(shuttle, "08:05")
    runs = flat_out(railway)
    spacing, run = railway.spacing(runs), runs[0].trajectory
    least_s = 300 - min(spacing.margin_s(each, runs) for each in spacing.pairs)

    def is_safe(headway_s):
        time_s = np.arange(0, run.time_s - headway_s, 0.02)
        speed = run.speed_at(time_s)
        gap_m = run.position_at(time_s + headway_s) - run.position_at(time_s)
        return np.all(gap_m >= 80 + 200 + 10 * speed + speed**2 / (2 * 0.7))

    assert is_safe(least_s + 0.5)
    assert not is_safe(least_s - 0.5)


def test_trains_too_close_are_named(shuttle):
    railway = pair(shuttle, "08:00:20")
    (breach,) = railway.breaches(flat_out(railway))
    assert "train second runs" in breach
    assert "too close behind train first" in breach
