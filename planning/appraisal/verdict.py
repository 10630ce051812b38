"""A plan's appraisal in sentences."""

import math
from collections.abc import Iterator

from planning.appraisal.shortfalls import broken_limits
from planning.delay import delay_in_words, delays_trains
from planning.dispatch.load_case import LoadCase
from planning.siting.candidates import allowed_sites
from rail_env.plan import Appraisal, Outcome, Plan
from rail_env.plan.contents import InverterCase
from rail_env.plan.railway import Railway
from rail_env.scenario import Scenario
from rail_env.storage.units import Unit
from rail_env.trains.timetable import Schedule

NOTHING_PAYS = "Install nothing: storage costs more here than it saves."
_NOTICEABLY_LESS = 0.99


def verdict_of(plan: Plan, appraisal: Appraisal) -> str:
    """From the sizing days alone. A trial in closed loop gives another."""
    sentences = [_answer(plan, appraisal), *remarks(plan, appraisal)]
    inverters = appraisal.inverters
    if inverters:
        more = inverters.total_cost - appraisal.total_cost
        side = "more" if more >= 0 else "less"
        effect = f"cost {_amount(plan.scenario, more)} {side} in {_hours(plan.scenario)}"
        sentences.append(inverters_in_words(plan, inverters, effect))
        if plan.units:
            sentences.append("That is against storage with hindsight, which no controller has.")
    return " ".join(sentences)


def remarks(plan: Plan, appraisal: Appraisal) -> list[str]:
    """What belongs to any verdict beside its money."""
    sentences = [appraisal.purpose, *_delays(plan, appraisal), *_caps_reached(plan), *_enlarged(plan)]
    if appraisal.shortfalls:
        sentences.append("The supply's limits are not all met.")
    if appraisal.unconverged:
        sentences.append("The optimisation did not converge, so a better plan may exist.")
    return [each for each in sentences if each]


def unconverged_in_words(what: str, error: float) -> str:
    """For an optimisation that ended with this `Dispatch.error`. It is 1 if the last round refuted a cut."""
    why = f"the model and the exact power flow still differ by {100 * error:.2f} % of the cost"
    if error == 1:
        why = "the model still misjudges the supply's limits"
    return f"{what} did not converge: {why}. The plan has the best dispatch that was replayed"


def purpose_in_words(case: LoadCase, promised: Outcome) -> str:
    """The supply's limits that are broken without the storage, if it helps to keep them."""
    without = case.outcome(case.idle)
    serves_trains = promised.unserved_mwh < _NOTICEABLY_LESS * without.unserved_mwh
    keeps_limits = promised.violation < _NOTICEABLY_LESS * without.violation
    if not (serves_trains or keeps_limits):
        return ""
    broken_limit = ", and ".join(list(broken_limits(case.plan, case, case.idle))[:2])
    if not broken_limit:
        return ""
    fixed = case.scenario.storage.fixed
    if fixed and all(site.energy_mwh and site.power_mw for site in fixed):
        return f"It helps to keep the supply's limits: without it, {broken_limit}."
    return f"It is bought to keep the supply's limits, whether it pays or not: without it, {broken_limit}."


def inverters_in_words(plan: Plan, inverters: InverterCase, effect: str) -> str:
    """`effect` is what they would do, as in "cost 5 EUR less"."""
    what = "An inverter" if len(inverters.power_mw) == 1 else "Inverters"
    instead = ", in place of the storage," if plan.units else ""
    return (
        f"{what} at {' and '.join(inverters.power_mw)}{instead} would {effect}, "
        f"if export earns {100 * inverters.export_share:g} % of the price."
    )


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
    opening = "The figures with and without storage both assume this driving. It"
    if scenario.day_types and scenario.planning.size_for != "horizon":
        opening = "The storage is sized for today's driving. The planned driving"
    return (
        f"{opening} takes {100 * (1 - after_kwh / (before_kwh or 1)):.0f} % less traction energy "
        f"than if trains are driven {scenario.planning.baseline_in_words}, "
        f"and plans {late:,} of {len(late_s):,} arrivals later than timetabled{most}."
    )


def units_in_words(plan: Plan) -> str:
    """All of the plan's storage."""
    return "; ".join(unit_in_words(unit, plan.scenario.technology_name(unit.site)) for unit in plan.units)


def unit_in_words(unit: Unit, technology: str | None) -> str:
    """Its ratings and its site, and its technology if that has a name."""
    words = f"{unit.energy_mwh:g} MWh and {unit.power_mw:g} MW at {unit.site}"
    return f"{words} ({technology})" if technology else words


def _answer(plan: Plan, appraisal: Appraisal) -> str:
    scenario = plan.scenario
    if not allowed_sites(scenario):
        return "Install nothing: the scenario allows no site."
    if not plan.units:
        return NOTHING_PAYS
    value = appraisal.hindsight_net_present_value
    if value is None:
        return f"Install {units_in_words(plan)}. {_in_the_horizon(scenario, appraisal)}"
    opening = f"The plan has {units_in_words(plan)}."
    if value < 0:
        return f"{opening} It does not pay: even with hindsight it loses {_amount(scenario, value)} in all."
    return (
        f"{opening} With hindsight it gains {_amount(scenario, value)} in all. A controller gets less, and "
        '"rail-env appraise" says whether it pays.'
    )


def _in_the_horizon(scenario: Scenario, appraisal: Appraisal) -> str:
    bill = appraisal.without_storage.bill
    saving = bill - appraisal.total_cost
    amount = f"{_amount(scenario, saving)} in {_hours(scenario)}"
    advice = 'For a year, run "rail-env appraise".'
    if saving < 0:
        return f"With these hours' share of its cost, it costs {amount} more than it saves. {advice}"
    if saving and bill > 0:
        percent = 100 * saving / bill
        decimals = 1 if percent < 10 else 0
        amount += f" ({percent:.{decimals}f} %)"
    return f"After these hours' share of its cost, the storage saves {amount}. {advice}"


def _delays(plan: Plan, appraisal: Appraisal) -> Iterator[str]:
    """The time that trains lose to low voltage, without and with the storage."""
    without = appraisal.without_storage
    promised = appraisal.promised
    if not (delays_trains(without) or delays_trains(promised)):
        return
    before = delay_in_words(without.worst_delay_s, without.added_delay_s)
    after = delay_in_words(promised.worst_delay_s, promised.added_delay_s)
    hours = _hours(plan.scenario)
    if not plan.units:
        yield f"Low voltage delays trains by {before} of a mean {hours}."
        return
    if delays_trains(without):
        yield f"Without the storage, low voltage delays trains by {before} of a mean {hours}."
    else:
        yield "Without the storage, low voltage delays no train."
    if delays_trains(promised):
        yield f"With it, the delay is {after}."
        yield "That dispatch follows the clock and misses late trains, so a controller may do better."
    else:
        yield "With it, in hindsight, no train is delayed."


def _caps_reached(plan: Plan) -> Iterator[str]:
    storage = plan.scenario.storage
    fixed = {site.at: site for site in storage.fixed}
    reached = []
    for rating in ("energy_mwh", "power_mw"):
        cap = getattr(storage, f"max_{rating}")
        chosen = [unit for unit in plan.units if getattr(fixed.get(unit.site), rating, None) is None]
        if any(getattr(unit, rating) >= 0.999 * cap for unit in chosen):
            reached.append(f"storage.max_{rating} = {cap:g}")
    if reached:
        yield f"Its size has reached {' and '.join(reached)}, and a larger one may do better."


def _enlarged(plan: Plan) -> Iterator[str]:
    asked_mwh = {site.at: site.energy_mwh for site in plan.scenario.storage.fixed}
    for unit in plan.units:
        if unit.energy_mwh > (asked_mwh.get(unit.site) or math.inf) + 0.001:
            c_rate = plan.scenario.technology_at(unit.site).max_c_rate
            yield (
                f"{unit.site} needs more than the {asked_mwh[unit.site]:g} MWh that were fixed, since its "
                f"technology gives at most {c_rate:g} MW for each MWh."
            )


def _amount(scenario: Scenario, money: float) -> str:
    """Its size, without its sign."""
    decimals = 2 if abs(money) < 10 else 0
    return f"{abs(money):,.{decimals}f} {scenario.tariff.currency}"


def _hours(scenario: Scenario) -> str:
    return f"{scenario.horizon.duration_h:g} h"
