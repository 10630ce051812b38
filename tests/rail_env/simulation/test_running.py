"""What holds for trains with a state, on random lines and under any commands."""

import math
import pickle
from dataclasses import replace
from functools import cache

import gymnasium as gym
import numpy as np
import pytest

from rail_env import InputWarning
from rail_env.env import RailEnv
from rail_env.simulation.batch_simulator import Simulator
from rail_env.simulation.railway_model import model_of
from rail_env.simulation.replay import record, record_batch, replay
from rail_env.vector import RailVectorEnv
from tests.busy_lines import busy_plan, joint_simulator, logged, random_commands
from tests.dc_lines import METRO_CAR, metro
from tests.sketched_plans import train
from tests.small_railways import EIGHT, plan_of

pytestmark = pytest.mark.filterwarnings("ignore::rail_env.InputWarning")

SEEDS = range(16)
LOSSLESS_SEEDS = [seed for seed in SEEDS if seed % 4 > 1]
ON_TIME_S = 0.1 + 1e-6
"""A departure that would be less late than this keeps its schedule."""
WEAK_DC = 4
WEAK_AC = 1


def any_plan(seed, weak):
    return busy_plan(seed, weak, lossless=seed in LOSSLESS_SEEDS)


@cache
def commanded(seed, weak):
    """Some episodes, each with its allowance and its log."""
    runs = []
    for repeat in range(3):
        rng = np.random.default_rng([seed, repeat])
        allowance_s = rng.choice([7, 30, 30, 60])
        simulator = joint_simulator(any_plan(seed, weak), allowance_s)
        episode = simulator.model.disturbed(0, rng) if repeat % 2 else simulator.model.punctual(0)
        log = logged(simulator, episode, random_commands(simulator.action_layout, rng))
        runs.append((episode, allowance_s, log))
    return runs


def lone_trip(changes=None, every_s=130):
    return plan_of(metro({"trains": [train("up", "ABCDE", EIGHT + 10, every_s)]} | (changes or {})), "C")


def first_commands(simulator, steps, **command):
    """The log of a punctual day with these commands in the first steps."""
    layout = simulator.action_layout
    action = layout.encode(**command)
    return logged(simulator, simulator.model.punctual(0), lambda n, _: action if n < steps else layout.idle)


@pytest.mark.parametrize("seed", SEEDS)
def test_commands_keep_the_allowance_and_the_longest_dwell(seed):
    for _, allowance_s, log in commanded(seed, weak=False):
        assert log.trace.info["unserved_mwh"].sum() == 0
        assert not np.any(log.added_s > allowance_s + 1e-3)
        assert log.trace.info["worst_delay_s"].max() <= allowance_s + 1e-3
        dwell_s, scheduled_s = log.dwells_s()
        longest_s = np.maximum(log.plan.scenario.timetable.max_dwell_s, scheduled_s)
        assert not np.any(dwell_s > longest_s + ON_TIME_S)


@pytest.mark.parametrize(("seed", "weakness"), [(0, 0.6), (2, 1), (6, 0.6), (12, 0.6), (15, 1.5)])
def test_on_a_weak_line_no_arrival_is_more_than_the_allowance_later_than_if_left_alone(seed, weakness):
    with pytest.warns(InputWarning, match="So they may use only"):
        env = RailEnv(busy_plan(seed, weakness), train_control=True, max_added_delay_s=60)
    simulator = env.simulator
    layout = simulator.action_layout
    worst_s = 0
    for repeat in range(6):
        rng = np.random.default_rng([seed, repeat])
        episode = simulator.model.disturbed(0, rng) if repeat % 2 else simulator.model.punctual(0)
        alone = logged(simulator, episode, lambda *_: layout.idle)
        log = logged(simulator, episode, random_commands(layout, rng))
        worst_s = max(worst_s, np.nanmax(log.added_s - alone.added_s))
    assert 2 < worst_s <= 60


def test_the_reserve_covers_trains_that_seldom_starve_each_other():
    """Two trains pull together far from the one substation only if the first is very late."""
    changes = {
        "horizon.duration_h": 0.25,
        "supply": {"system": "1500V-DC", "r_ohm_per_km": 0.03},
        "lines": [{"stations": list("ABCDE"), "distances_km": [4, 3, 1.5, 1.5]}],
        "substations": [{"at": "A"}],
        "delays": {},
        "trains": [train("up", "CDE", EIGHT + 60, 150), train("down", "EDC", EIGHT + 420, 150)],
    }
    envs = RailVectorEnv(256, plan_of(metro(changes), "D"), train_control=True, max_added_delay_s=90)
    envs.reset(seed=0)
    idle = np.zeros(envs.action_space.shape)
    worst_s = np.max([envs.step(idle)[4]["worst_delay_s"] for _ in range(envs.simulator.steps)], axis=0)
    assert np.percentile(worst_s, 80) < worst_s.max() / 2
    assert 90 - envs.action_layout.allowance_s > 0.9 * worst_s.max()


@pytest.mark.parametrize("seed", [2, 6])
def test_holding_trains_past_the_end_spares_no_penalty_on_a_weak_line(seed):
    envs = RailVectorEnv(8, busy_plan(seed, 0.6), train_control=True, max_added_delay_s=120)
    layout = envs.action_layout
    steps = envs.simulator.steps // 3
    last_steps = math.ceil(30 / envs.plan.scenario.horizon.step_s)
    envs.reset(seed=0, options={"steps": steps})
    spared_mwh = gain = 0
    for step in range(steps):
        action = layout.encode(hold=True, cap=1) if step >= steps - last_steps else layout.idle
        idle_mwh = envs.simulator.states[0].idle.flow.unserved_mw.sum() * envs.plan.scenario.horizon.step_h
        info = envs.step(np.tile(action, (8, 1)))[4]
        spared_mwh += idle_mwh - info["unserved_mwh"].sum()
        gain += info["idle_bill"] + info["idle_penalty"] - info["bill"] - info["penalty"]
    assert spared_mwh > 1e-3
    assert gain.mean() < 0


def test_no_command_is_carried_out_where_the_supply_takes_the_whole_allowance():
    with pytest.warns(InputWarning, match="may use only 0 s of max_added_delay_s, which is 30 s"):
        env = RailEnv(any_plan(WEAK_DC, weak=True), train_control=True)
    env.reset(seed=0)
    for _ in range(env.simulator.steps):
        info = env.step(env.action_layout.encode(hold=True, cap=0.5))[4]
        assert info["bill"] == pytest.approx(info["idle_bill"], rel=1e-5, abs=1e-6)
    assert env.task.arguments["max_added_delay_s"] == 30


@pytest.mark.parametrize("name", ["RailEnvMetroJoint-v1", "RailEnvRegionalJoint-v1"])
def test_on_the_bundled_lines_commands_have_the_whole_allowance(name):
    assert gym.make(f"rail_env:{name}").unwrapped.action_layout.allowance_s == 30


def test_the_random_commands_use_up_the_allowance():
    shares = [
        np.nanmax(log.added_s) / allowance_s
        for seed in SEEDS
        for episode, allowance_s, log in commanded(seed, weak=False)
        if episode.is_punctual
    ]
    assert np.median(shares) > 0.9


@pytest.mark.parametrize("weak", [False, True])
@pytest.mark.parametrize("seed", SEEDS)
def test_no_train_leaves_early_or_comes_too_close(seed, weak):
    for _, _, log in commanded(seed, weak):
        assert not np.any(log.depart_s < log.scheduled_s - 1e-6)
        assert not np.any(log.dwells_s()[0] < log.plan.scenario.timetable.min_dwell_s - ON_TIME_S)
        assert log.least_room_m() > -3  # what a train covers in `ON_TIME_S`


@pytest.mark.parametrize("weak", [False, True])
@pytest.mark.parametrize("seed", LOSSLESS_SEEDS)
def test_what_the_flow_delivers_is_what_the_motion_uses(seed, weak):
    for episode, _, log in commanded(seed, weak):
        loads = log.trace.loads
        asked_mwh = (loads.draw_mw - loads.feed_mw).sum(axis=1) * log.plan.scenario.horizon.step_h
        used_mwh = log.mechanical_mwh() @ episode.load[[each.trip for each in log.plan.railway.movements]]
        assert asked_mwh - log.trace.info["unserved_mwh"] == pytest.approx(used_mwh, abs=1e-8)


def test_the_weak_lines_starve_their_trains():
    lacks = [commanded(seed, weak=True)[0][2].trace.info["unserved_mwh"].sum() > 0 for seed in SEEDS]
    assert np.mean(lacks) > 0.7


@pytest.mark.parametrize("seed", range(6))
def test_a_starved_train_returns_no_more_than_it_took_and_its_descent_gave(seed):
    rng = np.random.default_rng(seed)
    permil = rng.uniform(-20, 20)
    changes = {
        "supply.r_ohm_per_km": rng.uniform(0.1, 0.6),
        "substations": [{"at": "A"}],
        "lines.1.gradients_km_permil": [(0, permil)],
        "stock.emu": METRO_CAR | {"aux_power_w": 0},
    }
    simulator = joint_simulator(lone_trip(changes))
    log = logged(simulator, simulator.model.punctual(0), random_commands(simulator.action_layout, rng))
    step_h = log.plan.scenario.horizon.step_h
    took_mwh = np.cumsum(log.trace.loads.draw_mw.sum(axis=1) * step_h - log.trace.info["unserved_mwh"])
    returned_mwh = np.cumsum(log.trace.loads.feed_mw.sum(axis=1) * step_h)
    descent_mwh = 200_000 * 9.80665 * -permil / 1000 * log.position_m[1:].sum(axis=1) / 3.6e9
    assert log.trace.info["unserved_mwh"].sum() > 0
    assert np.all(returned_mwh <= took_mwh + descent_mwh + 1e-9)


@pytest.mark.parametrize("system", ["1500V-DC", "15kV-16.7Hz"])
def test_low_voltage_spares_auxiliaries_and_a_train_that_asks_for_little(system):
    """A light train runs as planned, beside a heavy one whose traction alone gives way."""
    light = METRO_CAR | {"max_accel_mps2": 0.05, "max_speed_kmh": 15, "aux_power_w": 200_000}
    changes = {
        "supply": {"system": system, "r_ohm_per_km": 0.3 if "DC" in system else 1},
        "lines": [
            {"stations": ["A", "B"], "distances_km": [2]},
            {"stations": ["far", "A"], "distances_km": [0.5 if "DC" in system else 28]},
        ],
        "substations": [{"at": "far"}],
        "stock.light": light,
        "trains": [train("heavy", "AB", EIGHT + 100), train("light", "BA", EIGHT, 600, stock="light")],
    }
    simulator = joint_simulator(plan_of(metro(changes), "A"))
    log = first_commands(simulator, 0)
    assert log.trace.info["min_voltage_kv"].min() < 0.95 * log.plan.scenario.supply.derate_below_kv
    assert log.added_s[0] > 1
    assert log.added_s[1] == pytest.approx(0, abs=1e-9)


def test_a_stop_with_time_to_spare_absorbs_a_delay():
    log = first_commands(joint_simulator(lone_trip(every_s=150)), 5, hold=True)
    assert log.added_s == pytest.approx([15, 0, 0, 0], abs=1e-6)


def test_a_late_train_runs_faster_where_its_plan_has_slack():
    """Its stops have no time to spare."""
    plan = lone_trip(every_s=30)
    runs = []
    for leg, run in zip(plan.railway.legs, plan.runs, strict=True):
        nodes_m = run.trajectory.position_m
        slow = run.trajectory.from_speeds(nodes_m, 0.8 * run.trajectory.speed_mps, leg.track, leg.stock)
        depart_s = runs[-1].arrive_s + leg.min_dwell_s if runs else run.depart_s
        runs.append(replace(run, trajectory=slow, depart_s=depart_s))
    log = first_commands(joint_simulator(replace(plan, runs=tuple(runs))), 5, hold=True)
    assert log.depart_s[0] - log.scheduled_s[0] == 15
    assert 0 < log.added_s[0] < 10
    assert log.added_s[-1] < 1
    assert log.speed_mps.max() <= 80 / 3.6


def test_a_held_train_delays_its_follower():
    trains = [train("first", "ABC", EIGHT + 10, 130), train("second", "ABC", EIGHT + 70, 130)]
    simulator = joint_simulator(lone_trip({"trains": trains}), allowance_s=60)
    log = first_commands(simulator, 14, hold=[True] + [False] * (simulator.action_layout.slots - 1))
    assert log.added_s[0] == pytest.approx(60, abs=0.1)
    assert 10 < log.added_s[2] < 60
    assert 0 <= log.least_room_m() < 150


def test_a_full_cap_keeps_no_train_at_its_platform():
    plan = lone_trip({"timetable.max_dwell_s": 45})
    log = first_commands(joint_simulator(plan, allowance_s=60), 1000, cap=1)
    assert log.depart_s[0] == log.scheduled_s[0]
    assert np.nanmax(log.dwells_s()[0] - np.maximum(log.dwells_s()[1], 45)) <= 0


def test_a_train_that_stalls_stops_its_followers_at_a_safe_distance():
    changes = {
        "supply": {"system": "1500V-DC", "r_ohm_per_km": 0.01},
        "lines": [
            {"stations": ["A", "B"], "distances_km": [3]},
            {
                "stations": ["B", "C"],
                "distances_km": [3],
                "r_ohm_per_km": 2,
                "gradients_km_permil": [(0, 30)],
            },
        ],
        "substations": [{"at": "A"}],
        "stock.emu": METRO_CAR | {"aux_power_w": 400_000},
        "trains": [train("up", "AC", EIGHT, 400, every_min=1, until="08:10")],
    }
    log = first_commands(joint_simulator(plan_of(metro(changes), "A")), 0)
    assert np.isnan(log.arrive_s).all()
    assert np.count_nonzero(log.position_m[-1]) > 1
    assert log.least_room_m() > -3
    assert np.isfinite(log.trace.info_rows).all()


def test_a_recorded_episode_shows_its_holds():
    simulator = joint_simulator(lone_trip())
    action = simulator.action_layout.encode(hold=True)
    held = []

    def act(step, observation):
        held.append(simulator.states[0].slots.is_held.sum())
        return action

    record(simulator, simulator.model.punctual(0), act)
    assert held[:10] == [0, 0, 0, 1, 1, 1, 1, 1, 1, 0]


@pytest.mark.parametrize("count", [1, 5])  # a single one looks ahead on DC
@pytest.mark.parametrize("weak", [False, True])
@pytest.mark.parametrize("seed", [WEAK_DC, WEAK_AC])
def test_the_idle_bill_is_that_of_idle_storage_and_no_commands(seed, weak, count):
    model = model_of(any_plan(seed, weak), foresight=False, train_control=True)
    simulator = Simulator(model, count)
    rng = np.random.default_rng(0)
    episodes = [model.disturbed(0, rng, delay_scale=0.2) for _ in range(count)]
    shape = count, simulator.action_size
    busy = record_batch(simulator, episodes, lambda _: rng.uniform(-1, 1, shape))
    idle = record_batch(simulator, episodes, lambda _: np.zeros(shape))
    for first, second in zip(busy, idle, strict=True):
        assert first.info["idle_bill"] == pytest.approx(second.info["bill"], rel=1e-5, abs=1e-6)
        assert first.idle_added_delay_s == pytest.approx(second.info["added_delay_s"], abs=1e-3)
    assert (idle[0].info["added_delay_s"].sum() > 0) == weak


@pytest.mark.parametrize(
    ("name", "twins_arguments"), [("RailEnvMetro", {"action": "voltage"}), ("RailEnvRegional", {})]
)
def test_with_no_commands_a_joint_id_has_its_twins_bills(name, twins_arguments):
    joint = gym.make(f"rail_env:{name}Joint-v1")
    twin = gym.make(f"rail_env:{name}-v1", **twins_arguments)
    joint.reset(seed=3)
    twin.reset(seed=3)
    rng = np.random.default_rng(0)
    for _ in range(twin.unwrapped.simulator.steps):
        action = rng.uniform(-1, 0, joint.action_space.shape)  # at or below 0, an entry commands nothing
        of_storage = action[: twin.action_space.shape[0]]
        of_storage += rng.random(len(of_storage))
        assert twin.step(of_storage)[4].items() <= joint.step(action)[4].items()


@pytest.mark.parametrize("arguments", [{"train_control": True}, {"version": 1}, {"version": 0}])
@pytest.mark.parametrize("seed", [WEAK_DC, WEAK_AC])
def test_a_vector_equals_single_ones_through_partial_resets_and_pickling(seed, arguments):
    count = 5
    plan = any_plan(seed, weak=True)
    if "train_control" in arguments:  # more than the supply takes
        arguments = arguments | {"max_added_delay_s": 300}
    vector = RailVectorEnv(count, plan, **arguments)
    singles = [RailEnv(plan, **arguments) for _ in range(count)]
    vector.reset(seed=0)
    for n, single in enumerate(singles):
        single.reset(seed=n)
    rng = np.random.default_rng(0)
    steps = vector.simulator.steps
    for step in range(steps):
        if step == steps // 3:  # short episodes have few trains, and so need fewer berths
            mask = np.arange(count) > 1
            vector.reset(options={"reset_mask": mask, "steps": steps - step})
            for n in np.flatnonzero(mask):
                singles[n].reset(options={"steps": steps - step})
        if step == steps // 2:
            vector, singles = pickle.loads(pickle.dumps((vector, singles)))
        actions = rng.uniform(-1, 1, vector.action_space.shape)
        observations, _, _, _, infos = vector.step(actions)
        for n, single in enumerate(singles):
            observation, _, _, _, info = single.step(actions[n])
            assert np.array_equal(observation, observations[n])
            assert info == {key: infos[key][n] for key in info}


def test_an_episode_goes_on_beside_a_new_one_that_needs_more_berths():
    model = model_of(plan_of(metro(), "C"), foresight=False, train_control=True)
    short = replace(model.punctual(0), steps=20)
    alone = Simulator(model)
    pair = Simulator(model, 2)
    alone.reset([short])
    pair.reset([short, short])
    berths = pair.states[0].trains.driven.shape[1]
    actions = np.tile(pair.action_layout.encode(cap=0.3), (2, 1)).astype(float)
    for step in range(20):
        if step == 10:
            pair.restart({1: model.punctual(0)})
        assert np.array_equal(pair.step(actions)[0][0], alone.step(actions[:1])[0][0])
    assert pair.states[0].trains.driven.shape[1] > berths


@pytest.mark.parametrize("seed", range(6))
def test_the_observation_shows_nothing_of_later_departures(seed):
    """A new delay at one stop shows only once a train would have left. Commands are left out: whether one
    is allowed can depend on the delays to come.
    """
    model = model_of(any_plan(seed, weak=False), foresight=False, train_control=True)
    first_step = model.parameters.days.first_step[0]
    episode = model.disturbed(0, np.random.default_rng(seed), delay_scale=0.2)
    others = [
        replace(episode, primary=episode.primary + 5 * (np.arange(len(episode.primary)) == n))
        for n in range(1, 15, 2)
    ]
    scheduled = model.departures(episode)
    shows_at = np.array(
        [scheduled[model.departures(each) != scheduled].min(initial=10**9) for each in others]
    )
    simulator = Simulator(model, 8)
    observations = simulator.reset([episode, *others])
    for step in range(simulator.steps):
        assert np.all(observations[1:][first_step + step < shows_at] == observations[0])
        observations, _ = simulator.step(np.zeros((8, simulator.action_size)))
    assert np.any(shows_at < first_step + simulator.steps)


@pytest.mark.parametrize("seed", [WEAK_DC, WEAK_AC])
def test_foresight_stays_exact_once_storage_has_moved_trains_on_a_weak_line(seed):
    env = RailEnv(any_plan(seed, weak=True), disturbances=False, version=0)
    observation, _ = env.reset(seed=0)
    parted_mw = 0.0
    for step in range(env.simulator.steps):
        foreseen_mw = env.layout.read(observation, "load_mw")[0]
        idle_mw = env.simulator.states[0].idle.meters.power_mw[0].copy()
        observation = env.step([(step % 2) * (1 if step % 8 < 4 else -1)])[0]
        if step % 2 == 0:
            assert env.simulator.meter_mw()[0] == pytest.approx(foreseen_mw, abs=1e-4)
            parted_mw = max(parted_mw, abs(foreseen_mw - idle_mw).max())
    assert parted_mw > 1e-3


def test_stage_ones_trains_keep_their_profiles():
    plan = any_plan(WEAK_DC, weak=True)
    episode = model_of(plan).punctual(0)
    assert replay(plan, episode).info["added_delay_s"].sum() > 0
    assert replay(plan, replace(episode, keeps_profiles=True)).info["added_delay_s"].sum() == 0


@pytest.mark.parametrize("name", ["RailEnvMetroJoint-v1", "RailEnvRegionalJoint-v1"])
@pytest.mark.parametrize("command", [{"hold": True}, {"cap": 0.9}, {"hold": True, "cap": 0.5}])
@pytest.mark.parametrize("last_s", [20, 120])
def test_commands_in_the_last_minutes_gain_nothing(name, command, last_s):
    envs = gym.make_vec(f"rail_env:{name}", 16)
    envs.reset(seed=0)
    layout = envs.action_layout
    steps = envs.simulator.steps
    saving = np.zeros(16)
    for step in range(steps):
        is_late = (steps - step) * envs.plan.scenario.horizon.step_s <= last_s
        info = envs.step(np.tile(layout.encode(**command) if is_late else layout.idle, (16, 1)))[4]
        saving += info["idle_bill"] - info["bill"]
    assert saving.mean() < 0
