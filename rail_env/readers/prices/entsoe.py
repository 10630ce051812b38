"""ENTSO-E's XML document of prices (type A44)."""

import datetime as dt
import re
from dataclasses import dataclass
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import defusedxml.ElementTree
import numpy as np

from rail_env.basics.arrays import Floats
from rail_env.basics.errors import InputError
from rail_env.readers.prices.areas import area_name, choose_area
from rail_env.readers.prices.units import Unit, chosen_currency, currency_code, find_unit
from rail_env.readers.table.numbers import parse_numbers
from rail_env.readers.times.options import Options, warn

MAX_POINTS = 5_000_000
_DAY_AHEAD = "A01"
_OMITS_REPEATS = "A03"
_SEQUENCE = "classificationSequence_AttributeInstanceComponent.position"


@dataclass(frozen=True)
class Document:
    """The day-ahead prices of one area, in the order of the file."""

    area: str
    unit: Unit
    starts_s: Floats
    length_s: Floats
    prices: Floats  # NaN where a point is missing


def parse_document(
    text: str, name: str, area: str | None, currency: str | None, options: Options
) -> Document:
    root = _root(text, name)
    every = root.findall(".//{*}TimeSeries")
    if not any(series.find("{*}Period/{*}Point/{*}price.amount") is not None for series in every):
        reason = _text(root, "Reason/{*}text")
        said = f" It says: {reason[:300]!r}." if reason else ""
        raise InputError(f"{name} holds no prices.{said} Download ENTSO-E's day-ahead prices (type A44).")
    area = choose_area(map(_area, every), area, name, options)
    chosen = _day_ahead([series for series in every if _area(series) == area], name)
    units = list(dict.fromkeys(map(_unit, chosen)))
    currency = chosen_currency((unit.currency for unit in units), currency)
    unit = next(unit for unit in units if unit.currency == currency)
    if len(units) > 1:
        warn(f"{name} has prices in several units. Only those in {unit.currency} were read.")

    periods, room = [], MAX_POINTS
    for series in (series for series in chosen if _unit(series) == unit):
        for number, period in enumerate(series.findall("{*}Period"), 1):
            where = f"{name}, time series {_text(series, 'mRID')}, period {number}"
            periods.append(_points(period, _text(series, "curveType") == _OMITS_REPEATS, room, where))
            room -= periods[-1].shape[1]
    if not periods:
        raise InputError(f"{name} holds no day-ahead prices for {area}. Download it again.")
    starts_s, length_s, prices = _coarsest(np.hstack(periods), name)
    return Document(area, unit, starts_s, length_s, prices)


def _root(text: str, name: str) -> Element:
    # Only a document type can declare entities. Without one the standard parser is safe, and much faster.
    parser = defusedxml.ElementTree if "<!DOCTYPE" in text else ElementTree
    try:
        return parser.fromstring(text.strip())
    except defusedxml.DefusedXmlException:
        raise InputError(
            f"{name} declares XML entities, which are not expanded. Remove its DOCTYPE."
        ) from None
    except (ElementTree.ParseError, ValueError, LookupError) as error:
        raise InputError(f"{name} is not well-formed XML ({error}). Download it again.") from None


def _text(element: Element, tag: str) -> str:
    return (element.findtext("{*}" + tag) or "").strip()


def _area(series: Element) -> str:
    return area_name(_text(series, "in_Domain.mRID"))


def _unit(series: Element) -> Unit:
    per_mwh = find_unit(_text(series, "price_Measure_Unit.name")).per_mwh
    return Unit(currency_code(_text(series, "currency_Unit.name")), 1.0, per_mwh)


def _day_ahead(every: list[Element], name: str) -> list[Element]:
    """Of two auctions, sequence 1 is the day-ahead price."""

    def auction(series: Element) -> tuple[bool, str]:
        intraday = _text(series, "contract_MarketAgreement.type") not in ("", _DAY_AHEAD)
        return intraday, _text(series, _SEQUENCE) or "1"

    best = min(map(auction, every))
    if best != (False, "1"):
        kind = "intraday prices" if best[0] else f"auction sequence {best[1]}"
        warn(f"{name} lacks the main day-ahead auction, so its {kind} had to serve.")
    return [series for series in every if auction(series) == best]


def _points(period: Element, omits_repeats: bool, room: int, where: str) -> Floats:
    """Three rows: each position's start, length and price."""
    begin_s, end_s = (
        _seconds(_text(period, f"timeInterval/{{*}}{edge}"), where) for edge in ("start", "end")
    )
    written = _text(period, "resolution")
    resolution = re.fullmatch(r"PT([1-9]\d{0,3})([MH])", written)
    if not resolution:
        raise InputError(f"{where}: the resolution {written[:40]!r} is not minutes or hours, such as PT15M.")
    step_s = int(resolution[1]) * (60 if resolution[2] == "M" else 3600)
    count, rest = divmod(end_s - begin_s, step_s)
    if count < 1 or rest:
        raise InputError(f"{where} does not last a whole number of {written} steps. Download it again.")
    if count > room:
        raise InputError(f"{where} passes the limit of {MAX_POINTS:,} prices. Download a shorter time.")

    space = period.tag.removesuffix("Period")  # a full tag is found much faster than a wildcard
    points = period.findall(space + "Point")
    positions = [(point.findtext(space + "position") or "").strip() for point in points]
    amounts = [(point.findtext(space + "price.amount") or "").strip() for point in points]
    index = np.array([int(text) - 1 if text.isdecimal() and len(text) < 9 else -1 for text in positions], int)
    if (index < 0).any() or (index >= count).any() or np.unique(index).size < index.size:
        raise InputError(f"{where}: the positions must be distinct, from 1 to {count}. Download it again.")
    prices = np.full(count, np.nan)
    prices[index] = parse_numbers(amounts, lambda i: f"{where}, position {positions[i]}")
    if omits_repeats:
        latest = np.zeros(count, int)
        latest[index] = index
        prices = prices[np.maximum.accumulate(latest)]
    return np.array([begin_s + step_s * np.arange(count), np.full(count, step_s), prices])


def _seconds(text: str, where: str) -> int:
    try:
        time = dt.datetime.fromisoformat(text)
    except ValueError:
        time = dt.datetime.min
    if time.tzinfo is None or not 1900 <= time.year < 2200:
        raise InputError(
            f"{where}: {text[:40]!r} is not a time such as 2024-10-17T22:00Z. Download it again."
        )
    return int(time.timestamp())


def _coarsest(points: Floats, name: str) -> Floats:
    """Older documents hold two auctions with no sequence. The hourly one is then the day-ahead price."""
    for step_s in np.unique(points[1])[:0:-1]:
        coarse_s = np.append(-np.inf, np.sort(points[0, points[1] == step_s]))
        since_s = points[0] - coarse_s[np.searchsorted(coarse_s, points[0], "right") - 1]
        covered = (points[1] < step_s) & (since_s < step_s)
        if covered.any():
            warn(f"{name} has two auctions for the same time. The {step_s / 60:g}-minute one was read.")
            points = points[:, ~covered]
    return points
