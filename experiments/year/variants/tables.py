"""Variants side by side, as tables."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from experiments.report import Table
from experiments.year.commands.figures import commands_table
from experiments.year.investment import InvestmentCase
from experiments.year.tables import (
    MONEY_NOTE,
    cash_flow_table,
    charges_table,
    money_row,
    supply_table,
    units_table,
)
from experiments.year.variants.comparison import Appraisals
from experiments.year.variants.differences import Rows, differences
from experiments.year.variants.summaries import label_of, told_apart
from experiments.year.variants.verdict import common_currency
from rail_env import Plan


def tables_of(appraisals: Appraisals) -> dict[str, Table]:
    """By the names of their sheets. Units and cash flows are left out if no variant has storage."""
    tables = {
        "Differences": _differences_table(appraisals),
        "Money": _money_table(appraisals),
        "Supply": _stacked(appraisals, supply_table),
        "Charges": _in_money("A year by charge", appraisals, _stacked(appraisals, charges_table)),
        "Months": _months_table(appraisals),
    }
    storing = {name: each for name, each in appraisals.items() if each.case.units}
    if storing:
        tables["Units"] = _stacked(storing, _units_without_money)
        tables["Cash flow"] = _in_money("By year", storing, _stacked(storing, cash_flow_table))
    commanded = {name: commands_table(each.commands) for name, each in appraisals.items() if each.commands}
    if commanded:
        tables["Commands"] = _in_money("A year with and without commands", appraisals, _joined(commanded))
    return tables


def differing_inputs(appraisals: Appraisals) -> Rows:
    """The year, the installed storage and the driving where those differ, and then the scenarios' keys."""
    cases = [each.case for each in appraisals.values()]
    units = [case.units for case in cases]
    rows: Rows = {
        "year": [each.period for each in appraisals.values()],
        "units": told_apart(units, list(map(_units, cases))),
        "driving": _driving([each.plan for each in appraisals.values()]),
    }
    rows = {key: values for key, values in rows.items() if len(set(values)) > 1}
    return rows | differences([case.scenario for case in cases])


def _driving(plans: Sequence[Plan]) -> list[str]:
    """Stage I may drive the same trains differently in each plan, which also moves the bill."""
    texts = []
    runs: list[Any] = []
    for plan in plans:
        rules = plan.scenario.planning
        if rules.optimise_trajectories:
            texts.append("optimised")
            runs.append([(run.depart_s, run.arrive_s) for run in plan.runs])
        else:
            texts.append(rules.baseline_in_words)
            runs.append(rules.baseline)
    return told_apart(runs, texts)


def _units(case: InvestmentCase) -> str:
    if not case.units:
        return "none"
    energy_mwh = sum(unit.energy_mwh for unit in case.units)
    power_mw = sum(unit.power_mw for unit in case.units)
    return f"{energy_mwh:.4g} MWh, {power_mw:.4g} MW at {', '.join(unit.site for unit in case.units)}"


def _differences_table(appraisals: Appraisals) -> Table:
    """As text, since the numbers of a column would be rounded alike, which could hide a difference."""
    rows = [
        [key, *("" if value is None else label_of(value) for value in values)]
        for key, values in differing_inputs(appraisals).items()
    ]
    note = "A blank is a key that the variant lacks, or leaves at its default."
    if not rows:
        note = "Their inputs are the same."
    return Table("What differs", pd.DataFrame(rows, columns=["Input", *appraisals]), note)


def _money_table(appraisals: Appraisals) -> Table:
    rows = [{"Variant": name, **money_row(each.case, each.doubts)} for name, each in appraisals.items()]
    note = (
        "Each net present value is that of the variant's storage, against the same variant without it. "
        f"{MONEY_NOTE}"
    )
    return _in_money("The money", appraisals, Table("", pd.DataFrame(rows, dtype=object), note))


def _months_table(appraisals: Appraisals) -> Table:
    def months_of(case: InvestmentCase) -> Table:
        bills = case.months.with_storage["total"]
        columns = {
            "Month": bills.index.astype(str),
            "Bill": np.round(bills.to_numpy()).astype(int),
            "Import (MWh)": case.months.operation["import_mwh_with"].to_numpy(),
            "Peak (MW)": case.months.operation["peak_mw_with"].to_numpy(),
            "Lowest voltage (kV)": case.months.operation["min_voltage_kv"].to_numpy(),
        }
        return Table("", pd.DataFrame(columns), "A peak is the sum of the meters' highest windows.")

    return _in_money("The bill by month", appraisals, _stacked(appraisals, months_of))


def _units_without_money(case: InvestmentCase) -> Table:
    table = units_table(case)
    return replace(table, rows=table.rows.drop(columns=f"New cells ({case.scenario.tariff.currency})"))


def _stacked(appraisals: Appraisals, table_of: Callable[[InvestmentCase], Table]) -> Table:
    return _joined({name: table_of(each.case) for name, each in appraisals.items()})


def _joined(tables: Mapping[str, Table]) -> Table:
    """Each variant's rows in turn, after its name."""
    rows = pd.concat({name: table.rows for name, table in tables.items()}, names=["Variant"])
    return replace(next(iter(tables.values())), rows=rows.reset_index("Variant"))


def _in_money(title: str, appraisals: Appraisals, table: Table) -> Table:
    """With the currency in the title, or in a column if the variants have several."""
    currency = common_currency(appraisals)
    if currency:
        return replace(table, title=f"{title}, in {currency}")
    rows = table.rows.copy()
    rows.insert(1, "Currency", [appraisals[name].case.scenario.tariff.currency for name in rows["Variant"]])
    return replace(table, title=title, rows=rows)
