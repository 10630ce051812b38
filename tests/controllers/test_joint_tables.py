"""`evaluate`, `compare` and the benchmark's files where trains can be commanded."""

import shutil

import numpy as np
import pandas as pd
import pytest

from controllers import benchmark, evaluate
from controllers.comparison import compare
from controllers.oracle import Oracle
from controllers.settings_file import SettingsFile
from rail_env import InputError
from rail_env.env import RailEnv
from rail_env.vector import RailVectorEnv
from tests.sketched_plans import train
from tests.small_railways import line, plan_of


def table(bills, delays_s=(0, 0, 0, 0), **more):
    rows = {"day": range(4), "seed": range(4), "bill": bills, "added_delay_s": delays_s}
    return pd.DataFrame(rows | {"commanded": np.array(delays_s) > 0} | more)


TABLES = {
    "idle": table([300, 320, 280, 300]),
    "rule": table([220, 240, 200, 220]),
    "mpc": table([200, 220, 180, 200]),
    "oracle": table([190, 210, 170, 190]),
    "joint": table([180, 196, 164, 180], [30, 50, 40, 40], worst_delay_s=[5, 25, 10, 10]),
}


def test_commands_are_measured_against_the_best_table_without_any():
    compared = compare(TABLES)
    joint = compared.loc["joint"]
    assert compared.index[compared["is_reference"]].tolist() == ["mpc"]
    assert joint["vs_reference"] == pytest.approx(-20)
    assert joint["vs_reference_share"] == pytest.approx(-20 / 200)
    assert joint["saving_per_delay_s"] == pytest.approx(20 / 40)
    assert joint["score"] == pytest.approx(120 / 110)
    assert joint["worst_delay_s"] == 25
    assert -27 < joint["vs_reference_low"] < joint["vs_reference_high"] < -13  # the bills differ by 40
    assert compared["saving_per_delay_s"].drop("joint").isna().all()


def test_a_saving_that_is_a_tenth_of_every_bill_has_no_doubt_as_a_share():
    bills = np.array([10, 200, 900, 4000])
    joint = compare({"mpc": table(bills), "joint": table(0.9 * bills, [1] * 4)}).loc["joint"]
    assert joint[["vs_reference_share_low", "vs_reference_share_high"]].tolist() == pytest.approx([-0.1] * 2)


def test_a_reference_can_be_named():
    assert compare(TABLES, reference="rule").loc["joint", "vs_reference"] == pytest.approx(-40)
    with pytest.raises(InputError, match="'rul' is none of the tables idle, rule"):
        compare(TABLES, reference="rul")


def test_delay_that_the_supply_adds_under_the_reference_is_not_put_down_to_commands():
    tables = TABLES | {"mpc": TABLES["mpc"].assign(added_delay_s=30)}
    assert compare(tables).loc["joint", "saving_per_delay_s"] == pytest.approx(20 / (40 - 30))


def test_the_mean_delay_is_over_all_arrivals_and_each_episode_says_if_it_had_commands():
    plan = plan_of(line({"trains": [train("up", "AB"), train("down", "DC")]}))
    envs = RailVectorEnv(2, plan, disturbances=False, train_control=True, max_added_delay_s=20)
    hold = np.zeros((2, envs.action_layout.slots))
    hold[0, 0] = 1
    actions = envs.action_layout.encode(hold=hold)
    rows = evaluate(lambda _: actions, envs, [0, 1])
    assert rows["commanded"].tolist() == [True, False]
    assert rows["worst_delay_s"].tolist() == pytest.approx([20, 0], abs=0.5)
    assert rows["mean_delay_s"].tolist() == pytest.approx([20 / 2, 0], abs=0.5)


def test_the_stored_oracle_serves_a_joint_id_but_gives_no_bound(monkeypatch):
    monkeypatch.setattr(Oracle, "predict", None)
    twin = evaluate("oracle", RailEnv("metro", "test"), [3])
    joint = evaluate("oracle", RailEnv("metro", "test", train_control=True), [3])
    assert joint["bill"][0] == twin["bill"][0]
    assert "bound" not in joint
    assert not joint["commanded"][0]


def test_a_joint_id_takes_its_own_settings_and_else_its_twins(monkeypatch, tmp_path):
    shutil.copytree(benchmark.FOLDER / "metro", tmp_path / "metro")
    monkeypatch.setattr(benchmark, "FOLDER", tmp_path)
    twin = RailEnv("metro").task
    joint = RailEnv("metro", train_control=True).task
    own = tmp_path / "metro-joint" / "threshold.toml"
    own.parent.mkdir()
    SettingsFile(controller="threshold", tuned_on=joint.label).write(own)
    assert benchmark.shipped_settings("tuned-threshold", joint) == own
    assert benchmark.shipped_settings("tuned-threshold", twin).parent.name == "metro"
    assert benchmark.shipped_settings("tuned-awc-mpc", joint).parent.name == "metro"
    with pytest.raises(InputError, match="commands trains, so it needs RailEnvMetroJoint-v1"):
        benchmark.tuned_settings("tuned-dispatcher", twin)
