import itertools
import json
from functools import partial

import numpy as np
import pandas as pd
import pytest

import controllers
from controllers.agents.recipe import VALIDATION_SEED
from controllers.choice import Standing
from controllers.ranges import Range
from experiments import tuning
from experiments.cli.tune import _summary
from experiments.search import search
from rail_env import InputError, InputWarning, Plan
from rail_env.env import RailEnv
from tests import sketched_plans


@pytest.fixture
def tune(cli, tmp_path):
    sketched_plans.plan_of(sketched_plans.scenario("ABCDE"), "AE").save(tmp_path / "my.npz")
    task = ("--env", "RailEnv-v1", "--plan", "my.npz", "--episodes", 2, "--workers", 1)
    return lambda name="threshold", *more: cli("tune", name, *task, *more)


@pytest.mark.parametrize("size", [1, 4])
def test_the_search_finds_a_known_optimum_through_noise_that_a_generation_shares(size):
    ranges = {f"x{n}": Range(0, 100, knee=0.1) for n in range(size)}

    def judge(generation, candidates):
        errors = [sum(np.log(x / 7 + 1e-9) ** 2 for x in each.values()) for each in candidates]
        return [Standing(0, merit=1e3 * (-1) ** generation - error) for error in errors]

    *_, last = itertools.islice(search(ranges, dict.fromkeys(ranges, 1.0), judge, 0), 30)
    assert list(last.centre.values()) == pytest.approx([7] * size, rel=0.05)


def test_the_search_stops_at_a_limit_beyond_which_more_could_be_saved():
    def judge(generation, candidates):
        return [
            Standing(x, x, beyond=x > 60, violation=max(x - 60, 0))
            for x in (each["x"] for each in candidates)
        ]

    *_, last = itertools.islice(search({"x": Range(0, 100)}, {"x": 90}, judge, 0), 20)
    assert 58 < last.best["x"] <= 60


def test_the_written_settings_give_the_reported_saving_in_make_and_run_in_evaluate(
    tune, cli, tmp_path, reports
):
    finished = tune("awc-mpc", "--trials", 20, "--set", "smoothing=0.01", "--set", "reserve=0.5", "--json")
    found, path = json.loads(finished.out), "results/tune-awc-mpc/settings.toml"
    assert "trial 10 of 20" in finished.err and len(found["trials"]) == 20
    assert found["validation_saving"] > found["default_validation_saving"]
    env, seeds = (
        RailEnv(Plan.load("my.npz"), "validation", version=1),
        range(VALIDATION_SEED, VALIDATION_SEED + 8),
    )
    policy = controllers.make(path, env)
    assert (policy.settings.smoothing, policy.settings.reserve) == (0.01, 0.5)
    idle, ours = (controllers.evaluate(each, env, seeds)["bill"].mean() for each in ("idle", policy))
    assert idle - ours == pytest.approx(found["validation_saving"])
    assert controllers.make(path, env, reserve=0.1).settings.reserve == 0.1
    with pytest.warns(InputWarning, match="tuned on a -v1 id, but runs on -v0"):
        controllers.make(path, RailEnv(env.plan, version=0))
    task = ("--env", "RailEnv-v1", "--plan", "my.npz", "--shift", "load_scale=1.1")
    evaluated = json.loads(cli("evaluate", path, *task, "--episodes", 1, "--json").out)
    assert "v1, load_scale 1.1" in evaluated["episodes"][path][0]["task"]


def test_a_stopped_search_resumes_to_the_same_end_and_sees_no_test_day(tune, monkeypatch):
    whole = json.loads(tune("threshold", "--trials", 20, "--out", "whole", "--json").out)
    calls, made = [], tuning.RailVectorEnv

    def counted(count, plan, *, split, **options):
        calls.append(split)
        if len(calls) == 16:
            raise KeyboardInterrupt
        return made(count, plan, split, **options)

    monkeypatch.setattr(tuning, "RailVectorEnv", counted)
    assert tune("threshold", "--trials", 20).status == 130
    resumed = json.loads(tune("threshold", "--trials", 20, "--json").out)
    assert (resumed["settings"], resumed["trials"]) == (whole["settings"], whole["trials"])
    assert calls.count("train") == 2 * 11 + 1 and set(calls) == {"train", "validation"}


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["treshold"], "did you mean 'threshold'"),
        (["threshold", "--set", "reserve"], "as in reserve=0.5"),
        (["idle"], "no setting left to tune"),
        (["threshold", "--set", "reserv=1"], "did you mean 'reserve'"),
    ],
)
def test_a_mistake_is_named_before_a_folder_is_made(tune, tmp_path, arguments, message):
    finished = tune(*arguments)
    assert finished.status == 2 and message in finished.err and not (tmp_path / "results").exists()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('controller = "awc_mpc"', "did you mean 'awc-mpc'"),
        ('controller = "threshold"\n[settings]\nreserve = 7', "reserve is 7"),
        ('controller = "threshold"\n[setings]', "setings"),
        ("format_version = 3", "format 3 is newer"),
        ('name = "a scenario"', "names no controller"),
        ("controller = ", "line 1"),
    ],
)
def test_a_bad_settings_file_is_refused_by_name(tmp_path, text, message):
    (tmp_path / "mine.toml").write_text(text + "\n")
    with pytest.raises(InputError, match=rf"mine\.toml.*{message}"):
        controllers.make(tmp_path / "mine.toml", RailEnv())


def chosen_among(**figures):
    """Each is a bill, a penalty and a violation. The first is the start, and idle storage pays 100 and 50."""
    figures = {
        name: pd.DataFrame([each], columns=["bill", "penalty", "violation"])
        for name, each in (figures | {"idle": (100, 50, 0)}).items()
    }
    start, *others, _ = figures
    tuner = tuning.Tuner(None, {}, 10, 2, lambda jobs: [figures[job.function.args[0]] for job in jobs], print)
    first = tuning.standing_of(figures[start], figures["idle"])
    tuned = tuning.Tuned(
        {"name": start},
        trials=[],
        **first._asdict(),
        **{f"start_{key}": value for key, value in first._asdict().items()},
    )
    candidates = [{"name": name} for name in others]
    return tuner.best_of(tuned, candidates, lambda values: partial(tuning.run_controller, values["name"], {}))


def test_a_search_chooses_by_the_bill_and_the_penalty_and_reports_money_alone():
    chosen = chosen_among(start=(100, 50, 0), starving=(60, 200, 0), serving=(105, 0, 0))
    assert (chosen.values, chosen.saving) == ({"name": "serving"}, -5)


def test_a_search_keeps_no_cheaper_settings_that_break_more_limits():
    assert chosen_among(start=(90, 50, 0), reckless=(10, 50, 0.1)).values == {"name": "start"}


def test_the_summary_says_when_the_limits_decided():
    chosen = chosen_among(start=(80, 50, 0.1), careful=(90, 50, 0))
    summary = _summary(chosen, [], sketched_plans.scenario("AB"))
    assert "save 10.00" in summary and "the defaults save 20.00." in summary
    assert "in 0 % of episodes, and the defaults in 100 %" in summary
