"""Which days run when.

A day needs the SOC and the peaks of the day before, so days form sequences. Sequences run side by side,
because a step of many days costs little more than a step of one.
"""

import calendar
import datetime as dt
import math
from collections import Counter
from collections.abc import Iterator, Sequence

from planning.load_cases import ServiceDays
from rail_env.economy.utility_account import Month
from rail_env.scenario.economy import Tariff

SIDE_BY_SIDE = 12
"""The most sequences that run at once."""
_MOST_DAYS_IN_A_JOB = 32

Dates = list[dt.date]


def dates_of(months: Sequence[Month]) -> Dates:
    """Every date of these months."""
    return [dt.date(*month, day + 1) for month in months for day in range(calendar.monthrange(*month)[1])]


def season_of(tariff: Tariff, month: int) -> int:
    """The first month of the year that has the same demand charges."""
    charges = [[each in charge.months for charge in tariff.demand] for each in range(1, 13)]
    return charges.index(charges[month - 1]) + 1


def rounds(
    service: ServiceDays, months: Sequence[Month], workers: int, approximate: bool
) -> Iterator[dict[int, Dates]]:
    """The dates that can run at once, by the number of their sequence.

    A job holds one day type, so a sequence that has come to a rare type waits until others join it.
    """
    sequences = _sequences(service, months, approximate)
    for first in range(0, len(sequences), SIDE_BY_SIDE):
        running = dict(enumerate(sequences[first : first + SIDE_BY_SIDE], first))
        while any(running.values()):
            next_type = {n: service.type_on(groups[0][0]) for n, groups in running.items() if groups}
            commonest = dict(Counter(next_type.values()).most_common(workers))
            yield {n: running[n].pop(0) for n in next_type if next_type[n] in commonest}


def batches(service: ServiceDays, dates: Dates, workers: int) -> Iterator[tuple[str, Dates]]:
    """A round's dates as jobs, each with its day type. Only workers that would be idle are worth a split."""
    types = Counter(map(service.type_on, dates))
    for day_type, days in types.most_common():
        own = [date for date in dates if service.type_on(date) == day_type]
        jobs = max(math.ceil(days / _MOST_DAYS_IN_A_JOB), min(workers // len(types), days))
        for n in range(jobs):
            yield day_type, own[n::jobs]


def _sequences(service: ServiceDays, months: Sequence[Month], approximate: bool) -> list[list[Dates]]:
    """Each sequence is a list of groups, and the days of a group start from the same SOC and peaks."""
    if approximate:
        return [_growing_groups(service, dates_of([month])) for month in months]
    if service.scenario.tariff.has_memory:  # a month needs the peaks of those before it
        return [[[date] for date in dates_of(months)]]
    return [[[date] for date in dates_of([month])] for month in months]


def _growing_groups(service: ServiceDays, dates: Dates) -> list[Dates]:
    """The busiest days, in groups of one more than went before, and then all the others."""
    busiest = [date for date in dates if service.type_on(date) == service.busiest]
    others = [date for date in dates if date not in busiest]
    groups = []
    done = 0
    while done < len(busiest):
        groups.append(busiest[done : 2 * done + 1])
        done += len(groups[-1])
    return [group for group in (*groups, others) if group]
