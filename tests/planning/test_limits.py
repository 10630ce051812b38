import re

import pytest

from planning import plan_day_ahead
from rail_env import InputWarning

NO_GAIN = {"tariff.peak_price_per_mw": 0, "tariff.export_share": 1}
WEAK = NO_GAIN | {
    "substations": [{"at": "Aby"}],
    "supply.r_ohm_per_km": 0.25,
    "supply.x_ohm_per_km": 0.25,
    "storage.candidates": ["Cel", "Eke"],
}
AT_MOST_1_5_MVA = {"substations.1.rating_mva": 1.5, "substations.1.duty": "continuous"}
WHEN = r"2025-06-18 0[78]:\d\d:\d\d"

pytestmark = pytest.mark.filterwarnings("error::rail_env.InputWarning")


def test_where_storage_does_not_pay_the_answer_is_nothing_in_words(shuttle):
    plan = plan_day_ahead(shuttle(NO_GAIN))
    assert plan.units == ()
    assert plan.appraisal.verdict.startswith("Install nothing")
    assert plan.appraisal.total_cost == plan.appraisal.without_storage.bill


def test_a_substations_rating_is_a_reason_to_install(shuttle):
    plan = plan_day_ahead(shuttle(NO_GAIN | AT_MOST_1_5_MVA))
    assert plan.appraisal.without_storage.violation > 0.1
    assert plan.appraisal.promised.violation == pytest.approx(0, abs=1e-3)
    assert "limits" in plan.appraisal.verdict


def test_voltage_is_a_reason_to_install(shuttle):
    plan = plan_day_ahead(shuttle(WEAK | {"supply.min_kv": 15}))
    assert plan.appraisal.without_storage.min_voltage_kv < 14.5
    assert plan.appraisal.promised.min_voltage_kv >= 15
    assert plan.appraisal.promised.max_voltage_kv <= 17.251
    assert plan.appraisal.promised.unserved_mwh == 0


def test_a_rating_that_cannot_be_met_is_named_with_time_and_shortfall(shuttle):
    with pytest.warns(InputWarning, match="Aby"):
        plan = plan_day_ahead(shuttle(AT_MOST_1_5_MVA | {"storage.max_power_mw": 0.2}))
    (shortfall,) = plan.appraisal.shortfalls
    assert re.fullmatch(
        rf"the substation at Aby carries \d\.\d+ MVA .* allows 1.500 MVA, at {WHEN}", shortfall
    )
    assert "not all met" in plan.appraisal.verdict


def test_a_voltage_that_cannot_be_met_is_named_with_time_and_shortfall(shuttle):
    with pytest.warns(InputWarning):
        appraisal = plan_day_ahead(shuttle(WEAK | {"supply.min_kv": 15, "storage.max_sites": 0})).appraisal
    short_kv = 15 - appraisal.promised.min_voltage_kv
    assert re.fullmatch(
        rf"the voltage at Eke is {short_kv:.3f} kV below .* at {WHEN}", appraisal.shortfalls[0]
    )
    assert "MW short" in appraisal.shortfalls[-2]
    assert re.fullmatch(rf"low voltage delays a train by under 1 s at {WHEN}", appraisal.shortfalls[-1])


def test_a_limit_broken_on_a_day_that_was_not_sized_for_is_named_too(shuttle):
    days = {"first": "2025-06-17", "last": "2025-06-18", "train": 2, "starts": ["07:40", "03:00"]}
    with pytest.warns(InputWarning, match="Aby carries .* at 2025-06-17"):
        plan = plan_day_ahead(shuttle(NO_GAIN | AT_MOST_1_5_MVA | {"days": days}))
    assert plan.appraisal.promised.violation == 0
    assert "not all met" in plan.appraisal.verdict
