import copy
import math
import pickle
from dataclasses import replace

import numpy as np
import pytest

from rail_env import InputError
from rail_env.env import RailEnv
from rail_env.simulation.dispatch_trials import probe
from rail_env.simulation.railway_model import model_of
from rail_env.simulation.replay import record, replay
from rail_env.vector import RailVectorEnv
from tests import plain_dc
from tests.dc_lines import metro, random_metro
from tests.sketched_plans import train
from tests.small_railways import EIGHT, plan_of

SITES = ["S0", "S1", "S2"]


@pytest.mark.parametrize("weak", [False, True])
@pytest.mark.parametrize("seed", range(6))
def test_the_kernel_equals_a_dense_circuit_and_energy_balances(seed, weak):
    plan, rng = plan_of(random_metro(seed, weak), SITES, energy_mwh=5), np.random.default_rng(seed)
    episode, power_mw = model_of(plan).disturbed(0, rng), rng.uniform(-1, 1, (144, 3))
    episode = replace(episode, keeps_profiles=True)
    trace, step_h = replay(plan, episode, power_mw), plan.scenario.horizon.step_h
    for step in range(40, 144, 20):
        plain, info = plain_dc.solved(plan, episode, step, power_mw[step]), trace.info
        grid, unserved, burnt = (
            trace.grid_mw[step].sum(),
            *(info[f"{key}_mwh"][step] / step_h for key in ("unserved", "burnt")),
        )
        found = [grid, unserved, burnt, info["min_voltage_kv"][step], info["max_voltage_kv"][step]]
        assert found == pytest.approx(
            [plain[key] for key in ("grid", "unserved", "burnt", "low", "high")], abs=1e-5
        )
        asked = (trace.loads.draw_mw - trace.loads.feed_mw)[step].sum() - trace.power_mw[step].sum()
        assert grid == pytest.approx(asked - unserved + burnt + plain["lost"], abs=1e-5)


def lone_train(tracks=1):
    """It leaves A, where a unit stands, for B, 2 km away. Only A has a substation."""
    changes = {"lines": [{"stations": ["A", "B"], "distances_km": [2], "tracks": tracks}]}
    changes |= {"substations": [{"at": "A"}], "trains": [train("up", "AB", EIGHT + 10, 130)]}
    plan = plan_of(metro(changes), "A")
    return plan, model_of(plan).punctual(0)


@pytest.mark.parametrize("tracks", [1, 2])
def test_a_lone_train_sees_the_voltage_of_a_quadratic(tracks):
    plan, episode = lone_train(tracks)
    trace = replay(plan, episode)
    for step in range(3, 20):
        ((_, _, share, mw, *_),) = plain_dc.trains_at(plan, episode, step)
        kv = (0.825 + math.sqrt(0.825**2 - 4 * (0.015 + 0.05 * share) * mw)) / 2
        assert trace.info["min_voltage_kv"][step] == pytest.approx(kv, abs=1e-8)
        assert trace.grid_mw[step, 0] == pytest.approx(0.825 * mw / kv)
    braking_mwh = trace.loads.feed_mw.sum() * plan.scenario.horizon.step_h
    assert trace.outcome.burnt_mwh == pytest.approx(braking_mwh) and braking_mwh > 0.005
    assert (trace.outcome.max_voltage_kv, trace.outcome.export_mwh) == pytest.approx((1.0, 0))
    assert trace.outcome.violation == 0


def test_where_nothing_fixes_the_voltage_the_line_rests_on_its_rectifier():
    """A unit takes just what a braking train hands over. The line could then lie anywhere up to 900 V."""
    plan, episode = lone_train()
    step = int(replay(plan, episode).loads.feed_mw.sum(axis=1).argmax())
    ((_, _, share, mw, *_),) = plain_dc.trains_at(plan, episode, step)
    ohm, feed_mw = 0.05 * share, -mw
    # With the unit at 825 V: the train's voltage, and the power that arrives.
    train_kv = (0.825 + math.sqrt(0.825**2 + 4 * ohm * feed_mw)) / 2
    if train_kv > 0.9:  # then it burns some: V (V - 0.825) / R = P (1 - V) / 0.1
        slope = feed_mw * ohm / 0.1
        train_kv = (0.825 - slope + math.sqrt((0.825 - slope) ** 2 + 4 * slope)) / 2
    handed_mw = 0.825 * (train_kv - 0.825) / ohm
    spare_mw = np.array([-1e-3, -1e-6, -1e-9, 0, 1e-9, 1e-6, 1e-3])
    dispatches = np.zeros((len(spare_mw), 144, 2))
    dispatches[:, step, 0] = spare_mw - handed_mw
    flows = probe(plan, episode, np.array([0]), dispatches)
    assert flows.grid_mw[:, step, 0] == pytest.approx(np.maximum(-spare_mw, 0), rel=0.2, abs=1e-8)
    assert flows.low_kv[:3, step] == pytest.approx(0.825, abs=1e-4)


def test_the_import_has_no_jump_and_every_solve_converges_across_the_floating_balance():
    plan = plan_of(metro(), "C")
    episode, bus = model_of(plan).punctual(0), np.array([2])

    def flows(charge_mw):
        return probe(plan, episode, bus, np.stack([-charge_mw, 0 * charge_mw], axis=-1))

    low, high = np.full((1, 144), -4.0), np.full((1, 144), 4.0)
    for _ in range(45):  # in each step, the power at which the last rectifier stops
        middle = (low + high) / 2
        imports = flows(middle).grid_mw[..., 0] > 0
        low, high = np.where(imports, low, middle), np.where(imports, middle, high)
    around = flows(high + np.array([-1e-3, -1e-7, -1e-12, 0, 1e-12, 1e-7])[:, np.newaxis])
    stops = around.grid_mw[0, :, 0] == 0  # in the other steps, a train is too far from the unit
    assert np.isfinite(around.low_kv).all() and stops.sum() > 100
    assert around.grid_mw[:, stops].max() < 2e-5  # within watts of the corner, Newton's step may pass it
    # The voltage does jump there, to where something burns.
    jumps = around.high_kv[0] - around.high_kv[-1] > 0.01
    assert jumps.sum() > 20 and around.high_kv[0, jumps].min() >= 0.9


def test_an_empty_line_rests_at_the_source_voltage():
    trace = replay(*lone_train())
    assert trace.voltage_kv[-1] == pytest.approx(0.825) and trace.grid_mw[-1, 0] == 0


def test_a_reversible_substation_exports_what_would_be_burnt():
    plain, reversible = (
        replay(
            plan := plan_of(metro({"substations.2.invert_above_kv": kv}), ()), model_of(plan).punctual(0)
        ).outcome
        for kv in (None, 0.84)
    )
    assert plain.export_mwh == 0 < reversible.export_mwh
    saved_mwh = plain.import_mwh - reversible.import_mwh + reversible.export_mwh
    assert 0.8 < saved_mwh / (plain.burnt_mwh - reversible.burnt_mwh) < 1


def random_actions(rng, envs, has_thresholds):
    """For `action="voltage"`, with the thresholds near the source's voltage or out of reach."""
    shape = envs.num_envs, len(envs.plan.units)
    values = {"power_mw": rng.uniform(-1, 1, shape)}
    if has_thresholds:
        source_kv = envs.plan.scenario.supply.source_kv
        values["charge_above_kv"] = source_kv + rng.uniform(-0.05, 0.1, shape)
        values["discharge_below_kv"] = source_kv + rng.uniform(-0.1, 0.05, shape)
        values["band_kv"] = 10 ** rng.uniform(-3, -1, shape)
    return envs.action_layout.encode(**values)


@pytest.mark.parametrize("seed", range(10, 22))
def test_lanes_converge_and_equal_single_environments_to_the_bit(seed):
    plan, rng = (
        plan_of(random_metro(seed, weak=seed % 2), SITES, energy_mwh=0.02),
        np.random.default_rng(seed),
    )
    envs, single = RailVectorEnv(11, plan, action="voltage"), RailEnv(plan, action="voltage")
    envs.reset(seed=0)
    single.reset(seed=5)
    for step in range(144):
        actions = random_actions(rng, envs, step % 3 == 0)
        (observations, rewards, *_, info), alone = envs.step(actions), single.step(actions[5])
        assert np.isfinite(rewards).all() and observations in envs.observation_space
        assert np.array_equal(observations[5], alone[0]) and rewards[5] == alone[1]
        assert {key: info[key][5] for key in alone[4]} == alone[4]


@pytest.mark.parametrize("version", [0, 1])
@pytest.mark.parametrize("count", [1, 4])
def test_solving_the_idle_flow_a_step_early_changes_no_digit(count, version):
    """Five episodes leave too few lanes for it. The supply is weak, so the idle trains go short too."""
    sunny = {"pv": [{"at": "B", "rating_mw": 0.5}], "sun": {"lat": 50, "lon": 0}}
    scenario = metro(sunny | {"supply.r_ohm_per_km": 0.2})
    plan, rng = plan_of(scenario, "AC", energy_mwh=0.02), np.random.default_rng(count)
    few, five = (RailVectorEnv(n, plan, version=version, action="voltage") for n in (count, 5))
    few.reset(seed=0), five.reset(seed=0)
    assert few.simulator.states[0].looks_ahead and not five.simulator.states[0].looks_ahead
    unserved_mw = 0
    for step in range(200):
        actions = random_actions(rng, five, step % 3 == 0)
        (observations, *_, info), (wanted, *_, told) = few.step(actions[:count]), five.step(actions)
        assert np.array_equal(observations, wanted[:count])
        assert all(np.array_equal(info[key], told[key][:count]) for key in info)
        unserved_mw += few.simulator.states[0].idle.flow.unserved_mw[0]
        if step == 30:
            for envs in (few, five):
                envs.reset(options={"reset_mask": np.arange(envs.num_envs) == 0, "first_step": 7})
    assert unserved_mw > 0


def test_a_copy_in_mid_episode_goes_on_alike():
    env = RailEnv(plan_of(metro(), "AC"), version=1)
    env.reset(seed=0)
    env.step([0.5, -0.5])
    copies = copy.deepcopy(env), pickle.loads(pickle.dumps(env))
    assert [each.step([-1, 1])[1] for each in copies] == 2 * [env.step([-1, 1])[1]]


def test_the_nearby_load_tells_of_the_surplus_that_no_meter_shows():
    plan = plan_of(metro(), "C")
    env, seen = RailEnv(plan, disturbances=False, version=1), []
    trace = record(env.simulator, env.task.model.punctual(0), lambda _, each: seen.append(each.copy()) or [0])
    nearby_mw = env.layout.read(np.array(seen), "nearby_mw")[:, :, 0]
    burnt_mw = trace.info["burnt_mwh"] / plan.scenario.horizon.step_h
    assert np.maximum(-nearby_mw[:, 0], 0) == pytest.approx(burnt_mw, abs=0.4) and burnt_mw.max() > 1.5
    assert nearby_mw[:-5, 5] == pytest.approx(nearby_mw[5:, 0], abs=1e-5)


def test_reactive_control_is_refused():
    with pytest.raises(InputError, match="DC has no reactive power"):
        RailEnv(plan_of(metro(), "C"), reactive_control=True)


def test_a_fall_below_the_lowest_permanent_voltage_is_a_violation():
    plan = plan_of(metro({"supply.min_kv": 0.75}), ())
    info = replay(plan, model_of(plan).punctual(0)).info
    assert info["violation"] == pytest.approx(np.maximum(0.75 - info["min_voltage_kv"], 0) / 0.825)
    assert info["violation"].any()
