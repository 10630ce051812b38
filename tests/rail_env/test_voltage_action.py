"""`action="voltage"`: a power set-point, and thresholds beyond which the converter overrides it."""

import math
import warnings

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec
from gymnasium.utils.env_checker import check_env

import controllers
from rail_env import InputError, wrappers
from rail_env.env import RailEnv
from rail_env.simulation.replay import record, replay
from rail_env.vector import RailVectorEnv
from tests import plain_dc
from tests.dc_lines import metro
from tests.sketched_plans import train
from tests.small_railways import EIGHT, line, plan_of

METRO = "rail_env:RailEnvMetro-v1"


@pytest.fixture(scope="module")
def plan():
    """Units of 1 MW at A and C, which no episode fills or empties."""
    return plan_of(metro({"storage.candidates": ["A", "C"]}), "AC", energy_mwh=5)


def punctual_day(plan, **values):
    env = RailEnv(plan, action="voltage")
    action = env.action_layout.encode(**values)
    return record(env.simulator, env.task.model.punctual(0), lambda *_: action)


def steps_of(env, actions):
    env.reset(seed=4)
    steps = [env.step(action) for action in actions]
    return np.array([[*observation, reward, *info.values()] for observation, reward, _, _, info in steps])


def test_the_entries_stand_for_the_documented_values(plan):
    layout = RailEnv(plan, action="voltage").action_layout
    decoded = layout.decode(np.array([[-1], [0], [1]]).repeat(8, axis=1))
    assert {name: values[:, 0].tolist() for name, values in decoded.items()} == {
        "power_mw": [-1, 0, 1],
        "charge_above_kv": [0.6, 0.8625, 1.0],
        "discharge_below_kv": [0.5, 0.7125, 0.9],
        "band_kv": [0.001, 0.01875, 0.5],
    }


def test_single_precision_loses_no_millivolt(plan):
    env = RailEnv(plan, action="voltage")
    kv = np.random.default_rng(0).integers(600_000, 1_000_001, (1000, 2)) / 1e6
    actions = env.action_layout.encode(charge_above_kv=kv)
    assert all(action in env.action_space for action in actions)
    assert np.array_equal(env.action_layout.decode(actions)["charge_above_kv"], kv)


@pytest.mark.parametrize("r_ohm_per_km", [0.03, 0.3], ids=["strong", "weak"])
def test_thresholds_out_of_reach_give_the_power_action_s_results_to_the_bit(r_ohm_per_km):
    plan = plan_of(metro({"supply.r_ohm_per_km": r_ohm_per_km}), "AC", energy_mwh=0.02)
    powers = np.random.default_rng(0).uniform(-1, 1, (144, 2)).astype(np.float32)
    env = RailEnv(plan, action="voltage")
    found = steps_of(env, env.action_layout.encode(power_mw=powers))
    assert np.array_equal(found, steps_of(RailEnv(plan), powers))


def test_thresholds_just_beyond_the_day_s_voltages_change_nothing(plan):
    env = RailEnv(plan)
    alone = replay(plan, env.task.model.punctual(0), np.full((144, 2), -0.3))
    at_units_kv = alone.voltage_kv[:, [0, 2]]
    trace = punctual_day(
        plan,
        power_mw=-0.3,
        charge_above_kv=at_units_kv.max(axis=0) + 0.001,
        discharge_below_kv=at_units_kv.min(axis=0) - 0.001,
    )
    assert trace.power_mw == pytest.approx(alone.power_mw)
    assert trace.grid_mw == pytest.approx(alone.grid_mw, abs=1e-6)


@pytest.mark.parametrize("set_mw", [-0.375, 0.0, 0.25])
def test_the_set_point_holds_between_the_thresholds_and_gives_way_beyond_them(plan, set_mw):
    trace = punctual_day(plan, power_mw=set_mw, charge_above_kv=0.85, discharge_below_kv=0.81, band_kv=0.01)
    level_kv = trace.voltage_kv[:, [0, 2]]
    assert trace.power_mw == pytest.approx(
        np.interp(level_kv, [0.8, 0.81, 0.85, 0.86], [1, set_mw, set_mw, -1])
    )
    assert {-1, 0, 1} == set(np.sign((trace.power_mw - set_mw).round(6)).ravel())


def test_the_powers_that_result_solve_an_independent_circuit(plan):
    trace = punctual_day(plan, power_mw=[-0.4, 0.2], charge_above_kv=0.85, discharge_below_kv=0.81)
    episode = RailEnv(plan).task.model.punctual(0)
    # In the other steps only the thresholds fix the voltage, and the plain circuit has none.
    importing = np.flatnonzero(trace.grid_mw[:, 0] > 0.01)
    for step in importing[::12]:
        plain = plain_dc.solved(plan, episode, step, trace.power_mw[step])
        assert trace.grid_mw[step, 0] == pytest.approx(plain["grid"], abs=1e-5)
        assert trace.info["min_voltage_kv"][step] == pytest.approx(plain["low"], abs=1e-6)


def test_a_unit_holds_the_voltage_as_far_as_its_rating_allows():
    """A lone train leaves A, where the only substation stands beside a unit of 1 MW."""
    changes = {
        "lines": [{"stations": ["A", "B"], "distances_km": [2]}],
        "substations": [{"at": "A"}],
        "trains": [train("up", "AB", EIGHT + 10, 110)],
    }
    plan = plan_of(metro(changes), "A", energy_mwh=5)
    trace = punctual_day(plan, power_mw=-0.1, discharge_below_kv=0.82, band_kv=0.001)
    level_kv = trace.voltage_kv[:, 0]
    at_rating = np.isclose(trace.power_mw[:, 0], 1)
    holding = (level_kv < 0.82) & ~at_rating
    assert at_rating.any() and holding.any()
    assert (level_kv[~at_rating] >= 0.819).all()
    # Ohm's law at the substation: 825 V behind 15 mΩ.
    assert trace.grid_mw[holding, 0] == pytest.approx(0.825 * 0.0055 / 0.015, abs=0.825 * 0.0005 / 0.015)
    assert trace.grid_mw[at_rating, 0].min() > 0.825 * 0.006 / 0.015


def test_an_override_stops_at_the_limits_of_the_soc_and_conserves_energy():
    plan = plan_of(metro(), "AC", energy_mwh=0.003)
    units = RailEnv(plan).task.model.parameters.units
    trace = punctual_day(plan, power_mw=0.5, charge_above_kv=0.84, discharge_below_kv=0.82, band_kv=0.005)
    assert (trace.soc.min(), trace.soc.max()) == pytest.approx((units.soc_min[0], units.soc_max[0]), abs=1e-3)
    drawn_mw = np.where(
        trace.power_mw > 0, trace.power_mw / units.efficiency, trace.power_mw * units.efficiency
    )
    gained = np.diff(trace.soc, axis=0, prepend=[units.soc_start])
    assert gained == pytest.approx(-drawn_mw * units.step_h / 0.003, abs=1e-3)


def test_no_action_takes_a_unit_past_its_rating_on_a_line_that_curtails():
    envs = RailVectorEnv(
        16, plan_of(metro({"supply.r_ohm_per_km": 0.3}), "BD", energy_mwh=5), action="voltage"
    )
    envs.reset(seed=0)
    envs.action_space.seed(0)
    for _ in range(144):
        *_, info = envs.step(1.2 * envs.action_space.sample())
        assert np.abs([info["power_mw_0"], info["power_mw_1"]]).max() <= 1 + 1e-9


@pytest.mark.parametrize(
    ("values", "words"),
    [
        ({"charge_above_kv": 845}, "charge_above_kv is 845, but here it must be 0.6 to 1 kV"),
        ({"band_kv": 0}, "band_kv is 0"),
        ({"discharge_below_kv": [0.8, math.nan]}, "discharge_below_kv is nan"),
        ({"reactive_mvar": 1}, "no part 'reactive_mvar'; it has power_mw, charge_above_kv"),
        ({"power_mw": [1, 2, 3]}, "one for each of the 2 units"),
        ({"power_mw": "full"}, "one for each of the 2 units"),
    ],
)
def test_unfit_values_are_refused(plan, values, words):
    with pytest.raises(InputError, match=words):
        RailEnv(plan, action="voltage").action_layout.encode(**values)


@pytest.mark.parametrize("action", ["power", "voltage"])
def test_no_array_is_taken_for_voltages_by_its_width(plan, action):
    env = RailEnv(plan, action=action)
    env.reset(seed=0)
    with pytest.raises(InputError, match="has the shape"):
        env.step([[0.845, 0.815, 0.02]] * 2)


def test_it_is_refused_on_ac_and_so_is_an_unknown_action(plan):
    with pytest.raises(InputError, match=r"need a DC line, but .* is on 15kV"):
        RailEnv(plan_of(line()), action="voltage")
    with pytest.raises(InputError, match="action is 'volts'; it must be one of power, voltage"):
        RailVectorEnv(2, plan, action="volts")


def test_it_is_refused_where_two_units_would_follow_one_voltage():
    with pytest.raises(InputError, match="one unit at each site"):
        RailEnv(plan_of(metro(), "CC"), action="voltage")


def test_the_checkers_find_no_fault_and_the_spec_keeps_the_action():
    checker = pytest.importorskip("stable_baselines3.common.env_checker")
    env = gym.make(METRO, action="voltage")
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        check_env(env.unwrapped, skip_render_check=True)
        checker.check_env(env)
    assert gym.make(EnvSpec.from_json(env.spec.to_json())).action_space == env.action_space
    assert env.action_space.shape == (4 * len(env.unwrapped.plan.units),)


@pytest.mark.parametrize(
    "wrap",
    [
        wrappers.ImportTargets,
        wrappers.CeilingAction,
        lambda env: wrappers.SteeringAction(env, controllers.make("threshold", env, guard="off")),
        lambda env: wrappers.ResidualAction(env, controllers.make("threshold", env, guard="off")),
    ],
    ids=["targets", "ceilings", "steering", "residual"],
)
def test_our_wrappers_give_the_power_action_s_results_while_the_thresholds_are_out_of_reach(plan, wrap):
    power, voltage = (
        wrappers.CompactObservation(wrappers.ShapedReward(wrap(RailEnv(plan, action=action))))
        for action in ("power", "voltage")
    )
    own = np.random.default_rng(0).uniform(-1, 1, (40, *power.action_space.shape))
    thresholds = voltage.unwrapped.action_layout.idle[2:][: voltage.action_space.shape[0] - own.shape[1]]
    both = [np.append(action, thresholds) for action in own]
    assert np.array_equal(steps_of(voltage, both), steps_of(power, own))
