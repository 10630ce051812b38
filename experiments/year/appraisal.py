"""Whole years of a plan: whether its storage pays, and what that answer assumes."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from controllers.catalogue import COMMANDING
from experiments.report.guessed_inputs import assumed_in_words
from experiments.report.number_format import counted, money, number
from experiments.year.commands.cases import CommandCases, with_commands
from experiments.year.commands.words import answer_in_words, command_assumptions, command_cautions
from experiments.year.doubts import doubts_of
from experiments.year.doubts.anchor import anchor_of
from experiments.year.investment import InvestmentCase
from experiments.year.months import RunOptions, run_months
from experiments.year.pairs import choice_of, storage_only
from experiments.year.terms import Terms, checked_allowance_s, checked_controller, terms_of, with_files_found
from experiments.year.verdict import (
    cautions,
    delay_in_words,
    pays_in_words,
    short_window_in_words,
    unserved_in_words,
)
from planning.appraisal.verdict import units_in_words
from planning.day_ahead import with_closest_installed
from planning.load_cases import ServiceDays
from rail_env import InputError, Plan
from rail_env.plan.doubts import Doubts


@dataclass(frozen=True, eq=False)
class YearAppraisal:
    """What `appraise` found. `report` shows and saves it."""

    plan: Plan
    case: InvestmentCase
    controller: str
    period: str
    """The years, in words."""
    promised_saving: float | None
    """A year's after upkeep, as the plan's trial had it."""
    paragraphs: list[str]
    """The verdict first."""
    assumptions: list[str]
    doubts: Doubts | None = None
    """None if the scenario has no guesses."""
    commands: CommandCases | None = None
    """None unless they were asked for. `case` and `doubts` always have trains left alone."""

    @property
    def cautions(self) -> list[str]:
        """Where the figures reach beyond what is known, and where commands do harm."""
        found = cautions(self.case)
        if self.commands:
            found += command_cautions(self.commands)
        return found


def appraise(
    plan: Plan,
    changes: Mapping[str, Any],
    year: int | None,
    years: int,
    options: RunOptions,
    max_added_delay_s: float | None = None,
) -> YearAppraisal:
    """Bill whole years in closed loop, with the plan's storage and without it.

    Args:
        plan: If it installs no storage, the unit that came closest to paying is appraised.
        changes: To the plan's scenario, by dotted key, such as `{"storage.cost_per_kwh": 400}`. A guess
            that is among them becomes a fact.
        year: The first. None is that of the plan's date.
        years: How many.
        options: The controller, the seed, and where the work runs.
        max_added_delay_s: With it, the years are also billed with commands to trains, which may add so much
            to an arrival. A controller that commands trains implies 30 s.

    Raises:
        InputError: If a change needs a new plan or would do nothing, the controller cannot run a whole day,
            or a file of prices or sun is gone or has none of those years. Also if commands are asked for,
            and the controller has no counterpart that gives them.
    """
    allowance_s = checked_allowance_s(checked_controller(str(options.controller)), max_added_delay_s)
    plan = with_files_found(plan, changes)
    plan, why_other_storage = with_closest_installed(plan, options.progress, options.workers)
    if not plan.units:
        raise InputError(
            f"the plan for {plan.scenario.name} installs no storage and has no site for any, so there is "
            "nothing to appraise. Give a unit under storage.fixed, and plan again"
        )
    return appraisal_on(terms_of(plan, changes, year, years), options, allowance_s, why_other_storage)


def appraisal_on(
    terms: Terms, options: RunOptions, allowance_s: float | None, why_other_storage: str = ""
) -> YearAppraisal:
    """Run and bill the years with just the units that the terms' plan has, which may be none.

    `allowance_s` is from `checked_allowance_s`.
    """
    plan = terms.plan
    service = terms.service
    controller = str(options.controller)
    months = terms.months
    options = replace(options, controller=checked_controller(controller))
    if choice_of(options.controller).name in COMMANDING:
        controller = f"{storage_only(options.controller).name} (the storage's part of {controller})"
    results = run_months(service, plan.units, months, options, planned=plan.scenario)
    case = InvestmentCase(service.scenario, plan.units, results, np.full(len(months), 1 / len(terms.years)))

    doubts = None
    promised = None
    answer = "The plan installs no storage."
    what_ran = f"It is billed through {terms.period}."
    if plan.units:
        doubts = doubts_of(terms.stated, terms.other_changes, service, anchor_of(case), options)
        promised = plan.appraisal.yearly_saving if plan.appraisal and plan.appraisal.trial else None
        answer = pays_in_words(case, "The storage", doubts, "appraise more years with --years")
        what_ran = f"It is {units_in_words(plan)}, under {controller} through {terms.period}."
    if promised is not None and not (terms.changes or why_other_storage):
        what_ran += f" {_promise_in_words(promised, case)}"
    purpose = plan.appraisal.purpose if plan.appraisal else ""
    verdict = " ".join(filter(None, [answer, purpose, unserved_in_words(case), delay_in_words(case)]))
    paragraphs = [verdict, what_ran, short_window_in_words(service.scenario), why_other_storage]
    appraisal = YearAppraisal(
        plan,
        case,
        controller,
        terms.period,
        promised,
        paragraphs=list(filter(None, paragraphs)),
        assumptions=[
            *assumed_in_words(service.scenario, case.bill, case.import_mwh, doubts),
            *service.notes,
            results.forecast_note,
            *_assumptions(plan, service, terms.changes),
        ],
        doubts=doubts,
    )
    if allowance_s is None:
        return appraisal
    commands = with_commands(terms, case, options, allowance_s)
    return replace(
        appraisal,
        paragraphs=[*appraisal.paragraphs, answer_in_words(commands)],
        assumptions=[*appraisal.assumptions, *command_assumptions(commands)],
        commands=commands,
    )


def _promise_in_words(promised: float, case: InvestmentCase) -> str:
    delivered = case.cash_flow.saving - case.cash_flow.upkeep
    words = f"The plan promised {money(promised, case.scenario.tariff.currency)} a year after upkeep"
    if min(promised, delivered) <= 0:
        return f"{words}."
    percent = 100 * (promised / delivered - 1)
    return f"{words}, {number(abs(percent))} % {'more' if percent > 0 else 'less'} than this."


def _assumptions(plan: Plan, service: ServiceDays, changes: Mapping[str, Any]) -> Iterator[str]:
    scenario = plan.scenario
    tariff = service.scenario.tariff
    yield "Each day has random delays, loads and clouds. The controller knows forecasts and noisy readings."
    if service.peak_price_note:
        yield service.peak_price_note
    if len(scenario.meters) > 1:
        yield f"Each of the {counted(len(scenario.meters), 'substation')} is an account of its own."
    if any(charge.ratchet_share for charge in tariff.demand):
        yield (
            "The ratchet starts with the peaks of a similar year before. The bills are those of a year in "
            "which both had the storage. The cash flow's first year still pays for the peaks without it."
        )
    if any(charge.subscribed_kw is not None for charge in tariff.demand):
        yield "The subscribed power is the same with and without the storage."
    if any(charge.weekend_hours not in (None, charge.hours) for charge in (*tariff.demand, *tariff.energy)):
        yield "A holiday is billed as the weekday that it falls on."
    yield from tariff.notes
    if any(day.reactive_mvar.any() for day in plan.days) or any(each.unit != "kw" for each in tariff.demand):
        yield "The units give no reactive power."
    if changes and plan.units:
        yield "The storage was sized before these changes, so another size may do better."
    guessed = [what for what, kind in scenario.sources.items() if kind in ("assumed", "guessed")]
    if guessed:
        yield f"As the scenario says, these are assumed or guessed: {'. '.join(guessed)}."
    yield (
        "Money is in today's prices, before tax and subsidies. Worn cells keep their capacity until replaced."
    )
