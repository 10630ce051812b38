"""A guess at tariff and storage, and a rough trial of where storage earns the most."""

from dataclasses import dataclass

import numpy as np

from rail_env.economy.investment import capital_cost, horizon_share
from rail_env.scenario import Scenario
from rail_env.simulation.replay import Trace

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


def promising_sites(scenario: Scenario, trace: Trace, price_per_mwh: float) -> Sites:
    """Rank the substations by what a small unit saves there, if it only stores braking energy."""
    storage, step_h = scenario.storage, scenario.horizon.step_h
    room_mwh = TRIAL_ENERGY_MWH * (storage.soc_max - storage.soc_min)
    stored_mwh, reused_mwh = np.zeros((2, len(scenario.meters)))
    for grid_mw in np.clip(trace.grid_mw, -TRIAL_POWER_MW, TRIAL_POWER_MW):
        wanted_mwh = -grid_mw * step_h * np.where(grid_mw < 0, storage.round_trip_efficiency, 1)
        change_mwh = np.clip(wanted_mwh, -stored_mwh, room_mwh - stored_mwh)
        stored_mwh += change_mwh
        reused_mwh -= np.minimum(change_mwh, 0)
    saving = reused_mwh * (price_per_mwh * (1 - scenario.tariff.export_share) - storage.wear_cost_per_mwh)
    cost = capital_cost(storage, TRIAL_ENERGY_MWH, TRIAL_POWER_MW, 1) * horizon_share(scenario)
    best = np.lexsort((-trace.grid_mw.max(axis=0), -saving))[:_MOST_CANDIDATES]
    return Sites([scenario.meters[n] for n in best], bool(saving.max() > _SURE_RETURN * cost))
