"""Which column of a table holds the sun, in what unit, and what its publisher's times mean."""

import re
from dataclasses import dataclass

import numpy as np

from rail_env.basics.arrays import Floats
from rail_env.basics.errors import InputError
from rail_env.readers.table import Cells, Row, key
from rail_env.readers.table.numbers import is_number
from rail_env.readers.times.options import warn

# From the surest name to the vaguest, as `key` writes them.
_NAMES = tuple(
    re.compile(pattern)
    for pattern in (
        r"^ghi|ghi$|^gh(wm2|whm2)?$|^global|globalhorizontal|^shortwaveradiation|^allskysfcswdwn|^ssrd",
        r"^gb?i$",  # PVGIS: all that falls on a plane, or its beam alone
        r"irradian|radiation|str[åa]h?l|insolation|^sol|^sun|wh?m[2²]",
    )
)
_OTHER = re.compile(
    r"clear|direct|direkt|diffus|dni|dhi|beam|long|thermal|extra|terrestrial|tilted|sunshine|solskenstid"
    r"|sunrise|sunset|zenith|azimuth|elevation|angle|flag|source|uncert|quality"
)
_UNIT = re.compile(r"(?<![a-z])([km]?)(wh|w|j)[ _/·*]{0,3}(?:per[ _])?(c?m)[ ^*_-]{0,3}(?:2|²|⁻²)")
_PREFIXES = {"": 1.0, "k": 1e3, "m": 1e6}
_JOULES = {"j": 1.0, "wh": 3600.0}
_UNNAMED = ("value", "värde")


@dataclass(frozen=True)
class Publisher:
    """What a publisher's files mean without saying it."""

    zone: str | None = None
    marks: str | None = None  # "end" of the interval, or a moment "inside" it


def has_irradiance(header: Row) -> bool:
    return bool(_named(header)) or any(key(heading) in _UNNAMED for heading in header)


def find_irradiance(table: Cells, times: frozenset[int]) -> int:
    """The column named as global irradiance, or else the only one that holds numbers."""
    free = [i for i in range(len(table.header)) if i not in times]
    columns = [i for i in _named(table.header) if i in free]
    if len(columns) > 1:
        columns = [i for i in columns if key(table.header[i]) == "ghi"] or columns
    if not columns:
        columns = [i for i in free if any(is_number(row[i]) for row in table.sample)]
        if len(columns) == 1 and key(table.header[columns[0]]) not in ("", *_UNNAMED):
            columns = []
    if len(columns) != 1:
        headings = ", ".join(repr(table.header[i]) for i in (columns or free)[:20])
        raise InputError(
            f"{table.name}: cannot tell which column is global horizontal irradiance, among "
            f"{headings or 'none'}. Give that column alone the heading 'GHI (W/m2)'."
        )
    if key(table.header[columns[0]]) in ("gi", "gbi"):
        _check_level(table)
    return columns[0]


def other_parts(table: Cells, column: int) -> list[int]:
    """The columns to add to `column`: PVGIS may give beam, diffuse and reflected light apart."""
    if key(table.header[column]) != "gbi":
        return []
    diffuse, reflected = table.find("Gd(i)"), table.find("Gr(i)")
    if diffuse is None:
        raise InputError(f"{table.name} has the beam Gb(i) but not the diffuse Gd(i). Export it again.")
    return [diffuse] if reflected is None else [diffuse, reflected]


def publisher(table: Cells, column: int) -> Publisher:
    heading = key(table.header[column])
    if table.header[column].lower().startswith(("g(h)", "g(i)", "gb(i)")):  # PVGIS: one moment of the hour
        return Publisher("utc", "inside")
    if heading.startswith("globalirradians"):  # SMHI: the mean of the hour before
        return Publisher(marks="end")
    if heading.startswith("shortwaveradiation"):  # Open-Meteo: the same, with one offset for the whole file
        offset = _title_value(table, "utcoffsetseconds")
        zone = None
        if re.fullmatch(r"-?\d{1,5}", offset):
            hours, minutes = divmod(abs(int(offset)) // 60, 60)
            zone = f"utc{'-' if int(offset) < 0 else '+'}{hours:02}:{minutes:02}"
        return Publisher(zone, None if "instant" in heading else "end")
    return Publisher()


def to_w_m2(values: Floats, length_s: Floats, table: Cells, column: int) -> Floats:
    """Mean power, from power or from the energy of each interval."""
    heading = table.header[column]
    found = _UNIT.search(heading.lower())
    if found is None:
        if publisher(table, column) == Publisher():
            warn(f"{table.name}: the column {heading!r} names no unit and was read as W/m².")
        if 0 < np.nanmax(values, initial=0) < 1.5 and length_s.sum() >= 86400:
            raise InputError(
                f"{table.name}: the column {heading!r} stays below 1.5, too little for W/m². "
                "Name the unit in the heading, as in 'GHI (kW/m2)'."
            )
        return values
    prefix, kind, area = found.groups()
    scale = _PREFIXES[prefix] * (1e4 if area == "cm" else 1.0)
    with np.errstate(over="ignore"):  # the reader refuses what is too large
        return values * scale if kind == "w" else values * (scale * _JOULES[kind] / length_s)


def _named(header: Row) -> list[int]:
    keys = [key(heading) for heading in header]
    for pattern in _NAMES:
        if found := [i for i, name in enumerate(keys) if pattern.search(name) and not _OTHER.search(name)]:
            return found
    return []


def _title_value(table: Cells, name: str) -> str:
    """The value below a name in the titles, or beside it."""
    for row, below in zip(table.titles, (*table.titles[1:], ()), strict=False):
        keys = [key(cell) for cell in row]
        if name in keys:
            values = row[1:] if len(row) == 2 and keys[0] == name else below[keys.index(name) :]
            return values[0] if values else ""
    return ""


def _check_level(table: Cells) -> None:
    """PVGIS's G(i) falls on the panel's plane, which is horizontal only at a slope of zero."""
    if not any(re.match(r"(?i)slope:? ?0(?:[.,]0+)?(?: |$)", " ".join(row)) for row in table.titles):
        warn(
            f"{table.name}: the panel's irradiance was read as horizontal, which it is only at a slope of 0."
        )
