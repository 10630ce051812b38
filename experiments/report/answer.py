"""The report's opening: what to install where, what it saves, and how sure that is."""

import pandas as pd

from experiments.report.content import Content, Table
from experiments.report.rounding import counted, money, number
from rail_env.grid.storage import capital_cost
from rail_env.plan import Plan

_MOST_LISTED = 8


def paragraphs(content: Content) -> tuple[str, ...]:
    plan = content.plan
    if content.answer:
        return content.answer
    if plan.appraisal:
        return (plan.appraisal.verdict,)
    sites = ", ".join(unit.site for unit in plan.units)
    return (f"The plan has storage at {sites}." if sites else "The plan has no storage.",)


def key_figures(plan: Plan) -> list[tuple[str, str]]:
    """Each figure, and what it is."""
    if not (appraisal := plan.appraisal):
        return []
    scenario, before = plan.scenario, appraisal.without_storage
    currency = scenario.tariff.currency
    peak = "billed peak" if len(scenario.meters) == 1 else "sum of the billed peaks"
    if not plan.units:
        return [
            ("No storage", "in this plan"),
            (f"{number(before.peak_mw, 1)} MW", peak),
            (money(before.bill, currency), f"bill for {scenario.horizon.duration_h:g} h"),
        ]
    payback = "Never" if appraisal.payback_years is None else f"{number(appraisal.payback_years, 1)} years"
    return [
        (money(appraisal.capital_cost, currency), "investment"),
        (money(appraisal.yearly_saving, currency), "saved by the storage each year, after upkeep"),
        (payback, "to pay back"),
        (f"{number(before.peak_mw, 1)} → {number(appraisal.promised.peak_mw, 1)} MW", f"{peak}, as planned"),
    ]


def units_table(plan: Plan) -> Table | None:
    if not plan.units:
        return None
    storage, currency = plan.scenario.storage, plan.scenario.tariff.currency
    rows = [
        (unit.site, unit.energy_mwh, unit.power_mw, capital_cost(storage, unit.energy_mwh, unit.power_mw, 1))
        for unit in plan.units
    ]
    headings = ["Site", "Energy (MWh)", "Power (MW)", f"Investment ({currency})"]
    note = ""
    if plan.appraisal:
        note = (
            f"Net present value: {money(plan.appraisal.net_present_value, currency)}, at "
            f"{100 * storage.interest:g} % interest."
        )
    return Table("The storage in the plan", pd.DataFrame(rows, columns=headings), note)


def certainty(plan: Plan) -> list[str]:
    """What the figures rest on, the weakest point first."""
    if not (appraisal := plan.appraisal):
        return []
    scenario, currency = plan.scenario, plan.scenario.tariff.currency
    planning, hours = scenario.planning, scenario.horizon.duration_h
    days = min(planning.sizing_days, sum(day.split == "train" for day in plan.days))
    traffic = (
        f"each in {counted(planning.delay_samples, 'version')} with random delays, loads and clouds"
        if planning.delay_samples
        else "with every train on time. Delays can raise the peak and lower a saving"
    )
    points = [f"The plan rests on {counted(days, 'period')} of {hours:g} h, {traffic}."]
    if plan.units:
        points += [
            "The yearly saving and payback hold only if every hour of the year, nights too, is like that.",
            f"The storage makes {number(appraisal.cycles_per_year)} full cycles a year and should last "
            f"{number(appraisal.expected_life_years, 1)} years. Its cost is spread over "
            f"{scenario.storage.lifetime_years:g} years.",
        ]
    points.append(
        f"The plan costs {number(appraisal.total_cost)} {currency} for {hours:g} h, with its storage. "
        f"Its gap to the lower bound of {number(appraisal.lower_bound)} {currency} is "
        f"{number(100 * appraisal.gap, 1)} %. {_sentence(appraisal.bound_model)}"
    )
    return [*points, f"Prices: {_sentence(appraisal.prices)}"]


def cautions(plan: Plan) -> dict[str, list[str]]:
    """What the plan cannot meet, under a heading for each kind."""
    if not plan.appraisal:
        return {}
    kinds = {
        "Limits that the plan cannot meet": plan.appraisal.shortfalls,
        "What the timetable breaks even when trains run flat out": plan.appraisal.warnings,
    }
    return {heading: _listed(lines) for heading, lines in kinds.items() if lines}


def _listed(lines: tuple[str, ...]) -> list[str]:
    more = len(lines) - _MOST_LISTED
    return [*lines[:_MOST_LISTED], *[f"and {more} more"] * (more > 0)]


def _sentence(text: str) -> str:
    return text.rstrip(".") + "."
