"""The cases with and without commands as a table, and as plain data."""

from typing import Any

import pandas as pd

from experiments.report import Table
from experiments.year.commands.cases import CommandCases
from experiments.year.commands.words import answer_in_words
from experiments.year.investment import InvestmentCase


def commands_table(cases: CommandCases) -> Table:
    """Each case's bill and delay."""
    rows = [
        {
            "Case": name,
            "Bill": round(row.bill),
            "Saving": round(row.saving),
            "Mean delay (s)": round(row.mean_delay_s, 2),
            "Worst delay (s)": round(row.worst_delay_s, 1),
            "Saving a second": row.saving_per_delay_s,
        }
        for name, row in cases.rows.items()
    ]
    return Table(
        f"A year with and without commands, in {cases.storage.scenario.tariff.currency}",
        pd.DataFrame(rows),
        "The delay is what the supply and the commands add to an arrival at a stop. The saving a second is "
        "what commands add to the saving, over what they add to the delay of all arrivals.",
    )


def commands_results(cases: CommandCases) -> dict[str, Any]:
    """For `results.json`."""
    remaining = None
    if cases.storage.units:
        flow = cases.remaining.cash_flow
        remaining = {
            **_saving(cases.remaining),
            "yearly_saving": flow.saving - flow.upkeep,
            "net_present_value": flow.net_present_value,
            "pays": flow.net_present_value >= 0,
        }
    return {
        "max_added_delay_s": cases.allowance_s,
        "usable_delay_s": cases.usable_s,
        "controller": cases.controller,
        "verdict": answer_in_words(cases),
        "cases": {name: row._asdict() for name, row in cases.rows.items()},
        "share_of_storage_saving": cases.share,
        "commands_alone": _saving(cases.commands),
        "storage_once_commanded": remaining,
    }


def _saving(case: InvestmentCase) -> dict[str, Any]:
    return {
        "saving": case.saving,
        "saving_low": case.saving - case.half_interval,
        "saving_high": case.saving + case.half_interval,
        "saving_by_charge": case.yearly(case.savings).to_dict(),
    }
