"""What planning says, and no longer claims, where low voltage makes trains lose time."""

import math

import numpy as np
import pytest

from planning import plan_day_ahead
from planning.appraisal.shortfalls import overloads
from planning.delay import duration_in_words
from planning.dispatch.load_case import LoadCase
from planning.hindsight import hindsight
from planning.load_cases import ServiceDays
from planning.load_cases.idle_days import idle_days
from planning.load_cases.service_days import OWN
from rail_env import InputWarning
from rail_env.simulation.idle_run import idle_run
from rail_env.simulation.railway_model import model_of
from rail_env.simulation.replay import replay
from tests.dc_lines import metro
from tests.planning.test_idle_days import CALM, NO_LOSSES
from tests.planning.test_weak_supply import weak
from tests.small_railways import line, plan_of

STARVING = {"substations": [{"at": "A"}], "supply.r_ohm_per_km": 1.2}


def test_storage_that_serves_every_train_removes_the_delay_and_the_verdict_says_so(shuttle):
    appraisal = plan_day_ahead(shuttle(weak(0.6))).appraisal
    worst_s = appraisal.without_storage.worst_delay_s
    assert appraisal.promised.worst_delay_s == 0 < worst_s
    assert f"Without the storage, low voltage delays trains by up to {worst_s:.0f} s" in appraisal.verdict
    assert "no train is delayed" in appraisal.verdict
    assert math.isfinite(appraisal.lower_bound)


def test_a_plan_that_leaves_trains_late_promises_its_true_replay_and_no_bound(shuttle):
    with pytest.warns(InputWarning) as warned:
        plan = plan_day_ahead(shuttle(weak(0.6) | {"storage.max_power_mw": 0.3}))
    appraisal = plan.appraisal
    day = plan.days[0]
    true = replay(plan, model_of(plan).punctual(0), day.power_mw, day.reactive_mvar).outcome
    assert appraisal.promised.bill == pytest.approx(true.bill, rel=1e-3)
    assert 1 < appraisal.promised.worst_delay_s < appraisal.without_storage.worst_delay_s
    assert any(f"delays a train by {true.worst_delay_s:.0f} s" in str(each.message) for each in warned)
    assert (appraisal.lower_bound, appraisal.gap) == (-math.inf, math.inf)


def test_the_oracle_claims_no_bound_where_its_own_trains_are_late():
    plan = plan_of(line(STARVING | {"horizon.duration_h": 0.1}), "B", price=500, energy_mwh=0.001)
    episode = model_of(plan).punctual(0)
    best = hindsight(plan, episode)
    assert replay(plan, episode, best.power_mw, best.reactive_mvar).outcome.worst_delay_s > 1
    assert best.bound == -math.inf


def test_an_overload_is_what_the_substations_meter_reads_with_the_trains_late():
    plan = plan_of(line(STARVING | {"substations": [{"at": "A", "rating_mva": 1, "duty": "continuous"}]}), ())
    case = LoadCase.punctual(plan, 0)
    (trace,) = case.idle
    read_mva = np.hypot(trace.grid_mw, trace.grid_mvar)
    assert trace.outcome.worst_delay_s > 1
    assert trace.substation_mva == pytest.approx(read_mva)
    (words,) = overloads(plan, case, case.idle)
    assert f"carries {read_mva.max():.3f} MVA for 10 s" in words


def test_a_days_parts_leave_no_losses_on_a_line_that_starves_trains_by_its_reactance_alone():
    def days_at(ohm_per_km):
        changes = CALM | STARVING | NO_LOSSES | {"supply.x_ohm_per_km": ohm_per_km}
        return idle_days(ServiceDays(plan_of(line(changes))), OWN)

    strong = days_at(0.05)
    starved = days_at(2)
    parts = starved.energy_mwh
    assert strong.worst_delay_s == 0
    assert starved.added_delay_s >= starved.worst_delay_s > 1
    assert parts.unserved > 0.1 * parts.traction
    assert 0 < parts.losses < 0.004 * parts.traction


def test_an_idle_run_sums_what_each_episodes_late_trains_ask_on_dc():
    plan = plan_of(metro({"supply.r_ohm_per_km": 0.3}), ())
    model = model_of(plan)
    episodes = [model.disturbed(0, np.random.default_rng(seed)) for seed in range(3)]
    run = idle_run(model, episodes)
    trace = replay(plan, episodes[2])
    assert run.added_delay_s[2].sum() == pytest.approx(trace.outcome.added_delay_s)
    assert trace.outcome.added_delay_s > 1
    assert run.summed_draw_mw[2] == pytest.approx(trace.loads.draw_mw.sum(axis=0))
    assert run.summed_feed_mw[2] == pytest.approx(trace.loads.feed_mw.sum(axis=0))


@pytest.mark.parametrize(("seconds", "words"), [(44.6, "45 s"), (210, "3.5 min"), (4_320_000, "1,200 h")])
def test_a_duration_has_the_unit_that_suits_it(seconds, words):
    assert duration_in_words(seconds) == words
