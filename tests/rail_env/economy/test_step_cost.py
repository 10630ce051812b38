"""No train runs, and the unit is at a substation without resistance. So the meter reads 0.5 MW less it."""

import numpy as np
import pytest

from rail_env.economy.investment import capital_recovery_factor
from rail_env.simulation.railway_model import model_of
from rail_env.simulation.replay import replay
from tests.small_railways import line, plan_of

STEP_H = 10 / 3600
QUIET = {
    "horizon.start": "12:00",
    "pv": [],
    "substations": [{"at": "A", "r_ohm": 0}],
    "supply.base_load_mw": 0.5,
    "storage.round_trip_efficiency": 0.81,
}


def run(spells=(), changes=None, price=400, energy_mwh=2, mvar=0):
    """Each spell is a first step, a number of steps, and the unit's power in them."""
    plan = plan_of(line(QUIET | (changes or {})), "A", price=price, energy_mwh=energy_mwh)
    power_mw = np.zeros((180, 1))
    for first, steps, mw in spells:
        power_mw[first : first + steps] = mw
    return replay(plan, model_of(plan).punctual(0), power_mw, np.full((180, 1), mvar))


def test_a_steady_load_pays_for_its_energy_and_its_peak():
    assert run().outcome.bill == pytest.approx(400 * 0.5 * 0.5 + 1000 * 0.5)


def test_the_peak_is_charged_in_the_steps_in_which_it_rises():
    charged = run([(10, 1, -0.2), (20, 1, -0.1), (30, 1, -0.7)]).info["peak_cost"]
    assert charged[[0, 10, 30]] == pytest.approx([500, 200, 500])
    assert charged.sum() == pytest.approx(1200)


@pytest.mark.parametrize(
    ("window_s", "spells", "peak_mw"),
    [
        (300, [(30, 6, -1)], 0.5 + 6 / 30),
        (300, [(27, 6, -1)], 0.5 + 3 / 30),  # windows are fixed, not sliding
        (300, [(30, 20, -1), (50, 10, 1)], 1.5 * 20 / 30),  # export does not offset import
        (700, [(170, 10, -1)], 0.5 + 10 / 40),  # the last window is cut short
    ],
)
def test_the_peak_is_the_highest_mean_over_a_window(window_s, spells, peak_mw):
    outcome = run(spells, {"tariff.peak_window_s": window_s}).outcome
    assert (outcome.peak_mw, outcome.peak_cost) == pytest.approx((peak_mw, 1000 * peak_mw))


@pytest.mark.parametrize(("set_mw", "cost"), [(1.2, 300), (2, 0)])
def test_only_the_rise_above_a_peak_already_set_is_billed(set_mw, cost):
    outcome = run([(5, 1, -1)], {"tariff.peak_set_mw": set_mw}).outcome
    assert (outcome.peak_mw, outcome.peak_cost) == pytest.approx((1.5, cost))


@pytest.mark.parametrize(("prorated", "share"), [(True, 0.5 / 730), (False, 1)])
def test_a_monthly_peak_price_is_prorated_unless_told_otherwise(prorated, share):
    tariff = {"currency": "SEK", "peak_price_per_kw_month": 40, "peak_prorated": prorated}
    assert run(changes={"tariff": tariff}).outcome.peak_cost == pytest.approx(40 * 500 * share)


@pytest.mark.parametrize(
    ("meters", "peak_mw", "import_mw"), [("summed", 0, 0), ("per-substation", 0.25, 0.25)]
)
def test_export_offsets_import_only_behind_one_meter(meters, peak_mw, import_mw):
    apart = {"substations": [{"at": at, "r_ohm": 0} for at in "AD"], "lines.1.neutral_sections_km": [12]}
    outcome = run([(0, 180, 1)], apart | {"tariff.meters": meters}).outcome
    assert (outcome.peak_mw, outcome.import_mwh) == pytest.approx((peak_mw, import_mw * 0.5))


@pytest.mark.parametrize("price", [400, -100])
@pytest.mark.parametrize("share", [0, 0.3, 1])
def test_export_earns_its_share_of_the_price_whatever_the_sign(price, share):
    outcome = run([(0, 36, 0.9)], {"tariff.export_share": share}, price).outcome
    assert (outcome.import_mwh, outcome.export_mwh) == pytest.approx((0.5 * 0.4, 0.4 * 0.1))
    assert outcome.energy_cost == pytest.approx(price * (0.2 - share * 0.04))


def test_wear_is_paid_on_what_is_discharged():
    outcome = run([(0, 36, 0.5), (40, 90, -1)], {"storage.wear_cost_per_mwh": 100}).outcome
    assert outcome.wear_cost == pytest.approx(100 * 0.5 * 0.1)


@pytest.mark.parametrize(
    ("mw", "price", "cost"),
    [
        (0.45, 400, 0.05 / 0.9 * (400 + 1000 / 0.5)),  # 0.05 MWh must be bought again, and raises the peak
        (-1, 400, -0.09 * 0.9 * 400),
        (0.45, -100, 0.05 / 0.9 * 1000 / 0.5),  # an empty unit is never a gain
        (-1, -100, 0),
    ],
)
def test_the_soc_left_at_the_end_is_settled_in_the_last_step(mw, price, cost):
    settled = run([(0, 36, mw)], price=price).info["soc_cost"]
    assert settled == pytest.approx([0] * 179 + [cost])


def test_a_unit_stops_at_its_soc_limits_and_loses_its_round_trip():
    trace = run([(0, 60, -1), (60, 120, 1)], energy_mwh=0.1)
    assert trace.soc[[59, 179], 0] == pytest.approx([0.9, 0.1])
    assert trace.power_mw[:60].sum() * STEP_H == pytest.approx(-0.04 / 0.9)
    assert trace.outcome.discharged_mwh == pytest.approx(0.08 * 0.9)


def test_reactive_power_gets_what_the_converter_has_left():
    trace = run([(0, 1, 1), (1, 1, -0.75)], {"storage.mva_per_mw": 1.25}, mvar=-5)
    assert trace.reactive_mvar[:3, 0] == pytest.approx([-0.75, -1, -1.25])


def test_a_load_beyond_the_highest_overload_is_a_violation_by_its_share_of_that():
    trace = run([(0, 1, -1)], {"substations.1.rating_mva": 0.4, "substations.1.x_ohm": 0.01})  # 200 % at most
    assert trace.info["cost"][:2] == pytest.approx([0.25, 0])


@pytest.mark.parametrize("interest", [0, 0.05])
def test_the_annuity_repays_the_investment(interest):
    yearly = capital_recovery_factor(line({"storage.interest": interest}).storage)
    assert sum(yearly / (1 + interest) ** year for year in range(1, 11)) == pytest.approx(1)
