import copy
import pickle
import warnings

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env

from controllers import make
from rail_env import InputError, wrappers
from rail_env.wrappers import vector

STACKS = {
    "compact": ["CompactObservation"],
    "targets": ["ImportTargets"],
    "ceilings": ["CeilingAction"],
    "residual": ["ResidualAction"],
    "steering": ["SteeringAction"],
    "saving": ["SavingReward"],
    "shaped": ["ShapedReward"],
    "tracking": ["TrackingReward"],
    "compact outside": ["ImportTargets", "SavingReward", "CompactObservation"],
    "compact inside": ["CompactObservation", "TrackingReward", "ResidualAction"],
}
each_stack = pytest.mark.parametrize("stack", STACKS.values(), ids=STACKS)


def wrapped(plan, stack, num_envs=None, version=1, **arguments):
    if num_envs:
        env, module = (
            gym.make_vec("rail_env:RailEnv-v1", num_envs, plan=plan, version=version, **arguments),
            vector,
        )
    else:
        env, module = gym.make("rail_env:RailEnv-v1", plan=plan, version=version, **arguments), wrappers
    for name in stack:
        more = [make("threshold", env)] if name in ("ResidualAction", "SteeringAction") else []
        env = getattr(module, name)(env, *more)
    return env


@each_stack
@pytest.mark.parametrize("reactive_control", [False, True])
def test_gymnasium_finds_no_fault(plan, stack, reactive_control):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        warnings.filterwarnings("ignore", ".*different from the unwrapped version")  # said of any wrapper
        check_env(wrapped(plan, stack, reactive_control=reactive_control), skip_render_check=True)


@each_stack
def test_stable_baselines_finds_no_fault(plan, stack):
    checker = pytest.importorskip("stable_baselines3.common.env_checker")
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        checker.check_env(wrapped(plan, stack))


@each_stack
@pytest.mark.parametrize("version", [0, 1])
def test_the_vector_form_equals_single_ones_through_an_autoreset(plan, stack, version):
    ours = wrapped(plan, stack, num_envs=2, version=version)
    theirs = gym.vector.SyncVectorEnv([lambda: wrapped(plan, stack, version=version)] * 2)
    assert ours.single_action_space == theirs.single_action_space
    np.testing.assert_allclose(ours.reset(seed=3)[0], theirs.reset(seed=3)[0], atol=1e-5)
    ours.action_space.seed(0)
    for _ in range(plan.scenario.horizon.steps + 5):
        action = ours.action_space.sample()
        got, expected = ours.step(action), theirs.step(action)
        assert got[0] in ours.observation_space
        for one, other in zip(got[:4], expected[:4], strict=True):
            np.testing.assert_allclose(one, other, atol=1e-4)


@each_stack
@pytest.mark.parametrize("num_envs", [None, 2])
@pytest.mark.parametrize(
    "clone", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))], ids=["copy", "pickle"]
)
def test_a_copy_in_mid_episode_goes_on_alike(plan, stack, num_envs, clone):
    env = wrapped(plan, stack, num_envs)
    env.reset(seed=1)
    env.action_space.seed(0)
    actions = [env.action_space.sample() for _ in range(30)]
    for action in actions[:20]:
        env.step(action)
    twin = clone(env)
    expected = [env.step(action)[:2] for action in actions[20:]]
    np.testing.assert_equal([twin.step(action)[:2] for action in actions[20:]], expected)


def test_the_order_does_not_matter(plan):
    stack = STACKS["compact outside"]
    one, other = wrapped(plan, stack), wrapped(plan, stack[::-1])
    np.testing.assert_equal(one.reset(seed=2)[0], other.reset(seed=2)[0])
    for action in np.random.default_rng(0).uniform(-1, 1, (40, 4)):
        np.testing.assert_equal(one.step(action)[:2], other.step(action)[:2])


@pytest.mark.parametrize("name", ["CeilingAction", "ImportTargets", "ResidualAction", "SteeringAction"])
def test_a_bad_action_is_refused_and_changes_nothing(plan, name):
    env, twin = wrapped(plan, [name]), wrapped(plan, [name])
    zero = np.zeros(env.action_space.shape)
    with pytest.raises(InputError, match="reset"):
        env.step(zero)
    env.reset(seed=0), twin.reset(seed=0)
    with pytest.raises(InputError, match="NaN"):
        env.step(zero + np.nan)
    with pytest.raises(InputError, match="shape"):
        env.step(np.zeros(7))
    np.testing.assert_equal(env.step(zero + np.inf)[:2], twin.step(zero + 1)[:2])


def test_a_wrapper_in_the_wrong_place_says_where_it_belongs(plan):
    with pytest.raises(InputError, match=r"use rail_env.wrappers.vector.SavingReward"):
        wrappers.SavingReward(wrapped(plan, [], num_envs=2))
    with pytest.raises(InputError, match=r"use rail_env.wrappers.SavingReward"):
        vector.SavingReward(wrapped(plan, []))
    with pytest.raises(InputError, match="put it inside"):
        wrappers.ImportTargets(gym.wrappers.NormalizeObservation(wrapped(plan, [])))
    with pytest.raises(InputError, match="put it inside"):
        wrappers.CompactObservation(gym.wrappers.TimeAwareObservation(wrapped(plan, [])))
    with pytest.raises(InputError, match="another wrapper of the action"):
        wrapped(plan, ["ImportTargets", "SavingReward", "ResidualAction"])
    with pytest.raises(InputError, match="wrap each single"):
        vector.SavingReward(wrapped(plan, [], num_envs=2, vectorization_mode="sync"))
    with pytest.raises(InputError, match="neither a rail-env environment"):
        wrappers.CompactObservation(gym.make("Pendulum-v1"))
