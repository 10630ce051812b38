"""Measure how Stage I grows with the horizon, the number of trains and the network, in CPU seconds.

python tools/planning_scale.py [horizon] [trains] [network]
"""

import resource
import sys
import time
from collections import defaultdict
from typing import Any

from experiments.year import with_trial
from planning import plan_day_ahead
from rail_env import Plan, load_scenario
from rail_env.basics.clock import clock_text
from rail_env.scenario import Scenario

ONE_DAY = {"days": None, "planning.sizing_days": 1, "planning.delay_samples": 0}
SHORT_SEARCH = {"planning.search_rounds": 2, "planning.siting_solves": 4, "planning.trial_months": 1}


def seconds_by_stage(scenario: Scenario, **arguments: Any) -> dict[str, float]:
    """Plan the scenario, with any trial, and give the CPU time of each stage that it reports."""
    marks = [("Start", time.process_time())]

    def mark(text: str) -> None:
        marks.append((text, time.process_time()))

    with_trial(plan_day_ahead(scenario, progress=mark, **arguments), progress=mark)
    seconds: dict[str, float] = defaultdict(float)
    for (text, begun), (_, ended) in zip(marks, [*marks[1:], ("End", time.process_time())], strict=True):
        seconds[text.partition(":")[0]] += ended - begun
    return seconds


def copies_of_the_trains(count: int) -> list[dict[str, Any]]:
    """The case study's trains, 270 s apart. Each has its own running times, so none shares candidates."""
    return [
        {
            "name": f"{train.name}-{copy}",
            "stock": train.stock,
            "stops": [
                _shifted(stop, stop.at, 270 * (copy - count // 2) + copy * n)
                for n, stop in enumerate(train.stops)
            ],
        }
        for train in load_scenario("case-study").trains
        for copy in range(count)
    ]


def joined_metros(count: int) -> Scenario:
    """The bundled metro, so many times end to end. Each copy has its own trains and substations."""
    metro = load_scenario("metro")
    (line,) = metro.lines

    def named(station: str, copy: int) -> str:
        if copy and station == line.stations[0]:
            return named(line.stations[-1], copy - 1)
        return f"{station} {copy}"

    copies = range(count)
    stations = dict.fromkeys(named(station, copy) for copy in copies for station in line.stations)
    fed = dict.fromkeys(named(each.at, copy) for copy in copies for each in metro.substations)
    trains = [
        {"name": f"{train.name} {copy}", "stock": train.stock, "every_min": train.every_min, "until": "21:30"}
        | {"stops": [_shifted(stop, named(stop.at, copy), 37 * copy) for stop in train.stops]}
        for copy in copies
        for train in metro.trains
    ]
    network = {
        "lines": [{"stations": list(stations), "distances_km": count * list(line.distances_km), "tracks": 2}],
        "substations": [{"at": at} for at in fed],
        "trains": trains,
        "supply.min_kv": None,  # three units could not keep the metro's own limit on a longer line
        "storage.cost_per_site": 30_000,  # so that each size gets storage, and with it a trial
        "storage.cost_per_kwh": 500,
    }
    return load_scenario("metro", ONE_DAY | SHORT_SEARCH | network)


def _shifted(stop: Any, at: str, by_s: int) -> dict[str, str]:
    return {"at": at} | {key: clock_text(s + by_s) for key, s in stop if key != "at" and s}


def horizon() -> None:
    """Four hours of the regional line, and a day."""
    regional = Plan.load("regional")
    fixed = ONE_DAY | {"storage.fixed": [{"at": unit.site} for unit in regional.units]}
    fixed |= {"planning.size_for": "horizon"}
    seconds_by_stage(load_scenario("regional", fixed | {"horizon.duration_h": 0.25}), runs=regional.runs)
    for start, hours in (("15:00", 4), ("02:00", 24)):
        scenario = load_scenario("regional", fixed | {"horizon.start": start, "horizon.duration_h": hours})
        total_s = sum(seconds_by_stage(scenario).values())
        given_s = sum(seconds_by_stage(scenario, runs=regional.runs).values())
        peak_gb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
        print(f"regional, {hours} h: {total_s:.1f} s, or {given_s:.1f} s with given runs; {peak_gb:.2f} GB")


def trains() -> None:
    """The case study's trains, and ten times as many."""
    sites = [{"at": unit.site} for unit in Plan.load("case-study").units]
    for count in (1, 10):
        changes = {"trains": copies_of_the_trains(count), "storage.fixed": sites, "planning.trial_months": 0}
        seconds = seconds_by_stage(load_scenario("case-study", changes))
        print(f"case study, {2 * count} trains: {seconds['Trajectories']:.1f} s of selection")


def network() -> None:
    """One metro and ten, each with a month's trial. The first run also loads the kernels."""
    for count in (1, 1, 10):
        seconds = seconds_by_stage(joined_metros(count))
        stages = ", ".join(f"{name} {each:.1f}" for name, each in seconds.items())
        print(f"{count} times the metro: {sum(seconds.values()):.1f} s ({stages})")


def main() -> None:
    """Print the times of the parts that are named, or of all."""
    parts = {"horizon": horizon, "trains": trains, "network": network}
    for name in sys.argv[1:] or parts:
        parts[name]()


if __name__ == "__main__":
    main()
