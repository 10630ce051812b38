"""Sentences and tables that several studies share."""

from collections.abc import Mapping

import pandas as pd

from experiments.report import Table
from experiments.studies.result import Estimate, Result, appraisal_of
from rail_env import Plan


def change_text(result: Result, against: Result, figure: str = "total_cost") -> str:
    """Such as "12.0 ± 1.5 % lower", with a caveat where the interval holds zero."""
    saving = result.saving(figure, against)
    size = Estimate(abs(saving.mean), saving.margin).text(1, 100) or "0.0"
    caveat = " (no clear difference)" if saving.margin > abs(saving.mean) else ""
    return f"{size} % {'higher' if saving.mean < 0 else 'lower'}{caveat}"


def price_note(plan: Plan) -> str:
    """Where the prices come from, with the exchange rate if one was used."""
    return appraisal_of(plan).prices


def broken_limits(plans: Mapping[str, Plan]) -> list[str]:
    """A sentence for each plan that breaks a voltage limit, a rating or a rule of the timetable."""
    sentences = []
    for name, plan in plans.items():
        if broken := appraisal_of(plan).shortfalls + appraisal_of(plan).warnings:
            more = f" ({len(broken) - 1} more in results.json)" if broken[1:] else ""
            sentences.append(f"{name} breaks a limit: {broken[0].rstrip('.')}{more}.")
    return sentences


def promise_table(heading: str, delivered: Mapping[str, Result]) -> Table:
    """What each plan promised on its sizing days, beside what it delivered."""
    rows = []
    for name, result in delivered.items():
        promised, currency = Result.promised(result.plan), result.plan.scenario.tariff.currency
        rows.append(
            {
                heading: name,
                "Promised peak (MW)": promised.estimate("peak_mw").text(2),
                "Delivered peak (MW)": result.estimate("peak_mw").text(2),
                f"Promised total ({currency})": promised.estimate("total_cost").text(0),
                f"Delivered total ({currency})": result.estimate("total_cost").text(0),
            }
        )
    note = (
        "A promise is for the days that the plan was made for, with perfect foresight. A delivery is the "
        "mean in closed loop on other disturbed days, with a 95 % interval."
    )
    return Table("Promised against delivered", pd.DataFrame(rows), note)
