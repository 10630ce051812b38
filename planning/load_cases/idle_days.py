"""A few whole days of one type with no storage: what each substation reads, and where the energy goes."""

import datetime as dt
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from planning.days import Forecasts
from planning.load_cases.service_days import ServiceDays
from planning.stages import Progress, silently
from planning.trajectories import baseline
from rail_env.basics.arrays import Floats
from rail_env.basics.clock import DAY_S
from rail_env.compiled.lanes import LANES
from rail_env.plan import Plan
from rail_env.plan.railway import Railway
from rail_env.scenario import Scenario
from rail_env.scenario.economy import Prices
from rail_env.simulation.depots import empty_running_kwh, stabled_w
from rail_env.simulation.episode import Episode, as_modelled
from rail_env.simulation.idle_run import IdleRun, idle_run
from rail_env.simulation.railway_model import RailwayModel

_STREAM = 0x1D1E


class EnergyParts(NamedTuple):
    """In MWh. The import is the first six, less the next two, plus what is burnt or exported."""

    traction: float
    """What trains get. The auxiliaries of the time that low voltage costs them are counted here too."""
    auxiliaries: float
    """Of trains in service, also at stops and termini."""
    stabled: float
    empty_running: float
    standing: float
    """The supply's base load."""
    losses: float
    """In the line and the substations."""
    braking: float
    """What trains' motors give back, whatever becomes of it."""
    pv: float
    unserved: float
    """Asked for in vain, and no part of the sum. A train that is held back goes on asking."""
    burnt: float
    """Braking energy or sun that nothing takes."""
    exported: float
    imported: float


@dataclass(frozen=True, eq=False)
class IdleDays:
    """Eight days with random delays and loads, under the sun of dates spread through the year."""

    step_s: int
    substation_mw: Floats
    """[day, step, substation], with its base load, from the horizon's start. Export is negative."""
    energy_mwh: EnergyParts
    """Of the mean day, at the tariff's meters."""
    train_km: float
    car_km: float | None
    """None unless every stock gives its cars."""
    added_delay_s: float
    """By low voltage, summed over the mean day's arrivals. The next is the most at any, on any day."""
    worst_delay_s: float


def idle_days(service: ServiceDays, day_type: str, seed: int = 0) -> IdleDays:
    """One seed gives the same delays whatever the trains weigh or draw, so two scenarios compare closely."""
    model = RailwayModel(with_unpriced_days(service.plan_of(day_type)), foresight=True)
    scenario = model.plan.scenario
    has_trains = bool(service.trains[day_type])
    episodes = [model.disturbed(day, np.random.default_rng([seed, _STREAM, day])) for day in range(LANES)]
    episodes = [replace(each, load=has_trains * each.load) for each in episodes]
    run = idle_run(model, episodes)
    trains = _train_sums(model, episodes)
    energy_mwh = _parts(model, episodes, run, _as_held_back(model, episodes, run, trains))
    return IdleDays(
        scenario.horizon.step_s,
        run.substation_mw + scenario.base_loads_mw,
        energy_mwh,
        trains.train_km,
        trains.car_km if all(stock.cars for stock in scenario.stock.values()) else None,
        float(run.added_delay_s.sum() / len(episodes)),
        float(run.worst_delay_s.max()),
    )


@dataclass(frozen=True, eq=False)
class IdleYear:
    """The calendar year of the scenario's date."""

    days: dict[str, IdleDays]
    """By day type."""
    counts: dict[str, int]
    """How many dates each has."""

    @property
    def energy_mwh(self) -> EnergyParts:
        """Summed over the year."""
        return EnergyParts(*self._sum(lambda days: days.energy_mwh))

    @property
    def train_km(self) -> float:
        """Of the timetable, without empty running."""
        return self._sum(lambda days: [days.train_km])[0]

    @property
    def car_km(self) -> float | None:
        """None unless every stock gives its cars."""
        return self._sum(lambda days: [days.car_km or 0])[0] or None

    @property
    def added_delay_s(self) -> float:
        """By low voltage, summed over the year's arrivals."""
        return self._sum(lambda days: [days.added_delay_s])[0]

    @property
    def worst_delay_s(self) -> float:
        """At any one arrival of the days that were run."""
        return max(days.worst_delay_s for days in self.days.values())

    def _sum(self, figures: Callable[[IdleDays], Sequence[float]]) -> list[float]:
        table = [np.multiply(count, figures(self.days[name])) for name, count in self.counts.items()]
        return list(np.sum(table, axis=0).tolist())


def idle_year(service: ServiceDays, seed: int = 0, progress: Progress = silently) -> IdleYear:
    """Each type of day is run once, and counts as often as it comes."""
    year = service.scenario.horizon.date.year
    dates = range(dt.date(year, 1, 1).toordinal(), dt.date(year + 1, 1, 1).toordinal())
    counts = dict(Counter(service.type_on(dt.date.fromordinal(n)) for n in dates).most_common())
    days = {}
    for n, day_type in enumerate(counts, 1):
        progress(f"Whole days: type {n} of {len(counts)}")
        days[day_type] = idle_days(service, day_type, seed)
    return IdleYear(days, counts)


def service_as_driven(scenario: Scenario) -> ServiceDays:
    """The service days of a scenario that has no plan yet, with the trains in their baseline."""
    railway = Railway(scenario)
    return ServiceDays(Plan(railway, baseline(railway), (), ()))


class _TrainSums(NamedTuple):
    traction_mwh: float
    braking_mwh: float
    empty_running_mwh: float
    auxiliaries_mwh: float
    not_stabled_mwh: float
    train_km: float
    car_km: float


def with_unpriced_days(plan: Plan, count: int = LANES) -> Plan:
    """With days spread through the year. No prices are read, and the forecast's tables are short."""
    horizon = plan.scenario.horizon.model_copy(update={"forecast_steps": 2})
    plan = plan.with_tables(horizon=horizon, prices=Prices.model_validate({"mean_per_mwh": 1}))
    forecasts = Forecasts(plan.scenario, borrowing=True)
    new_year = dt.date(horizon.date.year, 1, 1)
    dates = [new_year + dt.timedelta((n + 0.5) * 365 // count) for n in range(count)]
    return replace(plan, days=tuple(forecasts.day(date, horizon.start) for date in dates))


def _train_sums(model: RailwayModel, episodes: Sequence[Episode]) -> _TrainSums:
    """Over the runs that begin within the mean day. A train is in service until its next run begins."""
    railway = model.plan.railway
    runs = model.plan.runs
    horizon = railway.scenario.horizon
    traffic = model.parameters.traffic
    of_runs = {
        trajectory: (trajectory.traction_kwh, trajectory.regen_kwh, empty_running_kwh(railway, trajectory))
        for trajectory in {run.trajectory for run in runs}
    }
    by_leg = []
    for n, (leg, run) in enumerate(zip(railway.legs, runs, strict=True)):
        until_s = run.arrive_s + leg.layover_s if leg.is_last else runs[n + 1].depart_s
        km = leg.track.length_m / 1000
        powers_w = leg.stock.aux_power_w, stabled_w(leg)
        by_leg.append(
            (*of_runs[run.trajectory], *powers_w, km, km * (leg.stock.cars or 0), until_s - run.depart_s)
        )
    table = np.array(by_leg)[[railway.movements[n].leg for n in traffic.number]]
    sums = []
    for episode in episodes:
        depart = model.departures(episode)
        delay = depart - traffic.planned
        held = np.where(traffic.following >= 0, delay[traffic.following] - delay, 0)
        hours = table[:, 7] / 3600 + held * horizon.step_h
        within_s = depart * horizon.step_s - horizon.start
        load = episode.load[traffic.trip] * ((within_s >= 0) & (within_s < DAY_S))
        sums.append(
            [*load @ table[:, :3] / 1e3, *(load * hours) @ table[:, 3:5] / 1e6, *(load > 0) @ table[:, 5:7]]
        )
    return _TrainSums(*np.mean(sums, axis=0).tolist())


def _as_held_back(
    model: RailwayModel, episodes: Sequence[Episode], run: IdleRun, planned: _TrainSums
) -> _TrainSums:
    """The planned sums, moved by what trains really drew and fed against trains that keep their profiles."""
    if not run.unserved_mw.any():
        return planned
    on_time = idle_run(model, [as_modelled(each) for each in episodes])
    mwh_per_mw = model.plan.scenario.horizon.step_h / len(episodes)
    more_drawn_mw = run.summed_draw_mw.sum() - run.unserved_mw.sum() - on_time.summed_draw_mw.sum()
    more_fed_mw = run.summed_feed_mw.sum() - on_time.summed_feed_mw.sum()
    return planned._replace(
        traction_mwh=planned.traction_mwh + float(more_drawn_mw) * mwh_per_mw,
        braking_mwh=planned.braking_mwh + float(more_fed_mw) * mwh_per_mw,
    )


def _parts(model: RailwayModel, episodes: Sequence[Episode], run: IdleRun, trains: _TrainSums) -> EnergyParts:
    scenario = model.plan.scenario
    horizon = scenario.horizon

    def daily_mwh(power_mw: Floats) -> float:
        return float(power_mw.sum() * horizon.step_h / len(episodes))

    at_meter = np.eye(len(scenario.meters))[model.parameters.substation_meter]
    meter_mw = run.substation_mw @ at_meter + model.parameters.base_mw
    minute = np.arange(horizon.steps) * horizon.step_s // 60
    sun_w_m2 = [
        day.clear_sky_w_m2 * np.maximum(day.clearness + episode.deviation[minute], 0)
        for day, episode in zip(model.plan.days, episodes, strict=True)
    ]
    parts = EnergyParts(
        traction=trains.traction_mwh,
        auxiliaries=trains.auxiliaries_mwh,
        stabled=max(24 * model.parameters.depots.fleet_mw - trains.not_stabled_mwh, 0),
        empty_running=trains.empty_running_mwh,
        standing=24 * sum(scenario.base_loads_mw),
        losses=0.0,
        braking=trains.braking_mwh,
        pv=daily_mwh(np.array(sun_w_m2)) * model.parameters.pv.total_mw / 1000,
        unserved=daily_mwh(run.unserved_mw),
        burnt=daily_mwh(run.burnt_mw),
        exported=daily_mwh(np.maximum(-meter_mw, 0)),
        imported=daily_mwh(np.maximum(meter_mw, 0)),
    )
    given = parts.imported + parts.braking + parts.pv
    taken = parts.traction + parts.auxiliaries + parts.stabled + parts.empty_running + parts.standing
    return parts._replace(losses=given - taken - parts.burnt - parts.exported)
