"""The length of each hop from one call to the next. GTFS names no unit for distances, and may give none."""

from collections import defaultdict
from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from rail_env.basics.arrays import Flags, Floats
from rail_env.readers.gtfs.feed import Feed
from rail_env.readers.gtfs.geometry import along_shape_m, straight_m
from rail_env.readers.gtfs.runs import Station

DETOUR = 1.1
"""Track over straight line, assumed where the feed measures nothing."""

_UNITS_M = (0.3048, 1.0, 1000.0, 1609.344)
_MOST_PAIRS = 5_000_000  # of a call and a shape's point, in memory at once


@dataclass(frozen=True)
class Course:
    """The way that one or more trips take. `given` is `shape_dist_traveled`, or None where that is blank."""

    agency: str
    shape: str
    stations: tuple[Station, ...]
    given: tuple[float | None, ...]

    @property
    def points(self) -> Floats:
        return np.array([(station.lat, station.lon) for station in self.stations])

    @property
    def straight_hops_m(self) -> Floats:
        return straight_m(self.points[:-1], self.points[1:])

    @property
    def given_hops(self) -> Floats:
        return np.diff(np.array(self.given, float))


def measure(feed: Feed, courses: Collection[Course]) -> dict[Course, tuple[Floats, Flags]]:
    """Each course's hops in metres, and which of them the feed measures, by distances or by shapes."""
    unit_m = _units_m(courses)
    hops_m = {course: _plausible(course.given_hops * unit_m[course.agency], course) for course in courses}
    unsure = [course for course in courses if course.shape and np.isnan(hops_m[course]).any()]
    shapes = _shapes(feed, {course.shape for course in unsure}) if unsure else {}
    for course in unsure:
        if len(shape := shapes.get(course.shape, np.empty(0))) > 1:
            every = 1 + len(shape) * len(course.stations) // _MOST_PAIRS
            along_m = along_shape_m(course.points, np.vstack([shape[:-1:every], shape[-1:]]))
            hops_m[course] = np.where(
                np.isnan(hops_m[course]), _plausible(np.diff(along_m), course), hops_m[course]
            )
    return {
        course: (
            np.where(np.isnan(hops), np.maximum(DETOUR * course.straight_hops_m, 1), hops),
            ~np.isnan(hops),
        )
        for course, hops in hops_m.items()
    }


def _units_m(courses: Collection[Course]) -> dict[str, float]:
    """For each agency, the unit in which its track is a little longer than the straight line; else NaN."""
    ratios: dict[str, list[float]] = defaultdict(list)
    for course in courses:
        each = course.given_hops / np.maximum(course.straight_hops_m, 1)
        ratios[course.agency] += each[each > 0].tolist()
    units_m = {}
    for agency, found in ratios.items():
        ratio = np.median(found) if found else np.nan
        units_m[agency] = next((unit_m for unit_m in _UNITS_M if 0.93 <= ratio * unit_m <= 2.5), np.nan)
    return units_m


def _plausible(hops_m: Floats, course: Course) -> Floats:
    """NaN in place of a length that no track can have. A platform may lie some way off its station."""
    direct_m = course.straight_hops_m
    return np.where(
        (hops_m > np.maximum(0.9 * direct_m - 400, 1)) & (hops_m < 5 * direct_m + 5000), hops_m, np.nan
    )


def _shapes(feed: Feed, wanted: set[str]) -> dict[str, Floats]:
    columns = ("shape_id", "shape_pt_sequence", "shape_pt_lat", "shape_pt_lon")
    sheet = feed.read("shapes", columns, ("shape_id", wanted), needed=False)
    points = defaultdict(list)
    for shape, *numbers in zip(sheet["shape_id"], *map(sheet.numbers, columns[1:]), strict=True):
        if not np.isnan(sum(numbers)):
            points[shape].append(numbers)
    return {shape: np.array(sorted(rows))[:, 1:] for shape, rows in points.items()}
