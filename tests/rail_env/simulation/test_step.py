from dataclasses import replace

import numpy as np
import pytest

from rail_env import InputError
from rail_env.env import RailEnv
from rail_env.simulation.railway_model import model_of
from rail_env.simulation.replay import record, replay
from rail_env.supply.ac.batch import solve_batch
from tests.plain_step import PlainEnv, admittance
from tests.small_railways import line, plan_of, random_actions, random_plan


def episode_of(plan, seed, reactive_control=False, keeps_profiles=False):
    env = RailEnv(plan, reactive_control=reactive_control)
    env.reset(seed=seed)
    actions = random_actions(env, seed)
    episode = replace(env.episode, keeps_profiles=keeps_profiles)
    return env, actions, record(env.simulator, episode, lambda step, _: actions[step])


@pytest.mark.parametrize(
    ("seed", "weak"), [*((seed, False) for seed in range(8)), (0, True), (3, True), (4, True)]
)
def test_the_kernel_equals_the_plain_statement(seed, weak):
    plan, reactive_control = random_plan(seed, weak), seed % 2 == 1
    env, actions, trace = episode_of(plan, seed, reactive_control, keeps_profiles=weak)
    plain = PlainEnv(plan, env.episode, reactive_control)
    assert (trace.outcome.unserved_mwh > 0 and trace.outcome.burnt_mwh > 0) == weak
    for step, action in enumerate(actions):
        for key, value in plain.step(action).items():
            assert trace.info[key][step] == pytest.approx(
                value, abs=1e-3 if "_cost" in key or key == "bill" else 1e-6
            )
        assert trace.soc[step] == pytest.approx(plain.soc, abs=1e-6)
        assert trace.voltage_kv[step] == pytest.approx(plain.voltage_kv, abs=1e-6)


@pytest.mark.parametrize("weak", [False, True])
@pytest.mark.parametrize("seed", range(20, 40))
def test_energy_balances_and_the_bounds_hold_at_each_step(seed, weak):
    plan = random_plan(seed, weak)
    env, network, scenario = RailEnv(plan), plan.railway.network, plan.scenario
    resistive = admittance(network.branches, network.substation_bus, network.substation_ohm).real
    observation, _ = env.reset(seed=seed)
    block, step_h, efficiency = env.simulator.states[0], scenario.horizon.step_h, scenario.storage.efficiency
    for action in random_actions(env, seed):
        asked_mw, soc = (block.loads.draw_mw - block.loads.feed_mw)[:, 0].sum(), block.soc[0].copy()
        observation, reward, *_, info = env.step(action)
        drop_kv = scenario.supply.source_kv - block.actual.flow.v_re[:, 0] - 1j * block.actual.flow.v_im[:, 0]
        loss_mw = (drop_kv.conj() @ resistive @ drop_kv).real
        stored_mwh = 0.02 * (block.soc[0] - soc)
        units_mwh = np.where(stored_mwh > 0, stored_mwh / efficiency, stored_mwh * efficiency).sum()
        used_mwh = (asked_mw + loss_mw + scenario.supply.base_load_mw) * step_h + units_mwh
        used_mwh += info["burnt_mwh"] - info["unserved_mwh"]
        assert info["import_mwh"] - info["export_mwh"] == pytest.approx(used_mwh, abs=1e-7)
        assert np.all((block.soc >= 0.1) & (block.soc <= 0.9))
        assert observation in env.observation_space
        assert np.isfinite([reward, *info.values()]).all()


@pytest.mark.parametrize("weak", [False, True])
def test_the_idle_bill_is_that_of_an_episode_without_action(weak):
    env, _, trace = episode_of(random_plan(4, weak), 0)
    idle = record(env.simulator, env.episode, lambda step, _: np.zeros(2))
    assert trace.info["idle_bill"] == pytest.approx(idle.info["bill"], abs=1e-3)
    assert trace.idle_grid_mw == pytest.approx(idle.grid_mw, abs=1e-6)


def test_a_replay_of_what_was_delivered_repeats_the_episode():
    plan = random_plan(5)
    env, _, trace = episode_of(plan, 0)
    again = replay(plan, env.episode, trace.power_mw, trace.reactive_mvar)
    assert again.outcome.model_dump() == pytest.approx(trace.outcome.model_dump())
    for name in ("grid_mw", "soc", "voltage_kv", "loads"):
        assert np.allclose(getattr(again, name), getattr(trace, name), rtol=0, atol=1e-6)


def test_a_traces_loads_give_its_voltages():
    plan = plan_of(line(), sites=())
    trace = replay(plan, model_of(plan).disturbed(0, np.random.default_rng(0)))
    assert np.abs(solve_batch(plan.railway.network.circuit, trace.loads).voltage_kv) == pytest.approx(
        trace.voltage_kv
    )


@pytest.mark.parametrize("dispatch", [np.zeros((179, 1)), np.zeros(180), np.full((180, 1), np.nan)])
def test_a_dispatch_that_does_not_fit_is_refused(dispatch):
    plan = plan_of(line())
    with pytest.raises(InputError, match=r"shape \(180, 1\)"):
        replay(plan, model_of(plan).punctual(0), dispatch)


def test_an_episode_of_another_timetable_or_day_is_refused():
    plan = plan_of(line())
    for episode in (model_of(random_plan(0)).punctual(0), model_of(plan).punctual(1)):
        with pytest.raises(InputError, match="not drawn for"):
            replay(plan, episode)
