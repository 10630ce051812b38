"""On DC: where each controller's saving comes from, and what it does to the line."""

from collections.abc import Mapping

import pandas as pd

from experiments.report import Table
from rail_env.simulation.task import Task


def saving_tables(tables: Mapping[str, pd.DataFrame], task: Task) -> tuple[Table, ...]:
    """From `evaluate`'s tables, of which one is idle's."""
    if not task.plan.scenario.supply.is_dc:
        return ()
    mean_price = pd.Series([task.plan.days[day].price_per_mwh.mean() for day in task.days])
    costs = pd.DataFrame({name: _costs(table, mean_price) for name, table in tables.items()}).T
    savings = (costs.loc["idle"] - costs).round(2).add_suffix(f" ({task.plan.scenario.tariff.currency})")
    line = {
        name: {
            "Burnt (MWh)": table["burnt_mwh"].mean(),
            "Unserved (MWh)": table["unserved_mwh"].mean(),
            "Lowest (V)": round(1000 * table["min_voltage_kv"].min()),
            "Beyond a limit (%)": round(100 * (table["violation"] > 0).mean()),
        }
        for name, table in tables.items()
    }
    note = (
        "Means over idle. Less import is valued at the episode's mean price, and has the charge left at the "
        "end. Cheaper hours are the rest of the energy's cost. The last column counts episodes."
    )
    rows = savings.join(pd.DataFrame.from_dict(line, orient="index")).rename_axis("Controller").reset_index()
    return (Table("The saving by part", rows, note),)


def _costs(table: pd.DataFrame, mean_price: pd.Series) -> pd.Series:
    at_mean = table["import_mwh"] * table["day"].map(mean_price)
    parts = {
        "Less import": at_mean + table["soc_cost"],
        "Cheaper hours": table["energy_cost"] - at_mean,
        "Peak": table["peak_cost"],
        "Trains served": table["unserved_cost"],
        "Wear": table["wear_cost"],
    }
    return pd.DataFrame(parts).mean()
