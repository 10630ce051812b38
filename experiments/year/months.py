"""Whole months in closed loop, day after day, with the SOC and the peaks carried over."""

import copy
import datetime as dt
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Self

import numpy as np
import pandas as pd

from experiments.jobs import Job, as_at_first, run_jobs
from experiments.year.accounts import Accounts
from experiments.year.days import DayResult, DayStart, run_days
from experiments.year.finance import with_finance_of
from experiments.year.references import typical_days, with_references
from experiments.year.schedule import SIDE_BY_SIDE, batches, dates_of, rounds, season_of
from experiments.year.weeks import savings_by_week
from planning.days import Forecasts
from planning.load_cases import ServiceDays
from planning.stages import Progress, labelled, silently
from rail_env.basics.arrays import Floats, Ints
from rail_env.economy.billing import bill_table
from rail_env.economy.utility_account import Month
from rail_env.scenario import Scenario
from rail_env.storage.ageing import Duty, full_cycles
from rail_env.storage.units import Unit, by_site


@dataclass(frozen=True)
class RunOptions:
    """How months are run. Only the first three can change a result."""

    controller: str | Path
    """A name, or a settings file."""
    seed: tuple[int, ...]
    approximate: bool = False
    """Whether several days of a month may run at once, knowing only the peaks of the groups before theirs."""
    workers: int = 1
    scheduler: str | None = None
    """The address of a Dask scheduler, whose workers then run the days."""
    cache: Path | None = None
    """A folder that keeps each finished job, so that a run can resume."""
    progress: Progress = silently

    @property
    def parallel_jobs(self) -> int:
        """How many jobs are worth making at a time."""
        return SIDE_BY_SIDE if self.scheduler else self.workers

    def labelled(self, label: str) -> Self:
        """The same, with this before each line of progress."""
        return replace(self, progress=labelled(self.progress, label))

    def run(self, jobs: Sequence[Job], line: Callable[[list[Job]], str]) -> list[Any]:
        """The jobs' results, in order. `line` gives the progress, from the jobs that are done."""
        return run_jobs(
            jobs, self.cache, self.workers, self.scheduler, lambda done: self.progress(line(done))
        )


@dataclass(frozen=True, eq=False)
class MonthlyResults:
    """Each table and array has a row for each month."""

    without: pd.DataFrame
    """The utility's bill by charge, as is the next."""
    with_storage: pd.DataFrame
    operation: pd.DataFrame
    """Peaks, imports, unserved energy, arrivals, delays, voltage, failed solves, and the stored value."""
    duties: Floats
    """[month, unit, 3]: the full cycles, the SOC's summed moves, and those of them that were too fast."""
    first_year_extra: Floats | float = 0.0
    """What a ratchet on the peaks from before the storage adds to the bill."""
    forecast_note: str = ""
    """Where the prices and the sun came from."""
    gaps: Sequence[str] = ()
    """What the files of prices and sun lack."""
    savings_by_week: Floats | None = None
    """From `weeks`, where fewer than twelve months have run."""


def run_months(
    service: ServiceDays,
    units: Sequence[Unit],
    months: Sequence[Month],
    options: RunOptions,
    planned: Scenario | None = None,
    allowance_s: float | None = None,
) -> MonthlyResults:
    """Run and bill these months, which are in order, with this storage and without it.

    `planned` is the scenario before the service's changes. With it, a change of `finance` keeps the jobs.
    With `allowance_s`, trains are commanded too, and the year without the storage leaves them alone.
    """
    scenario = service.scenario
    simulated = copy.copy(service)
    simulated.scenario = with_finance_of(planned or scenario, scenario)
    forecasts = Forecasts(scenario, borrowing=True)
    dates = dates_of(months)
    seasons = sorted({season_of(scenario.tariff, month) for _, month in months})

    options.progress("Whole days")
    day_types = sorted(set(map(service.type_on, dates)))
    typical = [typical_days(simulated, forecasts, day_type, dates, seasons) for day_type in day_types]
    jobs = [Job("", with_references, {"plan": plan, "units": tuple(units)}) for plan in typical]
    pickled = options.run(jobs, lambda done: f"References for whole days: {len(done)} of {len(jobs)} types")
    plans = dict(zip(day_types, pickled, strict=True))

    accounts = Accounts(scenario, months)
    first_soc = by_site(scenario, [unit.site for unit in units], "soc_start")
    socs: dict[int, Floats] = {}
    done: dict[dt.date, DayResult] = {}
    run = {"scenario": simulated.scenario, "units": units, "months": months}
    run |= {"controller": options.controller, "seed": options.seed, "allowance_s": allowance_s}
    at_once = as_at_first(options.cache, Job("", run_days, run), options.parallel_jobs)

    def line(of_this_round: list[Job]) -> str:
        count = len(done) + sum(len(job.arguments["starts"]) for job in of_this_round)
        return f"Closed loop: {count:,} of {len(dates):,} days"

    for due in rounds(service, months, at_once, options.approximate):
        starts = {
            date: DayStart(
                forecasts.day(date, scenario.horizon.start),
                seasons.index(season_of(scenario.tariff, date.month)),
                socs.get(sequence, first_soc),
                accounts.with_storage.paid_mw(date),
            )
            for sequence, group in due.items()
            for date in group
        }
        results = _run_round(service, plans, starts, options, at_once, allowance_s, line)
        for date, result in sorted(results.items()):
            accounts.enter(date, result.readings_without, result.readings_with)
            done[date] = result
        for sequence, group in due.items():
            socs[sequence] = np.mean([done[date].soc for date in group], axis=0)

    without = bill_table(accounts.without)
    rows = np.array([months.index((date.year, date.month)) for date in dates])
    sums = pd.DataFrame([done[date].sums for date in dates]).groupby(rows).sum()
    lowest = pd.DataFrame([done[date].lowest for date in dates]).groupby(rows).min()
    highest = pd.DataFrame([done[date].highest for date in dates]).groupby(rows).max()
    return MonthlyResults(
        without,
        bill_table(accounts.with_storage),
        operation=sums.join([accounts.readings(), lowest, highest]).set_index(without.index),
        duties=_duties_by_month(scenario, units, [done[date].duties for date in dates], rows),
        first_year_extra=np.array(accounts.first_year_extra()),
        forecast_note=forecasts.note,
        gaps=[file.note for file in forecasts.files if file.note],
        savings_by_week=savings_by_week(scenario, done) if len(months) < 12 else None,
    )


def _run_round(
    service: ServiceDays,
    plans: Mapping[str, bytes],
    starts: Mapping[dt.date, DayStart],
    options: RunOptions,
    at_once: int,
    allowance_s: float | None,
    line: Callable[[list[Job]], str],
) -> dict[dt.date, DayResult]:
    jobs = []
    dates = []
    for day_type, batch in batches(service, list(starts), at_once):
        arguments = {
            "plan": plans[day_type],
            "controller": options.controller,
            "starts": [starts[date] for date in batch],
            "seed": options.seed,
            "has_trains": bool(service.trains[day_type]),
            "allowance_s": allowance_s,
        }
        jobs.append(Job("", run_days, arguments))
        dates += batch
    results = [result for batch in options.run(jobs, line) for result in batch]
    return dict(zip(dates, results, strict=True))


def _duties_by_month(
    scenario: Scenario, units: Sequence[Unit], by_day: Sequence[Sequence[Duty]], rows: Ints
) -> Floats:
    """`rows` has each day's month. A cycle that one day leaves open is closed on a later one."""
    duties = np.zeros((rows[-1] + 1, len(units), 3))
    for n, unit in enumerate(units):
        closed, open_soc, throughput, fast = zip(*(day[n] for day in by_day), strict=True)
        cycles = np.add(closed, full_cycles(scenario.technology_at(unit.site), open_soc))
        np.add.at(duties[:, n], rows, np.column_stack([cycles, throughput, fast]))
    return duties
