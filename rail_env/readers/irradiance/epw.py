"""EnergyPlus weather files, read by pvlib."""

import io
import warnings

import numpy as np

from rail_env.arrays import Floats
from rail_env.errors import InputError
from rail_env.readers.table import Row, key, parse_table
from rail_env.readers.times.zones import HOUR_S

_HEADER_ROWS = 8
_LOCATION_FIELDS = 10
_FIELDS = 35
_GHI_FIELD = 13
_MISSING = 9999


def is_epw(text: str) -> bool:
    return "DATA PERIODS" in text[:100_000].upper() and "LOCATION" in text[:1000].upper()


def parse_epw(text: str, name: str) -> tuple[Floats, Floats, float]:
    """Each hour's start on the file's clock in seconds since 1970, its GHI, and the clock's offset from UTC."""
    from pvlib.iotools import read_epw  # slow to load

    table = parse_table(text, name, lambda row: key(row[0]) == "location", "LOCATION, as an EPW file has")
    location = table.header[:_LOCATION_FIELDS]
    table = table.take(row for row, cells in enumerate(table.rows) if cells[0].isdecimal())
    for row, cells in enumerate(table.rows):
        if len(cells) <= _GHI_FIELD + 1:
            raise InputError(f"{table.place(row)} is cut short. Download the file again.")

    # pvlib takes only a clean file, so it is given one.
    lines = [_line(location), *["-"] * (_HEADER_ROWS - 1)]
    lines += [_line((row + ("",) * _FIELDS)[:_FIELDS]) for row in table.rows]
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of mixed types in columns that are not used
            weather, site = read_epw(io.StringIO("\n".join(lines)))
        if not weather["year"].between(1900, 2199).all():
            raise ValueError("a year is out of range")
        hourly = weather["ghi"].astype(float).where(lambda ghi: ghi < _MISSING)
        hourly = hourly.groupby(level=0, sort=False).mean(numeric_only=True)  # some have several rows an hour
        clock_s = hourly.index.tz_localize(None).to_numpy().astype("datetime64[s]").astype(float)
    except Exception as error:  # pvlib passes on whatever pandas raises
        cause = str(error).partition("\n")[0][:200]
        raise InputError(f"{name} is not a readable EPW file ({cause}). Download it again.") from None
    return clock_s, np.array(hourly, dtype=float), site["TZ"] * HOUR_S


def _line(cells: Row) -> str:
    return ",".join(cell.replace(",", ".").replace('"', "") for cell in cells)
