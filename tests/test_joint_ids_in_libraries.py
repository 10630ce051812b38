"""The joint ids under PettingZoo, Gymnasium, Stable-Baselines3 and Minari, and under our own wrappers."""

import warnings
from functools import partial

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec
from gymnasium.utils.env_checker import check_env

import controllers
import rail_env
from rail_env import InputError, wrappers
from rail_env.wrappers.compact_trains import slot_features
from tests.sketched_plans import train
from tests.small_railways import line, plan_of

IDS = ["RailEnvMetroJoint-v1", "RailEnvRegionalJoint-v1"]


@pytest.fixture(scope="module")
def plan():
    """One train, from the first meter and unit at A to the second at D."""
    return plan_of(line({"pv": [], "trains": [train("up", "ABCD")]}), "AD")


def on_plan(plan, **more):
    return gym.make(IDS[0], plan=plan, disturbances=False, **more)


@pytest.mark.parametrize("name", ["metro", "regional"])
def test_pettingzoo_s_own_tests_pass(name):
    from pettingzoo.test import parallel_api_test, parallel_seed_test
    from pettingzoo.test.state_test import test_parallel_env

    make = partial(rail_env.parallel_env, name, train_control=True)
    parallel_api_test(make(), 30)
    parallel_seed_test(make, 20)
    test_parallel_env(make())


def test_each_agent_sets_its_own_entries_of_the_action():
    many = rail_env.parallel_env("metro", train_control=True)
    single = gym.make(IDS[0])
    many.reset(seed=2)
    single.reset(seed=2)
    rng = np.random.default_rng(0)
    delay_s = 0
    for _ in range(60):
        of_units = rng.uniform(-1, 1, (4, 3))
        of_trains = rng.uniform(-1, 1, (2, 9))
        seen, _, _, _, infos = many.step(dict(zip(many.agents, [*of_units.T, *of_trains.T], strict=True)))
        assert infos["train_8"] == single.step(np.append(of_units, of_trains))[4]
        assert all(own in many.observation_space(agent) for agent, own in seen.items())
        delay_s += infos["train_0"]["added_delay_s"]
    assert delay_s > 0
    with pytest.raises(InputError, match=r"each of train_0, .* shape \(2,\)"):
        many.step(dict.fromkeys(many.agents, np.zeros(4)))


def test_a_train_sees_the_meter_and_the_unit_that_it_is_near(plan):
    many = rail_env.parallel_env(plan, disturbances=False, train_control=True)
    many.reset(seed=0, options={"soc": [0.25, 0.75]})
    at = many.train_fields
    socs = []
    while many.agents:
        seen = many.step({agent: np.zeros(many.action_space(agent).shape) for agent in many.agents})[0]
        assert not seen["train_1"].any()
        own = seen["train_0"]
        if own[at["train_mask"]]:
            socs.append(own[at["soc"]][0])
            unit = seen["unit_0" if socs[-1] < 0.5 else "unit_1"]
            assert np.array_equal(own[at["load_mw"]], unit[many.fields["load_mw"]])
    assert socs == sorted(socs)
    assert (socs[0], socs[-1]) == (0.25, 0.75)


def wrapped(module, name, env):
    if name in ("ResidualAction", "SteeringAction"):
        return getattr(module, name)(env, controllers.make("threshold", env))
    return getattr(module, name)(env)


@pytest.mark.parametrize("name", wrappers.vector.__all__)
@pytest.mark.parametrize("env_id", IDS)
def test_each_wrapper_steps_alike_in_both_forms_and_again_from_its_spec(env_id, name):
    env = wrapped(wrappers, name, gym.make(env_id, max_added_delay_s=12))
    again = gym.make(EnvSpec.from_json(env.spec.to_json()))
    envs = wrapped(wrappers.vector, name, gym.make_vec(env_id, 1, max_added_delay_s=12))
    for each in (env, again, envs):
        each.reset(seed=1)
    env.action_space.seed(0)
    worst_s = 0
    for _ in range(40):
        action = env.action_space.sample()
        observation, reward, _, _, info = env.step(action)
        assert observation in env.observation_space
        assert again.step(action)[1] == reward
        batch, rewards, *_ = envs.step(action[np.newaxis])
        assert rewards[0] == pytest.approx(reward)
        if name != "DictObservation":
            assert batch[0] == pytest.approx(observation, abs=1e-5)
        worst_s = max(worst_s, info["worst_delay_s"])
    assert worst_s <= 12


@pytest.mark.parametrize("name", ["ResidualAction", "CeilingAction", "ImportTargets"])
def test_a_train_can_be_held_through_a_wrapper_of_the_action(plan, name):
    env = wrapped(wrappers, name, on_plan(plan, max_added_delay_s=20))
    slots = env.unwrapped.layout.slots
    action = np.zeros(env.action_space.shape, np.float32)
    action[-2 * slots : -slots] = 1
    assert controllers.evaluate(lambda _: action, env, [0])["worst_delay_s"][0] == pytest.approx(20, abs=0.5)


def test_the_compact_observation_adds_the_trains_to_that_of_the_storage(plan):
    env = wrappers.CompactObservation(on_plan(plan))
    bare = env.unwrapped
    size = wrappers.CompactObservation(gym.make("RailEnv-v1", plan=plan)).observation_space.shape[0]
    names = slot_features(env.transform.plant)
    env.reset(seed=0, options={"soc": [0.1, 0.9]})
    for _ in range(6):  # it leaves at 08:01
        observation = env.step(bare.action_layout.idle)[0]
    by_slot = observation[size:].reshape(len(names), -1)
    first = dict(zip(names, by_slot[:, 0], strict=True))
    assert [first[name] for name in ("mask", "ready", "speed", "allowance", "soc")] == pytest.approx(
        [1, 1, 0, 0.5, -1], abs=1e-6
    )
    assert first["power"] == pytest.approx(bare.layout.read(bare.raw_observation, "train_mw")[0])
    assert not by_slot[:, 1:].any()


@pytest.mark.parametrize("env_id", IDS)
def test_the_checkers_have_no_complaint_and_plain_ppo_learns(env_id):
    sb3 = pytest.importorskip("stable_baselines3")
    from stable_baselines3.common import env_checker

    env = gym.make(env_id)
    assert gym.make(env.spec).unwrapped.task.label == env.unwrapped.task.label
    with warnings.catch_warnings(action="error"):
        check_env(env.unwrapped, skip_render_check=True)
        env_checker.check_env(env)
    model = sb3.PPO("MlpPolicy", env, n_steps=32, batch_size=32, n_epochs=1, seed=0, device="cpu")
    assert model.learn(64).num_timesteps == 64
