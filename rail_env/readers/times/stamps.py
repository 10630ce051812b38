"""Cells that hold a date, a time of day, a zone and perhaps an end: `27/10/2024 02:00 (CET) - 03:00`."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from operator import itemgetter

import numpy as np
import pandas as pd

from rail_env.basics.arrays import Floats
from rail_env.basics.clock import DAY_S
from rail_env.basics.errors import InputError
from rail_env.readers.table.numbers import is_number
from rail_env.readers.times.dates import DATE, parse_dates
from rail_env.readers.times.intervals import usual_spacing_s
from rail_env.readers.times.options import Options
from rail_env.readers.times.zones import ABBREVIATIONS_H, HOUR_S, is_loose, offset_s

_CLOCK = r"(?:\d\d?[:.]\d\d(?:[:.]\d\d(?:[.,]\d{1,9})?)?|\d{6}|\d{4}|\d\d?)(?:\s?[ap]\.?m\.?)?"
_ZONE = rf"(?:utc|gmt)?[-+]\d\d(?::?\d\d)?|(?:utc|gmt)[-+]\d|\(?(?:{'|'.join(ABBREVIATIONS_H)})\)?"
_BETWEEN = r"(?:[\sT_:,]{1,3}|\skl\.?\s|\s-\s|(?<=\d{8}))"
_UNTIL = rf"\s?(?:[-–—/]|to)\s?(?:(?:{DATE}){_BETWEEN})?({_CLOCK})(?:\s?(?:{_ZONE}))?"
_TIME = rf"({_CLOCK})(?:\s?({_ZONE}))?(?:{_UNTIL})?"
_STAMP = re.compile(rf"'?(?:[^\W\d]{{2,10}}\.?,? )??({DATE})(?:{_BETWEEN}{_TIME})?", re.IGNORECASE)
_TIME_OF_DAY = re.compile(_TIME, re.IGNORECASE)
_SERIAL = re.compile(r"[2-6]\d{4}(?:[.,]\d+)?")  # a spreadsheet's days since 1899
_UNIX = re.compile(r"1\d{9}(?:\d{3})?(?:\.0+)?")
_SERIAL_OF_1970 = 25569
_DIGITS_ALIKE = bytes.maketrans(b"123456789", b"000000000")

Parts = tuple[str, ...]  # date, time of day, zone, time of day at the end; "" where absent


@dataclass(frozen=True)
class Stamps:
    """A column of times as the file's clock shows them."""

    clock_s: Floats  # since 1970
    elapsed_s: Floats  # to add once the clock is in UTC
    offset_s: Floats  # from UTC; NaN where the cell names none
    length_s: Floats  # NaN where the cell gives no end
    label: str | None  # a zone such as CET that every cell names, and that may follow summer time
    are_starts: bool  # the hours ran from 1 to 24, so each named its end and was moved to its start


def is_stamp(cell: str) -> bool:
    """Whether the cell is a written date, with or without a time."""
    return bool(_STAMP.fullmatch(cell))


def is_time_of_day(cell: str) -> bool:
    return bool(_TIME_OF_DAY.fullmatch(cell))


def split(cell: str) -> Parts | None:
    """The parts of a written date and time, a spreadsheet's day number or a Unix time."""
    if _UNIX.fullmatch(cell):
        cell = f"{np.datetime64(int(cell[:10]), 's')}Z"
    elif found := _STAMP.fullmatch(cell):
        return found.groups("")
    elif _SERIAL.fullmatch(cell):
        minutes = round((float(cell.replace(",", ".")) - _SERIAL_OF_1970) * 1440)
        cell = str(np.datetime64(minutes, "m"))
    found = _STAMP.fullmatch(" ".join(cell.split()))
    return found.groups("") if found else None


def split_all(cells: Sequence[str]) -> list[Parts | None]:
    """`split` for a long column. Cells that differ only in their digits are cut at the same places."""
    shapes = [cell.encode(errors="replace").translate(_DIGITS_ALIKE) for cell in cells]
    cutters: dict[bytes, Callable[[str], Parts | None]] = {}
    for shape, cell in dict(zip(shapes, cells, strict=True)).items():
        found = None if is_number(cell) else _STAMP.fullmatch(cell)  # a bare number's value tells its kind
        cutters[shape] = itemgetter(*[slice(*found.span(i)) for i in (1, 2, 3, 4)]) if found else split
    return [cutters[shape](cell) for shape, cell in zip(shapes, cells, strict=True)]


def parse_stamps(parts: Sequence[Parts], place: Callable[[int], str], options: Options) -> Stamps:
    """Each distinct date and time of day is read once, which is what makes long files quick."""
    (date_of, dates), (clock_of, clocks), (zone_of, zones), (end_of, ends) = (
        pd.factorize(np.array([row[i] for row in parts], dtype=object)) for i in range(4)
    )
    days = parse_dates(list(dates), lambda i: place(int((date_of == i).argmax())), options)
    of_day_s = np.array([seconds_of_day(clock or "0") for clock in clocks])[clock_of]
    offsets_s = np.array([offset_s(zone) for zone in zones], dtype=float)[zone_of]
    length_s = (np.array([seconds_of_day(end) for end in ends])[end_of] - of_day_s) % DAY_S

    # The second part of "05:00-06:00" is an end, but that of "05:00:00-06:00" is an offset.
    dashed = np.array([zone.startswith("-") for zone in zones])[zone_of]
    dashed &= np.array([clock.count(":") < 2 for clock in clocks])[clock_of]
    as_length_s = (-offsets_s - of_day_s) % DAY_S
    if dashed.any() and np.mean(((as_length_s > 0) & (as_length_s <= HOUR_S))[dashed]) > 0.5:
        length_s[dashed], offsets_s[dashed] = as_length_s[dashed], np.nan

    counts_to_24 = bool(np.fmax.reduce(of_day_s) >= DAY_S and np.fmin.reduce(of_day_s) > 0)
    wrong = np.isnan(of_day_s) | (np.abs(offsets_s) > 14 * HOUR_S) | ((of_day_s > DAY_S) & (not counts_to_24))
    if wrong.any():
        row = int(wrong.argmax())
        raise InputError(
            f"{place(row)}: {''.join(parts[row][1:3])!r} is not a time of day. "
            "Write it as 13:45 or 13:45+01:00."
        )
    clock_s = np.array(days, dtype=float)[date_of] * DAY_S + of_day_s
    elapsed_s = np.zeros(len(parts))
    if counts_to_24:
        step_s = usual_spacing_s(np.unique(clock_s))
        # A day that ends with hour 23 or 25 counts the hours since midnight, whatever the clock shows.
        last_s = pd.Series(of_day_s).groupby(date_of).transform("max").to_numpy()
        elapsed_s = np.where(np.abs(last_s - DAY_S) == HOUR_S, of_day_s - step_s, 0)
        clock_s = clock_s - step_s - elapsed_s
    label = zones[0].lower().strip("()")
    loose = len(zones) == 1 and is_loose(label)
    return Stamps(
        clock_s=clock_s,
        elapsed_s=elapsed_s,
        offset_s=np.full(len(parts), np.nan) if loose else offsets_s,
        length_s=length_s,
        label=label if loose else None,
        are_starts=counts_to_24,
    )


def seconds_of_day(clock: str) -> float:
    """The seconds since midnight of `13:45`, `1:45 PM`, `1345` or `13`. NaN if it is no time of day."""
    fields = [int(field) for field in re.findall(r"\d\d?", clock)]
    if not fields:
        return np.nan
    hour, minute, second = [*fields, 0, 0][:3]
    if half := re.search(r"[ap]", clock.lower()):
        if hour > 12:
            return np.nan
        hour = hour % 12 + (12 if half[0] == "p" else 0)
    seconds = hour * HOUR_S + minute * 60 + second + bool(re.search(r"[:.]\d\d[:.]\d\d[.,][5-9]", clock))
    return seconds if minute < 60 and second < 60 and seconds <= DAY_S + HOUR_S else np.nan
