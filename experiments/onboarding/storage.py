"""A guess at tariff and storage, and a rough trial of where storage earns the most."""

from dataclasses import dataclass

import numpy as np

from planning.dispatch.demand import Demand
from planning.shortlist import shortlist
from rail_env.basics.arrays import Floats
from rail_env.economy.investment import capital_cost, horizon_share

TRIAL_ENERGY_MWH, TRIAL_POWER_MW = 0.1, 1.0
_MOST_CANDIDATES = 4
_SURE_RETURN = 2.5  # Stage I's gentler driving leaves less braking energy than the flat-out trial has


@dataclass(frozen=True)
class Tariff:
    """Round figures of the size that large customers pay. They are no utility's own."""

    currency: str
    price_per_mwh: int
    peak_price_per_kw_month: int


@dataclass(frozen=True)
class Sites:
    """The best sites first. If storage does not surely pay, the scenario fixes a unit at the first."""

    names: list[str]
    pays: bool


def usual_tariff(timezone: str) -> Tariff:
    return Tariff("USD", 120, 15) if timezone.startswith(("America/", "US/")) else Tariff("EUR", 100, 8)


def promising_sites(demand: Demand) -> Sites:
    """Rank the substations by what a small unit saves there, if it only stores braking energy."""
    scenario, storage = demand.scenario, demand.scenario.storage
    substations = [each.at for each in scenario.substations]
    if scenario.supply.is_dc:
        savings = shortlist(demand, substations, _MOST_CANDIDATES, TRIAL_POWER_MW)
    else:
        saving = _saving_on_export(demand)
        best = np.lexsort((-demand.idle_mw.max(axis=0), -saving))[:_MOST_CANDIDATES]
        savings = {substations[n]: saving[n] for n in best}
    cost = capital_cost(storage, TRIAL_ENERGY_MWH, TRIAL_POWER_MW, 1) * horizon_share(scenario)
    return Sites(list(savings), bool(max(savings.values()) > _SURE_RETURN * cost))


def _saving_on_export(demand: Demand) -> Floats:
    """By meter."""
    scenario, storage, step_h = demand.scenario, demand.scenario.storage, demand.scenario.horizon.step_h
    room_mwh = TRIAL_ENERGY_MWH * (storage.soc_max - storage.soc_min)
    stored_mwh, reused_mwh = np.zeros((2, len(scenario.meters)))
    for grid_mw in np.clip(demand.idle_mw, -TRIAL_POWER_MW, TRIAL_POWER_MW):
        wanted_mwh = -grid_mw * step_h * np.where(grid_mw < 0, storage.round_trip_efficiency, 1)
        change_mwh = np.clip(wanted_mwh, -stored_mwh, room_mwh - stored_mwh)
        stored_mwh += change_mwh
        reused_mwh -= np.minimum(change_mwh, 0)
    price_per_mwh = demand.price_per_mwh.mean() * (1 - scenario.tariff.export_share)
    return reused_mwh * (price_per_mwh - storage.wear_cost_per_mwh)
