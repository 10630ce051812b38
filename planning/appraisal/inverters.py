"""Storage's rival on DC: substations that feed braking energy back to the grid."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from planning.dispatch.load_case import LoadCase
from planning.stages import Progress, silently
from rail_env.economy.cash_flow import CashFlow
from rail_env.economy.episode_tariff import EpisodeTariff
from rail_env.economy.investment import YEAR_H, capital_cost, horizon_share, upkeep_factor
from rail_env.plan.contents import InverterCase
from rail_env.plan.railway import Railway
from rail_env.scenario import Scenario
from rail_env.scenario.economy import Inverters, Technology
from rail_env.scenario.systems import voltage_text
from rail_env.simulation.idle_meters import idle_meters
from rail_env.simulation.railway_model import model_of
from rail_env.supply import network_of

_MOST_ALONE = 30
"""Only so many sites are tried, those where braking lifts the voltage most."""
_MOST_TRIED = 12
"""After the first inverter, only so many of the best lone sites are tried for the next."""


def best_inverters(case: LoadCase, progress: Progress = silently) -> InverterCase | None:
    """One by one, while another pays. The first is taken even if it does not, to show how far off it is."""
    scenario = case.scenario
    if not case.kind.burns_surplus:
        return None
    progress("Inverters in place of storage: site 1")
    alone = {at: quick_cost(case, [at]) for at in _likely_sites(case)}
    if not alone:
        return None
    first, *left = sorted(alone, key=alone.__getitem__)[:_MOST_TRIED]
    sites = [first]
    cost = alone[first]
    most = (scenario.inverters or Inverters()).max_sites or scenario.storage.max_sites
    while left and len(sites) < most:
        progress(f"Inverters in place of storage: site {len(sites) + 1}")
        tried = {at: quick_cost(case, [*sites, at]) for at in left}
        added = min(tried, key=tried.__getitem__)
        if tried[added] >= cost:
            break
        cost = tried[added]
        sites.append(added)
        left.remove(added)
    return with_inverters(case, sites)


def quick_cost(case: LoadCase, sites: Sequence[str]) -> float:
    """The `total_cost` of `with_inverters` less the resting cost, with no new model and no replay."""
    scenario = _scenario_with(case.scenario, sites)
    model = model_of(case.plan).on_circuit(network_of(scenario, case.plan.railway.map).circuit)
    tariff = EpisodeTariff(scenario)
    episodes = list(idle_meters(model, case.episodes))
    hourly_costs = []
    for episode, meters in zip(case.episodes, episodes, strict=True):
        day = case.plan.days[episode.day]
        bought = day.price_per_mwh @ np.maximum(meters.grid_mw, 0).sum(axis=1)
        sold = tariff.export_prices(day.start, day.price_per_mwh) @ np.maximum(-meters.grid_mw, 0).sum(axis=1)
        hourly_costs.append(bought - sold + tariff.unserved_cost_per_mwh * meters.unserved_mw.sum())
    peak_mw = np.array([each.peak_mw for each in episodes])
    if case.one_period:
        peak_mw = peak_mw.max(axis=0, keepdims=True)
    rise_mw = np.maximum(peak_mw - case.paid_mw, 0).sum(axis=2)
    bill = case.weights @ hourly_costs * scenario.horizon.step_h
    bill += case.period_weights @ rise_mw @ tariff.price_per_mw

    fed_mw = np.max([-each.substation_mw.min(axis=0) for each in episodes], axis=0).clip(0)
    is_new = [each.at in sites for each in scenario.substations]
    costs = _costs(scenario)
    return float(
        bill + capital_cost(costs, 0, fed_mw[is_new].sum(), len(sites)) * horizon_share(scenario, costs)
    )


def inverters_cash_flow(
    scenario: Scenario, inverters: InverterCase, bill_without: float, like: CashFlow
) -> CashFlow:
    """Over the years and at the interest of the storage's. They need no controller, so hindsight holds."""
    horizons = YEAR_H / scenario.horizon.duration_h
    return replace(
        like,
        investment=inverters.capital_cost,
        saving=horizons * (bill_without - inverters.outcome.bill),
        upkeep=inverters.capital_cost * upkeep_factor(_costs(scenario)),
        cells=[(inverters.capital_cost, (scenario.inverters or Inverters()).lifetime_years)],
        first_year_less=0.0,
    )


def _costs(scenario: Scenario) -> Technology:
    """Like the storage, they are repaid within its lifetime, however long they last beyond it."""
    given = scenario.inverters or Inverters()
    storage = scenario.technology_at()
    own = given.model_dump(include={"cost_per_kw", "cost_per_site"}, exclude_none=True)
    years = min(given.lifetime_years, storage.lifetime_years)
    return storage.model_copy(update=own | {"lifetime_years": years})


def _likely_sites(case: LoadCase) -> list[str]:
    """Of the substations that do not feed back yet, in the scenario's order."""
    scenario = case.scenario
    bus_kv = np.concatenate([trace.voltage_kv for trace in case.idle])[:, case.network.substation_bus]
    lift_kv = np.maximum(bus_kv - _above_kv(scenario), 0).sum(axis=0)
    rectifiers = [n for n, each in enumerate(scenario.substations) if each.invert_above_kv is None]
    likely = sorted(rectifiers, key=lambda n: -lift_kv[n])[:_MOST_ALONE]
    return [scenario.substations[n].at for n in sorted(likely)]


def _above_kv(scenario: Scenario) -> float:
    supply = scenario.supply
    return (scenario.inverters or Inverters()).above_kv or (supply.source_kv + supply.max_kv) / 2


def _scenario_with(scenario: Scenario, sites: Sequence[str]) -> Scenario:
    given = scenario.inverters or Inverters()
    substations = tuple(
        each.model_copy(update={"invert_above_kv": _above_kv(scenario)}) if each.at in sites else each
        for each in scenario.substations
    )
    tariff = scenario.tariff
    # Where some substations export already, the tariff says what that earns, with or without more of them.
    if given.export_share is not None and not any(each.invert_above_kv for each in scenario.substations):
        tariff = tariff.model_copy(update={"export_share": given.export_share})
    return scenario.model_copy(update={"substations": substations, "tariff": tariff})


def with_inverters(case: LoadCase, sites: Sequence[str]) -> InverterCase:
    """The load case replayed with inverters at these substations."""
    scenario = _scenario_with(case.scenario, sites)
    substations = scenario.substations
    tariff = scenario.tariff
    currency = tariff.currency
    above_kv = _above_kv(scenario)
    railway = Railway(scenario)
    changed = case.with_plan(replace(case.plan, railway=railway))

    voltage_kv = np.concatenate([trace.voltage_kv for trace in changed.idle])
    is_inverting = voltage_kv[:, railway.network.substation_bus] > above_kv
    carried_mw = np.concatenate([trace.substation_mva for trace in changed.idle])
    fed_mw = (carried_mw * is_inverting).max(axis=0).tolist()
    power_mw = {each.at: round(fed_mw[n], 3) for n, each in enumerate(substations) if each.at in sites}

    costs = _costs(scenario)
    capital = capital_cost(costs, 0, sum(power_mw.values()), len(sites))
    return InverterCase(
        power_mw=power_mw,
        outcome=changed.reported_outcome(changed.idle),
        export_share=tariff.export_share,
        capital_cost=capital,
        owning_cost=capital * horizon_share(scenario, costs),
        terms=(
            f"They feed back above {voltage_text(above_kv)}, and export earns "
            f"{100 * tariff.export_share:g} % of the price. Each is rated for the most that it feeds back, "
            f"at {costs.cost_per_kw:,.6g} {currency}/kW and {costs.cost_per_site:,.0f} {currency} a site, "
            f"repaid over {costs.lifetime_years:g} years."
        ),
    )
