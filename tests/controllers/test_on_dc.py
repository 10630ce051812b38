import numpy as np
import pytest

import controllers
from controllers.economic.statement import stated_move
from controllers.tracking.statement import StatedProblem
from planning import plan_day_ahead
from rail_env import InputError
from rail_env.env import RailEnv
from rail_env.vector import RailVectorEnv
from rail_env.wrappers import CompactObservation, ResidualAction, SteeringAction
from tests.dc_lines import metro
from tests.small_railways import line, plan_of


@pytest.fixture(scope="module", params=["summed", "per-substation"])
def plan(request):
    fixed = [{"at": at, "energy_mwh": 0.04, "power_mw": 1} for at in "AC"]
    tariff = {"currency": "EUR", "meters": request.param, "peak_price_per_mw": 3, "peak_window_s": 240}
    return plan_day_ahead(metro({"storage.fixed": fixed, "tariff": tariff}))


@pytest.mark.parametrize("version", [0, 1])
def test_every_controller_runs_and_those_that_watch_the_line_save(plan, version):
    envs = RailVectorEnv(4, plan, version=version, action="voltage")
    tables = {
        name: controllers.evaluate(name, envs, range(4))
        for name in (*controllers.NAMES, "voltage-rule", "oracle")
    }
    (idle, *_, oracle), bound = (table["bill"] for table in tables.values()), tables["oracle"]["bound"]
    for name, table in tables.items():
        assert not table["fallbacks"].any() and (table["bill"] >= bound).all(), name
    for name in ("threshold", "awc-mpc", "economic-mpc", "voltage-rule"):
        assert (idle - tables[name]["bill"]).sum() > 0.3 * (idle - oracle).sum(), name


def test_the_fast_problems_equal_their_statements(plan):
    env = RailEnv(plan, version=1)
    tracking, economic = (controllers.make(name, env) for name in ("awc-mpc", "economic-mpc"))
    observation, stated = env.reset(seed=0)[0], StatedProblem(tracking.design)
    for step in range(100):
        if step % 12 == 0:
            for policy, solve in (
                (tracking, stated.solve),
                (economic, lambda now: stated_move(economic.design, now)),
            ):
                now = policy.situation(observation[np.newaxis])
                expected = solve(type(now)(*(each[0] for each in now)))
                assert policy.problem.solve(now)[0] == pytest.approx(expected, abs=0.01)
        observation = env.step(tracking.predict(observation)[0])[0]


def test_the_voltage_rule_acts_alike_in_a_loop_a_batch_and_under_a_residual_of_0(plan):
    env = RailEnv(plan, action="voltage")
    policy = controllers.make("voltage-rule", env, band_kv=0.03)
    observation, _ = env.reset(seed=1, options={"day": 0})
    bill = 0.0
    for _ in range(plan.scenario.horizon.steps):
        action, _ = policy.predict(observation)
        assert action in env.action_space
        observation, *_, info = env.step(action)
        bill += info["bill"]
    batch = controllers.evaluate(policy, RailVectorEnv(2, plan, action="voltage"), [0, 1])
    residual = controllers.evaluate(lambda _: np.zeros(8), ResidualAction(env, policy), [1])
    assert [batch["bill"][1], residual["bill"][0]] == pytest.approx([bill, bill])
    assert CompactObservation(env).observation_space.shape == (6 + 2 * 22,)


@pytest.mark.parametrize("name", controllers.NAMES)
def test_a_controller_without_a_guard_pays_the_same_on_both_actions(plan, name):
    settings = {} if name in ("idle", "open-loop") else {"guard": "off"}
    bills = []
    for action in ("power", "voltage"):
        env = RailEnv(plan, action=action)
        policy = controllers.make(name, env, **settings)
        bills.append(controllers.evaluate(policy, env, [0], options={"steps": 30})["bill"][0])
    assert bills[0] == bills[1]


def test_the_action_is_the_voltage_one_wherever_a_plan_takes_it():
    plans = (plan_of(metro(), "AC"), plan_of(metro(), "CC"), plan_of(line()))
    assert [controllers.action_for(each) for each in plans] == ["voltage", "power", "power"]


@pytest.mark.parametrize("version", [0, 1])
@pytest.mark.parametrize("window_s", [5, 360])
def test_awc_mpc_fills_an_empty_unit_from_the_grid_where_no_train_regenerates(window_s, version):
    tariff = {"currency": "EUR", "peak_price_per_mw": 300, "peak_window_s": window_s}
    unit = {"at": "C", "energy_mwh": 0.2, "power_mw": 0.5}
    plan = plan_day_ahead(metro({"stock.emu.regen_share": 0, "storage.fixed": [unit], "tariff": tariff}))
    env = RailEnv(plan, action="voltage", version=version)
    policy = controllers.make("awc-mpc", env)
    observation, _ = env.reset(seed=0, options={"soc": float(policy.plant.units.soc_min[0])})
    charged_mwh = 0.0
    for _ in range(plan.scenario.horizon.steps):
        observation, *_, info = env.step(policy.predict(observation)[0])
        charged_mwh += max(-info["power_mw_0"], 0) * plan.scenario.horizon.step_h
    assert charged_mwh > 0.002


def test_the_voltage_rule_refuses_ac_volts_and_the_power_action(plan):
    with pytest.raises(InputError, match="needs a DC line"):
        controllers.make("voltage-rule", RailEnv(plan_of(line())))
    with pytest.raises(InputError, match="charge_above_kv is 845"):
        controllers.make("voltage-rule", RailEnv(plan, action="voltage"), charge_above_kv=845)
    with pytest.raises(InputError, match='make its environment with action="voltage"'):
        controllers.make("voltage-rule", RailEnv(plan))


def test_a_surplus_that_the_meter_cannot_show_is_no_error_of_the_forecast():
    env = RailEnv(plan_of(metro({"supply.base_load_mw": 0.1}), "C"), disturbances=False, version=1)
    policy, observation, lowest_mw = controllers.make("threshold", env, correction=1), env.reset(seed=0)[0], 0
    for _ in range(100):
        lowest_mw = min(lowest_mw, env.layout.read(observation, "modelled_mw")[0])
        assert policy.load_mw(observation) == pytest.approx(env.layout.read(observation, "load_mw"), abs=0.4)
        observation = env.step(policy.predict(observation)[0])[0]
    assert lowest_mw < -1.5


def test_the_voltage_rule_cannot_be_steered(plan):
    env = RailEnv(plan, action="voltage")
    with pytest.raises(InputError, match="reads no plan"):
        SteeringAction(env, controllers.make("voltage-rule", env))
