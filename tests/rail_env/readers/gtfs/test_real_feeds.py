import json

import pytest

from rail_env import read_gtfs


def seconds(clock):
    hours, minutes, second = map(int, clock.split(":"))
    return 3600 * hours + 60 * minutes + second


@pytest.mark.parametrize(("feed", "unit_m"), [("caltrain.zip", 1), ("bart.zip", 0.3048), ("sweden", None)])
def test_a_real_feed_gives_its_known_runs_times_and_distances(shared_data, feed, unit_m):
    expected = json.loads((shared_data / "gtfs" / "expected.json").read_text(encoding="utf-8"))[feed]
    runs = read_gtfs(shared_data / "gtfs" / feed, expected["date"])
    assert len(runs) == expected["rail_trips"]
    [run] = [run for run in runs if run.trip_id == expected["trip_id"]]
    for call, (name, arrive, depart, distance) in zip(run.calls, expected["stop_times"], strict=True):
        assert (call.stop_name, call.arrive_s, call.depart_s) == (name, seconds(arrive), seconds(depart))
        if distance is None:
            assert call is run.calls[0] or not call.measured
        else:
            assert call.distance_m == pytest.approx(float(distance) * unit_m, abs=1e-3)


def test_a_holiday_has_the_weekend_timetable(shared_data):
    def trips(date):
        return {run.trip_id for run in read_gtfs(shared_data / "gtfs" / "caltrain.zip", date)}

    assert trips("2023-12-25") == trips("2023-12-23") != trips("2023-12-18")
