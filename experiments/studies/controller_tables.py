"""Tables of controllers side by side, from `controllers.evaluate` and `controllers.compare`."""

import math
from collections.abc import Mapping

import pandas as pd

from controllers.comparison import strongest, with_penalty
from experiments.report import Table
from experiments.report.number_format import number
from rail_env.simulation.env_options import Task


def comparison_table(compared: pd.DataFrame, currency: str) -> Table:
    """The bills and scores, with their intervals."""
    decimals = _decimals(compared)
    cells = {
        f"Bill ({currency})": with_intervals(compared, "bill", decimals),
        "Score": with_intervals(compared, "score", 3),
        "Over the oracle (%)": with_intervals(compared, "excess", 1, scale=100),
        f"Over {strongest('awc-mpc', compared.index)} ({currency})": with_intervals(
            compared, "vs_awc_mpc", decimals
        ),
        f"Over {strongest('threshold', compared.index)} ({currency})": with_intervals(
            compared, "vs_threshold", decimals
        ),
    }
    note = "The score is 0 for idle and 1 for the oracle."
    if is_joint(compared):
        note += " The oracle commands no train, so a score can pass 1."
    note += (
        " In brackets: paired 95 % bootstrap intervals, with Student's t correction for few days or episodes."
    )
    if compared["penalty"].any():
        cells["Unserved (MWh)"] = compared["unserved_mwh"].map(lambda mwh: number(mwh, 3))
        note += " The score and the excess also count a penalty on the energy that trains lack."
    return Table("Controllers", rows_of(cells), note + _oracle_caveat(compared, currency))


def is_joint(compared: pd.DataFrame) -> bool:
    """Whether `compare` had the tables of an id on which trains can be commanded."""
    return "commanded" in compared


def reference_of(compared: pd.DataFrame) -> str:
    """On a joint id: the storage-only controller that the others are measured against."""
    return str(compared["is_reference"].idxmax())


def delay_tables(compared: pd.DataFrame, currency: str) -> tuple[Table, ...]:
    """The delay that was added, and on a joint id what it bought. Without any of either, no table."""
    note = "The delay is what commands or a weak supply add to an arrival at a stop."
    if not is_joint(compared):
        if not compared["worst_delay_s"].any():
            return ()
        return (Table("Added delay", rows_of(delay_cells(compared)), note),)
    note = (
        f"Over {compared['episodes'].max()} episodes, against {reference_of(compared)}, which commands no "
        f"train. Below zero, the row's bill is lower. {note} The last column divides the saving by the "
        "further delay, summed over all arrivals. In brackets: paired 95 % intervals."
    )
    return (Table("Commands to trains", rows_of(command_cells(compared, currency)), note),)


def delay_cells(compared: pd.DataFrame) -> dict[str, pd.Series]:
    """The mean and the worst delay that was added to an arrival, by heading."""
    return {
        "Mean delay (s)": with_intervals(compared, "mean_delay_s", 2),
        "Worst delay (s)": with_intervals(compared, "worst_delay_s", 1),
    }


def command_cells(compared: pd.DataFrame, currency: str) -> dict[str, pd.Series]:
    """What commands save, and what they cost in delay, by heading."""
    return {
        f"Over the reference ({currency})": with_intervals(compared, "vs_reference", _decimals(compared)),
        "Over the reference (%)": with_intervals(compared, "vs_reference_share", 2, scale=100),
        "Beyond a limit (%)": with_intervals(compared, "beyond", 1, scale=100),
        **delay_cells(compared),
        f"Saving for a second ({currency})": with_intervals(compared, "saving_per_delay_s", 3),
    }


def commands_in_words(name: str, compared: pd.DataFrame, currency: str) -> str:
    """How a controller that commands trains did against the reference."""
    row = compared.loc[name]
    direction = "below" if row["vs_reference"] < 0 else "above"
    size = f"{number(abs(row['vs_reference']), _decimals(compared))} {currency}"
    share = f"{number(100 * abs(row['vs_reference_share']), 1)} %"
    words = (
        f"With commands, the bill of {name} is {size} or {share} {direction} that of {reference_of(compared)}"
    )
    low = 100 * row["vs_reference_share_low"]
    high = 100 * row["vs_reference_share_high"]
    if not math.isnan(low):
        words += f" (95 % interval of the difference: {number(low, 1)} to {number(high, 1)} %)"
    return (
        f"{words}. With any delay from the supply, it adds {number(row['mean_delay_s'], 1)} s to the mean "
        f"arrival, and at most {number(row['worst_delay_s'], 1)} s."
    )


def parts_table(compared: pd.DataFrame, currency: str) -> Table:
    """The means of everything else that `compare` gives."""
    headings = {
        "controller": "Controller",
        "energy_cost": f"Energy ({currency})",
        "peak_cost": f"Peak ({currency})",
        "wear_cost": f"Wear ({currency})",
        "unserved_cost": f"Unserved ({currency})",
        "soc_cost": f"SOC ({currency})",
        "peak_mw": "Peak (MW)",
        "violation": "Violation",
        "usable_cycles": "Usable cycles",
        "fallbacks": "Fallbacks",
        "decision_ms": "Decision (ms)",
    }
    rows = compared.reset_index()[list(headings)].rename(columns=headings)
    return Table("The bill's parts, and other means", rows)


def saving_tables(tables: Mapping[str, pd.DataFrame], task: Task) -> tuple[Table, ...]:
    """On DC: where each controller's saving comes from, and what it does to the line. One table is idle's."""
    scenario = task.plan.scenario
    if not scenario.supply.is_dc:
        return ()
    mean_price = pd.Series([task.plan.days[day].price_per_mwh.mean() for day in task.days])
    costs = pd.DataFrame({name: _cost_parts(table, mean_price) for name, table in tables.items()}).T
    savings = (costs.loc["idle"] - costs).round(2).add_suffix(f" ({scenario.tariff.currency})")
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
        "Mean savings over idle. Less import is valued at the episode's mean price, and includes the charge "
        "left at the end. Cheaper hours are the rest of the energy's cost. The last column counts episodes."
    )
    rows = savings.join(pd.DataFrame.from_dict(line, orient="index")).rename_axis("Controller").reset_index()
    return (Table("The saving by part", rows, note),)


def with_intervals(compared: pd.DataFrame, column: str, decimals: int, scale: float = 1) -> pd.Series:
    """A column of `compare` as text, each mean above its interval. What is unknown is blank."""
    texts = {}
    figures = scale * compared.reindex(columns=[column, f"{column}_low", f"{column}_high"])
    for name, mean, low, high in figures.itertuples():
        if math.isnan(mean):
            texts[name] = ""
        elif high > low:
            texts[name] = f"{number(mean, decimals)}\n({number(low, decimals)} to {number(high, decimals)})"
        else:
            texts[name] = number(mean, decimals)
    return pd.Series(texts, dtype=object)


def rows_of(cells: Mapping[str, pd.Series]) -> pd.DataFrame:
    """A row for each controller, from columns by heading. Columns that are all blank are left out."""
    filled = {heading: column for heading, column in cells.items() if any(column)}
    return pd.DataFrame(filled).rename_axis("Controller").reset_index()


def _decimals(compared: pd.DataFrame) -> int:
    return 2 if compared["bill"].abs().max() < 1000 else 0


def _oracle_caveat(compared: pd.DataFrame, currency: str) -> str:
    """Where the oracle is not proved best to a hundredth of its saving, what is proved."""
    idle, oracle = with_penalty(compared)[["idle", "oracle"]]
    bound = compared.loc["oracle", "bound"]
    if not oracle - bound > max(0.01 * (idle - oracle), 2e-3 * abs(oracle)):
        return ""
    if bound == -math.inf:
        return " The oracle is not proved best here: no bound is known."
    what = "mean bill with its penalty" if compared["penalty"].any() else "mean bill"
    return f" The oracle is not proved best here: no {what} can be below {number(bound)} {currency}."


def _cost_parts(table: pd.DataFrame, mean_price: pd.Series) -> pd.Series:
    at_mean = table["import_mwh"] * table["day"].map(mean_price)
    parts = {
        "Less import": at_mean + table["soc_cost"],
        "Cheaper hours": table["energy_cost"] - at_mean,
        "Peak": table["peak_cost"],
        "Trains served": table["unserved_cost"],
        "Wear": table["wear_cost"],
    }
    return pd.DataFrame(parts).mean()
