"""A timetable as a plain table: a row for each call, or stations in rows and trains in columns."""

import datetime as dt
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from typing import Any

from rail_env.basics.clock import DAY_S, clock_text
from rail_env.basics.errors import InputError
from rail_env.readers.service_time import clock_seconds, past_midnight, train_number
from rail_env.readers.table import Cells, Row, key, read_table

_TRAIN = ("train", "train name", "train number", "train no", "train id", "trip", "trip id", "tåg", "zug")
_STATION = ("station", "station name", "stop", "stop name", "at", "location", "bahnhof", "gare")
_ARRIVAL = ("arrival", "arrive", "arrives", "arr", "arrival time", "ankomst", "ankunft", "an", "ank")
_DEPARTURE = (
    "departure",
    "depart",
    "departs",
    "dep",
    "departure time",
    "avgång",
    "abfahrt",
    "ab",
    "avg",
    "time",
)
_STOCK = ("stock", "rolling stock")
_ORDER = ("sequence", "stop sequence", "order")
_WANTED = "the columns train, station, arrival and departure, or station and a column for each train"

_NO_CALL = re.compile(r"[-–—|.…/\s]*|n/?a|nan|null|none|pass", re.IGNORECASE)
_DATED = re.compile(r"(\d{4})-(\d\d)-(\d\d)[ T](.+)")
_DAY_SHARE = re.compile(r"[0-2][.,]\d{3,}")
_SPREADSHEET_DAY_0 = dt.date(1899, 12, 31)


@dataclass
class _Call:
    row: int
    station: str
    arrive_s: int | None
    depart_s: int | None


def read_timetable(path: str | Path, stock: str | None = None) -> list[dict[str, Any]]:
    """The trains of a CSV or xlsx file, as a scenario's `[[trains]]`. `stock` serves where it names none."""
    table = read_table(path, _is_header, _WANTED)
    has_train_column = table.find(*_TRAIN) is not None
    trains = []
    for name, own_stock, calls in _by_call(table) if has_train_column else _by_station(table):
        if not (own_stock or stock):
            raise InputError(
                f"{path}: train {name} has no stock. Add a column 'stock', or set stock under [timetable]."
            )
        trains.append({"name": name, "stock": own_stock or stock, "stops": _stops(table, name, calls)})
    if not trains:
        raise InputError(f"{path} lists no trains under its header.")
    return trains


def _is_header(row: Row) -> bool:
    return sum(map(bool, row)) > 1 and not set(map(key, _STATION)).isdisjoint(map(key, row))


def _by_call(table: Cells) -> Iterator[tuple[str, str, list[_Call]]]:
    """A train's name may stand on its first row alone, as merged cells leave it."""
    if table.find(*_ARRIVAL, *_DEPARTURE) is None:
        raise InputError(f"{table.name}, line {table.header_line}: the header has no arrival or departure.")
    names, stations, stocks = (_cells(table, table.find(*column)) for column in (_TRAIN, _STATION, _STOCK))
    arrivals, departures = _times(table, [table.find(*_ARRIVAL), table.find(*_DEPARTURE)])
    calls: dict[str, list[_Call]] = defaultdict(list)
    name = ""
    for row, call in enumerate(zip(stations, arrivals, departures, strict=True)):
        name = train_number(names[row]) or name
        if call[1:] == (None, None):
            continue
        if not name:
            raise InputError(f"{table.place(row)} names no train. Give its name or number.")
        calls[name].append(_Call(row, *call))
    order = table.find(*_ORDER)
    places = range(len(table.rows)) if order is None else table.numbers(order).tolist()
    for name, own in calls.items():
        given = {stocks[call.row].casefold(): stocks[call.row] for call in own if stocks[call.row]}
        if len(given) > 1:
            raise InputError(
                f"{table.name}: train {name} has the stocks {', '.join(given.values())}. Give it one."
            )
        yield name, next(iter(given.values()), ""), sorted(own, key=lambda call: places[call.row])


def _by_station(table: Cells) -> Iterator[tuple[str, str, list[_Call]]]:
    """A train runs down its column or up it. Two rows for one station are its arrival and its departure."""
    if table.find(*_ARRIVAL, *_DEPARTURE) is not None:
        raise InputError(
            f"{table.name}, line {table.header_line}: the header has no column 'train'. Add one."
        )
    station_column = table.find(*_STATION) or 0
    stations = _cells(table, station_column)
    for row in range(1, len(stations)):
        stations[row] = stations[row] or stations[row - 1]
    columns = [n for n, name in enumerate(table.header) if n > station_column and key(name) not in ("", "km")]
    for column, times_s in zip(columns, _times(table, columns), strict=True):
        calls = [
            _Call(row, stations[row], None, at_s) for row, at_s in enumerate(times_s) if at_s is not None
        ]
        if calls:
            yield train_number(table.header[column]), "", min(calls, calls[::-1], key=_span_s)


def _span_s(calls: list[_Call]) -> int:
    """How long the journey takes if each call follows the one before within a day."""
    times_s = [call.depart_s or 0 for call in calls]
    return sum((later - earlier) % DAY_S for earlier, later in pairwise(times_s))


def _cells(table: Cells, column: int | None) -> list[str]:
    cells = [""] * len(table.rows) if column is None else table.column(column)
    return [" ".join(cell.split()) for cell in cells]


def _times(table: Cells, columns: Iterable[int | None]) -> list[list[int | None]]:
    """Columns of times. A spreadsheet may hold them as shares of a day, or as dates early in 1900."""
    cells = {column: _cells(table, column) for column in columns}
    as_shares = any(_DAY_SHARE.fullmatch(cell) for column in cells.values() for cell in column)
    dates = {
        found.groups()[:3] for column in cells.values() for c in column if (found := _DATED.fullmatch(c))
    }

    def seconds(row: int, column: int | None, cell: str) -> int | None:
        if _NO_CALL.fullmatch(cell):
            return None
        if as_shares and re.fullmatch(r"[0-2]([.,]\d+)?", cell):
            return round(DAY_S * float(cell.replace(",", ".")))
        dated = _DATED.fullmatch(cell)
        time_s = clock_seconds(dated[4] if dated else cell)
        try:
            if time_s is not None:
                return time_s + (DAY_S * _days_on(dated.groups()[:3], min(dates)) if dated else 0)
        except ValueError:
            pass
        raise InputError(
            f"{table.place(row, column)}: {cell[:60]!r} is not a time. Write it as 06:05, 06:05:30 or 25:10."
        )

    return [[seconds(row, column, cell) for row, cell in enumerate(own)] for column, own in cells.items()]


def _days_on(date: tuple[str, ...], earliest: tuple[str, ...]) -> int:
    day, first = (dt.date(*map(int, parts)) for parts in (date, earliest))
    return max((day - (_SPREADSHEET_DAY_0 if day.year <= 1900 else first)).days, 0)


def _stops(table: Cells, train: str, calls: list[_Call]) -> list[dict[str, str]]:
    times_s = past_midnight([time_s for call in calls for time_s in (call.arrive_s, call.depart_s)])
    stops: list[dict[str, str]] = []
    latest_s = 0
    for call, *pair in zip(calls, times_s[::2], times_s[1::2], strict=True):
        if not call.station:
            raise InputError(f"{table.place(call.row)} names no station. Give the one that {train} calls at.")
        stop = {"at": call.station}
        for field, time_s in zip(("arrive", "depart"), pair, strict=True):
            if time_s is not None:
                if time_s < latest_s:
                    raise InputError(
                        f"{table.place(call.row)}: train {train} is at {call.station} at "
                        f"{clock_text(time_s)}, after a time of {clock_text(latest_s)}. "
                        "List its calls in the order that it makes them."
                    )
                stop[field], latest_s = clock_text(time_s), time_s
        if stops and stops[-1]["at"] == call.station:
            first = stops.pop()
            stop = {
                "at": call.station,
                "arrive": first.get("arrive") or first["depart"],
                "depart": clock_text(latest_s),
            }
        stops.append(stop)
    if len(stops) < 2:
        raise InputError(f"{table.place(calls[0].row)}: train {train} has only this stop. It needs two.")
    return stops
