"""A month's weeks, each billed as if it stood for the month. Their spread says how sure a few months are.

Two months differ in only one way, so their own spread gives an interval of 13 standard errors. The highest of
a week's days varies at least as much as the highest of a month's, and so does their mean.
"""

import datetime as dt
from collections.abc import Mapping

import numpy as np

from experiments.year.accounts import Accounts
from experiments.year.days import DayResult
from rail_env.basics.arrays import Floats
from rail_env.economy.billing import bill_table
from rail_env.scenario import Scenario
from rail_env.scenario.peak_keys import tariff_of

WEEKS = 4
"""Of each month: its first 28 days, so that all have the same days of the week."""


def savings_by_week(scenario: Scenario, days: Mapping[dt.date, DayResult]) -> Floats | None:
    """[month, week], with the months in order. None unless all those days have run."""
    months = sorted({(date.year, date.month) for date in days})
    savings = np.empty((len(months), WEEKS))
    for row, month in enumerate(months):
        dates = sorted(date for date in days if (date.year, date.month) == month)
        if len(dates) < 7 * WEEKS:
            return None
        for week in range(WEEKS):
            own = {date: days[date] for date in dates[7 * week : 7 * week + 7]}
            on_peaks, on_the_rest = _savings(scenario, own)
            savings[row, week] = on_peaks + on_the_rest * len(dates) / 7
    return savings


def _savings(scenario: Scenario, days: Mapping[dt.date, DayResult]) -> tuple[float, float]:
    """If the month had only these days: on the demand charges, and on all that adds up from day to day."""
    first = min(days)
    accounts = Accounts(scenario, [(first.year, first.month)])
    unserved_price = scenario.tariff.unserved_cost_per_mwh or 0
    unbilled = 0.0
    for date, day in days.items():
        accounts.enter(date, day.readings_without, day.readings_with)
        served_mwh = day.sums["unserved_mwh_without"] - day.sums["unserved_mwh_with"]
        unbilled += day.sums["stored_value"] + unserved_price * served_mwh
    saved = (bill_table(accounts.without) - bill_table(accounts.with_storage)).sum()
    on_peaks = float(saved.filter({charge.column for charge in tariff_of(scenario).demand}).sum())
    return on_peaks, float(saved.drop(["total", "minimum"], errors="ignore").sum()) - on_peaks + unbilled
