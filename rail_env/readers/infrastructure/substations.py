"""A table with a row for each substation."""

import math
import warnings
from pathlib import Path
from typing import Any, NamedTuple

from rail_env.basics.errors import InputError, InputWarning
from rail_env.readers.infrastructure.sheet import WORDS, Mark, Sheet, read_sheets
from rail_env.readers.table.numbers import MISSING

MOST_ROWS = 2_000

_FIGURES = ("rating_mva", "r_ohm", "x_ohm", "base_load_mw", "invert_above_kv")
_COLUMNS = ("name", "id", "station", "position", "line", "kind", "reversible", "duty", *_FIGURES)


class Site(NamedTuple):
    """A substation or a neutral section, with a `station`, a `km` on its `line`, or both."""

    source: str
    """Where it is written, for messages."""
    name: str
    station: str
    line: str
    km: float | None
    figures: dict[str, Any]
    """By the keys of a scenario's `[[substations]]`."""
    is_reversible: bool | None = None
    is_neutral_section: bool = False


def read_substations(path: str | Path) -> tuple[list[Site], list[Mark]]:
    """Read a table of substations.

    Args:
        path: A CSV or xlsx file, with a column for the station or the position, or both.

    Returns:
        Its substations and neutral sections, and the positions that it gives to stations.

    Raises:
        InputError: If the file has a mistake, or leaves a unit open.
    """
    sheet = _sheet(path)
    sheet.warn_of_unread()
    names = sheet.texts("name" if "name" in sheet.columns else "id")
    stations = sheet.texts("station")
    lines = sheet.lines()
    positions_km = sheet.numbers("position").tolist()
    figures = {key: sheet.numbers(key).tolist() for key in _FIGURES}
    reversible = sheet.choices("reversible", WORDS["answers"])
    duties = sheet.texts("duty", MISSING - {"none"})  # which could mean no overloads, or the default
    marks = sheet.marks()
    sites = []
    for row, kind in enumerate(sheet.choices("kind", WORDS["kinds"])):
        km = None if math.isnan(positions_km[row]) else positions_km[row]
        if kind == "station" and km is not None and not stations[row]:
            marks.append(Mark(lines[row], names[row], km))
        if kind in ("station", "other"):
            continue
        if km is None and not stations[row]:
            raise InputError(f"{sheet.place(row)} has neither a station nor a position. Give it one.")
        given: dict[str, Any] = {key: each[row] for key, each in figures.items() if not math.isnan(each[row])}
        if duties[row]:
            given["duty"] = duties[row]
        site = Site(
            source=sheet.place(row),
            name=names[row],
            station=stations[row],
            line=lines[row],
            km=km,
            figures=given,
            is_reversible={"yes": True, "no": False}.get(reversible[row]),
            is_neutral_section=kind == "neutral section",
        )
        sites.append(site)
    if all(site.is_neutral_section for site in sites):
        raise InputError(f"{path} lists no substation.")
    return sites, marks


def _sheet(path: str | Path) -> Sheet:
    """A workbook may also hold the track, and a list of stations, which has fewer of our columns."""

    def accepts(meanings: set[str]) -> bool:
        return bool(meanings & {"station", "position"}) and not meanings & {
            "gradient",
            "speed_limit",
            "tunnel",
        }

    tables = read_sheets(path, accepts, "the columns name, and station or km", MOST_ROWS)
    fullest = max((Sheet(table, _COLUMNS) for table in tables), key=lambda sheet: len(sheet.columns))
    if len(tables) > 1:
        warnings.warn(
            f"{path}: {len(tables)} sheets could list substations. Only one is read, with {len(fullest)} "
            f"rows under {', '.join(filter(None, fullest.cells.header))[:120]}.",
            InputWarning,
            stacklevel=2,
        )
    return fullest
