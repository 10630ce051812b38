"""An investment case as tables."""

import numpy as np
import pandas as pd

from experiments.report import Table
from experiments.year.charts import label_of
from experiments.year.investment import InvestmentCase
from rail_env.plan.doubts import COVERAGE, Doubts

MONEY_NOTE = (
    "The yearly cost is the bill plus the storage's investment, upkeep and new cells as an annuity. "
    f"Low and high are the ends of the net present value's {100 * COVERAGE:g} % range over the guesses, "
    "or without guesses of its 95 % interval."
)


def money_row(case: InvestmentCase, doubts: Doubts | None) -> dict[str, int | None]:
    """The main amounts, by their headings. They are in whole units of the currency."""
    low, high = value_range(case, doubts)
    amounts = {
        "Investment": case.cash_flow.investment,
        "Yearly bill": case.bill_with_storage,
        "Yearly cost": case.yearly_cost,
        "Net present value": case.cash_flow.net_present_value,
        "Low": low,
        "High": high,
    }
    return {heading: round(amount) if np.isfinite(amount) else None for heading, amount in amounts.items()}


def value_range(case: InvestmentCase, doubts: Doubts | None) -> tuple[float, float]:
    """Of the net present value: over the guesses, or else from the saving's interval, or else NaN."""
    if doubts:
        return doubts.net_present_value.low, doubts.net_present_value.high
    if not case.units or not np.isfinite(case.half_interval):
        return np.nan, np.nan
    return case.value_at(-case.half_interval), case.value_at(case.half_interval)


def supply_table(case: InvestmentCase) -> Table:
    """What the supply does to the trains, without the storage and with any that there is."""
    rows = pd.DataFrame(
        {
            "Storage": ["without", "with"],
            "Lowest voltage (kV)": [case.min_voltage_kv_without, case.min_voltage_kv],
            "Limit (kV)": case.scenario.supply.min_kv,
            "Delay (h a year)": np.round(np.divide(case.added_delay_s, 3600), 3),
            "Worst delay (s)": np.round(case.worst_delay_s, 1),
            "Unserved (MWh a year)": np.round(case.unserved_mwh, 3),
        }
    )
    if not case.units:
        rows = rows.tail(1).assign(Storage="none")
    return Table(
        "The supply and the trains",
        rows,
        "The delay is what the supply adds, summed over all arrivals at stops. The worst is of one arrival.",
    )


def cash_flow_table(case: InvestmentCase) -> Table:
    """Each year of the project."""
    return Table(
        f"By year, in {case.scenario.tariff.currency}",
        cash_flow_rows(case).round().astype(int).rename(columns=label_of),
        "What is left of the last new cells is credited at the end.",
    )


def charges_table(case: InvestmentCase) -> Table:
    """A year's bill by charge, without the storage and with it."""
    tariff = case.scenario.tariff
    without = case.yearly(case.months.without).drop("total")
    without["unserved_energy"] = case.unserved_cost
    saved = case.yearly(case.savings)
    rows = pd.DataFrame({"Without": without, "With": without - saved, "Saving": saved})
    rows = rows[(rows.abs() >= 0.5).any(axis=1)].rename(index=label_of)
    rows = pd.concat([rows, rows.sum().to_frame("Total").T]).round().astype(int)
    return Table(
        f"A year by charge, in {tariff.currency}",
        rows.rename_axis("Charge").reset_index(),
        "What the units gained or lost in charge is settled as energy.",
    )


def months_table(case: InvestmentCase) -> Table:
    """Each month's bills, savings and peaks."""
    currency = case.scenario.tariff.currency
    months = case.months
    amounts = {"Without": months.without["total"], "With": months.with_storage["total"]}
    for charge, saved in case.savings.items():
        if saved.abs().max() >= 0.5:
            amounts[f"Saved on {label_of(charge).lower()}"] = saved
    rows = pd.DataFrame(amounts).round().astype(int).add_suffix(f" ({currency})")
    rows["Peak without (MW)"] = months.operation["peak_mw_without"]
    rows["Peak with (MW)"] = months.operation["peak_mw_with"]
    return Table(
        "The bill by month",
        rows.rename(index=str).rename_axis("Month").reset_index(),
        "A peak is the sum of the meters' highest windows.",
    )


def units_table(case: InvestmentCase) -> Table:
    """Each unit's ratings and life."""
    columns = {
        "Site": case.ageing.index,
        "Technology": [case.scenario.technology_name(unit.site) or "as given" for unit in case.units],
        "Energy (MWh)": [unit.energy_mwh for unit in case.units],
        "Power (MW)": [unit.power_mw for unit in case.units],
        "Full cycles a year": case.ageing["full_cycles_per_year"].to_numpy(),
        "Life (years)": case.ageing["life_years"].to_numpy(),
        f"New cells ({case.scenario.tariff.currency})": [round(cost) for cost, _ in case.cash_flow.cells],
    }
    return Table(
        "The units",
        pd.DataFrame(columns),
        "Cycles are counted by rainflow, and the calendar adds its share. "
        "Wear is paid for only by new cells.",
    )


def cash_flow_rows(case: InvestmentCase) -> pd.DataFrame:
    """By year, unrounded."""
    flow = case.cash_flow
    year = np.arange(flow.years + 1)
    return pd.DataFrame(
        {
            "year": year,
            "investment": flow.investment * (year == 0),
            "saving": flow.savings,
            "upkeep": flow.upkeep * (year > 0),
            "new_cells": flow.replacements,
            "net": flow.flows,
        }
    )


def month_rows(case: InvestmentCase) -> pd.DataFrame:
    """All that is known of each month, unrounded."""
    months = case.months
    named = {"without_": months.without, "with_": months.with_storage, "saved_": case.savings}
    table = pd.concat(
        [*(each.add_prefix(prefix) for prefix, each in named.items()), months.operation], axis=1
    )
    return table.rename(index=str).reset_index()
