"""The controllers that hold and cap trains."""

import numpy as np
import pytest
from scipy.optimize import lsq_linear

from controllers import evaluate, make
from controllers.dispatch.orders import Orders
from controllers.dispatch.timetable import Timetable
from controllers.dispatch.tracking import best_cuts_mw
from controllers.priced_plant import PricedPlant
from rail_env import InputError
from rail_env.env import RailEnv
from rail_env.simulation.replay import record
from rail_env.vector import RailVectorEnv
from tests.small_railways import line, plan_of

NO_COMMANDS = {"slack_share": -2, "allowance_share": -2}
PART = {"first_step": 0, "steps": 360}


@pytest.fixture(scope="module")
def ac_plan():
    return plan_of(line({"pv": []}), price=500)


def test_the_amended_forecast_is_what_the_meters_then_read(ac_plan):
    env = RailEnv(ac_plan, disturbances=False, train_control=True)
    timetable = Timetable(PricedPlant(env.task))
    observation, _ = env.reset(seed=0)
    errors_mw, cuts_mw, holds = [], [], 0
    for step in range(60):
        orders = Orders(timetable, observation[np.newaxis])
        unamended_mw = orders.load_mw.sum()
        holds += (is_held := orders.can_hold & (holds < 2)).sum()
        orders.hold(is_held)
        if step % 3 == 0:
            orders.cut(0.4 * orders.asked_mw)
        observation, *_ = env.step(orders.actions(env.action_layout.idle[np.newaxis])[0])
        assert env.layout.read(orders.observations, "load_mw")[0, 0] == pytest.approx(
            orders.load_mw[0], abs=1e-5
        )
        errors_mw.append(env.meter_mw.sum() - orders.load_mw.sum())
        cuts_mw.append(unamended_mw - orders.load_mw.sum())
    assert holds == 2
    assert max(cuts_mw) > 0.5
    # A cap may take a little more off while the power rises through the step, and never less.
    assert max(errors_mw) < 0.03
    assert np.mean(np.abs(errors_mw)) < 0.02


def test_a_coasting_train_loses_about_its_budget_and_draws_less():
    """Each of the metro's stops absorbs 10 s, and the last of a trip's nine runs has no budget."""
    env = RailEnv("metro", disturbances=False, train_control=True)
    episode = env.task.draw(np.random.default_rng(0), PART)
    drawn_mw = []
    for share in (0, 0.4, 0.8):
        policy = make("dispatcher", env, slack_share=share, allowance_share=0, hold_gain=99, crowding_limit=9)
        delay_s = evaluate(policy, env, [0], options=PART)["mean_delay_s"][0]
        assert delay_s == pytest.approx(share * 10 * 8 / 9, rel=0.25, abs=0.1)
        trace = record(env.simulator, episode, lambda _, seen, policy=policy: policy.predict(seen)[0])
        drawn_mw.append(trace.loads.draw_mw.sum())
    assert np.all(np.divide(drawn_mw[1:], drawn_mw[:-1]) < 0.96)


@pytest.mark.parametrize(("joint", "alone"), [("dispatcher", "threshold"), ("awc-mpc-joint", "awc-mpc")])
def test_with_no_allowance_each_is_its_storage_controller(joint, alone, ac_plan):
    env = RailEnv(ac_plan, train_control=True, max_added_delay_s=0)
    one, other = (evaluate(name, env, [0]).iloc[0] for name in (joint, alone))
    assert one["added_delay_s"] == 0
    assert one["bill"] == pytest.approx(other["bill"], rel=1e-4)


@pytest.mark.parametrize("name", ["dispatcher", "awc-mpc-joint"])
def test_on_the_metro_each_saves_within_the_allowance(name):
    envs = RailVectorEnv(4, "metro", "validation", train_control=True, max_added_delay_s=20)
    joint, alone = (evaluate(each, envs, range(4), options=PART) for each in (name, "awc-mpc"))
    assert joint["bill"].mean() < 0.97 * alone["bill"].mean()
    assert 5 < joint["worst_delay_s"].max() <= 20


def test_the_dispatcher_caps_a_peak_that_the_storage_cannot_shave():
    plan = plan_of(line({"pv": []}), price=500, energy_mwh=0.001)
    env = RailEnv(plan, disturbances=False, train_control=True)
    planned_mw = env.layout.read(env.reset(seed=0)[0], "planned_peak_mw").max()
    alone = evaluate("threshold", env, [0]).iloc[0]
    floor = 0.45 * alone["peak_mw"] / planned_mw
    capped = evaluate(make("dispatcher", env, cap_floor=floor, **NO_COMMANDS), env, [0]).iloc[0]
    assert capped["peak_mw"] < 0.95 * alone["peak_mw"]
    assert 0 < capped["worst_delay_s"] < 10


def test_the_cuts_are_those_of_bounded_least_squares():
    rng = np.random.default_rng(0)
    error_mw, weight = rng.uniform(-1, 2, (20, 4)), rng.uniform(0.5, 3, (20, 4))
    share = rng.dirichlet(np.full(4, 0.3), (20, 5))
    most_mw, cut_weight = rng.uniform(0.01, 1, (20, 5)), rng.uniform(2, 9, (20, 5))
    found_mw = best_cuts_mw(error_mw, weight, share, most_mw, cut_weight)
    for n in range(20):
        rows = np.vstack([np.sqrt(weight[n])[:, None] * share[n].T, np.diag(np.sqrt(cut_weight[n]))])
        wanted = np.append(np.sqrt(weight[n]) * error_mw[n], np.zeros(5))
        assert found_mw[n] == pytest.approx(lsq_linear(rows, wanted, (0, most_mw[n])).x, abs=0.01)
    assert found_mw.max() > 0.3


@pytest.mark.parametrize("name", ["dispatcher", "awc-mpc-joint"])
def test_each_names_the_ids_that_it_needs(name, ac_plan):
    with pytest.raises(InputError, match=f"{name} commands trains, so it needs RailEnvMetroJoint-v1"):
        make(name, RailEnv(ac_plan))
