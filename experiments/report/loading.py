"""What each substation carries in an episode, against its overload curve: as figures, and as a table."""

from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from experiments.report.content import Case, Table
from planning.dispatch.supply_kind import kind_of
from rail_env.scenario import Scenario
from rail_env.scenario.duty import duration_text
from rail_env.supply.loading import highest_rms_mva, worst_stretch


def loadings_of(case: Case) -> list[dict[str, Any]]:
    """For each substation. A figure is None without a rating, or if its time is no whole number of steps."""
    scenario = case.plan.scenario
    step_s = scenario.horizon.step_s
    loadings = []
    for n, substation in enumerate(scenario.substations):
        load_mva = case.delivered.substation_mva[:, n]
        figures: dict[str, Any] = {"substation": substation.label, "rating_mva": substation.rating_mva}
        horizon_s = len(load_mva) * step_s
        for name, duration_s in (("step", step_s), ("1_min", 60), ("15_min", 900), ("horizon", horizon_s)):
            fits = duration_s % step_s == 0 and duration_s <= horizon_s
            figures[f"{name}_mva"] = highest_rms_mva(load_mva, duration_s // step_s) if fits else None
        figures |= dict.fromkeys(("duty", "loading", "worst_from", "worst_for_s"))
        if substation.rating_mva:
            worst = worst_stretch(case.plan.railway.network.ratings, n, load_mva, step_s)
            figures |= {
                "duty": substation.duty_in(scenario.supply),
                "loading": worst.loading,
                "worst_from": f"{case.planned.time_at(worst.first_step * step_s):%H:%M:%S}",
                "worst_for_s": worst.duration_s,
            }
        loadings.append(figures)
    return loadings


def loading_table(title: str, scenario: Scenario, loadings: Sequence[Mapping[str, Any]]) -> Table:
    """Of `loadings_of`, without the columns that are empty."""
    unit = kind_of(scenario).rating_unit
    rows = [
        {
            "Substation": each["substation"],
            f"Rating ({unit})": each["rating_mva"],
            f"{scenario.horizon.step_s} s ({unit})": each["step_mva"],
            f"1 min ({unit})": each["1_min_mva"],
            f"15 min ({unit})": each["15_min_mva"],
            f"Horizon ({unit})": each["horizon_mva"],
            "Loading (%)": each["loading"] and round(100 * each["loading"]),
            "Worst stretch": each["duty"]
            and f"{duration_text(each['worst_for_s'])} from {each['worst_from']}",
        }
        for each in loadings
    ]
    note = "Each load is the highest root mean square over that time."
    duties = dict.fromkeys(each["duty"] for each in loadings if each["duty"])
    if duties:
        note += " The loading is the highest share of the overload curve, over any stretch of time."
        note += f" Duty: {'; '.join(duties)}."
    return Table(title, pd.DataFrame(rows, dtype=object).dropna(axis=1, how="all"), note)
