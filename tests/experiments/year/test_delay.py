"""What a weak supply does to a year's trains."""

import datetime as dt
from dataclasses import replace

import numpy as np
import pytest

from experiments.year.investment import InvestmentCase
from experiments.year.months import RunOptions, run_months
from experiments.year.tables import supply_table
from experiments.year.verdict import cautions, delay_in_words
from planning.days import Forecasts
from planning.load_cases import ServiceDays
from rail_env.simulation.railway_model import model_of
from rail_env.simulation.replay import replay
from rail_env.storage.units import Unit
from tests.small_railways import plan_of
from tests.year_lines import daily, trains

WEAK = {"supply.r_ohm_per_km": 2, "supply.x_ohm_per_km": 2, "supply.min_kv": 14.2}
WEAK |= {"substations": [{"at": "A"}], "pv": [], "horizon.step_s": 60, "trains": trains(60, "08:00")}


def test_a_years_delay_and_voltage_are_those_of_its_days_and_storage_at_the_far_end_helps(short_months):
    service = ServiceDays(plan_of(daily(WEAK), "D"))
    forecasts = Forecasts(service.scenario)
    outcomes = []
    for date in (dt.date(2025, 2, 1), dt.date(2025, 2, 2)):
        plan = replace(service.plan_of(""), days=(forecasts.day(date, service.scenario.horizon.start),))
        episode = model_of(plan).disturbed(0, np.random.default_rng([7, date.toordinal()]))
        outcomes.append(replay(plan, episode).outcome)
    added_s = 12 * sum(outcome.added_delay_s for outcome in outcomes)
    worst_s = max(outcome.worst_delay_s for outcome in outcomes)
    assert worst_s > 1

    def year_with(*units):
        months = run_months(service, units, [(2025, 2)], RunOptions("awc-mpc", (7,)))
        return InvestmentCase(service.scenario, units, months, np.array([12]))

    nothing = year_with()
    assert nothing.added_delay_s == pytest.approx((added_s, added_s), rel=1e-3)
    assert nothing.min_voltage_kv == pytest.approx(min(outcome.min_voltage_kv for outcome in outcomes))
    assert "below supply.min_kv of 14.2 kV" in cautions(nothing)[0]

    stored = year_with(Unit(site="D", energy_mwh=1, power_mw=2))
    rows = supply_table(stored).rows.set_index("Storage")
    without = rows.loc["without", ["Delay (h a year)", "Worst delay (s)"]]
    assert without.tolist() == pytest.approx([added_s / 3600, worst_s], rel=0.01)
    assert rows.loc["without", "Lowest voltage (kV)"] == pytest.approx(nothing.min_voltage_kv, rel=1e-3)
    assert rows.loc["with", "Delay (h a year)"] < 0.9 * added_s / 3600
    assert f"adds {added_s / 3600:.1f} h (at most {worst_s:.0f} s to one)" in delay_in_words(stored)
