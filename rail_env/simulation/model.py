"""A plan made ready to simulate: the kernel's tables, the observation's layout, and its episodes."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any, Self

import numpy as np

from rail_env.arrays import Floats, Ints
from rail_env.compiled.packed import Packed
from rail_env.errors import InputError
from rail_env.grid.bill import Meters, rates_of, settlement_prices
from rail_env.grid.flow import new_flow, new_loads
from rail_env.grid.storage import units_of
from rail_env.observation import Layout
from rail_env.plan import Day, Plan
from rail_env.simulation.state import Block, Days, Sun, Tables
from rail_env.simulation.traffic import Order, Traffic, carry_delays, order_of, traffic_of


@dataclass(frozen=True, eq=False)
class Episode:
    """One course of a plan's day: everything that the controller does not decide."""

    day: int
    primary: Ints
    """The steps of delay that arise at each movement's start, in `Railway.movements`' order."""
    load: Floats
    """The factor on each trip's power."""
    deviation: Floats
    """By the minute: the clear-sky index less its forecast."""
    uncertainty: Floats


class Model:
    """Get one from `model_of`, which keeps the last few."""

    def __init__(self, plan: Plan) -> None:
        self.plan = plan
        scenario, network = plan.scenario, plan.railway.network
        horizon, meters = scenario.horizon, len(scenario.meters)
        self.minutes = horizon.steps * horizon.step_s // 60 + 1
        self._is_origin = np.array([plan.railway.legs[each.leg].is_first for each in plan.railway.movements])
        self._trips = int(self._is_origin.sum())
        traffic, sun = traffic_of(plan.railway, plan.runs), _sun(plan)
        units = units_of(plan.units, scenario, network.station_bus)
        base_mw = scenario.supply.base_load_mw / meters
        scale_mw = max(_largest_load_mw(traffic, meters) + base_mw, *sun.metered_mw, sun.total_mw / 5, 0.1)
        scale_mw = float(max(scale_mw, units.power_mw.sum() / 5, max(scenario.peak_set_mw) / 5))
        prices = np.array([day.price_per_mwh for day in plan.days])
        self.layout = Layout(
            horizon.forecast_steps, meters, units.power_mw, scale_mw, prices, scenario.supply.source_kv
        )
        days = Days(*map(np.ascontiguousarray, zip(*(self._day(day) for day in plan.days), strict=True)))
        self.tables = Tables(
            grid=network.grid,
            units=units,
            rates=rates_of(scenario),
            traffic=traffic,
            sun=sun,
            days=days,
            substation_meter=network.substation_meter,
            rating_mva=network.rating_mva,
            min_kv=float(scenario.supply.min_kv),
            base_mw=base_mw,
            power_scale_mw=scale_mw,
        )
        self.packed = Packed(self.tables)

    def punctual(self, day: int) -> Episode:
        """The day as planned."""
        calm = np.zeros(self.minutes)
        return Episode(day, np.zeros(len(self._is_origin), np.int64), np.ones(self._trips), calm, calm)

    def disturbed(self, day: int, rng: np.random.Generator) -> Episode:
        """The day with random delays, loads and clouds. A generator gives the same ones under any plan."""
        scenario = self.plan.scenario
        step_s = scenario.horizon.step_s
        primary = np.rint(scenario.delays.sample(rng, self._is_origin) / step_s).astype(np.int64)
        load = scenario.delays.sample_loads(rng, self._trips)
        forecast = self.tables.days.clearness[day, np.arange(self.minutes) * 60 // step_s]
        clouds = scenario.clouds.sample(rng, forecast * bool(scenario.pv))
        return Episode(day, primary, load, clouds.deviation, clouds.uncertainty)

    def departures(self, episode: Episode) -> Ints:
        """The step of the service day in which each movement departs, in the order of `Tables.traffic`."""
        traffic = self.tables.traffic
        delay = np.zeros_like(traffic.planned)
        if episode.primary.any():
            carry_delays(traffic.previous, traffic.slack, self._order, episode.primary[traffic.number], delay)
        return traffic.planned + delay

    def block(self, episodes: Sequence[Episode], reactive_control: bool) -> Block:
        """The state in which up to eight episodes start."""
        tables, lanes = self.tables, len(episodes)
        for episode in episodes:
            self._require_own(episode)
        meters, units = (3, lanes, len(tables.rates.peak_set_mw)), (lanes, len(tables.units.bus))
        depart = np.array([self.departures(episode) for episode in episodes])
        return Block(
            loads=new_loads(tables.grid),
            flow=new_flow(tables.grid),
            idle_flow=new_flow(tables.grid),
            meters=Meters(*np.zeros(meters)),
            idle_meters=Meters(*np.zeros(meters)),
            day=np.array([episode.day for episode in episodes], np.int64),
            depart=depart,
            expected=np.zeros_like(depart),
            oldest=np.zeros(lanes, np.int64),
            load=np.array([episode.load for episode in episodes], float),
            deviation=np.array([episode.deviation for episode in episodes], float),
            uncertainty=np.array([episode.uncertainty for episode in episodes], float),
            soc=np.full(units, tables.units.soc_start),
            power_mw=np.zeros(units),
            reactive_mvar=np.zeros(units),
            reactive_control=bool(reactive_control),
        )

    def _require_own(self, episode: Episode) -> None:
        """The kernels check no bounds."""
        lengths = [
            len(each) for each in (episode.primary, episode.load, episode.deviation, episode.uncertainty)
        ]
        wanted = [len(self._is_origin), self._trips, self.minutes, self.minutes]
        if lengths != wanted or not 0 <= episode.day < len(self.plan.days):
            raise InputError(f"the episode was not drawn for the timetable and the days of {self.plan}")

    @cached_property
    def _order(self) -> Order:
        return order_of(self.plan.railway, self.plan.runs, self.tables.traffic)

    def _day(self, day: Day) -> tuple[Any, ...]:
        """The day's row of each field of `Days`."""
        scenario, encode = self.plan.scenario, self.layout.encode
        horizon, window = scenario.horizon, scenario.peak_window_steps
        step = np.arange(horizon.steps + 1)
        held = np.minimum(np.arange(horizon.steps + horizon.forecast_steps), horizon.steps - 1)
        now, in_an_hour = held[step], np.minimum(step + math.ceil(1 / horizon.step_h), horizon.steps - 1)
        mean_price = float(day.price_per_mwh.mean())
        calendar = [
            encode("progress", step / horizon.steps),
            encode("hour", (day.start_s + step * horizon.step_s) / 3600 % 24),
            encode("window_progress", step % window / window),
            encode("price_per_mwh", day.price_per_mwh[now]),
            encode("next_price_per_mwh", day.price_per_mwh[in_an_hour]),
            encode("mean_price_per_mwh", np.full(len(step), mean_price)),
        ]
        dispatch = [
            encode("power_ref_mw", day.power_mw[now]),
            encode("reactive_ref_mvar", day.reactive_mvar[now]),
        ]
        starts = np.arange(0, horizon.steps, window)
        windows_mw = (
            np.add.reduceat(np.maximum(day.grid_mw, 0), starts) / np.diff([*starts, horizon.steps])[:, None]
        )
        return (
            day.start_s // horizon.step_s,
            day.price_per_mwh,
            *settlement_prices(scenario, mean_price),
            day.clear_sky_w_m2[held] / 1000,
            day.clearness[held],
            day.reactive_mvar[now],
            np.stack(calendar, axis=1),
            np.hstack(dispatch),
            encode("planned_peak_mw", windows_mw.max(axis=0)),
            encode("grid_ref_mw", day.grid_mw[held]).ravel(),
            encode("soc_ref", day.soc[held]).ravel(),
        )

    def __deepcopy__(self, memo: object) -> Self:
        return self

    def __reduce__(self) -> tuple[Any, ...]:
        return model_of, (self.plan,)


@lru_cache(maxsize=4)
def model_of(plan: Plan) -> Model:
    return Model(plan)


def _sun(plan: Plan) -> Sun:
    scenario, network = plan.scenario, plan.railway.network
    bus = np.array([network.station_bus[plant.at] for plant in scenario.pv], np.int64)
    rating_mw = np.array([plant.rating_mw for plant in scenario.pv], float)
    mvar_per_mw = np.array([plant.mvar_per_mw for plant in scenario.pv], float)
    share, step_s = network.meter_share[bus], scenario.horizon.step_s
    persistence = scenario.clouds.persistence(
        step_s * np.arange(scenario.horizon.forecast_steps, dtype=float)
    )
    metered_mw = rating_mw @ share.real + rating_mw * mvar_per_mw @ share.imag
    return Sun(bus, rating_mw, mvar_per_mw, metered_mw, persistence, float(rating_mw.sum()), step_s)


def _largest_load_mw(traffic: Traffic, meters: int) -> float:
    """The most that punctual trains put on any meter over the service day."""
    metered_mw, starts = traffic.metered_mw.reshape(-1, meters), traffic.planned - traffic.planned[0]
    total_mw = np.zeros(((starts + traffic.steps).max(), meters))
    for start, steps, row in zip(starts.tolist(), traffic.steps.tolist(), traffic.row.tolist(), strict=True):
        total_mw[start : start + steps] += metered_mw[row : row + steps]
    return float(np.abs(total_mw).max())
