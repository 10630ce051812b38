import gymnasium as gym
import pytest

import controllers.evaluation
from controllers import action_for, evaluate, make
from controllers.benchmark import FOLDER, JOINT, SEEDS, stored_oracle_rows
from controllers.comparison import compare
from controllers.oracle import Oracle
from controllers.settings_file import SettingsFile
from rail_env import InputError
from rail_env.env import RailEnv
from rail_env.vector import RailVectorEnv

STORED = [
    ("regional", {}),
    ("regional", {"delay_scale": 2}),
    ("regional", {"load_scale": 1.1}),
    ("metro", {}),
    ("case-study", {}),
]
pytestmark = pytest.mark.filterwarnings("ignore:the plan for .* has one day")


@pytest.mark.parametrize(
    "path", sorted(FOLDER.glob("*/*.toml")), ids=lambda path: f"{path.parent.name} {path.stem}"
)
def test_each_tuned_controller_is_made_by_name_with_its_files_settings(path):
    plan = path.parent.name.removesuffix(JOINT)
    action = "voltage" if plan == "metro" else "power"
    env = RailEnv(plan, action=action, train_control=plan != path.parent.name)
    settings = make(f"tuned-{path.stem}", env).settings.model_dump()
    assert SettingsFile.read(path).settings.items() <= settings.items()


@pytest.mark.long
@pytest.mark.parametrize(
    "path", sorted(FOLDER.glob("*/*.toml")), ids=lambda path: f"{path.parent.name} {path.stem}"
)
def test_no_tuned_controller_is_clearly_dearer_than_its_defaults(path):
    plan = path.parent.name.removesuffix(JOINT)
    is_joint = plan != path.parent.name
    envs = RailVectorEnv(24, plan, "validation", action=action_for(plan), train_control=is_joint)
    idle, default, tuned = (evaluate(name, envs, SEEDS)["bill"].mean() for name in ("idle", path.stem, path))
    assert idle - tuned > 0.97 * (idle - default)


def test_on_the_metro_a_tuned_controller_runs_on_the_action_that_it_was_tuned_on():
    on_power, on_voltage = (RailEnv("metro", action=action) for action in ("power", "voltage"))
    assert (
        evaluate("tuned-threshold", on_power, [0])["bill"][0]
        == evaluate("tuned-threshold", on_voltage, [0])["bill"][0]
    )
    with pytest.raises(InputError, match="was tuned on the voltage action"):
        make("tuned-threshold", on_power)


def test_tuned_settings_are_refused_elsewhere_with_what_to_do(short_plan):
    for env in (RailEnv(short_plan()), gym.make("rail_env:RailEnvRegional-v0")):
        with pytest.raises(InputError, match=r'tuned-awc-mpc: settings ship for.*"rail-env tune awc-mpc"'):
            make("tuned-awc-mpc", env)


def test_a_comparison_takes_the_tuned_rival_where_it_has_both():
    env = RailEnv("regional", "validation")
    tables = {name: evaluate(name, env, [0]) for name in ("threshold", "tuned-threshold")}
    table = compare(tables)
    assert table.loc["tuned-threshold", "vs_threshold"] == 0
    assert compare(tables, rivals={"named": "threshold"}).loc["threshold", "named"] == 0
    assert table.loc["threshold", "vs_threshold"] == pytest.approx(-table["bill"].diff().iloc[1])


@pytest.mark.parametrize(("plan", "shifts"), STORED)
def test_the_standard_seeds_need_no_solve_and_lie_below_idle_storage(plan, shifts, monkeypatch):
    monkeypatch.setattr(Oracle, "predict", None)
    env = RailEnv(plan, "test", meter_noise=0.02, **shifts)
    assert len(evaluate("oracle", env, SEEDS)) == 24
    idle, oracle = (evaluate(name, env, [23, 5]) for name in ("idle", "oracle"))
    assert oracle[["seed", "day", "date", "task"]].equals(idle[["seed", "day", "date", "task"]])
    assert (oracle["bound"] <= oracle["bill"]).all()
    assert (oracle["bill"] < idle["bill"]).all()


@pytest.mark.parametrize(
    ("plan", "shifts"), [STORED[0], *(pytest.param(*each, marks=pytest.mark.long) for each in STORED[1:])]
)
def test_a_stored_episode_is_what_the_oracle_finds_today(plan, shifts):
    env = RailEnv(plan, "test", **shifts)
    stored, solved = (evaluate(policy, env, [7]) for policy in ("oracle", Oracle(env)))
    assert list(stored) == list(solved)
    assert stored["date"][0] == solved["date"][0]
    assert stored["bill"][0] == pytest.approx(solved["bill"][0], rel=1e-3)


@pytest.mark.parametrize(
    "options",
    [
        {"split": "validation"},
        {"disturbances": False},
        {"reactive_control": True},
        {"version": 0},
        {"delay_scale": 3},
    ],
)
def test_no_other_task_gets_the_stored_episodes(options):
    assert not stored_oracle_rows(RailEnv("regional", **{"split": "test"} | options).task)


def test_a_part_of_a_day_and_a_further_seed_are_solved(monkeypatch):
    asked = []
    monkeypatch.setattr(
        controllers.evaluation,
        "_rows",
        lambda _, __, seeds, ___: asked.append(seeds) or [{"seed": n} for n in seeds],
    )
    env = RailEnv("regional", "test")
    assert evaluate("oracle", env, [24, 3])["seed"].tolist() == [24, 3]
    evaluate("oracle", env, [3], options={"steps": 10})
    assert asked == [[24], [3]]
