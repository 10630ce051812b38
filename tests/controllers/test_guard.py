"""The rule and the MPCs keep the supply's limits: by the converter within a step, or by the forecast."""

from functools import cache

import numpy as np
import pytest

import controllers
from controllers.agents.agent import Agent, Constant
from controllers.agents.header import Header
from controllers.agents.recipe import Recipe
from controllers.base import plant_behind
from controllers.gradient.policy import BandPolicy
from controllers.gradient.start import first_weights
from controllers.guard.forecast import LimitGuard
from rail_env.env import RailEnv
from rail_env.vector import RailVectorEnv
from tests.dc_lines import metro
from tests.small_railways import line, plan_of

SEEDS = range(8)
FED_AT_ONE_END = {"substations": [{"at": "A"}], "supply.r_ohm_per_km": 0.3, "supply.max_kv": 17.9}
WEAK_LINES = {
    "a low voltage on AC": lambda: plan_of(line(FED_AT_ONE_END | {"supply.min_kv": 14.5}), "D", energy_mwh=5),
    "a rating on AC": lambda: plan_of(line(rated(3, "continuous")), "A", energy_mwh=5),
    "an overload on AC": lambda: plan_of(line(rated(1.6, "300 % for 10 s")), "A", energy_mwh=5),
    "an overload on DC": lambda: plan_of(metro(rated(0.6, "500 % for 5 s")), "A", energy_mwh=5),
    "a low voltage on DC": lambda: plan_of(metro({"supply.min_kv": 0.7}), "BD", energy_mwh=5),
}


def rated(mva, duty):
    return {"substations.1.rating_mva": mva, "substations.1.duty": duty}


@cache
def weak(case):
    return WEAK_LINES[case]()


def thresholds_of(policy, env):
    action, _ = policy.predict(env.reset(seed=0)[0])
    return {name: values[0] for name, values in env.action_layout.decode(action).items()}


@pytest.mark.parametrize("case", WEAK_LINES)
@pytest.mark.parametrize("wanted_mw", [0, -1], ids=["idle", "charging"])
def test_the_forecast_removes_most_of_a_policys_violation(case, wanted_mw):
    envs = RailVectorEnv(len(SEEDS), weak(case))
    guard = LimitGuard(plant_behind(envs))
    power_mw = np.full((len(SEEDS), len(weak(case).units)), wanted_mw, float)  # each unit has 1 MW
    bare = controllers.evaluate(lambda _: power_mw, envs, SEEDS)["violation"].sum()
    guarded = controllers.evaluate(lambda seen: guard(seen, power_mw), envs, SEEDS)["violation"].sum()
    assert guarded < 0.5 * bare


@pytest.mark.parametrize("case", ["a low voltage on AC", "a rating on AC", "an overload on AC"])
@pytest.mark.parametrize("name", ["threshold", "awc-mpc", "economic-mpc"])
def test_on_a_weak_ac_line_the_guard_lowers_each_controllers_violation(case, name):
    envs = RailVectorEnv(len(SEEDS), weak(case))
    bare, guarded = (
        controllers.evaluate(controllers.make(name, envs, guard=guard), envs, SEEDS)["violation"].sum()
        for guard in ("off", "on")
    )
    assert guarded < bare


def test_a_gradient_policy_that_would_only_charge_keeps_a_rating_better_than_idle_storage():
    envs = RailVectorEnv(len(SEEDS), weak("a rating on AC"))
    plant = plant_behind(envs)
    weights = first_weights(plant, (4, 4), 0)
    charging = weights._replace(answer=0 * weights.answer, level_mw=np.array([[-1.0], [0], [0]]))
    learned, idle = (
        controllers.evaluate(each, envs, SEEDS) for each in (BandPolicy(plant, charging), "idle")
    )
    assert learned["violation"].sum() < 0.5 * idle["violation"].sum()


def test_the_forecast_leaves_the_set_points_alone_while_no_train_runs():
    env = RailEnv(weak("a rating on AC"))
    observation, _ = env.reset(seed=0, options={"first_step": 175})
    assert LimitGuard(plant_behind(env))(observation[np.newaxis], np.array([[-0.3]])) == -0.3


@pytest.mark.parametrize("plan", ["case-study", "regional"])
def test_a_strong_supply_has_no_guard(plan):
    env = RailEnv(plan)
    power_mw = np.ones((1, len(env.plan.units)))
    assert LimitGuard(plant_behind(env))(env.reset(seed=0)[0][np.newaxis], power_mw) is power_mw
    assert controllers.make("awc-mpc", env).guard is None


@pytest.mark.parametrize("action", ["power", "voltage"])
@pytest.mark.parametrize("name", ["threshold", "awc-mpc", "economic-mpc"])
def test_the_guard_holds_the_bundled_metros_voltage(name, action):
    envs = RailVectorEnv(len(SEEDS), "metro", "validation", action=action)
    on, off = (
        controllers.evaluate(controllers.make(name, envs, guard=guard), envs, SEEDS, options={"steps": 360})
        for guard in ("on", "off")
    )
    assert on["violation"].sum() < 0.25 * off["violation"].sum()


def test_the_margins_are_shares_of_the_way_to_the_sources_voltage():
    # The source has 0.825 kV, the floor is 0.7, and trains burn from 0.9.
    env = RailEnv("metro", action="voltage")
    found = thresholds_of(controllers.make("threshold", env, support_margin=0.4, absorb_margin=0.2), env)
    assert (found["discharge_below_kv"], found["charge_above_kv"]) == pytest.approx((0.75, 0.885))


def test_the_converter_lets_trains_burn_where_wear_costs_more_than_the_energy():
    env = RailEnv(plan_of(metro({"storage.wear_cost_per_mwh": 200}), "C", price=100), action="voltage")
    assert thresholds_of(controllers.make("threshold", env), env)["charge_above_kv"] == 1.0


def test_a_unit_keeps_its_reserve_from_the_set_point():
    env = RailEnv("metro", action="voltage")
    observation, _ = env.reset(seed=0, options={"soc": 0.3, "first_step": 30})
    draining = {"reserve": 0, "plan_share": 0, "release_s": 1}
    free, kept = (
        controllers.make("threshold", env, support_reserve=share, **draining).predict(observation)[0][:3]
        for share in (0, 0.5)
    )
    assert free.max() > 0 >= kept.max()


def test_a_controller_under_a_model_has_no_guard_as_in_its_training():
    env = RailEnv("metro", action="voltage")
    recipe = Recipe(algorithm="ppo", action="steering", steps=1, envs=1, learning_rate=1, validate_every=1)
    header = Header(plan_name="", plan_fingerprint="", recipe=recipe, seed=0, steps=0)
    found = thresholds_of(Agent(Constant([0] * 9), header, plant_behind(env)), env)
    assert (found["discharge_below_kv"], found["charge_above_kv"]) == (0.5, 1.0)


def test_settings_from_before_the_guard_keep_it_off(tmp_path):
    env = RailEnv("metro")
    for version, expected in ((1, "off"), (2, "on")):
        (tmp_path / "mine.toml").write_text(f'format_version = {version}\ncontroller = "threshold"')
        assert controllers.make(tmp_path / "mine.toml", env).settings.guard == expected
