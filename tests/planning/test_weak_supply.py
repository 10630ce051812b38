"""Stage I where trains derate, so that the power flow is not convex."""

import math
import warnings

import numpy as np
import pytest

from planning import plan_day_ahead
from rail_env import InputWarning, Plan
from rail_env.simulation.railway_model import model_of
from rail_env.simulation.replay import replay

STATIONS = ["Aby", "Bro", "Cel", "Dal", "Eke"]
LIMITS = [
    {"substations.1.rating_mva": 1.75},
    {"storage.max_power_mw": 2.5},
    {"storage.max_c_rate": 10},
    {"storage.max_sites": 1},
    {"supply.min_kv": 14.8},
]


def weak(ohm_per_km):
    impedances = {"supply.r_ohm_per_km": ohm_per_km, "supply.x_ohm_per_km": ohm_per_km}
    return {"substations": [{"at": "Aby"}], "storage.candidates": ["Cel", "Eke"]} | impedances


def random_changes(seed):
    rng = np.random.default_rng(seed)
    return {
        "horizon.step_s": 60,
        "substations": [{"at": at} for at in [["Aby"], ["Eke"], ["Aby", "Eke"], ["Cel"]][rng.integers(4)]],
        "storage.candidates": rng.choice(STATIONS, rng.integers(2, 4), replace=False).tolist(),
        "supply.r_ohm_per_km": rng.uniform(0.05, 0.7),
        "supply.x_ohm_per_km": rng.uniform(0.05, 0.7),
        "tariff.peak_price_per_mw": float(rng.choice([0, 50, 200, 1000])),
        "tariff.meters": str(rng.choice(["summed", "per-substation"])),
        "tariff.export_share": float(rng.choice([0, 0.5, 1])),
        "tariff.peak_window_s": int(rng.choice([60, 300])),
        "planning.reactive_dispatch": bool(rng.random() < 0.7),
    }


@pytest.mark.filterwarnings("error::rail_env.InputWarning")
@pytest.mark.parametrize(("ohm_per_km", "most"), [(0.3, 482), (0.6, 492)])
def test_a_rating_does_not_lower_the_cost(shuttle, ohm_per_km, most):
    free = plan_day_ahead(shuttle(weak(ohm_per_km))).appraisal
    rated = plan_day_ahead(shuttle(weak(ohm_per_km) | {"substations.1.rating_mva": 1.5})).appraisal
    assert free.lower_bound <= free.total_cost <= min(rated.total_cost * 1.001, most)
    assert free.promised.unserved_mwh == 0 < free.without_storage.unserved_mwh


@pytest.mark.filterwarnings("ignore::rail_env.InputWarning")
@pytest.mark.parametrize("seed", range(len(LIMITS)))
def test_no_added_limit_lowers_the_cost_and_no_bound_lies_above_a_replay(shuttle, seed):
    changes = random_changes(seed)
    free, limited = (plan_day_ahead(shuttle(changes | limit)) for limit in ({}, LIMITS[seed]))
    assert free.appraisal.total_cost <= limited.appraisal.total_cost * 1.005
    for plan in (free, limited):
        day = plan.days[0]
        trace = replay(plan, model_of(plan).punctual(0), day.power_mw, day.reactive_mvar)
        assert plan.appraisal.total_cost == pytest.approx(trace.outcome.bill + plan.storage_cost, rel=1e-3)
        assert max(free.appraisal.lower_bound, plan.appraisal.lower_bound) <= plan.appraisal.total_cost


def test_a_weak_supply_gets_the_bound_of_a_lossless_one(shuttle):
    lossless = {"supply.r_ohm_per_km": 0.002, "supply.x_ohm_per_km": 0.002, "supply.source_r_ohm": 0}
    ideal, real = (plan_day_ahead(shuttle(weak(0.3) | changes)).appraisal for changes in (lossless, {}))
    assert real.lower_bound == pytest.approx(ideal.total_cost, rel=0.01)
    assert "no losses" in real.bound_model and "no losses" not in ideal.bound_model


def test_a_loose_convex_bound_gives_way_to_the_lossless_one(shuttle):
    ratings = {f"substations.{n}.rating_mva": 0.2 for n in (1, 2)}
    appraisal = plan_day_ahead(shuttle(ratings | {"horizon.step_s": 60})).appraisal
    assert 0 < appraisal.gap < 0.1


def test_where_no_bound_is_known_none_is_claimed(shuttle, tmp_path):
    negative = {
        "prices.mean_per_mwh": -100,
        "storage.fixed": [{"at": "Eke", "energy_mwh": 0.5, "power_mw": 4}],
    }
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", InputWarning)
        plan_day_ahead(shuttle(weak(0.3) | negative)).save(tmp_path / "plan.npz")
    appraisal = Plan.load(tmp_path / "plan.npz").appraisal
    assert (appraisal.lower_bound, appraisal.gap) == (-math.inf, math.inf)
    assert appraisal.bound_model.startswith("No lower bound is known")


def test_the_bound_at_negative_prices_allows_for_what_the_tangents_miss(shuttle):
    unit = {"prices.mean_per_mwh": -500, "tariff.peak_price_per_mw": 0}
    plan = plan_day_ahead(
        shuttle(unit | {"storage.fixed": [{"at": "Cel", "energy_mwh": 0.2, "power_mw": 2}]})
    )
    alternating_mw = np.tile([[2 * 0.875], [-2]], (90, 1))  # ends as it began
    bill = replay(plan, model_of(plan).punctual(0), alternating_mw).outcome.bill
    assert plan.appraisal.lower_bound <= bill + plan.storage_cost < plan.appraisal.total_cost
