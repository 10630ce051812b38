"""What `rail-env plan` says about a plan."""

import pandas as pd

from experiments.report import Content, Table, answer
from experiments.report.rounding import money, number
from experiments.studies.delivery import as_planned
from experiments.studies.plans import without_storage
from experiments.studies.result import appraisal_of
from experiments.studies.study import Findings
from rail_env import Plan


def appraise(plan: Plan, command: str) -> Findings:
    cases = [as_planned("Without storage", without_storage(plan))] if plan.units else []
    report = Content(
        title=f"Plan for {plan.scenario.name}",
        command=command,
        plan=plan,
        cases=(*cases, as_planned("The plan", plan)),
        tables=(_bills_table(plan),),
    )
    results = {
        "currency": plan.scenario.tariff.currency,
        "plan": plan.fingerprint,
        "storage": plan.units,
        "storage_cost": plan.storage_cost,
        "appraisal": appraisal_of(plan),
    }
    days = [
        {
            "start": day.start.isoformat(),
            "split": day.split,
            "bill": day.planned.bill,
            **day.planned.model_dump(),
        }
        for day in plan.days
        if day.planned
    ]
    return Findings(report, results, pd.DataFrame(days), [plan.scenario.planning.seed])


def summary(plan: Plan) -> list[str | Table]:
    """For the terminal: the verdict, the sites, the economics, how sure they are, and what cannot be met."""
    blocks = [appraisal_of(plan).verdict, answer.units_table(plan), _bills_table(plan), _economics(plan)]
    lists = {"How sure this is": answer.certainty(plan)} | answer.cautions(plan)
    blocks += ["\n- ".join([f"{heading}:", *lines]) for heading, lines in lists.items()]
    return [block for block in blocks if block]


def _bills_table(plan: Plan) -> Table:
    appraisal, currency = appraisal_of(plan), plan.scenario.tariff.currency
    outcomes = {"Without storage": (appraisal.without_storage, 0.0)}
    if plan.units:
        outcomes["The plan"] = (appraisal.promised, plan.storage_cost)
    rows = [
        (name, outcome.peak_mw, outcome.import_mwh, outcome.bill, owning, outcome.bill + owning)
        for name, (outcome, owning) in outcomes.items()
    ]
    costs = [f"{name} ({currency})" for name in ("Bill", "Storage", "Total")]
    title = f"{plan.scenario.horizon.duration_h:g} h, as the mean of the sizing days"
    return Table(title, pd.DataFrame(rows, columns=["", "Peak (MW)", "Import (MWh)", *costs]))


def _economics(plan: Plan) -> str:
    if not plan.units:
        return ""
    appraisal, currency = appraisal_of(plan), plan.scenario.tariff.currency
    payback = "never" if appraisal.payback_years is None else f"{number(appraisal.payback_years, 1)} years"
    return (
        f"Investment: {money(appraisal.capital_cost, currency)}. "
        f"Yearly saving: {money(appraisal.yearly_saving, currency)}. Payback: {payback}."
    )
