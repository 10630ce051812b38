"""An appraisal as the terminal's summary, and as the files of its folder."""

from collections.abc import Iterator, Mapping
from typing import Any

import pandas as pd

from experiments.outputs import OutputFolder, write_csv, write_results
from experiments.report import Table
from experiments.report.assumptions import scenario_table, tariff_table
from experiments.report.guessed_inputs import inputs_table
from experiments.report.page import Page, write_page
from experiments.report.workbook import write_workbook
from experiments.year.appraisal import YearAppraisal
from experiments.year.charts import months_chart, sensitivity_chart
from experiments.year.commands.figures import commands_results, commands_table
from experiments.year.investment import InvestmentCase
from experiments.year.tables import (
    MONEY_NOTE,
    cash_flow_rows,
    cash_flow_table,
    charges_table,
    money_row,
    month_rows,
    months_table,
    supply_table,
    units_table,
    value_range,
)
from experiments.year.verdict import key_figures


def summary(appraisal: YearAppraisal) -> Iterator[str | Table]:
    """What the terminal shows."""
    case = appraisal.case
    yield from appraisal.paragraphs
    yield "\n".join(f"  {value} {meaning}" for value, meaning in key_figures(case, appraisal.doubts))
    yield from (charges_table(case), months_table(case), units_table(case), supply_table(case))
    if appraisal.commands:
        yield commands_table(appraisal.commands)
    for heading, points in (("Beware:", appraisal.cautions), ("What this assumes:", appraisal.assumptions)):
        if points:
            yield "\n- ".join([heading, *points])


def save(
    appraisal: YearAppraisal, folder: OutputFolder, command: str, config: Mapping[str, Any], seed: int
) -> dict[str, Any]:
    """Write the report, the workbook, `results.csv` and `results.json`, and return what the last holds."""
    case = appraisal.case
    warnings = appraisal.cautions
    page = Page(
        f"Does storage pay? {appraisal.plan.scenario.name}",
        command,
        appraisal.paragraphs,
        key_figures(case, appraisal.doubts),
        units=units_table(case),
        cautions={"Beware": warnings} if warnings else {},
        certainty=("What this assumes", appraisal.assumptions),
    )
    tables = _tables(appraisal)
    with folder.replacing() as staging:
        write_page(staging, page, lambda: _sections(case, tables).items())
        write_workbook(staging, page, tables)
        write_csv(staging / "results.csv", month_rows(case))
        return write_results(staging, command, config, [seed], results_of(appraisal))


def results_of(appraisal: YearAppraisal) -> dict[str, Any]:
    """The appraisal as plain data, for `results.json`."""
    low, high = value_range(appraisal.case, appraisal.doubts)
    return {
        "plan": appraisal.plan.fingerprint,
        "controller": appraisal.controller,
        "verdict": appraisal.paragraphs[0],
        "promised_yearly_saving": appraisal.promised_saving,
        **_figures(appraisal.case),
        "net_present_value_low": low,
        "net_present_value_high": high,
        "doubts": appraisal.doubts,
        "commands": appraisal.commands and commands_results(appraisal.commands),
        "cautions": appraisal.cautions,
        "assumptions": appraisal.assumptions,
    }


def _figures(case: InvestmentCase) -> dict[str, Any]:
    flow = case.cash_flow
    months = case.months
    return {
        "currency": case.scenario.tariff.currency,
        "bill_without": case.yearly(months.without).to_dict(),
        "bill_with": case.yearly(months.with_storage).to_dict(),
        "import_mwh_without": case.import_mwh,
        "saving": flow.saving,
        "saving_low": flow.saving - case.half_interval,
        "saving_high": flow.saving + case.half_interval,
        "stored_value": float(case.weights @ months.operation["stored_value"]),
        "saving_by_charge": case.yearly(case.savings).to_dict(),
        "unserved_mwh_without": case.unserved_mwh[0],
        "unserved_mwh_with": case.unserved_mwh[1],
        "added_delay_s_without": case.added_delay_s[0],
        "added_delay_s_with": case.added_delay_s[1],
        "worst_delay_s_without": case.worst_delay_s[0],
        "worst_delay_s_with": case.worst_delay_s[1],
        "min_voltage_kv_without": case.min_voltage_kv_without,
        "min_voltage_kv": case.min_voltage_kv,
        "upkeep": flow.upkeep,
        "yearly_saving": flow.saving - flow.upkeep,
        "yearly_cost": case.yearly_cost,
        "capital_cost": flow.investment,
        "net_present_value": flow.net_present_value,
        "rate_of_return": flow.rate_of_return,
        "payback_years": flow.payback_years if case.units else None,
        "pays": flow.net_present_value >= 0 if case.units else None,
        "storage": case.units,
        "ageing": case.ageing.reset_index().to_dict("records"),
        "months": month_rows(case).to_dict("records"),
        "cash_flow": cash_flow_rows(case).to_dict("records"),
        "sensitivities": case.sensitivities.to_dict("index"),
    }


def _tables(appraisal: YearAppraisal) -> dict[str, Table]:
    """By the names of their sheets."""
    case = appraisal.case
    doubts = appraisal.doubts
    money = pd.DataFrame([money_row(case, doubts)])
    tables = {
        "Money": Table(f"The money, in {case.scenario.tariff.currency}", money, MONEY_NOTE),
        "Units": units_table(case),
        "Charges": charges_table(case),
        "Months": months_table(case),
        "Supply": supply_table(case),
        "Cash flow": cash_flow_table(case),
        "Tariff": tariff_table(case.scenario),
        "Railway": inputs_table(case.scenario, doubts),
        "Inputs": scenario_table(case.scenario),
    }
    if appraisal.commands:
        tables["Commands"] = commands_table(appraisal.commands)
    return tables


def _sections(case: InvestmentCase, tables: Mapping[str, Table]) -> dict[str, list[Any]]:
    commands = [tables["Commands"]] if "Commands" in tables else []
    return {
        "Commands to trains": commands,
        "Bill": [tables["Charges"], months_chart(case), tables["Months"]],
        "Supply": [tables["Supply"]],
        "Cash flow": [tables["Money"], sensitivity_chart(case), tables["Cash flow"]],
        "Tariff": [tables["Tariff"]],
        "Assumptions": [tables["Railway"], tables["Inputs"]],
    }
