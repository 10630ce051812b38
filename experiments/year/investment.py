"""The investment case: the saving with its interval, the cells' life, and the cash flow."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import stats

from experiments.year.months import MonthlyResults
from experiments.year.schedule import season_of
from rail_env.basics.arrays import Floats
from rail_env.economy.cash_flow import CashFlow
from rail_env.economy.investment import storage_cash_flow
from rail_env.scenario import Scenario
from rail_env.scenario.economy import Technology
from rail_env.scenario.peak_keys import tariff_of
from rail_env.storage.ageing import life_years
from rail_env.storage.units import Unit

SWING = 0.2
"""The share by which a sensitivity changes prices and costs."""
INTEREST_SWING = 0.02


@dataclass(frozen=True, eq=False)
class InvestmentCase:
    """Yearly figures. Wear is paid for once, by new cells, and so is in no bill."""

    scenario: Scenario
    units: Sequence[Unit]
    months: MonthlyResults
    weights: Floats
    """By month: how often it comes in a year."""

    def yearly(self, table: pd.DataFrame) -> pd.Series:
        """A year's sum of each column of a table by month."""
        return table.T @ self.weights

    @cached_property
    def savings(self) -> pd.DataFrame:
        """By month and charge. What the units gained or lost in a month is settled as energy."""
        operation = self.months.operation
        saved = (self.months.without - self.months.with_storage).drop(columns="total")
        saved["energy"] += operation["stored_value"]
        served_mwh = operation["unserved_mwh_without"] - operation["unserved_mwh_with"]
        return saved.assign(unserved_energy=(self.scenario.tariff.unserved_cost_per_mwh or 0) * served_mwh)

    @property
    def saving(self) -> float:
        """A year's, before upkeep."""
        return float(self.yearly(self.savings).sum())

    @cached_property
    def half_interval(self) -> float:
        """Half the saving's 95 % interval, from how a season's months differ, or one month's years.

        A season's months also differ in length and price, so one year's interval errs on the wide side.
        Months that share a peak are not independent, so then only whole years count. One gives infinity.
        Less than a year has too few months to show their spread, so there their weeks stand for them.
        """
        tariff = self.scenario.tariff
        saved = self.savings.sum(axis=1)
        if tariff.has_memory:
            years = saved.groupby(saved.index.year).sum().to_numpy()
            return _welch_half_interval(years, np.full(len(years), 1 / len(years)), [0] * len(years))
        groups = list(saved.index.month)
        if len(saved) <= 12:
            groups = [season_of(tariff, month) for month in groups]
        if (by_week := self.months.savings_by_week) is not None:
            weeks = by_week.shape[1]  # with these weights, a month's weeks together vary as one of them does
            weights = np.repeat(self.weights, weeks) / math.sqrt(weeks)
            return _welch_half_interval(by_week.ravel(), weights, np.repeat(groups, weeks).tolist())
        return _welch_half_interval(saved.to_numpy(), self.weights, groups)

    @property
    def technologies(self) -> list[Technology]:
        """By unit."""
        return [self.scenario.technology_at(unit.site) for unit in self.units]

    @cached_property
    def ageing(self) -> pd.DataFrame:
        """By unit: its cycles, its life, and the share of its duty that is too fast for the ageing model."""
        cycles, throughput, fast = np.tensordot(self.weights, self.months.duties, 1).T
        columns = {
            "full_cycles_per_year": cycles,
            "life_years": list(map(life_years, self.technologies, cycles)),
            "share_beyond_the_model": fast / np.maximum(throughput, 1e-12),
        }
        return pd.DataFrame(columns, pd.Index([unit.site for unit in self.units], name="site"))

    @cached_property
    def cash_flow(self) -> CashFlow:
        """Over the project's life, with new cells, and with a first year that may save less."""
        flow = storage_cash_flow(self.scenario, self.units, self.saving, self.ageing["life_years"].tolist())
        years = self.months.without.index.year.nunique()
        first_year_extra = np.sum(years * self.weights * self.months.first_year_extra)
        return replace(flow, first_year_less=float(first_year_extra))

    @property
    def bill(self) -> float:
        """A year's, without the storage."""
        return float(self.weights @ self.months.without["total"])

    @property
    def import_mwh(self) -> float:
        """Likewise."""
        return float(self.weights @ self.months.operation["import_mwh_without"])

    @property
    def unserved_mwh(self) -> tuple[float, float]:
        """What trains lack in a year, without the storage and with it."""
        yearly = self.yearly(self.months.operation)
        return float(yearly["unserved_mwh_without"]), float(yearly["unserved_mwh_with"])

    @property
    def unserved_cost(self) -> float:
        """Of what trains lack in a year without the storage, at the tariff's stated price if it has one."""
        return (self.scenario.tariff.unserved_cost_per_mwh or 0) * self.unserved_mwh[0]

    @property
    def added_delay_s(self) -> tuple[float, float]:
        """What the supply adds to a year's arrivals, summed, without the storage and with it."""
        yearly = self.yearly(self.months.operation)
        return float(yearly["added_delay_s_without"]), float(yearly["added_delay_s_with"])

    @property
    def worst_delay_s(self) -> tuple[float, float]:
        """The most that it adds to one arrival, likewise."""
        worst = self.months.operation.max()
        return float(worst["worst_delay_s_without"]), float(worst["worst_delay_s_with"])

    @property
    def min_voltage_kv(self) -> float:
        """The lowest of all the months, with the storage."""
        return float(self.months.operation["min_voltage_kv"].min())

    @property
    def min_voltage_kv_without(self) -> float:
        """The same without it."""
        return float(self.months.operation["min_voltage_kv_without"].min())

    @property
    def bill_with_storage(self) -> float:
        """A year's."""
        return float(self.weights @ self.months.with_storage["total"])

    @property
    def yearly_cost(self) -> float:
        """The bill with the storage, plus all that the storage costs as an annuity over its lifetime.

        Unlike the net present value, it can be compared between other bills and other lifetimes.
        """
        return self.bill + self.unserved_cost - self.cash_flow.net_present_value / self.cash_flow.annuity

    def value_at(self, more_saving: float) -> float:
        """The net present value if each year saved so much more."""
        return replace(self.cash_flow, saving=self.saving + more_saving).net_present_value

    @cached_property
    def sensitivities(self) -> pd.DataFrame:
        """The net present value with each input lower and higher, the widest first, at the same dispatch."""
        table = pd.DataFrame({"lower": self._varied_values(-1), "higher": self._varied_values(1)})
        table = table[np.isfinite(table).all(axis=1)]
        widths = (table["higher"] - table["lower"]).abs()
        return table.loc[widths.sort_values(ascending=False, kind="stable").index]

    def _varied_values(self, sign: int) -> dict[str, float]:
        flow = self.cash_flow
        saved = self.yearly(self.savings)
        peak_columns = [charge.column for charge in tariff_of(self.scenario).demand]
        on_peaks = saved[saved.index.isin(peak_columns)].sum()
        on_energy = self.saving - on_peaks - saved["unserved_energy"]
        factor = 1 + sign * SWING
        other_costs = replace(
            flow,
            investment=factor * flow.investment,
            upkeep=factor * flow.upkeep,
            cells=[(factor * cost, life) for cost, life in flow.cells],
        )
        other_life = replace(flow, cells=[(cost, life * 2.0**sign) for cost, life in flow.cells])
        other_interest = replace(flow, interest=flow.interest + sign * INTEREST_SWING)
        return {
            f"Demand charges ± {100 * SWING:g} %": self.value_at(sign * SWING * on_peaks),
            f"Energy prices ± {100 * SWING:g} %": self.value_at(sign * SWING * on_energy),
            f"Storage's costs ± {100 * SWING:g} %": other_costs.net_present_value,
            "Cells' life halved, doubled": other_life.net_present_value,
            f"Interest ± {100 * INTEREST_SWING:g} points": other_interest.net_present_value,
            "The saving's 95 % interval": self.value_at(sign * self.half_interval),
        }


def _welch_half_interval(values: Floats, weights: Floats, groups: Sequence[int]) -> float:
    """Half the 95 % interval of `weights @ values`, where the values of a group have one distribution.

    The degrees of freedom are Welch and Satterthwaite's. A group of one is taken to vary as the others do, in
    proportion to its mean. If all groups are of one, they count as one group.
    """
    if len(values) == 1:
        return np.inf
    keys = np.array(groups) if len(set(groups)) < len(values) else np.zeros(len(values))
    table = pd.Series(values).groupby(keys).agg(["size", "mean", "var"])
    known = table.dropna()
    relative_variance = (known["size"] @ known["var"]) / max(known["size"] @ known["mean"] ** 2, 1e-12)
    variances = table["var"].fillna(relative_variance * table["mean"] ** 2)
    parts = variances * pd.Series(weights**2).groupby(keys).sum()
    if not parts.any():
        return 0.0
    freedom = (table["size"] - 1).replace(0, len(values) - len(table))
    return float(stats.t.ppf(0.975, parts.sum() ** 2 / (parts**2 / freedom).sum()) * np.sqrt(parts.sum()))
