import re
import subprocess
import sys

import pytest

from tests.manual_pages import ROOT, TUTORIALS, assert_begins_as_shown, follow

pytestmark = pytest.mark.long


def followed(name, folder, tolerance):
    """What the tutorial printed last."""
    outputs = [output for output in follow(TUTORIALS / f"{name}.md", folder, commands=True) if output.shown]
    for output in outputs:
        assert_begins_as_shown(output, tolerance)
    return outputs[-1].printed


def bills_in(table):
    return {name: float(bill) for name, bill in re.findall(r"^(\S+) +([\d.]+) ", table, re.M)}


def test_the_investment_tutorial_gives_the_figures_that_it_shows(tmp_path):
    followed("invest", tmp_path, tolerance=0.02)
    assert (tmp_path / "year" / "figures" / "months.png").exists()


def test_the_meters_tutorial_ends_in_the_verdict_that_it_shows(tmp_path):
    assert "That unit does not pay" in followed("meters", tmp_path, tolerance=0.25)  # a range's end is near 0
    assert (tmp_path / "fitted-calibration" / "report.html").exists()


def test_the_control_tutorials_controller_comes_close_to_awc_mpc(tmp_path):
    bills = bills_in(followed("control", tmp_path, tolerance=0.02))
    assert bills["mine"] == pytest.approx(bills["awc-mpc"], rel=0.01)
    assert bills["mine"] < 0.9 * bills["idle"]
    assert (tmp_path / "control.png").exists()


def test_the_training_tutorials_agent_beats_awc_mpc(tmp_path):
    bills = bills_in(followed("train", tmp_path, tolerance=1))  # training differs between CPUs
    assert bills["agent"] < bills["tuned-awc-mpc"] < bills["tuned-threshold"]
    assert (tmp_path / "train.png").exists()


def test_the_ppo_loop_learns_to_beat_idle_storage():
    printed = subprocess.check_output([sys.executable, ROOT / "tools" / "ppo.py", "200000"], text=True)
    idle, learned = map(int, re.findall(r"(\d+) SEK", printed))
    assert learned < 0.97 * idle
