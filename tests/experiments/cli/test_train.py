import json
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

from experiments.recipes import DEFAULTS, load_recipe
from rail_env.scenario.loading import read_toml
from tests import sketched_plans

pytest.importorskip("stable_baselines3")
TINY = [
    "envs=2",
    "twins=2",
    "validate_every=360",
    "validation_episodes=2",
    "model.n_steps=90",
    "model.batch_size=90",
]


@pytest.fixture(scope="module")
def tiny(tmp_path_factory):
    """The start of a command whose rounds are 360 steps."""
    path = tmp_path_factory.mktemp("plan") / "plan.npz"
    sketched_plans.plan_of(sketched_plans.scenario("ABCDE"), "AE").save(path)
    return ["train", "ppo", "--plan", str(path), *(part for each in TINY for part in ("--set", each))]


def validations(folder):
    return json.loads((folder / "results.json").read_text())["validation"]


@pytest.mark.long
def test_a_trained_model_is_logged_and_can_be_evaluated_on_its_own(cli, tiny, tmp_path):
    from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

    assert cli(*tiny, "--steps", 720, "--out", "out").status == 0
    logs = EventAccumulator(str(tmp_path / "out" / "tensorboard")).Reload()
    logged = {each.step: each.value for each in logs.Scalars("validation/saving")}
    assert logged == pytest.approx({each["steps"]: each["saving"] for each in validations(tmp_path / "out")})
    assert list(logged) == [360, 720] and logs.Scalars("rollout/ep_len_mean")[0].value == 180
    evaluated = cli("evaluate", "out/model.zip", "--episodes", 2, "--json")
    assert evaluated.status == 0 and "model" in evaluated.out
    refused = cli("evaluate", "out/model.zip", "--env", "RailEnv-v0")
    assert refused.status == 2 and "another plan" in refused.err


@pytest.mark.long
def test_a_killed_training_resumes_and_ends_where_an_unbroken_one_does(cli, tiny, tmp_path):
    arguments = [*tiny, "--steps", "2160", "--out"]
    process = subprocess.Popen([sys.executable, "-m", "experiments", *arguments, tmp_path / "killed"])
    while not (tmp_path / "killed" / "checkpoint.zip").exists() and process.poll() is None:
        time.sleep(0.01)
    process.kill()
    assert process.wait() == -signal.SIGKILL
    assert "Resuming at step" in cli(*arguments, "killed").err
    assert cli(*arguments, "whole").status == 0
    assert validations(tmp_path / "killed") == validations(tmp_path / "whole")


def test_a_finished_training_is_neither_repeated_nor_replaced(cli, tiny, tmp_path):
    arguments, model = [*tiny, "--steps", 360, "--out", "out"], tmp_path / "out" / "model.zip"
    first, before = cli(*arguments), model.read_bytes()
    again = cli(*arguments)
    assert "Finished earlier" in again.err and again.out == first.out
    other = cli(*arguments, "--seed", 1)
    assert other.status == 2 and "the seed was 0, not 1" in other.err and "--out" in other.err
    (tmp_path / "out" / "checkpoint.zip").unlink()
    assert "no checkpoint" in cli(*arguments).err
    assert model.read_bytes() == before


def test_a_training_on_v0_goes_on_only_under_that_id_and_its_model_brings_it_along(cli, tiny, reports):
    arguments = [*tiny, "--steps", 360, "--out", "out"]
    assert cli(*arguments, "--env", "RailEnv-v0").status == 0
    refused = cli(*arguments)
    assert refused.status == 2 and "--env RailEnv-v0" in refused.err
    evaluated = cli("evaluate", "out/model.zip", "--episodes", 1)
    assert evaluated.status == 0 and "was made for -v0" in evaluated.err


def test_a_folder_of_someone_elses_is_left_alone(cli, tiny, tmp_path):
    (tmp_path / "mine").mkdir()
    (tmp_path / "mine" / "model.zip").write_text("precious")
    assert cli(*tiny, "--out", "mine").status == 2
    assert {each.name: each.read_text() for each in (tmp_path / "mine").iterdir()} == {
        "model.zip": "precious"
    }


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["dqn"], "the algorithms are gradient"),
        (["ppo", "--set", "step=5"], "did you mean 'steps'"),
        (["ppo", "--set", "base=mine.zip"], "give one of idle"),
        (["ppo", "--set", "envs=2"], "Error: ppo: twins is 4"),
        (["es-voltage"], "need a DC line, but case-study is on"),
        (["sac", "--set", "model.n_epochs=5"], "no setting of SAC"),
    ],
)
def test_a_mistake_is_named_and_leaves_no_folder(cli, tmp_path, arguments, message):
    finished = cli("train", *arguments)
    assert finished.status == 2 and message in finished.err
    assert not list(tmp_path.iterdir())


def test_without_the_extra_it_says_what_to_install(cli, monkeypatch):
    monkeypatch.setattr("rail_env.basics.extras.find_spec", lambda name: None)
    finished = cli("train", "ppo")
    assert finished.status == 2 and "pip install -e" in finished.err and "[rl]" in finished.err


def test_the_bundled_evolution_needs_the_cloud_feature_of_v1(cli, tiny):
    command = ["train", "es-economic", "--plan", tiny[3], "--steps", 360, "--set", "envs=2"]
    command += ["--set", "validation_episodes=1"]
    refused = cli(*command, "--env", "RailEnv-v0")
    assert refused.status == 2 and "'cloud' is not one of" in refused.err
    assert cli(*command, "--out", "out").status == 0
    assert [each["steps"] for each in validations(Path("out"))] == [0, 360]


@pytest.mark.parametrize("name", [name for name, each in read_toml(DEFAULTS).items() if "model" in each])
def test_each_bundled_recipe_is_accepted_by_its_algorithm(tiny, name):
    from controllers.agents.training import Training
    from rail_env import Plan

    recipe = load_recipe(name, {})
    plan = Plan.load("metro" if recipe.action == "voltage" else tiny[3])
    model = Training(plan, recipe, 0).learner.model
    assert name.startswith(type(model).__name__.lower()) and model.gamma == recipe.model["gamma"]


def test_a_training_tells_how_often_its_model_breaks_a_limit(cli, tmp_path):
    from tests.dc_lines import metro

    sketched_plans.plan_of(metro({"supply.min_kv": 0.82}), "B").save(tmp_path / "weak.npz")
    settings = ["--set", "envs=2", "--set", "validation_episodes=2"]
    finished = cli("train", "es-voltage", "--plan", "weak.npz", "--steps", 288, *settings, "--out", "out")
    assert finished.status == 0
    assert "beyond a limit in 100 % of the episodes" in " ".join(finished.out.split())
    assert [each["beyond"] for each in validations(tmp_path / "out")] == [1, 1]
    assert (tmp_path / "out" / "model.npz").exists()
