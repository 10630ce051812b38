"""An outage as a shift, in the single and the vector environment."""

import pickle
from functools import cache

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec

from controllers.benchmark import stored_oracle_rows
from rail_env import InputError
from rail_env.env import RailEnv
from rail_env.vector import RailVectorEnv
from tests.dc_lines import metro
from tests.small_railways import line, plan_of, random_actions

LINES = {
    "AC": lambda: line({"substations": [{"at": "A"}, {"at": "C", "name": "Mill"}, {"at": "D"}]}),
    "DC": lambda: metro({"substations.2.name": "Mill", "tariff.meters": "per-substation"}),
}


@cache
def plan(kind):
    return plan_of(LINES[kind](), "B")


def run(env, seed=0):
    """Each step's meters, and its bill with idle storage."""
    env.reset(seed=seed)
    rows = []
    for action in random_actions(env):
        info = env.step(action)[4]
        rows.append([*env.simulator.meter_mw()[0], info["idle_bill"]])
    return np.array(rows)


@pytest.mark.parametrize("kind", LINES)
def test_a_substation_is_out_for_just_the_stated_time(kind):
    whole = run(RailEnv(plan(kind)))
    is_loaded = np.abs(whole[:, 1]) > 0.1
    first, *_, stop = 20 + np.flatnonzero(is_loaded[19:-1] & is_loaded[20:])
    start_s, duration_s = np.array([first, stop - first]) * plan(kind).scenario.horizon.step_s
    shifted = run(RailEnv(plan(kind), outage="mill", outage_start_s=start_s, outage_duration_s=duration_s))
    assert np.array_equal(shifted[:first], whole[:first])
    assert np.all(shifted[first:stop, 1] == 0)
    assert shifted[stop, 1] != 0
    assert shifted[first, -1] != whole[first, -1]


@pytest.mark.parametrize("kind", LINES)
def test_the_idle_bill_is_that_of_no_action_in_the_same_outage(kind):
    env = RailEnv(plan(kind), outage="any", outage_duration_s=120)
    idle_bills = run(env, seed=3)[:, -1]
    env.reset(seed=3)
    assert [env.step(np.zeros(1))[4]["bill"] for _ in idle_bills] == pytest.approx(idle_bills, abs=1e-3)


def test_by_default_it_starts_in_the_middle_half_and_lasts_to_the_end():
    def outages(**options):
        env = RailEnv(plan("AC"), **options)
        return np.array([env.task.draw(np.random.default_rng(seed), None).outage for seed in range(60)]).T

    substation, first_step, steps = outages(outage="any")
    assert set(substation) == {0, 1, 2}
    assert 45 <= first_step.min() < 55 and 125 < first_step.max() < 135
    assert np.all(first_step + steps == 180)
    assert np.unique(outages(outage="C", disturbances=False), axis=1).T.tolist() == [[1, 90, 90]]


@pytest.mark.parametrize("kind", LINES)
@pytest.mark.parametrize("count", [3, 9])
def test_each_of_a_vectors_episodes_has_its_own_outage_through_restarts_and_pickles(kind, count):
    options = {"outage": "any", "outage_duration_s": 150}
    envs = RailVectorEnv(count, plan(kind), **options)
    singles = [RailEnv(plan(kind), **options) for _ in range(count)]
    envs.reset(seed=0)
    for seed, env in enumerate(singles):
        env.reset(seed=seed)
    assert len({each.outage for each in envs.simulator.episodes}) == count
    for step, action in enumerate(random_actions(singles[0])):
        if step == singles[1].episode.outage.first_step + 2:
            envs.reset(options={"reset_mask": np.arange(count) == 0})
            singles[0].reset()
            envs = pickle.loads(pickle.dumps(envs))
        observations, rewards, *_ = envs.step(np.tile(action, (count, 1)))
        for row, env in enumerate(singles):
            observation, reward, *_ = env.step(action)
            assert np.array_equal(observation, observations[row]) and reward == rewards[row]


def test_gym_make_takes_it_and_its_results_are_not_mixed_with_others():
    env = gym.make("rail_env:RailEnvMetro-v1", split="test", outage="Central", outage_start_s=600)
    whole = gym.make("rail_env:RailEnvMetro-v1", split="test")
    envs = gym.make_vec("rail_env:RailEnvMetro-v1", 2, split="test", outage="Central", outage_start_s=600)
    task = env.unwrapped.task
    assert task.label == f"{whole.unwrapped.task.label}, outage Central, outage_start_s 600"
    assert task.label == envs.task.label == RailEnv(**task.arguments).task.label
    assert task.label == gym.make(EnvSpec.from_json(env.spec.to_json())).unwrapped.task.label
    assert env.observation_space == whole.observation_space
    assert stored_oracle_rows(whole.unwrapped.task) and not stored_oracle_rows(task)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"outage": "Mil"}, "a substation of line: A, Mill, D; did you mean 'Mill'"),
        ({"outage": ["A", "D"]}, 'it must be "any" or a substation'),
        ({"outage_start_s": 60}, "outage_start_s needs an outage"),
        ({"outage": "A", "outage_start_s": 1800}, "counts from the start of the horizon, which lasts 1800 s"),
        ({"outage": "A", "outage_start_s": "08:10"}, "it must be a number"),
        ({"outage": "A", "outage_duration_s": 0}, "outage_duration_s is 0"),
        ({"outage": "A", "version": 0}, "the -v0 ids take no outage"),
    ],
)
def test_an_outage_that_makes_no_sense_is_refused(options, message):
    with pytest.raises(InputError, match=message):
        RailEnv(plan("AC"), **options)


@pytest.mark.parametrize("outage", ["A", "any"])
def test_the_only_substation_cannot_go_out(outage):
    with pytest.raises(InputError, match="with no feed at all"):
        RailEnv(plan_of(line({"substations": [{"at": "A"}]})), outage=outage)
