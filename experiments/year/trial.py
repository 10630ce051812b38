"""A plan's yearly figures from a few months in closed loop, since hindsight promises too much."""

import calendar
from collections import Counter
from dataclasses import replace
from pathlib import Path

import numpy as np

from experiments.report.number_format import money
from experiments.year.doubts import doubts_of
from experiments.year.doubts.anchor import anchor_in_hindsight, anchor_of
from experiments.year.doubts.words import closest_in_doubt
from experiments.year.investment import InvestmentCase
from experiments.year.months import RunOptions, run_months
from experiments.year.schedule import season_of
from experiments.year.verdict import (
    delay_in_words,
    interval_in_words,
    pays_in_words,
    short_window_in_words,
    unserved_in_words,
)
from planning.appraisal.closest_to_paying import with_closest_fixed, with_closest_named
from planning.appraisal.inverters import inverters_cash_flow
from planning.appraisal.verdict import NOTHING_PAYS, inverters_in_words, remarks, units_in_words
from planning.load_cases import ServiceDays
from planning.stages import Progress, silently
from rail_env import Plan
from rail_env.plan import Appraisal
from rail_env.plan.doubts import Doubts
from rail_env.scenario.economy import Tariff

STREAM = 0x7121
"""A part of the seed that keeps the trial's days apart from an appraisal's."""
_REMEDY = 'run "rail-env appraise"'


def with_trial(
    plan: Plan, workers: int = 1, progress: Progress = silently, cache: Path | None = None
) -> Plan:
    """The plan with the yearly figures and the verdict that `rail-env plan` gives.

    They come from `planning.trial_months` whole months under AWC-MPC, with delays and monthly peaks.

    Args:
        plan: From `planning.plan_day_ahead`.
        workers: The number of processes that run the days.
        progress: Is called with a line of text at each stage.
        cache: A folder that keeps each finished job, so that an interrupted call resumes.

    Returns:
        A copy whose `appraisal` has `yearly_saving`, `net_present_value`, `payback_years`, `cycles_per_year`
        and `expected_life_years`, and `doubts` if the scenario has guesses. A plan that has no storage gets
        only the doubts, of the unit that comes closest. One that is sized for its horizons is unchanged.

    Raises:
        InputError: If the scenario's trains cannot stand for whole days.

    Example:
        ```python
        plan = with_trial(plan_day_ahead(load_scenario("valley.toml")))
        print(plan.appraisal.verdict)
        ```
    """
    rules = plan.scenario.planning
    if not (plan.appraisal and rules.size_for == "billing-period" and rules.trial_months):
        return plan
    options = RunOptions(
        "awc-mpc", (rules.seed, STREAM), approximate=True, workers=workers, cache=cache, progress=progress
    )
    if not plan.units:
        return _with_doubts_of_the_closest(plan, options)
    service = ServiceDays(plan)
    weights = sample_months(service.scenario.tariff, rules.trial_months)
    months = [(service.scenario.horizon.date.year, month) for month in weights]
    results = run_months(service, plan.units, months, options)
    case = InvestmentCase(service.scenario, plan.units, results, np.array(list(weights.values())))
    doubts = doubts_of(plan, {}, service, anchor_of(case), options)
    flow = case.cash_flow
    sizes_mwh = [unit.energy_mwh for unit in plan.units]
    figures = {
        "verdict": _verdict(plan, plan.appraisal, case, doubts),
        "yearly_saving": flow.saving - flow.upkeep,
        "payback_years": flow.payback_years,
        "net_present_value": flow.net_present_value,
        "cycles_per_year": float(np.average(case.ageing["full_cycles_per_year"], weights=sizes_mwh)),
        "expected_life_years": float(case.ageing["life_years"].min()),
        "trial": " ".join([_method(case), *service.notes, *results.gaps]),
        "yearly_bill": case.bill,
        "yearly_import_mwh": case.import_mwh,
        "doubts": doubts,
    }
    return plan.with_appraisal(**figures)


def _with_doubts_of_the_closest(plan: Plan, options: RunOptions) -> Plan:
    """No controller runs that unit, since a trial would take longer than all else."""
    if not plan.scenario.guesses:
        return plan
    plan = with_closest_named(plan, options.progress)
    appraisal = plan.appraisal
    if not (appraisal and appraisal.closest) or appraisal.doubts:
        return plan
    fixed = with_closest_fixed(plan, appraisal.closest)
    service = ServiceDays(fixed)
    anchor = anchor_in_hindsight(service, appraisal.closest, options.progress)
    in_hindsight = replace(options, controller="oracle")
    doubts = doubts_of(fixed, {}, service, anchor, in_hindsight)
    if not doubts:
        return plan
    verdict = appraisal.verdict
    if doubts.answer != "does not pay":
        verdict = verdict.replace(NOTHING_PAYS, "At the scenario's own values, no storage pays.")
    return plan.with_appraisal(
        verdict=f"{verdict} {closest_in_doubt(plan.scenario, doubts, _REMEDY)}",
        yearly_bill=float(anchor.bill["total"]),
        yearly_import_mwh=anchor.import_mwh,
        doubts=doubts,
    )


def _verdict(plan: Plan, appraisal: Appraisal, case: InvestmentCase, doubts: Doubts | None) -> str:
    sentences = [
        f"The plan has {units_in_words(plan)}.",
        pays_in_words(case, "It", doubts, _REMEDY),
        short_window_in_words(case.scenario),
        *remarks(plan, appraisal),
        unserved_in_words(case),
        delay_in_words(case),
    ]
    if appraisal.inverters:
        bill = appraisal.without_storage.bill
        flow = inverters_cash_flow(plan.scenario, appraisal.inverters, bill, like=case.cash_flow)
        value = money(flow.net_present_value, plan.scenario.tariff.currency)
        effect = f"have a net present value of {value} over those years"
        sentences.append(inverters_in_words(plan, appraisal.inverters, effect))
    return " ".join(filter(None, sentences))


def _method(case: InvestmentCase) -> str:
    names = ", ".join(calendar.month_name[month] for month in case.months.without.index.month)
    method = (
        f"The yearly figures are from whole days under AWC-MPC in {names}, with delays and monthly peaks. "
        "The saving is after upkeep, and the payback and the net present value also count new cells. "
        '"rail-env appraise" runs the whole year.'
    )
    if case.scenario.tariff.has_memory:
        return f"{method} Under a ratchet or a yearly peak, a few months are only a rough guide."
    interval = interval_in_words(case, case.saving - case.cash_flow.upkeep)
    return f"{method} With so few months, the yearly saving is uncertain ({interval})."


def sample_months(tariff: Tariff, count: int) -> dict[int, float]:
    """Months spread over the tariff's seasons, at least one in each, with how many each stands for."""
    seasons = {month: season_of(tariff, month) for month in range(1, 13)}
    sizes = Counter(seasons.values())
    shares = Counter(sizes.keys())
    while shares.total() < count:
        shares[max(sizes, key=lambda season: sizes[season] / shares[season])] += 1
    chosen = dict[int, float]()
    for season, share in shares.items():
        own = [month for month in seasons if seasons[month] == season]
        for n in range(share):
            middle = (2 * n + 1) * len(own) // (2 * share)
            chosen[own[middle]] = len(own) / share
    return dict(sorted(chosen.items()))
