"""Learning to command trains beside the storage."""

import numpy as np
import pytest

from controllers import evaluate, make
from controllers.agents.agent import agent_of
from controllers.agents.model_file import ModelFile
from controllers.agents.recipe import VALIDATION_SEED
from controllers.dispatch.commands import Numbers, weights_of
from experiments.recipes import load_recipe
from rail_env import InputError
from rail_env.env import RailEnv
from rail_env.vector import RailVectorEnv
from tests import sketched_plans
from tests.dc_lines import metro

SMALL = {"validation_episodes": 2, "commands.envs": 4, "commands.rounds": 1, "validate_every": 1}


@pytest.fixture(scope="module", params=["gradient-joint", "es-voltage-joint"])
def begin(request, small_plan):
    """A training of two rounds."""
    pytest.importorskip("stable_baselines3")
    from controllers.agents.training import Training

    plan, changes = sketched_plans.plan_of(metro(), "BD"), {"envs": 2, "steps": 2 * 2 * 144}
    if request.param == "gradient-joint":
        plan, changes = (
            small_plan,
            {"envs": 8, "gradient.batch": 8, "gradient.passes": 1, "steps": 2 * 8 * 180},
        )
    return lambda: Training(plan, load_recipe(request.param, SMALL | changes), 0)


def finished(training):
    while not training.is_over:
        training.advance()
    return training


@pytest.mark.long
def test_a_resumed_training_equals_an_unbroken_one_and_its_file_acts_as_it_validated(begin, tmp_path):
    from controllers.agents.training import as_weights

    first = begin()
    start = first.command_learner.commands.weights.copy()
    while not first.steps:
        first.advance()
    resumed = begin()
    resumed.resume(ModelFile.of(first.checkpoint(), "checkpoint"))
    assert finished(resumed).standings == finished(first).standings
    assert np.abs(first.command_learner.commands.weights - start).max() > 0.01

    path = tmp_path / "model.npz"
    path.write_bytes(as_weights(first.best))
    env = RailEnv(first.plan, "validation", train_control=True)
    seeds = range(VALIDATION_SEED, VALIDATION_SEED + 2)
    idle = evaluate("idle", env, seeds)["bill"].mean()
    for agent in (make(path, env), agent_of(ModelFile.of(first.best, "model"), env)):
        saving = idle - evaluate(agent, env, seeds)["bill"].mean()
        assert saving == pytest.approx(first.standings[first.best_steps].saving, abs=0.05)
    with pytest.raises(InputError, match="commands trains, so it needs RailEnvMetroJoint-v1"):
        make(path, RailEnv(first.plan, action=env.task.action))


def test_no_train_is_capped_for_a_load_within_the_storages_band():
    """The floors are at 0, so without the band every rise of a peak would be capped."""
    envs = RailVectorEnv(8, "regional", train_control=True)
    agent = make("learned", envs)
    plant = agent.plant
    no_coasting = Numbers(slack_share=0, allowance_share=0, hold_gain=100, eagerness=0, margin=0)
    agent.commands.weights = weights_of(no_coasting, np.zeros(plant.share.shape[1]))
    observations, _ = envs.reset(seed=0)
    capped = rising = 0
    for _ in range(200):
        actions = agent.decide(observations)
        parts = plant.action_layout.decode(actions)
        grid_mw = plant.layout.read(observations, "load_mw")[:, 0] - parts["power_mw"] @ plant.share
        top_mw = agent.storage.policy.top_mw(observations[:, : plant.layout.starts.train_mask].copy())
        is_within = (grid_mw < top_mw - 1e-4).all(axis=1)
        assert not parts["cap"][is_within].any()
        capped += parts["cap"][~is_within].any()
        rising += (grid_mw > plant.layout.read(observations, "peak_mw"))[is_within].any()
        observations = envs.step(plant.action_layout.encode(power_mw=parts["power_mw"]))[0]
    assert capped
    assert rising


def test_only_two_algorithms_take_commands():
    with pytest.raises(InputError, match="commands needs the algorithm es or gradient"):
        load_recipe("ppo", {"commands": {"rounds": 1, "envs": 2, "spread": 1, "rate": 1}})


@pytest.mark.parametrize(
    ("plan", "rival", "least_share"), [("metro", "awc-mpc", 0.04), ("regional", "awc-mpc", 0.015)]
)
def test_the_shipped_agent_commands_trains_and_beats_storage_alone(plan, rival, least_share):
    envs = RailVectorEnv(8, plan, "validation", train_control=True)
    learned, alone = (evaluate(name, envs, range(8)) for name in ("learned", rival))
    assert learned["bill"].mean() < (1 - least_share) * alone["bill"].mean()
    assert 0 < learned["worst_delay_s"].max() <= 30
