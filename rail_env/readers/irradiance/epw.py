"""EnergyPlus weather files, read by pvlib."""

import io
import warnings
from typing import Any

import numpy as np

from rail_env.basics.arrays import Floats
from rail_env.basics.clock import DAY_S
from rail_env.basics.errors import InputError
from rail_env.readers.table import Row, key, parse_table
from rail_env.readers.times.options import warn
from rail_env.readers.times.zones import HOUR_S

_HEADER_ROWS = 8
_LOCATION_FIELDS = 10
_FIELDS = 35
_GHI_FIELD = 13
_MISSING = 9999
_PVGIS_MOMENT_S = 1200  # its values are of a moment, 10 to 30 minutes into the hour
_NOON_WITHIN_H = 0.9  # clouds and the season move the peak by less


def is_epw(text: str) -> bool:
    return "DATA PERIODS" in text[:100_000].upper() and "LOCATION" in text[:1000].upper()


def parse_epw(text: str, name: str) -> tuple[Floats, Floats, float]:
    """Each hour's start on the file's clock (seconds since 1970), its GHI, and the clock's UTC offset."""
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
    ghi = np.array(hourly, dtype=float)
    return clock_s, ghi, _offset_h(clock_s, ghi, site, name) * HOUR_S


def _offset_h(clock_s: Floats, ghi: Floats, site: dict[str, Any], name: str) -> float:
    """The header's offset from UTC, checked against the time of day at which the sun is strongest."""
    if not (abs(site["TZ"]) <= 14 and abs(site["longitude"]) <= 180):
        raise InputError(f"{name}: the longitude or time zone in its LOCATION row is out of range.")
    is_pvgis = key(site["data_type"]) == "ecmwfera"
    moment_s = clock_s + (_PVGIS_MOMENT_S if is_pvgis else HOUR_S / 2)
    sun = np.nansum(np.maximum(ghi, 0) * np.exp(2j * np.pi * moment_s / DAY_S))
    if not sun:
        return site["TZ"]
    by_sun_h = float(np.angle(sun, deg=True) + site["longitude"]) / 15 - 12

    def error_h(offset_h: float) -> float:
        return abs((offset_h - by_sun_h + 12) % 24 - 12)

    # PVGIS names the site's zone in the header, even where its rows are in UTC.
    offset_h = min(site["TZ"], 0.0, key=error_h) if is_pvgis else site["TZ"]
    if error_h(offset_h) > _NOON_WITHIN_H:
        warn(
            f"{name}: its sun is strongest {error_h(offset_h):.1f} hours from solar noon. "
            "Check the longitude and time zone in its LOCATION row."
        )
    return offset_h


def _line(cells: Row) -> str:
    return ",".join(cell.replace(",", ".").replace('"', "") for cell in cells)
