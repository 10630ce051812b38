"""The day-ahead forecasts of price and sun, from a file, a random model or the scenario's own figures."""

import datetime as dt
from functools import partial
from pathlib import PureWindowsPath
from zoneinfo import ZoneInfo

import numpy as np

from planning.days.recordings import Recording, on_clock
from rail_env.basics.arrays import Floats
from rail_env.basics.clock import DAY_S, Moments
from rail_env.basics.errors import InputError
from rail_env.economy.marginal_prices import energy_price_per_mwh
from rail_env.plan import Day, Split
from rail_env.plan.contents import rounded
from rail_env.readers.irradiance import read_irradiance
from rail_env.readers.irradiance.plausibility import warn_if_implausible
from rail_env.readers.prices import read_prices
from rail_env.scenario import Scenario
from rail_env.uncertainty.clouds import clear_sky_w_m2, draw_clearness
from rail_env.uncertainty.prices import PriceModel

_READER_OPTIONS = {"column", "unit", "stamps", "timezone", "day_first"}
_MOST_CLEARNESS = 1.1
_PRICES, _SUN = range(2)  # each has random numbers of its own


class Forecasts:
    """Prices and sun for any date. If `borrowing`, a file's other dates stand in for those that it lacks."""

    note: str
    """Where the prices come from, in words."""
    foreign_currency: str | None = None
    """The price file's, if it is not the tariff's."""
    _price_file: Recording | None = None
    _sun_file: Recording | None = None
    _exchange_rate = 1.0

    def __init__(self, scenario: Scenario, borrowing: bool = False) -> None:
        self._scenario = scenario
        self._horizon = scenario.horizon
        if scenario.tariff.includes_energy:
            self.note = "Prices are the tariff's."
        else:
            self.note = self._open_prices(borrowing)
            if scenario.tariff.energy:
                self.note += " The tariff's charges are added."
        sun = scenario.sun
        if sun and sun.file:
            options = sun.model_dump(include=_READER_OPTIONS)
            series = read_irradiance(sun.file, place=(sun.lat, sun.lon), **options)
            warn_if_implausible(series, sun.lat, sun.lon)
            self._sun_file = Recording(series, "sun", self._horizon, borrowing)

    @property
    def files(self) -> list[Recording]:
        """Those that are in use."""
        return [each for each in (self._price_file, self._sun_file) if each]

    def day(self, date: dt.date, start_s: int, split: Split = "train") -> Day:
        """The horizon that starts so long after midnight, with no storage and no references yet."""
        horizon = self._horizon
        start = self._start(date, start_s)
        prices = self.price_per_mwh(date, start_s)
        grid_mw = np.zeros((horizon.steps, len(self._scenario.meters)))
        none = np.zeros((horizon.steps, 0))
        return Day(start, start_s, split, prices, *self._sun(start), grid_mw, none, none, none)

    def price_per_mwh(self, date: dt.date, start_s: int) -> Floats:
        """For each step of that horizon, with the tariff's charges."""
        start = self._start(date, start_s)
        at = Moments.of_steps(start, self._horizon.step_s, self._horizon.steps)
        return self._market_prices(start) + energy_price_per_mwh(self._scenario.tariff, at)

    def _start(self, date: dt.date, start_s: int) -> dt.datetime:
        midnight = dt.datetime.combine(date, dt.time(), ZoneInfo(self._horizon.timezone))
        return midnight + dt.timedelta(seconds=start_s)

    def _open_prices(self, borrowing: bool) -> str:
        """Read the price file, if there is one. Returns the note."""
        prices = self._scenario.prices
        currency = self._scenario.tariff.currency
        if prices.file is None:
            source = "drawn from the scenario's model" if prices.model else "as given in the scenario"
            return f"Prices in {currency}/MWh, {source}."
        series = read_prices(prices.file, prices.area, **prices.model_dump(include=_READER_OPTIONS))
        self._price_file = Recording(series, "prices", self._horizon, borrowing)
        found = series.attrs["currency"]
        note = f"Prices in {found}/MWh from {PureWindowsPath(prices.file).name}"  # it knows both slashes
        if found == currency:
            return f"{note}."
        if found not in prices.exchange_rates:
            raise InputError(
                f"{prices.file}: its prices are in {found}, but {self._scenario.name} bills in {currency}. "
                f"State a rate in [prices], as exchange_rates = {{ {found} = <{currency} for one {found}> }}"
            )
        self.foreign_currency = found
        self._exchange_rate = rate = prices.exchange_rates[found]
        return f"{note}, converted at the scenario's exchange rate of {rate:g} {currency} for 1 {found}."

    def _market_prices(self, start: dt.datetime) -> Floats:
        """For each step, per MWh."""
        prices = self._scenario.prices
        if self._scenario.tariff.includes_energy:
            return np.zeros(self._horizon.steps)
        if self._price_file:
            return self._exchange_rate * self._price_file.values_from(start)
        start_s = 3600 * start.hour + 60 * start.minute + start.second
        clock_s = start_s + self._horizon.step_s * np.arange(self._horizon.steps)
        if prices.model:
            dates = [start.date() + dt.timedelta(n) for n in range(clock_s[-1] // DAY_S + 1)]
            model = PriceModel(**dict(prices.model))
            hourly = [model.sample(self._generator(_PRICES, date), date) for date in dates]
            return np.concatenate(hourly)[clock_s // 3600]
        shape = np.array(prices.hourly_per_mwh or [1.0] * 24)[clock_s // 3600 % 24]
        if prices.mean_per_mwh is None:
            return shape
        if shape.mean() <= 0:
            raise InputError(
                f"{self._scenario.name}: prices.hourly_per_mwh has a mean of {shape.mean():g} over the "
                "horizon, so it cannot be scaled to prices.mean_per_mwh; remove that key"
            )
        return shape * prices.mean_per_mwh / shape.mean()

    def _sun(self, start: dt.datetime) -> tuple[Floats, Floats]:
        """For each step, the clear-sky irradiance and the forecast share of it."""
        sun = self._scenario.sun
        steps = self._horizon.steps
        if sun is None or not (self._scenario.pv or sun.file):
            return np.zeros(steps), np.zeros(steps)
        clear = on_clock(partial(clear_sky_w_m2, sun.lat, sun.lon), start, self._horizon)
        if self._sun_file:
            given = np.maximum(self._sun_file.values_from(start), 0)
            clear = np.maximum(clear, given / _MOST_CLEARNESS)  # an hour's mean outlasts the sunset
            return clear, given / np.maximum(clear, 1e-9)
        clearness = sun.clearness
        if sun.monthly_clearness:
            mean = sun.monthly_clearness[start.month - 1]
            clearness = draw_clearness(self._generator(_SUN, start.date()), mean, sun.clearness_concentration)
        return rounded(clear, 4), np.full(steps, clearness)

    def _generator(self, stream: int, date: dt.date) -> np.random.Generator:
        seed = self._scenario.days.seed if self._scenario.days else 0
        return np.random.default_rng([seed, stream, date.toordinal()])
