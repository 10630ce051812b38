"""What no scenario asks for yet goes through the three seams, and nothing above them changes."""

import datetime as dt
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd
import pytest
from numba import njit

from controllers import evaluate
from planning import plan_day_ahead
from rail_env.compiled import ByKind, kernel
from rail_env.compiled.packed import Packed
from rail_env.economy.charges import DemandCharge, charges_of
from rail_env.economy.ledger import Ledger
from rail_env.env import RailEnv
from rail_env.simulation.model import model_of
from rail_env.simulation.replay import replay
from tests.small_railways import line, plan_of

EVENING = DemandCharge(700, 300, (0.0,), is_on_clock=True, hours_s=((7 * 3600 + 2820, 8 * 3600 + 600),))


@pytest.fixture
def two_charges(monkeypatch):
    def both(scenario):
        charges = charges_of(scenario)
        return replace(charges, demand=(*charges.demand, EVENING))

    monkeypatch.setattr("rail_env.simulation.model.charges_of", both)


def test_a_second_charge_on_the_clock_is_billed_as_pandas_does_and_planned_for(shuttle, request):
    changes = {"horizon.start": "07:42", "storage.fixed": [{"at": "Cel"}]}
    unaware = plan_day_ahead(shuttle(changes))
    request.getfixturevalue("two_charges")
    plan = plan_day_ahead(shuttle(changes))
    bills = []
    for each in (replace(unaware), plan):
        day = each.days[0]
        trace = replay(each, model_of(each).punctual(0), day.power_mw, day.reactive_mvar)
        load = pd.Series(
            trace.grid_mw[:, 0].clip(0), pd.date_range("2025-06-18 07:42", periods=180, freq="15s")
        )
        evening_mw = load.between_time("07:47", "08:10", inclusive="left").resample("5min").mean().max()
        assert trace.outcome.peak_cost == pytest.approx(200 * load.max() + 700 * evening_mw)
        bills.append(trace.outcome.bill + each.storage_cost)
    assert bills[1] < 0.9 * bills[0]
    assert 0 <= plan.appraisal.gap < 0.02


def test_a_months_episodes_together_pay_its_highest_peak_once():
    monthly = {
        "tariff.peak_price_per_mw": 0,
        "tariff.peak_price_per_kw_month": 30,
        "tariff.peak_prorated": False,
    }
    model = model_of(plan := plan_of(line(monthly)))
    ledger, rng, traces = Ledger(model.charges), np.random.default_rng(0), []
    for day in range(1, 9):
        date = dt.date(2025, 6, day)
        traces.append(replay(plan, replace(model.disturbed(0, rng), paid_mw=ledger.paid_mw(date))))
        ledger.enter(date, traces[-1].peak_mw)
    highest_mw = np.max([trace.grid_mw for trace in traces], axis=(0, 1))
    assert sum(trace.outcome.peak_cost for trace in traces) == pytest.approx(30_000 * highest_mw.sum())
    assert not ledger.paid_mw(dt.date(2025, 7, 1)).any()


def test_each_unit_keeps_to_its_own_technology(shuttle, monkeypatch):
    other = {"round_trip_efficiency": 0.64, "soc_min": 0.3, "soc_max": 0.7, "wear_cost_per_mwh": 40}

    def technology_at(scenario, site):
        return scenario.storage.model_copy(update=other if site == "Eke" else {})

    monkeypatch.setattr("rail_env.storage.units.technology_at", technology_at)
    fixed = [{"at": at, "energy_mwh": 0.05, "power_mw": 2} for at in ("Aby", "Eke")]
    plan = plan_day_ahead(shuttle({"storage.fixed": fixed}))
    day = plan.days[0]
    out_mwh, in_mwh = (np.maximum(sign * day.power_mw, 0).sum(axis=0) / 240 for sign in (1, -1))
    assert out_mwh / in_mwh == pytest.approx([0.875, 0.64], rel=5e-3)
    assert [*day.soc.min(axis=0), *day.soc.max(axis=0)] == pytest.approx([0.1, 0.3, 0.9, 0.7], abs=2e-3)
    assert day.planned.wear_cost == pytest.approx(40 * out_mwh[1], rel=1e-4)
    assert 0 <= plan.appraisal.gap < 0.02
    for name in ("threshold", "awc-mpc", "economic-mpc"):
        assert evaluate(name, RailEnv(plan), [0])["fallbacks"][0] == 0


def test_the_appraisal_takes_its_economics_from_the_units_technology(shuttle, monkeypatch):
    other, site = (
        {"lifetime_years": 3, "cycle_life": 9000, "upkeep_share": 0.2},
        {"storage.fixed": [{"at": "Cel"}]},
    )
    expected = plan_day_ahead(
        shuttle(site | {f"storage.{key}": value for key, value in other.items()})
    ).appraisal
    for module in ("rail_env.storage.units", "rail_env.economy.investment", "planning.appraisal"):
        monkeypatch.setattr(
            f"{module}.technology_at", lambda scenario, _: scenario.storage.model_copy(update=other)
        )
    found = plan_day_ahead(shuttle(site)).appraisal
    for figure in ("net_present_value", "yearly_saving", "expected_life_years"):
        assert getattr(found, figure) == pytest.approx(getattr(expected, figure), rel=1e-3)
    assert found.expected_life_years == pytest.approx(9000 / found.cycles_per_year)


class Square(NamedTuple):
    side: float


class Circle(NamedTuple):
    radius: float


def test_a_kernel_calls_the_implementation_for_its_arguments_kind():
    shapes = ByKind()

    @shapes.declare
    def area(shape, count): ...

    shapes.implement(Square, area=kernel(lambda shape, count: count * shape.side**2))
    with pytest.raises(TypeError, match="must implement just area"):
        shapes.implement(Circle)
    shapes.implement(Circle, area=kernel(lambda shape, count: count * np.pi * shape.radius**2))
    doubled = njit(lambda shape: area(shape, 2))
    assert [doubled(Packed(Square(3.0))), doubled(Packed(Circle(1.0)))] == [18, 2 * np.pi]
