"""One column of a table as values over time in UTC."""

import re
from dataclasses import dataclass

import numpy as np

from rail_env.basics.arrays import Floats
from rail_env.basics.clock import DAY_S
from rail_env.basics.errors import InputError
from rail_env.readers.table import Cells, key
from rail_env.readers.table.numbers import is_number
from rail_env.readers.times.columns import TimeColumns
from rail_env.readers.times.options import Options, warn
from rail_env.readers.times.stamps import Parts, parse_stamps, seconds_of_day, split_all
from rail_env.readers.times.zones import find_label, to_utc

# A zone in a title counts only beside such words: "Exported 12:00 UTC" says nothing of the rows.
_ABOUT_ZONE = re.compile(r"time.?zone|tidszon|zeitzone|\btimes\b|\bhours (are|in)\b", re.IGNORECASE)


@dataclass(frozen=True)
class Timeline:
    """Rows in file order. Times are seconds since 1970."""

    table: Cells  # the rows that hold a time
    utc_s: Floats
    clock_s: Floats
    length_s: Floats  # NaN where the file gives no end
    values: Floats  # NaN where missing
    marks: str | None  # "start" or "end", if the file says what its times mark


def read_timeline(
    table: Cells, columns: TimeColumns, value: int, options: Options, usual_zone: str | None = None
) -> Timeline:
    """The times and numbers of column `value`. `usual_zone` is the one that the file's publisher uses."""
    table, parts = _timed_rows(table, columns, value)
    values = table.numbers(value)
    stamps = parse_stamps(parts, table.place, options)
    clock_s, length_s, marks = stamps.clock_s, stamps.length_s, columns.marks
    if columns.end is not None:
        length_s = (_ends_of_day_s(table.column(columns.end)) - clock_s) % DAY_S
    if stamps.are_starts or not np.isnan(length_s).all():
        marks = "start"

    utc_s = clock_s - stamps.offset_s
    local = np.flatnonzero(np.isnan(utc_s))
    if local.size:
        label = usual_zone or stamps.label or _stated_zone(table, columns)
        used = ~np.isnan(values[local])
        utc_s[local] = to_utc(clock_s[local], used, label, lambda i: table.place(local[i]), options)
    return Timeline(table, utc_s + stamps.elapsed_s, clock_s + stamps.elapsed_s, length_s, values, marks)


def _timed_rows(table: Cells, columns: TimeColumns, value: int) -> tuple[Cells, list[Parts]]:
    """Leave out notes and totals, but never a number whose time is damaged."""
    cells = columns.cells(table)
    parts = split_all(cells)
    others = [row for row, found in enumerate(parts) if found is None]
    numbered = [row for row in others if is_number(table.rows[row][value])]
    last = next((row for row in reversed(range(len(parts))) if parts[row]), -1)
    damaged = [row for row in numbered if re.search(r"\d", cells[row]) or (not cells[row] and row < last)]
    if damaged or last < 0:
        row = (damaged or [0])[0]
        raise InputError(
            f"{table.place(row)}: {cells[row][:60]!r} is not a date and time. Write it as 2024-01-31 13:45."
        )
    time = (columns.clock or columns.date)[0]
    for row in (row for row in others if row < last):
        in_header = [key(table.rows[row][i]) in key(table.header[i]) for i in (time, value)]
        if in_header == [True, False] and table.rows[row][time]:
            raise InputError(
                f"{table.place(row)} is a second header, with {table.rows[row][value][:60]!r} in place of "
                f"{table.header[value]!r}. Join only files that have the same columns."
            )
    if numbered:
        warn(f"{table.place(numbered[0])}: {len(numbered)} row(s) with a number but no time were left out.")
    if others:
        table = table.take(row for row, found in enumerate(parts) if found)
    return table, [found for found in parts if found]


def _ends_of_day_s(cells: list[str]) -> Floats:
    clocks = [found[1] if found else cell[:8] for found, cell in zip(split_all(cells), cells, strict=True)]
    seconds = {clock: seconds_of_day(clock) for clock in set(clocks)}
    return np.array([seconds[clock] for clock in clocks])


def _stated_zone(table: Cells, columns: TimeColumns) -> str | None:
    for heading in (table.header[i] for i in columns.clock + columns.date):
        if key(heading) in ("hourdk", "timedk"):  # Energi Data Service
            return "europe/copenhagen"
        if found := re.fullmatch("(?:deliverystart|mtu)([wce])et", key(heading)):
            return f"{found[1]}et/{found[1]}est"  # Nord Pool's and ENTSO-E's "CET" follows summer time
        if label := find_label(heading):
            return label
    notes = [" ".join(row) for row in table.titles]
    if (column := table.find("timezone", "tz")) is not None and len(set(table.column(column))) == 1:
        notes.insert(0, f"time zone {table.rows[0][column]}")
    labels = (find_label(note) for note in notes if _ABOUT_ZONE.search(note))
    return next(filter(None, labels), None)
