import numpy as np
import pytest

from controllers import evaluate, make
from controllers.predictive import RepeatedQp
from controllers.tracking.problem import Situation
from controllers.tracking.statement import StatedProblem
from controllers.tracking.weights import price_factor, soc_factor, uncertainty_factor
from rail_env.env import RailEnv
from rail_env.simulation.replay import record


@pytest.mark.parametrize("plan", ["case-study", "regional"])
@pytest.mark.parametrize(
    "settings", [{}, {"neighbour_weight": 3, "horizon_steps": 30, "soc_weight": 0.1, "smoothing": 0.2}]
)
def test_the_fast_form_makes_the_stated_first_move(plan, settings, short_plan, observations_of):
    env = RailEnv(short_plan(plan))
    policy = make("awc-mpc", env, **settings)
    stated = StatedProblem(policy.design)
    situations = [policy.situation(observation) for observation in observations_of(env)]
    expected = np.array([stated.solve(now) for now in situations])
    assert np.abs(expected).max() > 0.3
    np.testing.assert_allclose([policy.problem.solve(now) for now in situations], expected, atol=5e-3)


def test_on_a_calm_day_the_meter_follows_the_plan():
    env = RailEnv("case-study", disturbances=False)
    policy, day = make("awc-mpc", env), env.plan.days[0]
    trace = record(env.simulator, env.task.model.punctual(0), lambda _, seen: policy.predict(seen)[0])
    assert np.linalg.norm(trace.grid_mw - day.grid_mw) < 0.01 * np.linalg.norm(
        trace.idle_grid_mw - day.grid_mw
    )
    np.testing.assert_allclose(trace.soc, day.soc, atol=0.01)


def test_on_a_calm_day_a_firm_hold_on_the_soc_gives_the_planned_bill():
    # The plan empties its units, so under a light weight a drift of the SOC ends in a higher peak.
    env = RailEnv("case-study", disturbances=False)
    row = evaluate(make("awc-mpc", env, soc_weight=1), env, [0]).iloc[0]
    assert row["cost"] == pytest.approx(env.plan.days[0].planned.bill, rel=0.005)


def test_with_no_error_the_storage_rests_without_a_solve(env, monkeypatch):
    policy = make("awc-mpc", env)
    steps, (units, meters) = policy.design.steps, policy.plant.share.shape
    load_mw, soc = np.ones((steps, meters)), np.full(units, 0.5)
    now = Situation(soc, load_mw, load_mw, np.tile(soc, (steps, 1)), np.float64(1), np.ones(units))
    monkeypatch.delattr(RepeatedQp, "solve")
    assert not policy.problem.solve(now).any()
    np.testing.assert_allclose(StatedProblem(policy.design).solve(now), 0, atol=1e-4)


def test_a_dear_hour_tracks_the_grid_harder_and_clouds_the_soc(short_plan, edited):
    env = RailEnv(short_plan("case-study"))
    settings = make("mpc", env, soc_weight=3).settings.model_dump()
    adaptive = make("awc-mpc", env, **settings | {"price_gain": 3, "soc_gain": 3, "uncertainty_gain": 3})
    fixed = make("mpc", env, **settings)
    usual = {"load_mw": 2.3, "grid_ref_mw": 2, "soc": 0.5, "soc_ref": 0.5, "pv_uncertainty": 0}
    usual |= {"price_per_mwh": 400, "mean_price_per_mwh": 400}
    changes = [{"price_per_mwh": 800}, {}, {"pv_uncertainty": 1}, {"soc": 0.8, "soc_ref": 0.8}]
    observations = np.array([edited(env, **usual | change) for change in changes])
    rating_mw = adaptive.plant.units.power_mw
    dear, plain, cloudy, near_limit = adaptive.predict(observations)[0] @ rating_mw
    assert dear > plain + 1e-3 > max(cloudy, near_limit) + 2e-3
    assert np.ptp(fixed.predict(observations)[0] @ rating_mw) < 1e-3


@pytest.mark.parametrize("mean_price", [-300, 0, 500])
def test_the_price_factor_is_bounded_and_monotone_at_any_price(mean_price):
    factor = price_factor(np.linspace(-1e5, 1e5, 2001), mean_price, gain=3)
    assert np.all(np.diff(factor) >= -1e-9)
    assert 1 / 4 <= factor.min() < factor.max() <= 4
    assert price_factor(mean_price, mean_price, gain=3) == 1


def test_the_soc_weight_rises_towards_the_limits_and_with_uncertainty():
    rising = np.linspace(0, 1, 11)
    for factor in (
        soc_factor(0.5 + rising / 2, 3),
        soc_factor(0.5 - rising / 2, 3),
        uncertainty_factor(rising, 3),
    ):
        assert np.all(np.diff(factor) > 0)
        assert factor[[0, -1]].tolist() == [1, 4]


@pytest.mark.parametrize("name", ["awc-mpc", "economic-mpc"])
def test_a_failed_solve_takes_the_rules_action_and_is_counted(name, env):
    policy = make(name, env, **({"throughput": 0} if name == "awc-mpc" else {}))
    policy.problem._programme._solver.settings.max_iter = 1
    failed, rule = (evaluate(each, env, [0, 1]) for each in (policy, policy.rule))
    assert failed["fallbacks"].tolist() == [180, 180]
    assert failed["cost"].tolist() == pytest.approx(rule["cost"].tolist())
