"""From a feed's stops, which are often single platforms, to stations."""

import math
from collections import Counter
from collections.abc import Collection
from dataclasses import replace

import numpy as np

from rail_env.readers.gtfs.feed import Feed
from rail_env.readers.gtfs.geometry import straight_m
from rail_env.readers.gtfs.runs import Station

# Stops without a parent are platforms of one station if they lie this close.
_SAME_NAME_M, _ANY_NAME_M = 600, 100
_LONGEST_NAME = 80


def read_stations(feed: Feed, used: Collection[str]) -> dict[str, tuple[str, Station]]:
    """For each of the `used` stop ids that the feed lists: the stop's own name, and its station."""
    sheet = feed.read("stops", ("stop_id", "stop_name", "stop_lat", "stop_lon"))
    ids, names, parents = sheet["stop_id"], sheet["stop_name"], sheet["parent_station"]
    lats, lons = sheet.numbers("stop_lat"), sheet.numbers("stop_lon")
    row_of = {stop: row for row, stop in enumerate(ids)}

    def lineage(stop: str) -> list[int]:
        """The stop's row and its parents', the station's first. A boarding area has two parents."""
        rows = [row_of[stop]]
        while len(rows) < 3 and parents[rows[0]] and parents[rows[0]] in row_of:
            rows.insert(0, row_of[parents[rows[0]]])
        return rows

    lineages = {stop: lineage(stop) for stop in sorted(used) if stop in row_of}
    stations: dict[int, Station] = {}
    top_of: dict[str, int] = {}
    for stop, rows in sorted(lineages.items(), key=lambda item: -len(item[1])):
        if rows[0] not in stations:
            placed = [row for row in rows if _on_earth(lats[row], lons[row])]
            if not placed:
                column = "stop_lon" if 0 < abs(lats[rows[-1]]) <= 90 else "stop_lat"
                raise sheet.error(rows[-1], column, f"does not place the stop {names[rows[-1]]!r} on the map")
            name = " ".join((names[rows[0]] or names[rows[-1]] or stop).split())[:_LONGEST_NAME]
            station = Station(name, lats[placed[0]], lons[placed[0]])
            if len(rows) == 1 and (same := _same_place(station, stations)) is not None:
                top_of[stop] = same
                continue
            stations[rows[0]] = station
        top_of[stop] = rows[0]
    counts = Counter(station.name for station in stations.values())
    for row, station in stations.items():
        if counts[station.name] > 1:
            stations[row] = replace(station, name=f"{station.name} ({ids[row][:_LONGEST_NAME]})")
    return {stop: (names[row_of[stop]], stations[top]) for stop, top in top_of.items()}


def _on_earth(lat: float, lon: float) -> bool:
    """Feeds write 0, 0 for a place that they do not know."""
    return abs(lat) <= 90 and abs(lon) <= 180 and math.hypot(lat, lon) > 0


def _same_place(new: Station, stations: dict[int, Station]) -> int | None:
    near = (row for row, each in stations.items() if abs(each.lat - new.lat) < 0.01)
    for row in near:
        old = stations[row]
        apart_m = straight_m(np.array([new.lat, new.lon]), np.array([old.lat, old.lon]))
        if apart_m < (_SAME_NAME_M if old.name.casefold() == new.name.casefold() else _ANY_NAME_M):
            return row
    return None
