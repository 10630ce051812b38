import json

import gymnasium as gym
import pandas as pd
import pytest

import controllers
from controllers.comparison import compare
from experiments.recipes import load_recipe
from experiments.studies.comparison import learning, report, study
from experiments.studies.comparison.contenders import _with_mean_actions_tried
from experiments.studies.loading import load_study
from experiments.tuning import Tuned, Tuner
from tests import sketched_plans

CONFIG = """
study = "comparison"
scenario = "case-study"
episodes = 3
paired_episodes = 5
controllers = ["threshold"]
training_seeds = [0, 1]

[learners.ppo-steering]
steps = 720
hold = 45
envs = 4
twins = 2
validation_episodes = 2
model = { n_steps = 4, batch_size = 16, n_epochs = 1 }
"""


def small_plan(scenario):
    return sketched_plans.plan_of(sketched_plans.scenario("ABCDE"), "AE")


@pytest.fixture
def run(cli, tmp_path, monkeypatch):
    """Run the config on a sketched plan, and give its results.json and stderr."""
    pytest.importorskip("stable_baselines3")
    monkeypatch.setattr(study, "plan_for", small_plan)
    monkeypatch.setattr("experiments.report.write_report", lambda folder, content: None)
    (tmp_path / "tiny.toml").write_text(CONFIG)

    def go(*arguments):
        finished = cli("run", "tiny.toml", "--out", "out", "--workers", 1, *arguments)
        assert finished.status == 0, finished.err
        return json.loads((tmp_path / "out" / "results.json").read_text()), finished.err

    return go


@pytest.mark.long
def test_each_saved_model_repeats_its_score(run, cli, tmp_path):
    results, _ = run()
    best = "best.npz ({}, seed {})".format(*results["best_npz"])
    assert list(results["controllers"]) == ["idle", "threshold", "ppo-steering", "oracle", best]
    assert [results["controllers"][name]["score"] for name in ("idle", "oracle")] == [0, 1]
    assert results["against_the_rule"]["ppo-steering"]["episodes"] == 5
    assert results["controllers"]["ppo-steering"]["episodes"] == 3
    costs = [each["bill"] for each in results["training"]]
    assert costs[0] != costs[1]
    assert results["controllers"]["ppo-steering"]["bill"] == pytest.approx(sum(costs) / 2)
    model = "out/models/ppo-steering-1.zip"
    evaluated = json.loads(cli("evaluate", model, "--episodes", 3, "--json").out)
    assert evaluated["controllers"][model]["bill"] == pytest.approx(costs[1], abs=0.01)


@pytest.mark.long
def test_a_second_run_trains_only_what_changed(run):
    first, _ = run()
    second, progress = run("--set", "training_seeds=[1, 2]")
    assert "Train ppo-steering, seed 2" in progress and "Train ppo-steering, seed 1" not in progress
    assert second["training"][0] == first["training"][1]
    assert "Train ppo-steering, seed 0" in run("--set", "learners.ppo-steering.learning_rate=0.5")[1]


@pytest.mark.parametrize(
    ("setting", "message"),
    [
        ("training_seeds=[1, 1]", "listed twice"),
        ('controllers=["treshold"]', "did you mean 'threshold'"),
        ("learners.ppo.validation_episodes=5", "the same validation_episodes"),
        ("learners.dqn.steps=5", "the algorithms are"),
        ("learners.ppo.stepz=5", "did you mean 'steps'"),
    ],
)
def test_a_mistake_is_named_before_any_work(cli, setting, message):
    finished = cli("run", "rl-quick", "--set", setting)
    assert finished.status == 2 and message in finished.err and "[1/" not in finished.err


@pytest.mark.parametrize(
    ("name", "seeds"), [("rl-quick", 1), ("rl-comparison", 3), ("benchmark", 3), ("metro", 3)]
)
def test_the_bundled_configs_cover_the_test_days_evenly(name, seeds):
    _, config, scenario = load_study(name, {})
    assert len(config.training_seeds) == seeds and config.episodes % scenario.days.test == 0


def test_the_answer_tells_a_loss_and_a_draw_as_they_are():
    bills = {"idle": [200] * 4, "threshold": [120] * 4, "ppo": [130] * 4, "oracle": [100] * 4}
    bills |= {"awc-mpc": [110] * 4, "mpc": [100, 100, 120, 124]}
    tables = {
        name: pd.DataFrame({"day": range(4), "seed": range(4), "bill": each}) for name, each in bills.items()
    }
    learned, tracking, fixed = report.answer(compare(tables), compare(tables), "ppo", "SEK")
    assert "scores 0.70" in learned and "10 SEK an episode above the rule's" in learned
    assert "scores 0.90" in tracking and "10 SEK an episode below the rule's" in tracking
    assert "neither is shown to be better" in fixed and "neither" not in learned


@pytest.mark.filterwarnings("ignore::rail_env.InputWarning")
@pytest.mark.long
def test_a_comparison_tunes_finds_constants_and_tries_shifts_in_one_command(run, cli):
    tune = '{controllers=["threshold"], constants=true, trials=10, episodes=2}'
    shifts = "[{load_scale=1.2}, {meter_noise=0.1, meter_lag_steps=2}]"
    results, _ = run("--set", "version=1", "--set", f"tune={tune}", "--set", f"shifts={shifts}")
    constant = "ppo-steering, constant"
    assert list(results["controllers"])[:-1] == ["idle", "threshold", constant, "ppo-steering", "oracle"]
    tuned, recipe = results["tuned"], results["recipes"]["ppo-steering"]
    assert recipe["base_settings"] == tuned["threshold"]["values"]
    assert len(recipe["start"]) == len(tuned[constant]["values"])
    assert tuned[constant]["start_saving"] == pytest.approx(tuned["threshold"]["saving"], rel=1e-4)
    paired = results["against_the_rule"]
    assert paired["ppo-steering"]["vs_constant"] == pytest.approx(
        paired["ppo-steering"]["vs_threshold"] - paired[constant]["vs_threshold"]
    )
    heavier, noisier = results["shifts"].values()
    assert heavier["oracle"]["bill"] > noisier["oracle"]["bill"] == results["controllers"]["oracle"]["bill"]

    task = (
        "--env",
        "RailEnv-v1",
        "--plan",
        "small.npz",
        "--shift",
        "load_scale=1.2",
        "--episodes",
        3,
        "--json",
    )
    small_plan(None).save("small.npz")
    settings, model = "out/settings/threshold.toml", "out/models/best.npz"
    evaluated = json.loads(cli("evaluate", settings, *task).out)["controllers"]
    assert evaluated[settings]["score"] == pytest.approx(heavier["threshold"]["score"])
    learner, seed = results["best_npz"]
    assert max(results["training"], key=lambda each: each["validation_saving"])["seed"] == seed
    best = paired[f"best.npz ({learner}, seed {seed})"]["vs_threshold"]
    bills = [
        controllers.evaluate(each, gym.make("RailEnv-v1", plan="small.npz", split="test"), range(5))["bill"]
        for each in (model, settings)
    ]
    assert best == pytest.approx((bills[0] - bills[1]).mean(), abs=0.01)
    unshifted = json.loads(cli("evaluate", model, *task[:4], *task[6:]).out)["controllers"]
    assert unshifted[model]["bill"] == pytest.approx(results["training"][seed]["bill"], abs=0.01)


def test_a_models_mean_action_replaces_the_searched_constant_if_it_validates_better():
    def run_jobs(jobs):
        if jobs[0].function is learning.mean_action:
            return [[0.1, 0.0], [0.3, 0.2]]
        starts = [job.function.args[0].start for job in jobs[1:]]
        bills = [10, *(abs(first - 0.2) + abs(second - 0.1) for first, second in starts)]
        return [pd.DataFrame({"bill": [bill], "penalty": 0, "violation": 0}) for bill in bills]

    tuner, recipe = Tuner(None, {}, 10, 2, run_jobs, print), load_recipe("ppo-steering", {})
    for saving, expected in ((9.9, [0.2, 0.1]), (10.1, [0, 0])):
        found = _with_mean_actions_tried(
            tuner, Tuned({"0": 0, "1": 0}, saving, 9, [], saving, 9), recipe, [b"", b""]
        )
        assert list(found.values.values()) == pytest.approx(expected)
