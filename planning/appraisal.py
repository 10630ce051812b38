"""What a plan promises, and whether its storage pays. All from replays."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from planning.dispatch.bounds import lossless_bound, most_hidden_earnings
from planning.dispatch.cuts import has_meters_apart
from planning.dispatch.demand import Demand
from planning.dispatch.problem import Problem, Site
from planning.inverters import best_inverters
from planning.siting import Choice, candidate_sites, fixed_sites
from rail_env.basics.arrays import Floats
from rail_env.economy.investment import (
    YEAR_H,
    capital_cost,
    capital_recovery_factor,
    costed_years,
    upkeep_factor,
)
from rail_env.plan import Appraisal, Outcome, Plan
from rail_env.plan.contents import InverterCase
from rail_env.plan.railway import Railway
from rail_env.scenario import Scenario
from rail_env.simulation.replay import Trace
from rail_env.trains.timetable import Schedule

_CONVEX = (
    "The bound holds for these trajectories, sizing days and candidate sites, among plans that keep the "
    "supply's limits and derate no train. It is that of the convex model, less its measured error ({method})."
)
_LOSSLESS = (
    "The convex model gives no close bound here, since {why}. This one is for "
    "the same trajectories and sizing days with no losses and no limits, so the gap overstates what is lost."
)
_NO_BOUND = "No lower bound is known: {why}, and some prices are negative."
_LOOSE = 0.05
"""With a wider gap than this to the convex bound, the lossless one is tried too."""


def appraise(
    plan: Plan,
    demand: Demand,
    traces: Sequence[Trace],
    choice: Choice,
    selection: str,
    prices: str,
    shortfalls: tuple[str, ...],
    errors: Mapping[str, float],
) -> Appraisal:
    """`traces` are the plan's replays of the demand's episodes. `errors` has each `Dispatch.error`."""
    promised, without = demand.outcome(traces), demand.outcome(demand.idle)
    total_cost = promised.bill + plan.storage_cost
    lower_bound, bound_model = _bound(demand, choice, total_cost, bool(shortfalls))
    unconverged = tuple(
        f"{what} did not converge: the model and the exact power flow still differ by "
        f"{100 * error:.2f} % of the cost. The plan has the best dispatch that was replayed"
        for what, error in errors.items()
        if error
    )
    horizons, (recovery, upkeep) = YEAR_H / plan.scenario.horizon.duration_h, _yearly_shares(plan)
    saving = horizons * (without.bill - promised.bill) - upkeep * plan.capital_cost
    energy_mwh = sum(unit.energy_mwh for unit in plan.units) or math.inf
    cycles = promised.discharged_mwh / energy_mwh * horizons
    discharged_mw = demand.weights @ [np.maximum(each.power_mw, 0).mean(axis=0) for each in traces]
    life_years = _life_years(plan, discharged_mw * YEAR_H)
    inverters = best_inverters(demand)
    return Appraisal(
        verdict=_verdict(plan, total_cost, without)
        + doubts_in_words(bool(shortfalls), bool(unconverged))
        + _short_life(plan, life_years)
        + _rival_in_words(plan, inverters, total_cost),
        inverters=inverters,
        promised=promised,
        without_storage=without,
        total_cost=total_cost,
        lower_bound=lower_bound,
        gap=(total_cost - lower_bound) / (abs(total_cost) or 1),
        bound_model=bound_model,
        selection=selection,
        capital_cost=plan.capital_cost,
        yearly_saving=saving,
        payback_years=plan.capital_cost / saving if 0 < plan.capital_cost <= saving * life_years else None,
        net_present_value=saving / recovery - plan.capital_cost,
        cycles_per_year=cycles,
        expected_life_years=life_years,
        shortfalls=shortfalls,
        warnings=tuple(plan.railway.breaches(plan.runs)),
        prices=prices,
        unconverged=unconverged,
    )


def _yearly_shares(plan: Plan) -> tuple[float, float]:
    """Of the investment: its annuity and its upkeep. Each unit counts by its own investment."""
    technologies = [plan.scenario.technology_at(unit.site) for unit in plan.units] or [
        plan.scenario.technology_at()
    ]
    invested = [
        capital_cost(each, unit.energy_mwh, unit.power_mw, 1)
        for each, unit in zip(technologies, plan.units, strict=False)
    ]
    shares = [(capital_recovery_factor(each), upkeep_factor(each)) for each in technologies]
    recovery, upkeep = np.average(shares, axis=0, weights=invested if any(invested) else None)
    return float(recovery), float(upkeep)


def _life_years(plan: Plan, yearly_mwh: Floats) -> float:
    """Of the technology that wears out first, whose units count as one. `yearly_mwh` is the discharge."""
    technologies = [plan.scenario.technology_at(unit.site) for unit in plan.units]
    energy_mwh, life_years = np.array([unit.energy_mwh for unit in plan.units]), math.inf
    for technology in technologies:
        alike = [each == technology for each in technologies]
        cycles = float(yearly_mwh[alike].sum() / energy_mwh[alike].sum())
        life_years = min(life_years, technology.cycle_life / max(cycles, 1e-9))
    return min(life_years, costed_years(plan.scenario, plan.units))


def _bound(demand: Demand, choice: Choice, total_cost: float, falls_short: bool) -> tuple[float, str]:
    """The best lower bound that holds, and what it holds for."""
    scenario, storage = demand.scenario, demand.scenario.storage
    sites = fixed_sites(scenario) or [
        Site(at, optional=True) for at in candidate_sites(scenario) if storage.max_sites
    ]
    ratings_mw = [site.power_mw or storage.max_power_mw for site in sites]
    most_mw = sum(ratings_mw if storage.fixed else ratings_mw[: storage.max_sites])
    convex = choice.lower_bound - most_hidden_earnings(demand, most_mw)
    # Where a limit is broken, the model's cost holds a price for that, which no bill does.
    holds = -math.inf < convex <= total_cost + 1e-6 * abs(total_cost) and not falls_short
    by_convex = min(convex, total_cost), _CONVEX.format(method=choice.method)
    if holds and total_cost - convex <= _LOOSE * abs(total_cost):
        return by_convex
    # A fixed site may stay empty, and then costs nothing.
    free = [site._replace(optional=not any(site[1:3])) for site in sites]
    lossless = lossless_bound(Problem(demand, free))
    if holds and convex >= lossless:
        return by_convex
    why = "the supply is weak or at its limits"
    if has_meters_apart(demand):
        why = "on DC the peak of each substation by itself is not convex"
    return lossless, (_LOSSLESS if lossless > -math.inf else _NO_BOUND).format(why=why)


def driving_in_words(railway: Railway, initial: Schedule, runs: Schedule) -> str:
    """What the chosen runs save against the initial ones, and what they take from the timetable."""
    before_kwh, after_kwh = (
        sum(each[movement.leg].trajectory.traction_kwh for movement in railway.movements)
        for each in (initial, runs)
    )
    late_s = [runs[each.leg].arrive_s - railway.legs[each.leg].arrive_s for each in railway.movements]
    late = sum(seconds > 1 for seconds in late_s)
    most = f", by up to {max(late_s):.0f} s" if late else ""
    scenario = railway.scenario
    today = "running flat out" if scenario.planning.baseline == "flat-out" else "driving just on time"
    opening = "The figures with and without storage both assume this driving. It"
    if scenario.day_types and scenario.planning.size_for != "horizon":
        opening = "The storage is sized for today's driving. The planned driving"
    return (
        f"{opening} takes {100 * (1 - after_kwh / (before_kwh or 1)):.0f} % less traction energy "
        f"than {today}, and plans {late:,} of {len(late_s):,} arrivals later than timetabled{most}."
    )


def units_in_words(plan: Plan) -> str:
    kinds = (plan.scenario.technology_name(unit.site) for unit in plan.units)
    return "; ".join(
        f"{unit.energy_mwh:g} MWh and {unit.power_mw:g} MW at {unit.site}" + f" ({kind})" * bool(kind)
        for unit, kind in zip(plan.units, kinds, strict=True)
    )


def _verdict(plan: Plan, total_cost: float, without: Outcome) -> str:
    scenario, saving = plan.scenario, without.bill - total_cost
    if not plan.units:
        allowed = scenario.storage.fixed or (scenario.storage.max_sites and scenario.storage.candidates != ())
        why = "storage costs more here than it saves" if allowed else "the scenario allows no site"
        return f"Install nothing: {why}."
    units = units_in_words(plan)
    amount = f"{_amount(scenario, saving)} in {scenario.horizon.duration_h:g} h"
    if saving >= 0:
        percent = 100 * saving / without.bill if without.bill > 0 else 0
        share = f" ({percent:.{int(percent < 10)}f} %)" if percent else ""
        return f"Install {units}. After its own cost, the storage saves {amount}{share}."
    why = "The sites were fixed" if scenario.storage.fixed else "It is there for the supply's limits"
    return f"Install {units}. {why}: it costs {amount} more than it saves."


def _rival_in_words(plan: Plan, inverters: InverterCase | None, total_cost: float) -> str:
    if not inverters:
        return ""
    more = inverters.total_cost - total_cost
    effect = f"cost {_amount(plan.scenario, more)} {'more' if more >= 0 else 'less'}"
    words = inverters_in_words(plan, inverters, f"{effect} in {plan.scenario.horizon.duration_h:g} h")
    return words + " That is against storage with hindsight, which no controller has." * bool(plan.units)


def inverters_in_words(plan: Plan, inverters: InverterCase, effect: str) -> str:
    what = "An inverter" if len(inverters.power_mw) == 1 else "Inverters"
    return (
        f" {what} at {' and '.join(inverters.power_mw)}{', in place of the storage,' * bool(plan.units)} "
        f"would {effect}, if export earns {100 * inverters.export_share:g} % of the price."
    )


def _amount(scenario: Scenario, money: float) -> str:
    return f"{abs(money):,.{2 if abs(money) < 10 else 0}f} {scenario.tariff.currency}"


def doubts_in_words(falls_short: bool, is_unconverged: bool) -> str:
    words = " The supply's limits are not all met." * falls_short
    return words + " The optimisation did not converge, so a better plan may exist." * is_unconverged


def _short_life(plan: Plan, life_years: float) -> str:
    if life_years >= (repaid_years := costed_years(plan.scenario, plan.units)):
        return ""
    return f" Used like this all year, its cells last {life_years:.1f} of the {repaid_years:g} years costed."
