"""A scenario, plan, model, settings file, study config and results of commit 6418aad.

The plan's supply starves its train, and that commit billed what the train lacks at 50,000 a MWh. It also
had a starved train keep its time, so its figures are pinned for a stronger line or a lighter train.
"""

import json
from dataclasses import replace

import gymnasium as gym
import numpy as np
import pytest

import controllers
from experiments.outputs import read_results
from experiments.studies.loading import load_study
from rail_env import Plan, load_scenario
from rail_env.plan.railway import Railway
from tests.released.episodes import assert_same, random_episode


@pytest.fixture(scope="module")
def pinned(release_0_2):
    return json.loads((release_0_2 / "episodes.json").read_text())["stored"]


def test_the_scenario_opens_with_all_that_it_says(release_0_2):
    scenario, planned = load_scenario(release_0_2 / "scenario.toml"), Plan.load(release_0_2 / "plan.npz")
    said = scenario.model_dump(exclude={"tariff", "planning"})
    assert said == planned.scenario.model_dump(exclude={"tariff", "planning"})
    assert (scenario.tariff.peak_price_per_kw_month, scenario.tariff.energy[0].price_per_mwh) == (9, 25)


def test_the_plan_keeps_its_fingerprint_and_its_figures_also_when_saved_again(release_0_2, pinned, tmp_path):
    stored = read_results(release_0_2 / "results.json")["appraisal"]
    Plan.load(release_0_2 / "plan.npz").save(tmp_path / "again.npz")
    for path in (release_0_2 / "plan.npz", tmp_path / "again.npz"):
        plan = Plan.load(path)
        assert plan.fingerprint == pinned["fingerprint"]
        assert plan.appraisal.net_present_value == stored["net_present_value"]
        assert plan.appraisal.promised.peak_cost == stored["promised"]["peak_cost"]
        assert gym.make("rail_env:RailEnv-v1", plan=plan).unwrapped.reward_scale == pytest.approx(
            pinned["reward_scale"], rel=1e-12
        )


@pytest.mark.parametrize("env_id", ["RailEnv-v0", "RailEnv-v1"])
def test_the_plan_keeps_its_terms_and_so_its_rewards(release_0_2, pinned, env_id):
    plan = Plan.load(release_0_2 / "plan.npz")
    supply = plan.scenario.supply.model_copy(update={"r_ohm_per_km": 0.02, "x_ohm_per_km": 0.02})
    stronger = replace(plan, railway=Railway(plan.scenario.model_copy(update={"supply": supply})))
    before = pinned["random"][env_id]
    assert before["export_mwh"] > 0.1
    assert_same(random_episode(env_id, "compact saving", plan=stronger), before)


@pytest.mark.parametrize("env_id", ["RailEnv-v0", "RailEnv-v1"])
def test_its_reward_keeps_the_penalty_on_what_the_train_lacks_and_the_train_is_late(release_0_2, env_id):
    env = gym.make(f"rail_env:{env_id}", plan=release_0_2 / "plan.npz")
    env.reset(seed=11)
    steps = [env.step(np.zeros(1, np.float32)) for _ in range(60)]
    reward = sum(step[1] for step in steps)
    bill, unserved_mwh, delay_s = (
        sum(step[4][key] for step in steps) for key in ("bill", "unserved_mwh", "added_delay_s")
    )
    assert unserved_mwh > 0.01
    assert delay_s > 0
    assert reward * env.unwrapped.reward_scale == pytest.approx(-bill - 50_000 * unserved_mwh)


@pytest.mark.parametrize("name", ["model.npz", "settings.toml"])
def test_a_stored_controller_acts_as_it_did(release_0_2, pinned, name):
    env = gym.make("rail_env:RailEnv-v1", plan=release_0_2 / "plan.npz", split="validation", load_scale=0.5)
    row, figures = controllers.evaluate(release_0_2 / name, env, seeds=[3]).iloc[0], pinned["files"][name]
    for column in ("bill", "energy_cost", "peak_cost", "unserved_mwh"):
        assert np.isclose(row[column], figures[column], rtol=1e-3), column


def test_the_study_config_opens(release_0_2):
    _, config, scenario = load_study(str(release_0_2 / "study.toml"), {})
    assert (scenario.name, config.episodes, list(config.learners)) == (
        "regional",
        12,
        ["ppo", "ppo-steering"],
    )
