"""A scenario's days: their dates and splits, and their forecasts of price and sun."""

import datetime as dt
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import groupby
from zoneinfo import ZoneInfo

import numpy as np

from rail_env.basics.arrays import Floats
from rail_env.basics.clock import DAY_S
from rail_env.basics.errors import InputError
from rail_env.plan import Day, Split
from rail_env.readers.irradiance import read_irradiance
from rail_env.readers.prices import read_prices
from rail_env.readers.series import on_steps
from rail_env.scenario import Scenario
from rail_env.scenario.schema import Horizon
from rail_env.uncertainty.clouds import clear_sky_w_m2, draw_clearness
from rail_env.uncertainty.prices import PriceModel

_MOST_CLEARNESS = 1.1
_PRICES, _SUN = range(2)  # each has random numbers of its own


def days_of(scenario: Scenario) -> tuple[tuple[Day, ...], str]:
    """The days, with no storage and no references yet, and where their prices come from, in words."""
    prices_from, note = _price_source(scenario)
    sun_from = _sun_source(scenario)
    steps, zone = scenario.horizon.steps, ZoneInfo(scenario.horizon.timezone)
    grid_mw, none = np.zeros((steps, len(scenario.meters))), np.zeros((steps, 0))
    days = []
    for date, start_s, split in _calendar(scenario):
        start = dt.datetime.combine(date, dt.time(), zone) + dt.timedelta(seconds=start_s)
        days.append(
            Day(start, start_s, split, prices_from(start), *sun_from(start), grid_mw, none, none, none)
        )
    if changing := [str(day.date) for day in days if len(_stretches(day.start, scenario.horizon)) > 1]:
        note += (
            f" The clocks change within the horizon of {', '.join(changing)}. Trains, prices and sun all "
            "follow the local clock, and each of its hours is billed once."
        )
    return tuple(days), note


def sizing_days(scenario: Scenario, days: Sequence[Day]) -> list[int]:
    """The training days that ratings are chosen for: spread over the dates, and over the start times."""
    left, count = [n for n, day in enumerate(days) if day.split == "train"], scenario.planning.sizing_days
    used: Counter[int] = Counter()
    chosen = []
    for aim in [left[(2 * k + 1) * len(left) // (2 * count)] for k in range(count)]:
        best = min((used[days[n].start_s], abs(n - aim), n) for n in left)[2]
        used[days[best].start_s] += 1
        left.remove(best)
        chosen.append(best)
    return sorted(chosen)


def rounded(values: Floats, bits: int) -> Floats:
    """To multiples of 2^-bits, which a plan file holds exactly and in little space."""
    return np.round(values * 2**bits) / 2**bits + 0.0


def _calendar(scenario: Scenario) -> Iterator[tuple[dt.date, int, Split]]:
    """Dates lie evenly over the range, and each split's lie evenly among them."""
    horizon, days = scenario.horizon, scenario.days
    if days is None:
        yield horizon.date, horizon.start, "train"
        return
    counts: dict[Split, int] = {"train": days.train, "validation": days.validation, "test": days.test}
    order = sorted(((k + 0.5) / count, k, split) for split, count in counts.items() for k in range(count))
    starts, span = days.starts or (horizon.start,), (days.last - days.first).days
    for n, (_, k, split) in enumerate(order):
        yield days.first + dt.timedelta(n * span // max(len(order) - 1, 1)), starts[k % len(starts)], split


def _stretches(start: dt.datetime, horizon: Horizon) -> list[tuple[dt.datetime, int]]:
    """The horizon, cut where the clocks change: each piece's true start, and its steps.

    Steps follow the timetable's clock. So the hour that spring skips is read as the one after it, and of the
    hour that autumn repeats only the first is read.
    """
    times = (start + dt.timedelta(seconds=horizon.step_s * step) for step in range(horizon.steps))
    pieces = (list(piece) for _, piece in groupby(times, dt.datetime.utcoffset))
    return [(piece[0].astimezone(dt.UTC), len(piece)) for piece in pieces]


def _on_clock(
    read: Callable[[dt.datetime, int, int], Floats], start: dt.datetime, horizon: Horizon
) -> Floats:
    """For each step, from `read(start, step_s, steps)`, which knows only true time."""
    return np.concatenate([read(first, horizon.step_s, steps) for first, steps in _stretches(start, horizon)])


def _generator(scenario: Scenario, stream: int, date: dt.date) -> np.random.Generator:
    return np.random.default_rng([scenario.days.seed if scenario.days else 0, stream, date.toordinal()])


def _price_source(scenario: Scenario) -> tuple[Callable[[dt.datetime], Floats], str]:
    prices, horizon, currency = scenario.prices, scenario.horizon, scenario.tariff.currency
    if prices.file is None:
        source = "drawn from the scenario's model" if prices.model else "as given in the scenario"
        return lambda start: _modelled_prices(scenario, start), f"Prices in {currency}/MWh, {source}."
    series = read_prices(
        prices.file, prices.area, unit=prices.unit, timezone=prices.timezone, day_first=prices.day_first
    )
    found, rate = series.attrs["currency"], 1.0
    note = f"Prices in {found}/MWh from {prices.file.replace(chr(92), '/').rpartition('/')[2]}"
    if found != currency:
        if found not in prices.exchange_rates:
            raise InputError(
                f"{prices.file}: its prices are in {found}, but {scenario.name} bills in {currency}. "
                f"State a rate in [prices], as exchange_rates = {{ {found} = <{currency} for one {found}> }}"
            )
        rate = prices.exchange_rates[found]
        note += f", converted at the scenario's exchange rate of {rate:g} {currency} for 1 {found}"
    return lambda start: rate * _on_clock(partial(on_steps, series), start, horizon), note + "."


def _modelled_prices(scenario: Scenario, start: dt.datetime) -> Floats:
    prices, horizon = scenario.prices, scenario.horizon
    clock_s = 3600 * start.hour + 60 * start.minute + start.second + horizon.step_s * np.arange(horizon.steps)
    if prices.model:
        dates = [start.date() + dt.timedelta(n) for n in range(clock_s[-1] // DAY_S + 1)]
        model = PriceModel(**dict(prices.model))
        hourly = [model.sample(_generator(scenario, _PRICES, date), date) for date in dates]
        return np.concatenate(hourly)[clock_s // 3600]
    shape = np.array(prices.hourly_per_mwh or [1.0] * 24)[clock_s // 3600 % 24]
    if prices.mean_per_mwh is None:
        return shape
    if shape.mean() <= 0:
        raise InputError(
            f"{scenario.name}: prices.hourly_per_mwh has a mean of {shape.mean():g} over the horizon, so it "
            "cannot be scaled to prices.mean_per_mwh; remove that key"
        )
    return shape * prices.mean_per_mwh / shape.mean()


def _sun_source(scenario: Scenario) -> Callable[[dt.datetime], tuple[Floats, Floats]]:
    """For a start, each step's clear-sky irradiance and the forecast share of it."""
    sun, horizon = scenario.sun, scenario.horizon
    if sun is None or not (scenario.pv or sun.file):
        return lambda _: (np.zeros(horizon.steps), np.zeros(horizon.steps))
    series = None
    if sun.file:
        series = read_irradiance(sun.file, timezone=sun.timezone, stamps=sun.stamps, day_first=sun.day_first)

    def forecast(start: dt.datetime) -> tuple[Floats, Floats]:
        clear = _on_clock(partial(clear_sky_w_m2, sun.lat, sun.lon), start, horizon)
        if series is not None:
            given = np.maximum(_on_clock(partial(on_steps, series), start, horizon), 0)
            clear = np.maximum(clear, given / _MOST_CLEARNESS)  # an hour's mean outlasts the sunset
            return clear, given / np.maximum(clear, 1e-9)
        clearness = sun.clearness
        if sun.monthly_clearness:
            rng, mean = _generator(scenario, _SUN, start.date()), sun.monthly_clearness[start.month - 1]
            clearness = draw_clearness(rng, mean, sun.clearness_concentration)
        return rounded(clear, 4), np.full(horizon.steps, clearness)

    return forecast
