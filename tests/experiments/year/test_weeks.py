"""The interval of a few months, from the spread of their weeks."""

from dataclasses import replace

import numpy as np
import pytest

from experiments.year.investment import InvestmentCase
from experiments.year.months import RunOptions, run_months
from planning import plan_day_ahead
from planning.load_cases import ServiceDays
from tests.year_lines import daily

T_95_OF_7 = 2.3646
ALIKE = {"pv": [], "delays": {"max_delay_s": 0, "load_sigma": 0}}


def trial(plan, months, seed=0, controller="threshold"):
    service = ServiceDays(plan)
    results = run_months(service, plan.units, months, RunOptions(controller, (seed,), approximate=True))
    return InvestmentCase(service.scenario, plan.units, results, np.full(len(months), 12 / len(months)))


def test_where_all_days_are_alike_each_week_saves_what_its_month_does():
    case = trial(plan_day_ahead(daily(ALIKE)), [(2025, 2), (2025, 7)], controller="open-loop")
    by_month = case.savings.sum(axis=1).to_numpy()
    assert (case.savings.abs() > 100).sum(axis=1).min() >= 2  # on both energy and demand
    np.testing.assert_allclose(case.months.savings_by_week, np.tile(by_month, (4, 1)).T, rtol=0.01)


def test_two_months_have_the_interval_of_students_t_for_eight_weeks():
    case = trial(plan_day_ahead(daily()), [(2025, 4), (2025, 10)])
    spread = case.months.savings_by_week.std(ddof=1)
    assert case.half_interval == pytest.approx(T_95_OF_7 * spread * 12 / 2**0.5, rel=1e-4)
    by_months = replace(case, months=replace(case.months, savings_by_week=None))
    assert by_months.half_interval != pytest.approx(case.half_interval, rel=0.01)


@pytest.mark.long
def test_the_interval_holds_the_mean_of_many_trials():
    plan = plan_day_ahead(daily({"planning.size_for": "billing-period"}))
    cases = [trial(plan, [(2025, 4), (2025, 10)], seed, "awc-mpc") for seed in range(40)]
    savings = np.array([case.saving for case in cases])
    halves = np.array([case.half_interval for case in cases])
    assert np.mean(np.abs(savings - savings.mean()) <= halves) >= 0.85
    assert np.median(halves) < 4 * savings.std()
