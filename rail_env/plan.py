"""The day-ahead plan: what Stage I hands to the environment."""

import datetime as dt
from dataclasses import dataclass
from pathlib import Path
from typing import Literal, Self

from pydantic import BaseModel, ConfigDict

from rail_env.arrays import Floats
from rail_env.grid.storage import Unit, capital_cost, horizon_share
from rail_env.railway import Railway
from rail_env.scenario import Scenario
from rail_env.trains.timetable import Run

Split = Literal["train", "validation", "test"]


class Outcome(BaseModel):
    """What an episode came to under the exact power flow, or the weighted mean of several."""

    model_config = ConfigDict(frozen=True)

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

    @property
    def bill(self) -> float:
        return self.energy_cost + self.peak_cost + self.wear_cost + self.unserved_cost + self.soc_cost


class Appraisal(BaseModel):
    """What Stage I promises on its sizing days, and whether the storage pays. Costs are for one horizon."""

    model_config = ConfigDict(frozen=True)

    verdict: str
    """The answer in words."""
    promised: Outcome
    without_storage: Outcome
    """With the same trajectories."""
    total_cost: float
    lower_bound: float
    gap: float
    bound_model: str
    """For which model the bound holds."""
    selection: str
    """How the trajectories were chosen."""
    capital_cost: float
    yearly_saving: float
    """On the bill, less upkeep, if every hour of the year is like the sizing days."""
    payback_years: float | None
    """None if the cells would wear out first."""
    net_present_value: float
    cycles_per_year: float
    expected_life_years: float
    shortfalls: tuple[str, ...]
    """Voltage and rating limits that the plan cannot meet: where, when and by how much."""
    warnings: tuple[str, ...]
    """What the timetable breaks even when the trains run flat out."""
    prices: str
    """Where the prices came from, with the exchange rate if one was used."""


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


@dataclass(frozen=True, eq=False, repr=False)
class Plan:
    """The resolved scenario, a run for each leg, the storage, and the references for each day."""

    railway: Railway
    runs: tuple[Run, ...]
    units: tuple[Unit, ...]
    days: tuple[Day, ...]
    appraisal: Appraisal | None = None

    @property
    def scenario(self) -> Scenario:
        return self.railway.scenario

    @property
    def capital_cost(self) -> float:
        energy_mwh, power_mw = sum(u.energy_mwh for u in self.units), sum(u.power_mw for u in self.units)
        return capital_cost(self.scenario.storage, energy_mwh, power_mw, len(self.units))

    @property
    def storage_cost(self) -> float:
        """C_ESS of (21): the share of the investment that one horizon bears."""
        return self.capital_cost * horizon_share(self.scenario)

    @property
    def fingerprint(self) -> str:
        """The same for two plans only if they give the same environment."""
        from rail_env.plan_file import fingerprint

        return fingerprint(self)

    def save(self, path: str | Path) -> None:
        """Write the plan as one `.npz` file, which needs nothing beside it."""
        from rail_env.plan_file import write_plan

        write_plan(self, Path(path))

    @staticmethod
    def load(source: str | Path) -> "Plan":
        """Read a plan file, or a bundled scenario's plan by name. Loading runs no code from the file."""
        from rail_env.plan_file import read_plan

        return read_plan(source)

    def __deepcopy__(self, memo: object) -> Self:
        return self  # nothing in a plan changes, so copies of an environment share it

    def __repr__(self) -> str:
        return f"Plan({self.scenario.name!r}, {len(self.units)} units, {len(self.days)} days)"
