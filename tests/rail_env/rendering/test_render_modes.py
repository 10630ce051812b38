import copy
import os
import re
import shutil
import subprocess
import sys
import warnings

import gymnasium as gym
import matplotlib
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env

from rail_env import InputError
from rail_env.env import RailEnv
from rail_env.rendering.scene import SceneRecorder
from tests.sketched_plans import AWKWARD, plan_of, scenario

IDLE = np.zeros(2, np.float32)
TRAIN, STORED = (0xCC, 0x79, 0xA7), (0x00, 0x9E, 0x73)


@pytest.fixture(scope="module")
def plan():
    return plan_of(scenario(), AWKWARD[2:4])


@pytest.fixture
def no_display():
    matplotlib.use("agg")


def after(env, steps, action=IDLE):
    for _ in range(steps):
        env.step(action)
    return env.render()


def started(plan, mode):
    env = RailEnv(plan, disturbances=False, render_mode=mode)
    env.reset(seed=0)
    return env


def pixels(frame, colour):
    return np.argwhere((frame == colour).all(axis=2))


def test_the_scene_shows_the_trains_that_load_the_line(plan):
    env = RailEnv(plan)
    recorder = SceneRecorder(env.simulator)
    env.reset(seed=3)
    for _ in range(180):
        loads = env.simulator.states[0].loads
        asked_mw = (loads.draw_mw - loads.feed_mw)[:, 0]
        info = env.step(IDLE)[4]
        scene = recorder.scene()
        trains = scene.trains
        shown_mw = np.bincount(trains.bus.ravel(), (trains.share * trains.power_mw[:, None]).ravel(), 5)
        assert shown_mw == pytest.approx(asked_mw)
        assert (scene.voltage_kv.min(), scene.peak_mw) == pytest.approx(
            (info["min_voltage_kv"], info["peak_mw"])
        )


def test_text_gives_time_storage_and_trains(plan):
    text = after(started(plan, "ansi"), 36, np.array([1, 0], np.float32))
    assert "2025-06-18 08:06:00  step 36 of 180" in text
    # 1 MW for 0.1 h takes 0.107 of 0.5 MWh.
    assert re.search(r"\$x\^\$ +\[######\.{14}\] +29% +\+1\.00 MW", text)
    assert re.search(r"Älvsjö +\[#{10}\.{10}\] +50% +\+0\.00 MW", text)
    assert text.count("Train ") == 2 and text.replace("\n", "").isprintable()


def test_a_train_moves_across_the_picture():
    one_way = scenario("ABC")
    env = started(plan_of(one_way.model_copy(update={"trains": one_way.trains[:1]}), "AC"), "rgb_array")
    frames = [after(env, steps) for steps in (0, 12, 10, 45)]
    assert frames[0].shape == (512, 768, 3) and frames[0].dtype == np.uint8
    before, *moving = (pixels(frame[:350, :560], TRAIN) for frame in frames)
    assert len(before) == 0
    # Half a step before 08:02:00, 08:03:40 and 08:11:10 it has come 0.756, 4.6 and 13.8 km.
    x = [spot[:, 1].mean() for spot in moving]
    assert (x[1] - x[0]) / (x[2] - x[0]) == pytest.approx((4.6 - 0.756) / (13.8 - 0.756), abs=0.01)
    assert x[2] > x[0]


def test_a_storage_bar_shrinks_with_the_charge(plan):
    env = started(plan, "rgb_array")
    bars = (pixels(after(env, steps, IDLE + 1)[:160, 640:], STORED) for steps in (0, 100))
    half, drained = (len(np.unique(bar[:, 1])) for bar in bars)
    assert drained / half == pytest.approx(0.1 / 0.5, abs=0.03)


def test_a_new_episode_leaves_nothing_of_the_last(plan):
    env = started(plan, "rgb_array")
    first = env.render()
    for _ in range(30):
        last = after(env, 6, IDLE - 1)
    env.reset(seed=0)
    assert np.array_equal(env.render(), first) and not np.array_equal(last, first)


def test_rendering_changes_nothing_and_a_copy_renders_too(plan):
    env = started(plan, "rgb_array")
    after(env, 20)
    twin = copy.deepcopy(env)
    env.render()
    assert np.array_equal(env.step(IDLE)[0], twin.step(IDLE)[0])
    assert np.array_equal(env.render()[:350], twin.render()[:350])


@pytest.mark.parametrize("mode", ["ansi", "rgb_array"])
def test_rendering_before_a_reset_is_refused(plan, mode):
    with pytest.raises(InputError, match=r"call reset\(\) before render"):
        RailEnv(plan, render_mode=mode).render()


def test_without_a_display_a_human_gets_text_and_is_told_why(plan, no_display, capsys):
    assert after(started(plan, "human"), 179) is None
    out, err = capsys.readouterr()
    assert out == "" and err.count("No window can be opened") == 1 and err.count("Voltage") == 10


def test_gymnasiums_checker_has_no_complaint(plan, no_display):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        check_env(gym.make("rail_env:RailEnv-v1", plan=plan, render_mode="rgb_array").unwrapped)


def test_record_video_writes_a_film(plan, tmp_path):
    moviepy = pytest.importorskip("moviepy")
    env = gym.make("rail_env:RailEnv-v0", plan=plan, render_mode="rgb_array")
    env = gym.wrappers.RecordVideo(env, str(tmp_path / "videos"))
    env.reset(seed=0)
    shown = after(env, 24)
    after(env, 5)
    env.close()
    with moviepy.VideoFileClip(tmp_path / "videos/rl-video-episode-0.mp4") as film:
        assert film.size == [768, 512] and film.duration == pytest.approx(1, abs=0.05)
        assert np.abs(film.get_frame(0.8).astype(int) - shown).mean() < 3


def run_python(code, plan, folder, *before):
    plan.save(folder / "plan.npz")
    start = (
        "import sys, gymnasium as gym; make = lambda mode: gym.make('rail_env:RailEnv-v0', plan=sys.argv[1], "
    )
    command = [*before, sys.executable, "-c", f"{start}render_mode=mode)\n{code}", folder / "plan.npz"]
    variables = {name: value for name, value in os.environ.items() if name != "MPLBACKEND"}
    done = subprocess.run(command, capture_output=True, text=True, env=variables, timeout=300, check=False)
    assert done.returncode == 0, done.stdout + done.stderr


def test_matplotlib_loads_only_for_pictures_and_pyplot_only_for_a_window(plan, tmp_path):
    code = """
for mode, absent in [("ansi", "matplotlib"), ("rgb_array", "matplotlib.pyplot")]:
    env = make(mode); env.reset(); env.render()
    assert absent not in sys.modules, mode
"""
    run_python(code, plan, tmp_path)


def test_a_window_shows_the_picture_and_may_be_closed(plan, tmp_path):
    pytest.importorskip("tkinter")
    if not shutil.which("xvfb-run"):
        pytest.skip("xvfb is not installed")
    code = """
import matplotlib.pyplot as plt, numpy as np
from PIL import ImageGrab
env = make("human"); env.reset(seed=0, options={"day": 0})
for _ in range(40): env.step([0, 0])
screen = np.asarray(ImageGrab.grab())[:440, :700, :3]
assert (screen == (0xCC, 0x79, 0xA7)).all(axis=2).any(), "no train on the screen"
plt.close("all"); env.step([0, 0]); env.close()
assert not plt.get_fignums()
"""
    run_python(code, plan, tmp_path, "xvfb-run", "-a", "-s", "-screen 0 1280x1024x24")
