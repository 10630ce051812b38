import subprocess
import sys

import numpy as np
import pytest

from controllers import evaluate, make
from rail_env import InputError
from rail_env.env import RailEnv
from rail_env.vector import RailVectorEnv

pytest.importorskip("stable_baselines3")
from controllers.agents import descent, plan_of_model
from controllers.agents.model_file import ModelFile
from controllers.agents.recipe import VALIDATION_SEED
from controllers.agents.training import Training, as_weights
from experiments.recipes import load_recipe

ROUND = 32 * 180


def begin(plan, seed=0, version=1, **changes):
    small = {"steps": 4 * ROUND, "envs": 32, "validate_every": 2 * ROUND, "validation_episodes": 8}
    return Training(plan, load_recipe("gradient", small | {"layers": [8, 8]} | changes), seed, version)


def finished(training):
    while not training.is_over:
        training.advance()
    return training


@pytest.fixture(scope="module")
def trained(small_plan):
    return finished(begin(small_plan, steps=16 * ROUND))


@pytest.fixture
def weights_path(trained, tmp_path):
    (tmp_path / "model.npz").write_bytes(as_weights(trained.best))
    return tmp_path / "model.npz"


def test_it_learns_to_beat_its_start_and_the_rule_on_other_episodes(trained, small_plan, weights_path):
    first, *_, last = trained.standings.values()
    assert last.saving > first.saving + 50
    envs = RailVectorEnv(32, small_plan, "validation")
    learned, rule = (evaluate(name, envs, range(32))["bill"].mean() for name in (weights_path, "threshold"))
    assert learned < rule


def test_the_saving_that_it_reports_is_that_of_its_file(trained, small_plan, weights_path):
    envs = RailVectorEnv(8, small_plan, "validation")
    seeds = range(VALIDATION_SEED, VALIDATION_SEED + 8)
    idle, learned = (evaluate(name, envs, seeds)["bill"].mean() for name in ("idle", weights_path))
    assert trained.standings[trained.best_steps].saving == pytest.approx(idle - learned)


def test_both_files_act_alike_and_the_zip_has_the_plan(trained, small_plan, weights_path, tmp_path):
    (tmp_path / "model.zip").write_bytes(trained.best)
    env = RailEnv(small_plan)
    assert (
        evaluate(tmp_path / "model.zip", env, [0])["bill"][0] == evaluate(weights_path, env, [0])["bill"][0]
    )
    assert plan_of_model(tmp_path / "model.zip").fingerprint == small_plan.fingerprint


def test_its_file_acts_without_torch(small_plan, weights_path, tmp_path):
    small_plan.save(tmp_path / "plan.npz")
    code = (
        "import sys; sys.modules['torch'] = None; import controllers; from rail_env.env import RailEnv; "
        "env = RailEnv(sys.argv[1]); agent = controllers.make(sys.argv[2], env); "
        "assert agent.predict(env.reset(seed=0)[0])[0] in env.action_space"
    )
    subprocess.run([sys.executable, "-c", code, tmp_path / "plan.npz", weights_path], check=True)


def test_a_resumed_run_equals_one_that_never_stopped(small_plan):
    stopped = begin(small_plan)
    for _ in range(3):
        stopped.advance()
    resumed = begin(small_plan)
    resumed.resume(ModelFile.of(stopped.checkpoint(), "the checkpoint"))
    whole = finished(begin(small_plan))
    assert finished(resumed).standings == whole.standings
    assert all(map(np.array_equal, resumed.learner.weights, whole.learner.weights))
    assert finished(begin(small_plan, seed=1)).standings != whole.standings


def test_a_round_that_is_too_large_for_memory_is_recorded_in_parts(small_plan, monkeypatch):
    monkeypatch.setattr(descent, "MOST_BYTES", 1)
    training = begin(small_plan)
    reported = []
    training.advance()
    training.advance(reported.append)
    assert reported == [ROUND // 2, ROUND]


@pytest.mark.parametrize(
    "damage",
    [
        lambda weights: weights.update(own=weights["own"][:-1]),
        lambda weights: weights.update(timetable=weights["timetable"][:1]),
        lambda weights: weights.pop("answer"),
        lambda weights: weights["hidden"].fill(np.nan),
    ],
)
def test_weights_that_do_not_fit_are_refused_before_a_kernel_reads_them(small_plan, weights_path, damage):
    weights = dict(np.load(weights_path))
    damage(weights)
    np.savez(weights_path, **weights)
    with pytest.raises(InputError, match=r"model\.npz: the model file is cut short or damaged"):
        make(weights_path, RailEnv(small_plan))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"layers": [8]}, "two layers whose widths are multiples of 4"),
        ({"layers": [8, 6]}, "two layers whose widths are multiples of 4"),
        ({"gradient.batch": 12}, "multiple of 8"),
        ({"hold": 2}, "gradient takes no hold"),
        ({"observation": "compact"}, "set observation=full"),
        ({"version": 0}, "need a -v1 id"),
    ],
)
def test_what_the_learner_cannot_do_is_refused(small_plan, changes, message):
    with pytest.raises(InputError, match=message):
        begin(small_plan, **changes)
