import math

import numpy as np
import pytest

from controllers import evaluate, make
from controllers.agents.agent import agent_of
from controllers.agents.lagrangian import Constraint, Lagrangian
from controllers.agents.model_file import ModelFile
from controllers.agents.recipe import VALIDATION_SEED
from controllers.priced_plant import PricedPlant
from experiments.recipes import load_recipe
from experiments.studies.comparison.learning import run_model
from rail_env import InputError
from rail_env.env import RailEnv
from tests import sketched_plans
from tests.dc_lines import metro

SEEDS = range(VALIDATION_SEED, VALIDATION_SEED + 2)
ROLLOUT = {"n_steps": 144, "batch_size": 144}
VOLTAGE = {"action": "voltage", "observation": "extended", "per_unit": True, "model": ROLLOUT}
CONSTRAINT = {"limit": 0.01, "multiplier": 10, "rate": 0.5}


def plan_with(min_kv):
    """144 steps."""
    return sketched_plans.plan_of(metro({"supply.min_kv": min_kv}), "BD")


@pytest.fixture(scope="module")
def weak_plan():
    """No policy keeps a voltage so near the source's."""
    return plan_with(0.82)


def advanced(training, rounds):
    for _ in range(rounds):
        training.advance()
    return training


def test_an_untrained_policy_is_the_voltage_rule_and_validation_tells_its_limits(start, weak_plan):
    standing = advanced(start(plan=weak_plan, **VOLTAGE), 1).standings[0]
    env = RailEnv(weak_plan, "validation", action="voltage")
    rule = evaluate(make("voltage-rule", env, reserve=0, charge_up_to=1), env, SEEDS)
    idle = evaluate("idle", env, SEEDS)
    assert standing.saving == pytest.approx((idle["bill"] - rule["bill"]).mean(), rel=1e-3)
    assert standing.violation == pytest.approx(rule["violation"].mean(), rel=1e-3)
    assert standing.beyond == 1


def test_a_model_needs_the_voltage_action_and_a_comparison_gives_it_that(start, weak_plan):
    training = advanced(start(plan=weak_plan, **VOLTAGE), 1)
    with pytest.raises(InputError, match=r'mine: sets voltage thresholds, so make .* action="voltage"'):
        agent_of(ModelFile.of(training.best, "mine"), RailEnv(weak_plan))
    table = run_model(training.best, weak_plan, SEEDS, split="validation")
    assert table["violation"].mean() == pytest.approx(training.standings[0].violation)


def test_the_voltage_action_is_refused_on_ac(start):
    with pytest.raises(InputError, match=r"need a DC line.*RailEnvMetro-v1"):
        start(**VOLTAGE)


def test_the_reward_loses_the_priced_cost_and_the_multiplier_moves_by_the_relative_excess():
    lagrangian = Lagrangian(Constraint(**CONSTRAINT), episode_steps=3)
    reward = lagrangian.reward(None, np.array([1.0, 1.0]), {"cost": np.array([0.02, 0.0])})
    np.testing.assert_allclose(reward, [0.8, 1.0])
    assert lagrangian.ascend() == pytest.approx(0.03)
    assert lagrangian.multiplier == pytest.approx(10 * math.exp(0.5 * (0.03 - 0.01) / (0.03 + 0.01)))


@pytest.mark.parametrize(("min_kv", "direction"), [(0.82, 1), (0.6, -1)])
def test_the_multiplier_rises_while_the_constraint_is_broken_and_falls_otherwise(start, min_kv, direction):
    training = advanced(start(plan=plan_with(min_kv), constraint=CONSTRAINT, **VOLTAGE), 1)
    multipliers = [10, *(advanced(training, 1).learner.lagrangian.multiplier for _ in range(2))]
    assert np.sign(np.diff(multipliers)).tolist() == [direction, direction]


def test_a_resumed_constrained_training_equals_one_that_never_stopped(start, weak_plan):
    whole, stopped, resumed = (start(plan=weak_plan, constraint=CONSTRAINT, **VOLTAGE) for _ in range(3))
    resumed.resume(ModelFile.of(advanced(stopped, 2).checkpoint(), "checkpoint"))
    learners = advanced(whole, 4).learner, advanced(resumed, 2).learner
    assert learners[0].lagrangian.multiplier == learners[1].lagrangian.multiplier
    np.testing.assert_array_equal(*(each.policy.parameters_to_vector() for each in learners))


def test_a_learned_threshold_stays_above_the_guards_and_the_rest_of_the_action_is_free():
    env = RailEnv("metro", action="voltage")
    support = load_recipe("es-voltage", {}).action_transform(PricedPlant(env.task), None)
    for asked_kv, given_kv in ((0.6, 0.7 + 0.8 * (0.825 - 0.7) + 0.001), (0.82, 0.82)):
        asked = env.action_layout.encode(power_mw=-0.5, discharge_below_kv=asked_kv, band_kv=0.001)
        given = env.action_layout.decode(support.action(None, asked))
        assert given["discharge_below_kv"] == pytest.approx(given_kv)
        assert given["power_mw"] == pytest.approx(-0.5)
        assert given["band_kv"] == pytest.approx(0.001)


@pytest.mark.parametrize(("min_kv", "margin"), [(0.8, 0.8), (0.5, 0)])
def test_the_threshold_is_held_up_only_where_the_limit_is_near(start, min_kv, margin):
    assert start(plan=plan_with(min_kv), support_margin=0.8, **VOLTAGE).recipe.support_margin == margin
