"""Which services run on a date, by `calendar.txt` and `calendar_dates.txt`. Either may stand alone."""

import datetime as dt
import re
from collections import defaultdict
from collections.abc import Container
from functools import lru_cache

from rail_env.basics.errors import InputError
from rail_env.readers.gtfs.feed import Feed, Sheet

_WEEKDAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
_ADDED, _REMOVED = 1, 2


class Calendar:
    """The days of the given services."""

    def __init__(self, feed: Feed, services: Container[str]) -> None:
        if not (feed.has("calendar") or feed.has("calendar_dates")):
            raise InputError(
                f"{feed.name} has neither calendar.txt nor calendar_dates.txt, so it has no dates."
            )
        only = ("service_id", services)
        weekly = feed.read(
            "calendar", ("service_id", *_WEEKDAYS, "start_date", "end_date"), only, needed=False
        )
        flags = zip(*(weekly.integers(day) for day in _WEEKDAYS), strict=True)
        periods = _dates(weekly, "start_date"), _dates(weekly, "end_date")
        self._weekly = list(zip(weekly["service_id"], *periods, flags, strict=True))
        single = feed.read("calendar_dates", ("service_id", "date", "exception_type"), only, needed=False)
        self._changes: dict[int, dict[dt.date, set[str]]] = {
            _ADDED: defaultdict(set),
            _REMOVED: defaultdict(set),
        }
        rows = zip(
            single["service_id"], _dates(single, "date"), single.integers("exception_type"), strict=True
        )
        for row, (service, date, kind) in enumerate(rows):
            if kind not in self._changes:
                raise single.error(row, "exception_type", "is neither 1 (added) nor 2 (removed)")
            self._changes[kind][date].add(service)
        self.services = {*weekly["service_id"], *single["service_id"]}

    def services_on(self, date: dt.date) -> set[str]:
        weekday = date.weekday()
        usual = {
            service for service, first, last, on in self._weekly if first <= date <= last and on[weekday]
        }
        added, removed = (self._changes[kind].get(date, set()) for kind in (_ADDED, _REMOVED))
        return (usual - removed) | added

    def advice(self, date: dt.date) -> str:
        """A sentence on the dates that have service."""
        # Service starts and ends within days of the dates that the files name, which may be centuries apart.
        ends = {end for _, *period, _ in self._weekly for end in period[:2]}
        named = {date, *ends, *self._changes[_ADDED], *self._changes[_REMOVED]}
        near = {each.toordinal() + days for each in named for days in range(-7, 8)}
        dates = (dt.date.fromordinal(day) for day in sorted(near) if 0 < day <= dt.date.max.toordinal())
        served = [each for each in dates if self.services_on(each)]
        if not served:
            return "Its calendar gives these trains no date at all."
        nearest = sorted(sorted(served, key=lambda each: abs(each - date))[:3])
        return (
            f"There is service between {served[0]} and {served[-1]}; "
            f"the nearest dates are {', '.join(map(str, nearest))}."
        )


@lru_cache(maxsize=10_000)
def parse_date(text: str) -> dt.date | None:
    """A date with its year first: `20231004` or `2023-10-04`."""
    found = re.fullmatch(r"(\d{4})(\d\d)(\d\d)(?:\.0)?|(\d{4})[-/.](\d\d?)[-/.](\d\d?)", text.strip())
    try:
        return dt.date(*(int(part) for part in found.groups() if part)) if found else None
    except ValueError:
        return None


def _dates(sheet: Sheet, column: str) -> list[dt.date]:
    dates = []
    for row, cell in enumerate(sheet[column]):
        if (date := parse_date(cell)) is None:
            raise sheet.error(row, column, "is not a date written as 20231004")
        dates.append(date)
    return dates
