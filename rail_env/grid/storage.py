"""Wayside storage: what a unit can do in a step, and what it costs to own."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from pydantic import BaseModel, ConfigDict, Field

from rail_env.arrays import Floats, Ints
from rail_env.compiled import kernel
from rail_env.scenario import Scenario
from rail_env.scenario.economy import Storage

YEAR_H = 8760


class Unit(BaseModel):
    """One installed unit."""

    model_config = ConfigDict(frozen=True, allow_inf_nan=False)

    site: str
    energy_mwh: float = Field(gt=0)
    power_mw: float = Field(gt=0)


class Units(NamedTuple):
    """The installed units, for the kernel."""

    bus: Ints
    energy_mwh: Floats
    power_mw: Floats
    apparent_mva: Floats
    efficiency: float
    soc_min: float
    soc_max: float
    soc_start: float
    step_h: float


def units_of(units: Sequence[Unit], scenario: Scenario, station_bus: dict[str, int]) -> Units:
    storage, power_mw = scenario.storage, np.array([unit.power_mw for unit in units], float)
    return Units(
        bus=np.array([station_bus[unit.site] for unit in units], np.int64),
        energy_mwh=np.array([unit.energy_mwh for unit in units], float),
        power_mw=power_mw,
        apparent_mva=storage.mva_per_mw * power_mw,
        efficiency=storage.efficiency,
        soc_min=float(storage.soc_min),
        soc_max=float(storage.soc_max),
        soc_start=float(storage.soc_start),
        step_h=scenario.horizon.step_h,
    )


@kernel
def allowed_mw(units: Units, n: int, soc: float, wanted_mw: float) -> float:
    """The net power (27), positive in discharge, cut to the rating (29) and to what the SOC allows."""
    full_mw = units.energy_mwh[n] / units.step_h
    most_out = min(units.power_mw[n], (soc - units.soc_min) * full_mw * units.efficiency)
    most_in = min(units.power_mw[n], (units.soc_max - soc) * full_mw / units.efficiency)
    return min(max(wanted_mw, -most_in), most_out)


@kernel
def allowed_mvar(units: Units, n: int, power_mw: float, wanted_mvar: float) -> float:
    """The reactive power, cut to what the converter has left (30)."""
    left_mvar = math.sqrt(max(units.apparent_mva[n] ** 2 - power_mw**2, 0.0))
    return min(max(wanted_mvar, -left_mvar), left_mvar)


@kernel
def next_soc(units: Units, n: int, soc: float, power_mw: float) -> float:
    """Equation (28)."""
    drawn_mw = power_mw / units.efficiency if power_mw > 0 else power_mw * units.efficiency
    return min(max(soc - drawn_mw * units.step_h / units.energy_mwh[n], units.soc_min), units.soc_max)


def capital_recovery_factor(storage: Storage) -> float:
    """The share of an investment that repays it, with interest, in each year of its lifetime."""
    if storage.interest < 1e-9:
        return 1 / storage.lifetime_years
    return storage.interest / (1 - (1 + storage.interest) ** -storage.lifetime_years)


def horizon_share(scenario: Scenario) -> float:
    """The share of an investment, with its upkeep, that one horizon bears: the last factors of (21)."""
    storage = scenario.storage
    return (
        capital_recovery_factor(storage) * scenario.horizon.duration_h / YEAR_H * (1 + storage.upkeep_share)
    )


def capital_cost(storage: Storage, energy_mwh: float, power_mw: float, sites: float) -> float:
    """The investment in these ratings, summed over the sites. Stage I calls it with cvxpy expressions."""
    return (
        1000 * (storage.cost_per_kwh * energy_mwh + storage.cost_per_kw * power_mw)
        + storage.cost_per_site * sites
    )
