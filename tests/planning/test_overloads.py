"""Stage I under ratings by duration."""

import pytest
from scipy.optimize import brentq

from planning import plan_day_ahead
from rail_env.simulation.railway_model import model_of
from rail_env.simulation.replay import replay
from rail_env.supply.loading import highest_rms_mva
from tests import plain_ratings
from tests.dc_lines import METRO_CAR, metro
from tests.sketched_plans import train
from tests.small_railways import EIGHT, line

pytestmark = pytest.mark.filterwarnings("error::rail_env.InputWarning")

NEVER_PAYS = {"storage.cost_per_kw": 5000, "storage.cost_per_kwh": 5000, "tariff.peak_price_per_mw": 0}
ONE_RUN = {
    "AC": lambda changes: line(
        {"trains": [train("up", "AB", EIGHT + 60, 300)], "pv": [], "stock.emu.power_factor": 1} | changes
    ),
    "DC": lambda changes: metro({"trains": [train("up", "AB", EIGHT + 60, 100)]} | changes),
}


def planned_trace(plan):
    day = plan.days[0]
    return replay(plan, model_of(plan).punctual(0), day.power_mw, day.reactive_mvar)


@pytest.mark.parametrize(("kind", "rating_mva"), [("AC", 1.2), ("DC", 0.65)])
def test_the_power_that_keeps_an_overload_is_that_of_a_search(kind, rating_mva):
    overloads = [(4, 5)]
    changes = {
        "substations": [{"at": "A", "rating_mva": rating_mva, "duty": "400 % for 5 s"}],
        "storage.fixed": [{"at": "A", "energy_mwh": 1}],
        "planning.optimise_trajectories": False,
        "planning.reactive_dispatch": False,
    }
    plan = plan_day_ahead(ONE_RUN[kind](NEVER_PAYS | changes))
    step_s = plan.scenario.horizon.step_s
    episode = model_of(plan).punctual(0)
    idle_mw = replay(plan, episode).grid_mw
    ample = plan.with_units([plan.units[0].model_copy(update={"power_mw": 10})])

    def overloading(power_mw):
        """The unit takes all that it can off the substation, and has time to refill afterwards."""
        trace = replay(ample, episode, idle_mw.clip(-power_mw, power_mw))
        return plain_ratings.loading(trace.substation_mva[:, 0] / rating_mva, overloads, step_s) - 1

    assert idle_mw.max() < 4 * rating_mva  # so no single step is too high
    assert plan.units[0].power_mw == pytest.approx(brentq(overloading, 0, 2, xtol=1e-4), abs=0.005)
    load = planned_trace(plan).substation_mva[:, 0] / rating_mva
    assert 0.99 < plain_ratings.loading(load, overloads, step_s) <= 1
    assert plan.appraisal.promised.violation == 0 < plan.appraisal.without_storage.violation


def test_three_rectifiers_are_each_brought_just_within_their_curve():
    rated = {f"substations.{n}.rating_mva": 0.5 for n in (1, 2, 3)}
    plan = plan_day_ahead(metro(rated | {"supply.duty": "400 % for 15 s", "storage.max_sites": 3}))
    for load_mw in planned_trace(plan).substation_mva.T:
        assert 0.98 < plain_ratings.loading(load_mw / 0.5, [(4, 15)], 5) <= 1
    assert "bought to keep the supply's limits" in plan.appraisal.verdict


def test_an_overload_that_cannot_be_kept_is_named_with_its_stretch():
    rated = {"substations.2.rating_mva": 0.5, "supply.duty": "400 % for 15 s", "storage.max_power_mw": 0.05}
    with pytest.warns(match=r"at C carries 0\.\d+ MW for 510 s, where its rating of 0.5 MW allows 0.600 MW"):
        plan = plan_day_ahead(metro(rated))  # 0.5 MW × √(1 + 15 × 15 s / 510 s)
    assert not plan.appraisal.unconverged


def test_rectifiers_that_pass_their_nameplate_for_seconds_need_no_storage():
    """Five of 6 MW, whose highest minute is 5.0 MW and highest quarter of an hour 2.5 MW."""
    repeats = {"every_min": 5, "until": "08:30"}
    changes = NEVER_PAYS | {
        "horizon.duration_h": 0.25,
        "supply.system": "1500V-DC",
        "supply.r_ohm_per_km": 0.015,
        "supply.source_r_ohm": 0.01,
        "lines.1.distances_km": [2.5] * 4,
        "substations": [{"at": at, "rating_mva": 6} for at in "ABCDE"],
        "stock.emu": METRO_CAR | {"mass_kg": 650_000, "max_traction_power_w": 6e6, "aux_power_w": 5e5},
        "trains": [
            train("up", "ABCDE", EIGHT - 900, 180, **repeats),
            train("down", "EDCBA", EIGHT - 900, 180, **repeats),
        ],
        "planning.baseline": "flat-out",
        "storage.candidates": ["C"],
        "storage.max_power_mw": 5,
    }
    plan = plan_day_ahead(metro(changes))
    busiest_mw = planned_trace(plan).substation_mva[:, 2]
    assert busiest_mw.max() > 6
    assert [highest_rms_mva(busiest_mw, steps) for steps in (12, 180)] == pytest.approx([5.0, 2.5], abs=0.05)
    assert (plan.units, plan.appraisal.shortfalls, plan.appraisal.promised.violation) == ((), (), 0)
    assert plan_day_ahead(metro(changes | {"supply.duty": "continuous"})).units
