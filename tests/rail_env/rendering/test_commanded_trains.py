"""Held, capped and starved trains in the scene, the text and the picture."""

import pytest

from rail_env.env import RailEnv
from rail_env.rendering.scene import SceneRecorder
from tests.sketched_plans import train
from tests.small_railways import line, plan_of

HELD = (0xD5, 0x5E, 0x00)
CAPPED = (0x00, 0x72, 0xB2)
STEPS_TO_DEPARTURE = 6


def ready_to_leave(mode=None, **changes):
    plan = plan_of(line({"pv": [], "trains": [train("up", "ABC")]} | changes))
    env = RailEnv(plan, disturbances=False, render_mode=mode, train_control=True)
    recorder = SceneRecorder(env.simulator)
    env.reset(seed=0)
    for _ in range(STEPS_TO_DEPARTURE):
        env.step(env.action_layout.idle)
    return env, recorder


def test_a_train_that_is_held_at_its_origin_stands_there_and_grows_late():
    env, recorder = ready_to_leave("ansi")
    for late_s in (10, 20, 30):
        env.step(env.action_layout.encode(hold=True))
        assert f"+0.00 MW  A > B, {late_s} s late, held" in env.render()
        trains = recorder.scene().trains
        assert (trains.bus[0, 0], trains.share[0, 0]) == (0, 1)
    env.step(env.action_layout.encode(hold=True))  # beyond the allowance
    assert "held" not in env.render()


def test_a_train_that_is_held_on_its_way_is_shown_once_with_its_auxiliaries():
    env, recorder = ready_to_leave()
    env.step(env.action_layout.idle)
    while not recorder.scene().trains.is_held.any():
        env.step(env.action_layout.encode(hold=True))
    trains = recorder.scene().trains
    assert trains.power_mw.tolist() == pytest.approx([0.1])
    assert (trains.bus[0, 0], trains.share[0, 0]) == (1, 1)


def test_a_capped_train_shows_the_power_that_the_meters_read_and_falls_behind():
    capped, of_capped = ready_to_leave("ansi")
    free, of_free = ready_to_leave()
    for _ in range(4):
        capped.step(capped.action_layout.encode(cap=0.4))
        free.step(free.action_layout.idle)
        scene = of_capped.scene()
        assert scene.trains.power_mw[0] == pytest.approx(scene.grid_mw, rel=0.02)  # less the line's losses
    assert "s late, capped by 40%" in capped.render()
    assert scene.trains.share[0, 1] < 0.9 * of_free.scene().trains.share[0, 1]


def test_a_starved_train_shows_what_it_gets():
    env, recorder = ready_to_leave(**{"substations": [{"at": "D"}], "lines.1.distances_km": [8, 8, 150]})
    starved = 0
    for _ in range(12):
        asked_mw = env.layout.read(env.raw_observation, "train_mw")[0] + 0.1
        lack_mw = env.step(env.action_layout.idle)[4]["unserved_mwh"] * 360
        assert recorder.scene().trains.power_mw[0] == pytest.approx(asked_mw - lack_mw, rel=0.03)
        starved += lack_mw > 0.1 * asked_mw
    assert starved


def test_the_picture_frames_held_and_capped_trains():
    env, _ = ready_to_leave("rgb_array")
    shown = []
    for command in ({"hold": True}, {"cap": 0.5}, {}):
        env.step(env.action_layout.encode(**command))
        on_map = env.render()[40:350, :560]
        shown.append([bool((on_map == colour).all(axis=2).any()) for colour in (HELD, CAPPED)])
    assert shown == [[True, False], [False, True], [False, False]]
