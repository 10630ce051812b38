"""The report's opening: what to install where, what it saves, and how sure that is."""

import math

import pandas as pd

from experiments.report.assumptions import peak_price
from experiments.report.content import Content, Table
from experiments.report.guessed_inputs import assumed_in_words, value_in_words
from experiments.report.number_format import counted, money, number
from experiments.report.warning_groups import by_kind
from planning.delay import delays_trains, duration_in_words
from rail_env.economy.investment import YEAR_H, capital_cost
from rail_env.plan import Appraisal, Plan
from rail_env.rendering.wording import peak_label
from rail_env.scenario import Scenario

_MOST_LISTED = 8


def paragraphs(content: Content) -> tuple[str, ...]:
    """The answer in words."""
    plan = content.plan
    if content.answer:
        return content.answer
    if plan.appraisal:
        return (plan.appraisal.verdict,)
    sites = ", ".join(unit.site for unit in plan.units)
    return (f"The plan has storage at {sites}." if sites else "The plan has no storage.",)


def money_figures(scenario: Scenario, appraisal: Appraisal) -> list[tuple[str, str]]:
    """The investment and what it brings: in a year after a trial, and else in the hours that were planned."""
    currency = scenario.tariff.currency
    investment = (money(appraisal.capital_cost, currency), "investment")
    if not appraisal.trial or appraisal.yearly_saving is None:
        costs = f"{number(appraisal.without_storage.bill)} → {number(appraisal.total_cost)} {currency}"
        hours = f"{scenario.horizon.duration_h:g} h"
        return [
            investment,
            (costs, f"for {hours}, without and with it and its share of the cost, in hindsight"),
        ]
    if appraisal.payback_years is not None:
        payback = f"{number(appraisal.payback_years, 1)} years"
    elif appraisal.yearly_saving > 0:
        payback = "Too long"
    else:
        payback = "Never"
    figures = [
        investment,
        (money(appraisal.yearly_saving, currency), "saved by the storage each year, after upkeep"),
        (payback, "to pay back"),
    ]
    if appraisal.doubts and appraisal.net_present_value is not None:
        figures.append(
            (money(appraisal.net_present_value, currency), value_in_words(appraisal.doubts, currency))
        )
    return figures


def key_figures(plan: Plan) -> list[tuple[str, str]]:
    """Each figure, and what it is."""
    appraisal = plan.appraisal
    if not appraisal:
        return []
    scenario = plan.scenario
    before = appraisal.without_storage
    currency = scenario.tariff.currency
    peak = peak_label(scenario)
    if not plan.units:
        figures = [
            ("No storage", "in this plan"),
            (f"{number(before.peak_mw, 1)} MW", peak),
            (money(before.bill, currency), f"bill for {scenario.horizon.duration_h:g} h"),
        ]
        if delays_trains(before):
            figures.append((duration_in_words(before.worst_delay_s), "worst delay by low voltage"))
        return figures
    after = appraisal.promised
    figures = money_figures(scenario, appraisal)
    peaks = f"{number(before.peak_mw, 1)} → {number(after.peak_mw, 1)} MW"
    figures.append((peaks, f"{peak}, without and with it, in hindsight"))
    if delays_trains(before) or delays_trains(after):
        delays = f"{duration_in_words(before.worst_delay_s)} → {duration_in_words(after.worst_delay_s)}"
        figures.append((delays, "worst delay by low voltage, without and with it, in hindsight"))
    if scenario.supply.is_dc:
        burnt = f"{number(before.burnt_mwh, 2)} → {number(after.burnt_mwh, 2)} MWh"
        hours = f"{scenario.horizon.duration_h:g} h"
        figures.append((burnt, f"of braking energy burnt in a mean {hours}, in hindsight"))
    return figures


def units_table(plan: Plan) -> Table | None:
    """Each unit's ratings and price, if the plan has any."""
    if not plan.units:
        return None
    scenario = plan.scenario
    currency = scenario.tariff.currency
    rows = []
    for unit in plan.units:
        investment = capital_cost(scenario.technology_at(unit.site), unit.energy_mwh, unit.power_mw, 1)
        rows.append((unit.site, unit.energy_mwh, unit.power_mw, investment))
    headings = ["Site", "Energy (MWh)", "Power (MW)", f"Investment ({currency})"]
    note = ""
    if plan.appraisal and plan.appraisal.trial and plan.appraisal.net_present_value is not None:
        value = money(plan.appraisal.net_present_value, currency)
        note = f"Net present value: {value}, at {100 * scenario.technology_at().interest:g} % interest."
    return Table("The storage in the plan", pd.DataFrame(rows, columns=headings), note)


def certainty(plan: Plan) -> list[str]:
    """What the figures rest on, a point each."""
    appraisal = plan.appraisal
    if not appraisal:
        return []
    points = [*_on_the_railway(plan.scenario, appraisal), _on_the_sizing(plan)]
    if plan.units:
        points += _on_the_saving(plan, appraisal)
    assumed = [what for what, kind in plan.scenario.sources.items() if kind in ("assumed", "guessed")]
    if assumed:
        points.append(f"Not measured, but assumed or guessed: {'. '.join(assumed)}.")
    points.append(_on_the_bound(plan.scenario, appraisal))
    points.append(_on_the_driving(plan.scenario, appraisal))
    points.append(appraisal.prices)
    return points


def _on_the_railway(scenario: Scenario, appraisal: Appraisal) -> list[str]:
    if appraisal.yearly_bill is not None and appraisal.yearly_import_mwh is not None:
        return assumed_in_words(
            scenario, appraisal.yearly_bill, appraisal.yearly_import_mwh, appraisal.doubts
        )
    if scenario.planning.size_for == "horizon":
        return []
    horizons = YEAR_H / scenario.horizon.duration_h
    before = appraisal.without_storage
    year, railway = assumed_in_words(scenario, horizons * before.bill, horizons * before.import_mwh, None)
    return [
        f"{year} That is scaled from the sizing's hours, without fixed charges.",
        railway,
    ]


def _on_the_sizing(plan: Plan) -> str:
    planning = plan.scenario.planning
    hours = plan.scenario.horizon.duration_h
    if planning.size_for == "billing-period":
        return (
            "The storage is sized for a month of whole days with random delays: for its worst periods of "
            f"{hours:g} h, which set the peak, and some usual ones. Sizing sees "
            "them in advance, and a controller does not."
        )
    days = min(planning.sizing_days, sum(day.split == "train" for day in plan.days))
    traffic = "with no random delays. Delays can raise the peak and change the answer"
    if planning.delay_samples:
        draws = counted(planning.delay_samples, "random draw")
        traffic = f"with {draws} of delays, loads and clouds for each"
    return f"The plan rests on {counted(days, 'period')} of {hours:g} h, {traffic}."


def _on_the_bound(scenario: Scenario, appraisal: Appraisal) -> str:
    currency = scenario.tariff.currency
    cost = f"{number(appraisal.total_cost)} {currency}"
    words = f"The plan costs {cost} in all for {scenario.horizon.duration_h:g} h. "
    if math.isfinite(appraisal.lower_bound):
        bound = f"{number(appraisal.lower_bound)} {currency}"
        words += f"Its gap to the lower bound of {bound} is {number(100 * appraisal.gap, 1)} %. "
    return words + appraisal.bound_model


def _on_the_driving(scenario: Scenario, appraisal: Appraisal) -> str:
    if not appraisal.driving_saving:
        return appraisal.selection
    saving = f"{number(appraisal.driving_saving)} {scenario.tariff.currency}"
    return (
        f"{appraisal.selection} Without storage, that driving saves {saving} in the "
        f"{scenario.horizon.duration_h:g} h that are planned, which is no part of the storage's saving."
    )


def _on_the_saving(plan: Plan, appraisal: Appraisal) -> list[str]:
    if appraisal.trial and appraisal.expected_life_years:
        life = f"The first cells wear out in {number(appraisal.expected_life_years, 1)} years."
        return [appraisal.trial, life]
    points = ['No controller has run for these figures. "rail-env appraise" bills a whole year under one.']
    before = appraisal.without_storage
    after = appraisal.promised
    saved = before.bill - after.bill
    on_peak = before.peak_cost - after.peak_cost
    if 0 < saved < 2 * on_peak:
        share = f"{number(100 * on_peak / saved)} %" if on_peak < saved else "All"
        points.append(
            f"{share} of the saving on the bill comes from the peak price: {peak_price(plan.scenario)}."
        )
    return points


def cautions(plan: Plan) -> dict[str, list[str]]:
    """What the plan cannot meet, under a heading for each kind."""
    if not plan.appraisal:
        return {}
    kinds = {
        "Limits that the plan cannot meet": plan.appraisal.shortfalls,
        "What the timetable breaks in the baseline already": plan.appraisal.warnings,
        "What the optimiser did not settle": plan.appraisal.unconverged,
    }
    return {heading: _listed(by_kind(lines)) for heading, lines in kinds.items() if lines}


def _listed(lines: list[str]) -> list[str]:
    if len(lines) <= _MOST_LISTED:
        return lines
    return [*lines[:_MOST_LISTED], f"and {len(lines) - _MOST_LISTED} more"]
