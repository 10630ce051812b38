"""A table whose columns are known by their headings, and whose numbers are brought to our units."""

import re
import tomllib
import unicodedata
import warnings
from collections.abc import Callable, Collection
from dataclasses import replace
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from rail_env.basics.arrays import Floats
from rail_env.basics.errors import InputError, InputWarning
from rail_env.readers import vocabulary
from rail_env.readers.table import Cells, read_tables
from rail_env.readers.table.numbers import MISSING, is_number

WORDS = tomllib.loads(Path(__file__).with_name("words.toml").read_text("utf-8"))

_TOTAL = re.compile(vocabulary.WORDS["time"]["summaries"])
_NUMBER_AND_UNIT = re.compile(r"(.*\d)\s*([^\d\s.,)-]{1,10})")
_KM_PLUS_METRES = re.compile(r"(\d{1,4}) ?\+ ?(\d{3})")


class Mark(NamedTuple):
    """A station's place on the chainage of a line."""

    line: str
    station: str
    km: float


class Sheet:
    """The columns of a table that have one of the wanted meanings, which `words.toml` lists."""

    def __init__(self, cells: Cells, wanted: Collection[str]) -> None:
        self.cells = _with_units_in_header(cells)
        self.columns: dict[str, int] = {}
        for index, heading in enumerate(self.cells.header):
            meaning, _ = _meaning(heading)
            if meaning in self.columns:
                raise InputError(
                    f"{cells.name}: the columns {self.cells.header[self.columns[meaning]]!r} and {heading!r} "
                    f"both give the {meaning.replace('_', ' ')}. Keep one, and rename the other."
                )
            if meaning in wanted:
                self.columns[meaning] = index

    def __len__(self) -> int:
        return len(self.cells)

    def place(self, row: int, meaning: str = "") -> str:
        """A row, or its cell of that meaning, as messages name it."""
        return self.cells.place(row, self.columns.get(meaning))

    def texts(self, meaning: str, missing: Collection[str] = MISSING) -> list[str]:
        """A column's cells. They are empty if it is absent, or if they are among `missing`."""
        if meaning not in self.columns:
            return [""] * len(self)
        cells = (" ".join(cell.split()) for cell in self.cells.column(self.columns[meaning]))
        return ["" if cell.lower() in missing else cell for cell in cells]

    def lines(self) -> list[str]:
        """Each row's line. An empty cell repeats the one above, as merged cells do."""
        lines = self.texts("line")
        for row in range(1, len(lines)):
            lines[row] = lines[row] or lines[row - 1]
        return lines

    def choices(self, meaning: str, words: dict[str, str]) -> list[str]:
        """For each cell, the key whose words hold it. An empty one that none holds stays empty."""
        found = []
        for row, cell in enumerate(self.texts(meaning)):
            choice = next((each for each in words if re.fullmatch(words[each], _plain(cell))), "")
            if cell and not choice:
                raise InputError(
                    f"{self.place(row, meaning)}: {cell[:60]!r} is none of {', '.join(words)}. "
                    "Correct it, or rename the column if it tells something else."
                )
            found.append(choice)
        return found

    def numbers(self, meaning: str) -> Floats:
        """A column in our unit, with NaN where a cell or the whole column is missing."""
        texts = self.texts(meaning)
        if not any(texts):
            return np.full(len(self), np.nan)
        units = WORDS["units"][WORDS["columns"][meaning]["units"]]
        size = self._unit_of(meaning)
        for row, cell in enumerate(texts):
            texts[row], own = _without_unit(cell, units, size)
            if size and own and own != size:
                raise InputError(
                    f"{self.place(row, meaning)}: {cell!r} is not in the unit of its column. Use one unit."
                )
            size = size or own
        if not size:
            heading = self.cells.header[self.columns[meaning]]
            usual = [spellings.partition("|")[0] for spellings in units]
            raise InputError(
                f"{self.cells.name}: the column {heading!r} names no known unit, and may be in "
                f"{' or '.join(usual)}. Head it as in '{_without_brackets(heading)} ({usual[0]})'."
            )
        grid = self.cells.grid.copy()
        grid[:, self.columns[meaning]] = texts
        return np.round(size * replace(self.cells, grid=grid).numbers(self.columns[meaning]), 9)

    def marks(self) -> list[Mark]:
        """The rows that have both a station and a position."""
        rows = zip(self.lines(), self.texts("station"), self.numbers("position").tolist(), strict=True)
        return [Mark(line, station, km) for line, station, km in rows if station and not np.isnan(km)]

    def warn_of_unread(self) -> None:
        """Columns of numbers under an unknown heading were probably meant to count."""
        unread = [
            repr(heading[:60])
            for index, heading in enumerate(self.cells.header)
            if not _meaning(heading)[0]
            and not re.fullmatch(WORDS["unread"], _plain(heading))
            and any(map(is_number, self.cells.sample(index)))
        ]
        if unread:
            warnings.warn(
                f"{self.cells.name}: the numbers under {', '.join(unread[:5])} are not read, since that is "
                "no known heading.",
                InputWarning,
                stacklevel=2,
            )

    def _unit_of(self, meaning: str) -> float | None:
        """A stretch's two ends need only one unit between them."""
        other = {"position": "end", "end": "position"}.get(meaning)
        headings = [
            self.cells.header[self.columns[each]] for each in (meaning, other) if each in self.columns
        ]
        return next(filter(None, (_meaning(heading)[1] for heading in headings)), None)


def read_sheets(
    path: str | Path, accepts: Callable[[set[str]], bool], wanted: str, most_rows: int
) -> list[Cells]:
    """The tables that have rows, under a header whose meanings `accepts` takes and `wanted` describes."""
    tables = read_tables(path, lambda row: accepts({_meaning(heading)[0] for heading in row}), wanted)
    if sum(map(len, tables)) > most_rows:
        raise InputError(f"{path} has more than the limit of {most_rows:,} rows. Save only a part.")
    tables = list(map(_without_headers_and_totals, tables))
    if not any(map(len, tables)):
        raise InputError(f"{path} has no rows under its header.")
    return list(filter(len, tables))


def _without_headers_and_totals(table: Cells) -> Cells:
    return table.take(
        n
        for n, row in enumerate(table.rows)
        if row[: len(table.header)] != table.header and not _TOTAL.fullmatch(_plain(next(filter(None, row))))
    )


@lru_cache(maxsize=1000)
def _meaning(heading: str) -> tuple[str, float | None]:
    """What a column holds, and the size of its unit if that is known."""
    for text in (_plain(heading), _plain(_without_brackets(heading))):
        for meaning, words in WORDS["columns"].items():
            units = WORDS["units"].get(words.get("units"), {})
            unit = "|".join(units)
            stem = f"(?P<before>{unit})?(?:{words['names']})|(?P<alone>{words.get('alone', '(?!)')})"
            if found := re.fullmatch(f"(?:{stem})(?:(?:in)?(?P<after>{unit}))?", text):
                return meaning, _size(found["after"] or found["alone"] or found["before"] or "", units)
    return "", None


def _size(unit: str, units: dict[str, float]) -> float | None:
    return next((size for spellings, size in units.items() if re.fullmatch(spellings, unit)), None)


def _without_unit(cell: str, units: dict[str, float], size: float | None) -> tuple[str, float | None]:
    """The number in a cell such as `80 km/h` or `12+345`, and the size of its unit."""
    if units is WORDS["units"]["length"] and (parts := _KM_PLUS_METRES.fullmatch(cell)):
        if size == 1:
            return f"{parts[1]}{parts[2]}e-3", 1
        return parts[1] + parts[2], 0.001
    if (parts := _NUMBER_AND_UNIT.fullmatch(cell)) and (own := _size(_plain(parts[2]), units)):
        return parts[1], own
    return cell, None


def _with_units_in_header(cells: Cells) -> Cells:
    """A first row that holds only units is part of the header."""
    first = cells.rows[0][: len(cells.header)]
    units = {spellings: 1.0 for each in WORDS["units"].values() for spellings in each} | {"|yesno": 1}
    if len(cells) == 1 or not all(_size(_plain(cell), units) for cell in first):
        return cells
    header = list(cells.header)
    for n, unit in enumerate(first):
        if _plain(unit) and _plain(unit) not in map(_plain, re.split(r"[\s(\[_]", header[n])):
            header[n] += f" ({unit})"
    return replace(cells.take(range(1, len(cells))), header=tuple(header))


def _without_brackets(heading: str) -> str:
    return re.split(r"[(\[]", heading)[0].strip()


def _plain(text: str) -> str:
    return re.sub(r"[^\w%‰]|_", "", unicodedata.normalize("NFKC", text[:200]).casefold())
