"""Storage's rival on DC: substations that feed braking energy back to the grid."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from planning.dispatch.load_case import LoadCase
from rail_env.economy.cash_flow import CashFlow
from rail_env.economy.investment import YEAR_H, capital_cost, horizon_share, upkeep_factor
from rail_env.plan.contents import InverterCase
from rail_env.plan.railway import Railway
from rail_env.scenario import Scenario
from rail_env.scenario.economy import Inverters, Technology
from rail_env.scenario.systems import voltage_text

_MOST_TRIED = 12
"""After the first inverter, only so many of the best lone sites are tried for the next."""


def best_inverters(case: LoadCase) -> InverterCase | None:
    """One by one, while another pays. The first is taken even if it does not, to show how far off it is."""
    scenario = case.scenario
    left = [each.at for each in scenario.substations if each.invert_above_kv is None]
    if not (case.kind.burns_surplus and left):
        return None
    alone = {at: _with_inverters(case, [at]) for at in left}
    first, *left = sorted(alone, key=lambda at: alone[at].total_cost)[:_MOST_TRIED]
    best = alone[first]
    most = (scenario.inverters or Inverters()).max_sites or scenario.storage.max_sites
    while left and len(best.power_mw) < most:
        tried = {at: _with_inverters(case, [*best.power_mw, at]) for at in left}
        added = min(tried, key=lambda at: tried[at].total_cost)
        if tried[added].total_cost >= best.total_cost:
            break
        best = tried[added]
        left.remove(added)
    return best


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


def _with_inverters(case: LoadCase, sites: Sequence[str]) -> InverterCase:
    scenario = case.scenario
    given = scenario.inverters or Inverters()
    supply = scenario.supply
    currency = scenario.tariff.currency
    above_kv = given.above_kv or (supply.source_kv + supply.max_kv) / 2
    substations = tuple(
        each.model_copy(update={"invert_above_kv": above_kv}) if each.at in sites else each
        for each in scenario.substations
    )
    tariff = scenario.tariff
    # Where some substations export already, the tariff says what that earns, with or without more of them.
    if given.export_share is not None and not any(each.invert_above_kv for each in scenario.substations):
        tariff = tariff.model_copy(update={"export_share": given.export_share})
    railway = Railway(scenario.model_copy(update={"substations": substations, "tariff": tariff}))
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
