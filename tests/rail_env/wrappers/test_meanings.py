import gymnasium as gym
import numpy as np
import pytest

from rail_env import InputError, wrappers
from rail_env.env import RailEnv
from rail_env.simulation.controller_knowledge import Plant
from rail_env.wrappers import (
    CompactObservation,
    ImportTargets,
    ResidualAction,
    SavingReward,
    ShapedReward,
    SteeringAction,
    TrackingReward,
)
from rail_env.wrappers.compact import FOR_EACH_UNIT, SHARED, Compact


def episode(env, policy, seed=0):
    """Each step's observation before it, reward and info."""
    observation, over, steps = env.reset(seed=seed)[0], False, []
    while not over:
        following, reward, over, _, info = env.step(policy(observation))
        steps.append((observation, reward, info))
        observation = following
    return steps


def bill(steps):
    return sum(info["bill"] for *_, info in steps)


def meters_mw(env):
    return env.unwrapped.simulator.states[0].actual.meters.power_mw[0].copy()


def test_the_saving_is_the_bill_of_an_idle_episode_less_ours(plan):
    def swing(observation):
        return np.full(2, np.sin(40 * observation[0]))

    env = SavingReward(RailEnv(plan))
    steps, idle = episode(env, swing), episode(RailEnv(plan), lambda _: np.zeros(2))
    saved = sum(reward for _, reward, _ in steps) * env.unwrapped.reward_scale
    assert saved == pytest.approx(bill(idle) - bill(steps)) and abs(saved) > 10


def test_the_payments_for_stored_energy_have_their_stated_size_and_sum_to_zero(plan):
    def drain(_):
        return [0.5, 0]

    env, storage = ShapedReward(RailEnv(plan), pressure=0, reserve=2), plan.scenario.storage
    added = [reward * env.unwrapped.reward_scale + info["bill"] for _, reward, info in episode(env, drain)]
    emptiness = (storage.soc_max - storage.soc_start) / (storage.soc_max - storage.soc_min)
    energy_cost = 500 * 0.5 * (storage.soc_start - storage.soc_min)
    assert sum(added[:-1]) == pytest.approx(-energy_cost - 2 * 1000 * (1 - emptiness**2), rel=1e-4)
    assert sum(added) == pytest.approx(0, abs=0.1)


def test_pressure_charges_the_squared_import_above_the_planned_peak(plan):
    env, charged = ShapedReward(RailEnv(plan, disturbances=False), pressure=0.3, reserve=0), 0
    env.reset(seed=0)
    for _ in range(170):
        _, reward, *_, info = env.step([0, 0])
        excess_mw = np.maximum(meters_mw(env) - plan.days[0].grid_mw.max(axis=0), 0)
        added = reward * env.unwrapped.reward_scale + info["bill"]
        assert added == pytest.approx(-0.3 * 1000 * (excess_mw**2).sum(), abs=0.01)
        charged += added < -1
    assert charged


def test_following_the_plan_on_a_punctual_day_has_no_tracking_error(plan):
    env = TrackingReward(RailEnv(plan, disturbances=False), smoothing=0)
    following = episode(env, lambda observation: env.unwrapped.layout.read(observation, "power_ref_mw"))
    assert min(reward for _, reward, _ in following) > -1e-8
    assert min(reward for _, reward, _ in episode(env, lambda _: np.zeros(2))) < -0.1


def test_each_term_of_the_tracking_objective(plan):
    def second_reward(weights, smoothing):
        env = TrackingReward(RailEnv(plan, disturbances=False), weights, smoothing)
        env.reset(seed=0)
        env.step([0.5, 0.0])
        return env.step([-0.25, 0.0])[1], meters_mw(env)

    day, storage = plan.days[0], plan.scenario.storage
    reward, grid_mw = second_reward((2, 0), 0)
    assert reward == pytest.approx(-2 * ((grid_mw - day.grid_mw[1]) ** 2).sum(), rel=1e-5)
    drawn_mwh = (0.5 / storage.efficiency - 0.25 * storage.efficiency) * 10 / 3600
    errors = storage.soc_start - np.array([drawn_mwh / 0.5, 0]) - day.soc[1]
    assert second_reward(lambda _: (0, np.array([3, 5])), 0)[0] == pytest.approx(
        -(errors**2) @ [3, 5], rel=1e-3
    )
    assert second_reward((0, 0), 4)[0] == pytest.approx(-4 * (0.5**2 + 0.25**2))


@pytest.mark.parametrize(
    "arguments", [{"weights": (1,)}, {"weights": 1}, {"weights": (-1, 1)}, {"smoothing": -1}]
)
def test_senseless_weights_are_refused(plan, arguments):
    with pytest.raises(InputError, match="at least 0"):
        TrackingReward(RailEnv(plan), **arguments)


@pytest.mark.parametrize(
    ("sites", "meters"), [("AE", "per-substation"), ("BD", "per-substation"), ("ABE", "summed")]
)
def test_import_targets_are_met_under_the_exact_power_flow(plan_with, sites, meters):
    env = ImportTargets(RailEnv(plan_with(sites, meters=meters), version=0))
    count, met = env.action_space.shape[0] // 2, 0
    observation, _ = env.reset(seed=0)
    for step in range(120):
        seen = env.unwrapped.layout.decode(observation)
        share = 0.05 if step % 2 else -0.3
        ceiling_mw = 2 * seen["planned_peak_mw"]
        held_mw = seen["load_mw"][0].clip(0, ceiling_mw)
        wanted_mw = held_mw + 0.05 * (ceiling_mw - held_mw) if share > 0 else 0.7 * held_mw
        observation, *_ = env.step([share] * count + [1] * count)
        if np.abs(env.unwrapped.simulator.states[0].power_mw).max() < 0.9:
            np.testing.assert_allclose(meters_mw(env), wanted_mw, atol=0.04)
            met += np.abs(wanted_mw - seen["load_mw"][0]).max() > 0.1
    assert met > 30


@pytest.mark.parametrize("window_s", [10, 300])
def test_charging_up_to_the_ceiling_sets_no_new_peak(plan_with, window_s):
    plan = plan_with(peak_window_s=window_s, peak_set_mw={"A": 4, "E": 4})
    steps = episode(ImportTargets(RailEnv(plan)), lambda _: [1, 1, -1, -1])
    assert sum(info["peak_cost"] for *_, info in steps) == 0
    assert steps[-1][2]["soc_cost"] < 0


class Counting:
    """Acts by how many steps it has seen, which it keeps in its state."""

    def predict(self, observation, state=None, episode_start=None, deterministic=False):
        assert deterministic and episode_start[0] == (state is None)
        count = (state or 0) + 1
        return np.full(2, np.cos(count / 10) / 2), count


def test_a_residual_adds_to_a_controller_with_a_memory(plan):
    env, counts = ResidualAction(RailEnv(plan), Counting(), scale=0.1), iter(range(1, 1000))
    expected = bill(episode(RailEnv(plan), lambda _: np.cos(next(counts) / 10) / 2 + np.array([0.1, -0.05])))
    for _ in range(2):
        assert bill(episode(env, lambda _: [1, -0.5])) == pytest.approx(expected)


def test_a_residual_takes_the_plainest_predict_and_refuses_what_has_none(plan):
    class Plain:
        def predict(self, observation):
            return [0.2, 0.2]

    got = episode(ResidualAction(RailEnv(plan), Plain()), lambda _: [0, 0])
    assert bill(got) == bill(episode(RailEnv(plan), lambda _: [0.2, 0.2]))
    with pytest.raises(InputError, match="no predict"):
        ResidualAction(RailEnv(plan), "threshold")
    with pytest.raises(InputError, match="controller's action has the shape"):
        episode(ResidualAction(RailEnv(plan, reactive_control=True), Plain()), lambda _: np.zeros(4))


class Watching:
    def predict(self, observation):
        self.seen = observation
        return [0.0]


def test_steering_changes_the_plan_that_the_controller_sees_and_nothing_else(plan_with):
    env = SteeringAction(RailEnv(plan_with("B")), controller := Watching())
    before = env.unwrapped.layout.decode(env.reset(seed=0)[0])
    env.step([1, -0.4, 0.25])
    changed = {"planned_peak_mw": before["planned_peak_mw"] * [1.5, 0.8], "soc_ref": before["soc_ref"] + 0.25}
    for name, values in env.unwrapped.layout.decode(controller.seen).items():
        np.testing.assert_allclose(values, (before | changed)[name], rtol=1e-6, err_msg=name)


def test_the_excess_over_the_peak_is_the_action_that_removes_it(plan_with):
    env, checked = CompactObservation(RailEnv(plan_with("B"), version=0)), 0
    place = len(SHARED) + FOR_EACH_UNIT.index("over_peak")
    observation, _ = env.reset(seed=0)
    peak_mw = 0.0
    for _ in range(100):
        excess = observation[place]
        observation, *_ = env.step([excess if 0.05 < excess < 1 and checked < 3 else 0])
        if 0.05 < excess < 1 and checked < 3:
            assert meters_mw(env)[0] == pytest.approx(peak_mw, abs=0.02)
            checked += 1
        peak_mw = max(peak_mw, meters_mw(env)[0])
    assert checked == 3


def test_the_compact_features_are_those_of_the_decoded_observation(plan):
    env, storage = CompactObservation(RailEnv(plan, version=0)), plan.scenario.storage
    bare = RailEnv(plan, version=0)
    share = plan.railway.network.meter_share[bare.task.model.parameters.units.bus].real
    tenths = 10 * (10 / 3600) / (0.5 * (storage.soc_max - storage.soc_min))
    env.reset(seed=0), bare.reset(seed=0)
    for action in np.random.default_rng(0).uniform(-1, 1, (100, 2)):
        features, seen = env.step(action)[0], bare.layout.decode(bare.step(action)[0])
        level_mw = np.maximum(seen["peak_mw"], seen["planned_peak_mw"])
        load, over = seen["load_mw"] / share.diagonal(), (seen["load_mw"] - level_mw) / share.diagonal()
        expected = {
            "soc": np.interp(seen["soc"], [storage.soc_min, storage.soc_max], [-1, 1]),
            "soc_ref_ahead": np.interp(seen["soc_ref"][-1], [storage.soc_min, storage.soc_max], [-1, 1]),
            "over_level": over[0],
            "neighbours": ((seen["load_mw"][0] - level_mw)[::-1] / [share[0, 1], share[1, 0]]).clip(-1, 1),
            "most_ahead": over.max(axis=0),
            "mean_ahead": over.mean(axis=0),
            "energy_ahead": tenths * over.clip(0, 1).sum(axis=0),
            "surplus_ahead": -tenths * load.clip(-1, 0).sum(axis=0),
        }
        got = dict(zip(FOR_EACH_UNIT, features[len(SHARED) :].reshape(-1, 2), strict=True))
        for name, values in expected.items():
            np.testing.assert_allclose(got[name], values.clip(-3, 3), atol=1e-4, err_msg=name)


def test_the_compact_observation_adds_the_due_load_the_readings_error_and_the_unsure_sun():
    env = wrappers.CompactObservation(gym.make("rail_env:RailEnv-v1", plan="regional", meter_noise=0.1))
    plant, seen, raws = Plant(env.unwrapped.task), [], []
    env.reset(seed=0, options={"day": len(env.unwrapped.task.days) // 2})
    for _ in range(plant.steps):
        seen.append(env.step(np.full(env.action_space.shape, 0.1))[0])
        raws.append(env._raw)
    fields = plant.layout.decode(np.array(raws))
    error_mw = fields["meter_mw"] + fields["power_mw"] @ plant.share - fields["modelled_mw"]
    unsure_mw = np.outer(fields["pv_uncertainty"] * fields["pv_mw"][:, 0], plant.sun_share)
    expected = np.hstack(
        [each[:, plant.own_meter] / plant.own_reach_mw for each in (fields["due_mw"], error_mw, unsure_mw)]
    )
    assert np.abs(expected).max(axis=0).min() > 0.01
    np.testing.assert_allclose(np.array(seen)[:, -expected.shape[1] :], expected.clip(-3, 3), atol=1e-5)


def test_the_extended_features_follow_the_compact_ones_and_are_those_of_the_decoded_observation():
    env = RailEnv("metro", version=1)
    plant = Plant(env.task)
    raws = np.array([observation for observation, *_ in episode(env, lambda _: np.zeros(3))])
    compact = Compact(plant).observation(raws)
    kept, added = np.split(Compact(plant, extended=True).observation(raws), [compact.shape[1]], axis=1)
    np.testing.assert_array_equal(kept, compact)
    seen = plant.layout.decode(raws)
    price = seen["price_per_mwh"]
    usual_price = plant.layout.fields["price_per_mwh"].scale
    level_mw = np.maximum(seen["peak_mw"], seen["planned_peak_mw"])[:, 0]
    excess = (seen["window_mw"][:, 0] - seen["window_progress"] * level_mw) / plant.reach_mw[0]
    expected = [
        (price - seen["mean_price_per_mwh"]) / usual_price,
        (seen["next_price_per_mwh"] - price) / usual_price,
        excess,
        (excess / (1 - seen["window_progress"])).clip(0, 1),
    ]
    assert np.ptp(expected, axis=1).min() > 0.01
    np.testing.assert_allclose(added, np.repeat(np.transpose(expected), 3, axis=1), atol=1e-4)
