"""A year's days in closed loop under AWC-MPC, as `rail-env appraise` runs them on one core.

The first day of each month runs side by side with the others, and a year takes 365 such days. The references
and the controller are made once a year, and are not timed.
"""

import datetime as dt
from collections.abc import Iterator

from experiments.bench.row import Row
from experiments.bench.timing import interleaved
from experiments.year.accounts import Accounts
from experiments.year.days import DayStart, run_days
from experiments.year.references import typical_days, with_references
from planning.days import Forecasts
from planning.load_cases import ServiceDays
from rail_env import Plan
from rail_env.storage.units import by_site

_DAYS_A_YEAR = 365


def rows(rounds: int) -> Iterator[Row]:
    """For the regional line and the metro."""
    for name in ("regional", "metro"):
        yield year_row(Plan.load(name), rounds)


def year_row(plan: Plan, rounds: int) -> Row:
    """Of the plan's busiest type of day."""
    service = ServiceDays(plan)
    scenario = service.scenario
    forecasts = Forecasts(scenario, borrowing=True)
    dates = [dt.date(scenario.horizon.date.year, month, 1) for month in range(1, 13)]
    typical = with_references(typical_days(service, forecasts, service.busiest, dates, [1]), plan.units)
    account = Accounts(scenario, [(date.year, date.month) for date in dates]).with_storage
    soc = by_site(scenario, [unit.site for unit in plan.units], "soc_start")
    starts = [
        DayStart(forecasts.day(date, scenario.horizon.start), 0, soc, account.paid_mw(date)) for date in dates
    ]
    (day_s,) = interleaved(rounds, lambda: len(run_days(typical, "awc-mpc", starts, [0], True, None)))
    row = Row(f"A year under AWC-MPC, {scenario.name}", "the clock", "at most", 180, "s")
    return row.measured(_DAYS_A_YEAR * day_s, f"{scenario.horizon.steps:,} steps a day")
