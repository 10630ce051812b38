"""What a plan holds: its days, its storage and runs, and what they promise."""

import datetime as dt
from dataclasses import dataclass
from typing import Literal

import numpy as np
from pydantic import BaseModel

from rail_env.basics.arrays import Floats
from rail_env.basics.clock import DAY_S
from rail_env.economy.investment import capital_cost, owning_cost
from rail_env.plan.doubts import Doubts
from rail_env.plan.railway import Railway
from rail_env.scenario import Scenario
from rail_env.storage.units import Unit
from rail_env.trains.timetable import Run

Split = Literal["train", "validation", "test"]


def rounded(values: Floats, bits: int) -> Floats:
    """To multiples of 2^-bits, which a plan file holds exactly and in little space."""
    return np.round(values * 2**bits) / 2**bits + 0.0


class Outcome(BaseModel, frozen=True):
    """What an episode came to under the exact power flow, or the weighted mean of several."""

    energy_cost: float
    peak_cost: float
    wear_cost: float
    unserved_cost: float
    soc_cost: float
    peak_mw: float
    """The meters' peaks, summed."""
    import_mwh: float
    export_mwh: float
    discharged_mwh: float
    unserved_mwh: float
    burnt_mwh: float
    min_voltage_kv: float
    max_voltage_kv: float
    violation: float
    penalty: float = 0.0
    """On energy that trains lack. It steers Stage I and the reward, and is no money."""
    added_delay_s: float = 0.0
    """That the supply or commands added, summed over all arrivals. The next is the most at any one."""
    worst_delay_s: float = 0.0

    @property
    def bill(self) -> float:
        """All of its money, without the penalty."""
        return self.energy_cost + self.peak_cost + self.wear_cost + self.unserved_cost + self.soc_cost


class InverterCase(BaseModel, frozen=True):
    """Storage's rival on DC: the best substations to make reversible, on the same days, with no storage."""

    power_mw: dict[str, float]
    """By site: the most that it feeds back, which is taken as its rating."""
    outcome: Outcome
    export_share: float
    capital_cost: float
    owning_cost: float
    """For one horizon."""
    terms: str
    """The costs and the voltage, in words."""

    @property
    def total_cost(self) -> float:
        """The bill and the horizon's share of the inverters."""
        return self.outcome.bill + self.owning_cost


class ClosestUnit(BaseModel, frozen=True):
    """Where no storage pays: the unit whose saving is the greatest share of its cost."""

    unit: Unit
    technology: str | None
    earned_share: float
    energy_saving: float = 0.0
    """A year's in hindsight, as are the next three. They need a billing period."""
    demand_saving: float = 0.0
    unserved_saving: float = 0.0
    cycles_per_year: float = 0.0


class Appraisal(BaseModel, frozen=True):
    """What Stage I promises on its sizing days, and whether the storage pays. Costs are for one horizon."""

    verdict: str
    """The answer in words."""
    promised: Outcome
    """The mean of the sizing days, with the storage dispatched in hindsight."""
    without_storage: Outcome
    """With the same trajectories."""
    total_cost: float
    """The bill and the horizon's share of the storage, with no penalty."""
    lower_bound: float
    """Among plans that leave trains no more short. Minus infinity, with an infinite gap, if none is known."""
    gap: float
    """The share of the cost that lies above that bound."""
    bound_model: str
    """For which model the bound holds."""
    selection: str
    """How the trajectories were chosen."""
    capital_cost: float
    """The investment in all units."""
    yearly_saving: float | None = None
    """On the bill, less upkeep, under a controller. It and the next four need a `trial`, and are else None.

    A plan of format 1 keeps the figures that it has. Without a trial, those scale a dispatch in hindsight.
    """
    payback_years: float | None = None
    """Also None if it does not pay back within its lifetime."""
    net_present_value: float | None = None
    cycles_per_year: float | None = None
    expected_life_years: float | None = None
    hindsight_yearly_saving: float | None = None
    """Of the best dispatch, which no controller reaches. It and the next need a billing period."""
    hindsight_net_present_value: float | None = None
    purpose: str = ""
    """In words: the limit of the supply that is broken without the storage."""
    shortfalls: tuple[str, ...]
    """Voltage and rating limits that the plan cannot meet: where, when and by how much."""
    warnings: tuple[str, ...]
    """What the timetable breaks even when the trains run flat out."""
    prices: str
    """Where the prices came from, with the exchange rate if one was used."""
    unconverged: tuple[str, ...] = ()
    """The optimisations that ended before their model agreed with the exact power flow."""
    inverters: InverterCase | None = None
    """On DC: the best substations to make reversible instead."""
    driving_saving: float = 0.0
    """Of a horizon's bill without storage, by the trajectories against the baseline. It is in no other."""
    trial: str = ""
    """How the yearly figures were found in closed loop."""
    closest: ClosestUnit | None = None
    """Where no storage pays, the unit that comes closest. `rail-env plan` adds it."""
    yearly_bill: float | None = None
    """Without storage, as is the next. Both are from whole days: those of the `trial`, or of the `doubts`."""
    yearly_import_mwh: float | None = None
    doubts: Doubts | None = None
    """How the verdict moves with the scenario's guesses, if it has any. `rail-env plan` adds it."""


@dataclass(frozen=True, eq=False)
class Day:
    """One horizon's forecasts and references, a row a step. `soc` is that at the step's end."""

    start: dt.datetime
    start_s: int
    """The start on the timetable's clock."""
    split: Split
    price_per_mwh: Floats
    clear_sky_w_m2: Floats
    clearness: Floats
    grid_mw: Floats
    """[step, meter]"""
    soc: Floats
    """[step, unit], as are the next two."""
    power_mw: Floats
    reactive_mvar: Floats
    planned: Outcome | None = None
    """The references replayed without disturbances."""

    @property
    def date(self) -> dt.date:
        """The service day, on which a start of 25:00 still lies."""
        return self.start.date() - dt.timedelta(self.start_s // DAY_S)

    def time_at(self, elapsed_s: float) -> dt.datetime:
        """What the timetable's clock shows so far into the horizon. It has 24 hours on every day."""
        return self.start.replace(tzinfo=None) + dt.timedelta(seconds=elapsed_s)


@dataclass(frozen=True, eq=False, repr=False)
class Contents:
    """A `Plan` without its file."""

    railway: Railway
    runs: tuple[Run, ...]
    units: tuple[Unit, ...]
    days: tuple[Day, ...]
    appraisal: Appraisal | None = None

    @property
    def scenario(self) -> Scenario:
        """With the contents of its timetable, track and tariff files."""
        return self.railway.scenario

    def days_of(self, split: Split) -> list[int]:
        """The numbers of a split's days. A scenario without [days] has one day, which serves every split."""
        return [n for n, day in enumerate(self.days) if day.split == split or not self.scenario.days]

    @property
    def capital_cost(self) -> float:
        """The investment in all units."""
        technologies = ((self.scenario.technology_at(unit.site), unit) for unit in self.units)
        return float(sum(capital_cost(each, u.energy_mwh, u.power_mw, 1) for each, u in technologies))

    @property
    def storage_cost(self) -> float:
        """C_ESS of (21): the share of the investment that one horizon bears."""
        return float(sum(owning_cost(self.scenario, u.site, u.energy_mwh, u.power_mw) for u in self.units))
