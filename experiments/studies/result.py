"""What a plan came to, as promised or as delivered, and how sure a mean or a saving is."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import stats

from experiments.report.rounding import number
from rail_env import Plan
from rail_env.basics.arrays import Floats
from rail_env.plan import Appraisal, Outcome
from rail_env.simulation.replay import mean_outcome

FIGURES = ("peak_mw", "import_mwh", "grid_cost", "storage_cost", "total_cost")


@dataclass(frozen=True)
class Estimate:
    """A mean, and half of its 95 % interval, which is NaN for a single value."""

    mean: float
    margin: float

    @staticmethod
    def of(values: Floats) -> "Estimate":
        """With Student's interval, as a bootstrap of ten days is too narrow."""
        if len(values) < 2:
            return Estimate(float(values[0]), math.nan)
        return Estimate(float(values.mean()), float(stats.t.ppf(0.975, len(values) - 1) * stats.sem(values)))

    @property
    def interval(self) -> tuple[float, float]:
        return self.mean - self.margin, self.mean + self.margin

    def text(self, decimals: int, scale: float = 1) -> str:
        figures = (scale * each for each in (self.mean, self.margin or math.nan) if math.isfinite(each))
        return " ± ".join(number(each, decimals) for each in figures)


@dataclass(frozen=True, eq=False)
class Result:
    """A plan, and an outcome for each episode."""

    plan: Plan
    outcomes: Sequence[Outcome]

    @staticmethod
    def promised(plan: Plan) -> "Result":
        """What Stage I expects on the days that it sized for."""
        return Result(plan, [appraisal_of(plan).promised])

    def values(self, figure: str) -> Floats:
        """One of `FIGURES`, for each episode."""
        bills = np.array([outcome.bill for outcome in self.outcomes])
        owning = np.full(len(bills), self.plan.storage_cost)
        costs = {"grid_cost": bills, "storage_cost": owning, "total_cost": bills + owning}
        return (
            costs[figure] if figure in costs else np.array([getattr(each, figure) for each in self.outcomes])
        )

    def estimate(self, figure: str) -> Estimate:
        return Estimate.of(self.values(figure))

    def saving(self, figure: str, against: "Result") -> Estimate:
        """As a share of the other's mean, paired by episode. Positive is lower, for negative bills too.

        The interval is that of a ratio of means, by the delta method.
        """
        theirs = against.values(figure)
        saved, mean = theirs - self.values(figure), theirs.mean() or math.nan
        return Estimate.of((saved + saved.mean() * (1 - theirs / mean)) / abs(mean))

    def figures(self, against: "Result | None" = None) -> dict[str, Estimate]:
        figures = {figure: self.estimate(figure) for figure in FIGURES}
        if against:
            figures["peak_saving"] = self.saving("peak_mw", against)
            figures["total_saving"] = self.saving("total_cost", against)
        return figures

    def record(self, against: "Result | None" = None) -> dict[str, Any]:
        """For results.json."""
        figures = self.figures(against)
        record: dict[str, Any] = {name: each.mean for name, each in figures.items()}
        record |= {"storage": self.plan.units, "outcome": mean_outcome(self.outcomes)}
        if len(self.outcomes) > 1:
            record["intervals"] = {name: each.interval for name, each in figures.items()}
            record["episodes"] = {name: self.values(name) for name in ("peak_mw", "total_cost")}
        return record

    def row(self, against: "Result | None" = None) -> dict[str, Any]:
        """For results.csv."""
        figures = self.figures(against)
        margins = {f"{name}_margin": each.margin for name, each in figures.items() if name != "storage_cost"}
        return (
            {name: each.mean for name, each in figures.items()}
            | margins
            | {"storage": storage_text(self.plan)}
        )

    def cells(self, against: "Result | None" = None) -> dict[str, str]:
        """For a reader."""
        return cells_of(self.figures(against), self.plan.scenario.tariff.currency)


def cells_of(figures: dict[str, Estimate], currency: str) -> dict[str, str]:
    """Figures under their headings, in the order of the paper's table."""
    columns = {
        "peak_mw": ("Peak (MW)", 2, 1),
        "peak_saving": ("Peak saving (%)", 1, 100),
        "import_mwh": ("Import (MWh)", 2, 1),
        "grid_cost": (f"Grid ({currency})", 0, 1),
        "storage_cost": (f"Storage ({currency})", 0, 1),
        "total_cost": (f"Total ({currency})", 0, 1),
        "total_saving": ("Saving (%)", 1, 100),
    }
    with_margin = {"peak_mw", "total_cost", "total_saving"}  # the rest would make a table too wide to read
    return {
        heading: (figures[name] if name in with_margin else Estimate(figures[name].mean, math.nan)).text(
            *style
        )
        for name, (heading, *style) in columns.items()
        if name in figures
    }


def appraisal_of(plan: Plan) -> Appraisal:
    assert plan.appraisal is not None, "Stage I appraises every plan"
    return plan.appraisal


def storage_text(plan: Plan) -> str:
    units = (f"{unit.site} {unit.energy_mwh:.2f} MWh {unit.power_mw:.2f} MW" for unit in plan.units)
    return "; ".join(units) or "none"
