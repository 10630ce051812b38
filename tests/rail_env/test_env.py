import copy
import datetime as dt
import pickle
import random
import sys
import warnings

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env

from rail_env import InputError, Plan, load_scenario
from rail_env.env import RailEnv
from rail_env.simulation.info import INFO_KEYS
from rail_env.simulation.replay import replay
from tests.small_railways import line, plan_of, random_actions

IDS = [f"rail_env:{name}-v{version}" for version in (0, 1) for name in ("RailEnv", "RailEnvRegional")]
HAS_A_SUCCESSOR = ".*-v0 is out of date"
"""Gymnasium says so of any id that has a higher version."""
DAYS = {"days": {"first": "2025-06-18", "last": "2025-06-30", "train": 3, "test": 1}}


@pytest.fixture(scope="module")
def plan():
    return plan_of(line(DAYS), "BC", ["train", "test", "train", "train"])


@pytest.fixture
def env(plan):
    env = RailEnv(plan)
    env.reset(seed=0)
    return env


def play(env, actions):
    """A row a step: the observation, the reward and the info."""
    steps = (env.step(action) for action in actions)
    return np.array([[*observation, reward, *info.values()] for observation, reward, _, _, info in steps])


@pytest.mark.parametrize("reactive_control", [False, True])
@pytest.mark.parametrize("name", IDS)
def test_gymnasiums_checker_has_nothing_to_say(name, reactive_control):
    with warnings.catch_warnings(action="error"):
        warnings.filterwarnings("ignore", HAS_A_SUCCESSOR)
        check_env(
            gym.make(name, reactive_control=reactive_control).unwrapped, skip_render_check=reactive_control
        )


@pytest.mark.parametrize("name", IDS)
def test_stable_baselines_checker_has_nothing_to_say(name):
    checker = pytest.importorskip("stable_baselines3.common.env_checker")
    with warnings.catch_warnings(action="error"):
        warnings.filterwarnings("ignore", HAS_A_SUCCESSOR)
        checker.check_env(gym.make(name))


@pytest.mark.parametrize("name", IDS)
def test_the_return_is_minus_the_bill_worked_out_from_the_meters(name):
    env = gym.make(name).unwrapped
    env.reset(seed=1)
    scenario = env.plan.scenario
    block = env.simulator.states[0]
    total = 0.0
    grid_mw = []
    ends = []
    others = dict.fromkeys(["wear_cost", "unserved_cost", "soc_cost"], 0.0)
    for action in random_actions(env):
        _, reward, terminated, truncated, info = env.step(action)
        assert tuple(info)[: len(INFO_KEYS)] == INFO_KEYS
        assert {type(value) for value in (reward, *info.values())} == {float}
        total = total + reward
        others = {key: value + info[key] for key, value in others.items()}
        grid_mw.append(np.maximum(block.actual.meters.power_mw[0], 0))
        ends.append((terminated, truncated))
    energy = env.plan.days[env.episode.day].price_per_mwh @ np.sum(grid_mw, axis=1) * scenario.horizon.step_h
    bill = energy + 971 * np.max(grid_mw, axis=0).sum() + sum(others.values())
    assert -total * env.reward_scale == pytest.approx(bill, rel=1e-10)
    assert ends == [(False, False)] * (scenario.horizon.steps - 1) + [(True, False)]


def test_following_the_plan_without_disturbances_costs_what_was_planned():
    env = RailEnv(disturbances=False)
    env.reset(seed=0)
    day = env.plan.days[0]
    rewards = [env.step(mw / [unit.power_mw for unit in env.plan.units])[1] for mw in day.power_mw]
    assert sum(rewards) == pytest.approx(-100, rel=1e-5)
    assert -sum(rewards) * env.reward_scale == pytest.approx(day.planned.bill, rel=1e-5)


def test_a_seed_fixes_the_episode_whatever_came_before(env, plan):
    actions = random_actions(env)
    episodes = []
    for each, seed in ((env, 7), (env, 8), (env, 7), (RailEnv(plan), 7)):
        each.reset(seed=seed)
        episodes.append(play(each, actions))
    assert [np.array_equal(episodes[0], each) for each in episodes[1:]] == [False, True, True]


def test_global_random_state_is_neither_read_nor_changed(env):
    episodes = []
    for seed in (1, 2):
        np.random.seed(seed)  # noqa: NPY002
        random.seed(seed)
        before = pickle.dumps((np.random.get_state(), random.getstate()))  # noqa: NPY002
        env.reset(seed=0)
        env.reset()
        episodes.append(play(env, random_actions(env)))
        assert pickle.dumps((np.random.get_state(), random.getstate())) == before  # noqa: NPY002
    assert np.array_equal(*episodes)


@pytest.mark.parametrize("duplicate", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
@pytest.mark.parametrize("name", IDS)
def test_a_copy_made_in_mid_episode_goes_on_alike_and_alone(name, duplicate):
    env = duplicate(gym.make(name))
    env.reset(seed=0)
    actions = random_actions(env)
    play(env, actions[:700])
    twin = duplicate(env)
    assert np.array_equal(play(env, actions[700:900]), play(twin, actions[700:900]))
    assert np.array_equal(env.reset()[0], twin.reset()[0])
    assert np.array_equal(play(env, actions[:200]), play(twin, actions[:200]))


def test_what_a_step_returned_is_not_changed_by_the_next(env):
    action = np.array([2.0, -0.5])
    observation, *_, info = env.step(action)
    kept = observation.copy(), dict(info)
    env.step(action)
    assert np.array_equal(observation, kept[0])
    assert info == kept[1]
    assert action.tolist() == [2, -0.5]


@pytest.mark.parametrize(
    ("action", "words"),
    [
        ([0.5, np.nan], "NaN"),
        ([0.5, None], "NaN"),
        ([0.5], r"shape \(1,\).*takes \(2,\)"),
        ([[0.5, 0.5]], "shape"),
        (0.5, "shape"),
        (None, "shape"),
        ("full", "must be numbers"),
        ([[0.5], 0.5], "must be numbers"),
    ],
)
def test_a_bad_action_raises_and_changes_nothing(env, action, words):
    actions = random_actions(env)
    play(env, actions[:20])
    twin = copy.deepcopy(env)
    with pytest.raises(InputError, match=words):
        env.step(action)
    assert np.array_equal(play(env, actions[20:]), play(twin, actions[20:]))


@pytest.mark.parametrize("beyond", [1.5, 1e300, np.inf])
def test_an_action_out_of_range_is_clipped(plan, beyond):
    episodes = []
    for size in (1, beyond):
        env = RailEnv(plan, reactive_control=True)
        env.reset(seed=0)
        episodes.append(play(env, size * np.sign(random_actions(env), dtype=float)))
    assert np.array_equal(*episodes)


@pytest.mark.parametrize(("action", "limit"), [(1, 0.1), (-1, 0.9)])
def test_the_soc_stops_at_its_limit(env, action, limit):
    socs = env.layout.read(play(env, np.full((180, 2), action))[:, : env.layout.size], "soc")
    assert socs[-1] == pytest.approx(limit)
    assert np.all(np.abs(socs - 0.5) < 0.4 + 1e-7)


def test_stepping_outside_an_episode_says_to_reset(env, plan):
    play(env, random_actions(env))
    for each in (env, RailEnv(plan)):
        with pytest.raises(InputError, match=r"call reset\(\)"):
            each.step([0, 0])


def test_a_steps_work_does_not_grow_with_time():
    scenario = load_scenario("regional", {"horizon.start": "06:00", "horizon.duration_h": 16})
    env = RailEnv(plan_of(scenario, ["Järna"]))
    env.reset(seed=0)
    block = env.simulator.states[0]
    planned = env.task.model.parameters.traffic.planned
    scanned = []
    calls = []
    for step, action in enumerate(random_actions(env)):
        events = []
        sys.setprofile(lambda *event, events=events: events.append(event[1]))
        env.step(action)
        sys.setprofile(None)
        calls.append(len(events))
        scanned.append(np.searchsorted(planned, 6 * 360 + step + 31) - block.trains.oldest[0])
    assert np.median(calls[-100:]) == np.median(calls[:100])
    assert max(scanned) < len(planned) / 10


def test_a_split_draws_each_of_its_days_and_no_other(plan):
    for split, days in (("train", {0, 2, 3}), ("test", {1})):
        env = RailEnv(plan, split)
        assert {env.reset(seed=seed) and env.episode.day for seed in range(30)} == days


@pytest.mark.parametrize("day", [1, np.int64(1), "2025-06-20", dt.date(2025, 6, 20)])
def test_an_option_picks_a_day_by_number_or_date(env, day):
    env.reset(options={"day": day})
    assert env.episode.day == 2


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"day": 3}, "from 0 to 2"),
        ({"day": -1}, "from 0 to 2"),
        ({"day": "2025-06-19"}, "2025-06-18, 2025-06-20, 2025-06-21"),
        ({"date": 0}, "options are 'day'"),
    ],
)
def test_a_wrong_option_lists_the_right_ones(env, options, words):
    with pytest.raises(InputError, match=words):
        env.reset(options=options)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"split": "dev"}, "train, validation, test"),
        ({"split": "validation"}, "no validation days; set days.validation"),
        ({"render_mode": "video"}, "rgb_array"),
        ({"plan": "missing.npz"}, "no such plan file"),
    ],
)
def test_a_wrong_argument_says_what_is_possible(plan, arguments, words):
    with pytest.raises(InputError, match=words):
        RailEnv(**{"plan": plan} | arguments)


def test_a_plan_without_storage_says_how_to_fix_some_in_place():
    with pytest.raises(InputError, match=r'installs no storage.*fixed = \[\{ at = "A"'):
        RailEnv(plan_of(line(), sites=()))


def test_a_saved_plan_gives_the_same_episode(env, plan, tmp_path):
    plan.save(tmp_path / "plan.npz")
    other = gym.make("rail_env:RailEnv-v1", plan=str(tmp_path / "plan.npz"))
    other.reset(seed=0)
    assert np.array_equal(play(env, random_actions(env)), play(other, random_actions(env)))
    assert replay(Plan.load(tmp_path / "plan.npz"), env.episode).outcome == replay(plan, env.episode).outcome


def test_the_violation_has_its_own_name_beside_that_of_safe_rl():
    env = RailEnv(
        plan_of(line({"substations.1.rating_mva": 0.1, "horizon.start": "08:02"})), disturbances=False
    )
    env.reset(seed=0)
    info = env.step(np.zeros(1))[-1]
    assert info["violation"] == info["cost"] > 0
