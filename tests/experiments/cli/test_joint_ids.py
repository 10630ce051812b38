"""The commands and the comparison study where trains can be commanded."""

import json

import pytest

from controllers.base import Idle, Settings
from controllers.catalogue import KINDS
from controllers.settings_file import SettingsFile
from experiments.cli.environment import id_for
from experiments.report.charts.allowance import allowance_charts
from experiments.studies.comparison import study
from rail_env.env import RailEnv
from tests.small_railways import line, plan_of

JOINT = ("--env", "RailEnvMetroJoint-v1", "--plan", "my.npz", "--workers", 1, "--json")
STUDY = """
study = "comparison"
scenario = "case-study"
train_control = true
allowances_s = [0, 10]
episodes = 2
paired_episodes = 3
controllers = ["open-loop"]
"""


class Holding(Idle):
    """Holds every train for as long as it may."""

    def actions(self, observations, power_mw):
        actions = super().actions(observations, power_mw)
        actions[:, self.plant.action_layout.parts["hold"]] = 1
        return actions


@pytest.fixture
def plan(tmp_path, monkeypatch):
    """A quarter of an hour, on which the name "open-loop" stands for `Holding`."""
    monkeypatch.setitem(KINDS, "open-loop", (Holding, Settings))
    made = plan_of(line({"horizon.duration_h": 0.25}), "B", price=500)
    made.save(tmp_path / "my.npz")
    return made


def test_evaluate_gives_the_delay_within_the_allowance_and_calls_the_oracle_no_bound(cli, plan, reports):
    done = cli("evaluate", "threshold", "open-loop", *JOINT, "--max-added-delay-s", 20, "--episodes", 2)
    rows = json.loads(done.out)["controllers"]
    assert 10 <= rows["open-loop"]["worst_delay_s"] <= 20
    assert rows["threshold"]["worst_delay_s"] == 0
    assert rows["open-loop"]["vs_reference"] == pytest.approx(
        rows["open-loop"]["bill"] - min(rows["threshold"]["bill"], rows["idle"]["bill"])
    )
    (report,) = reports
    words = " ".join([*report.answer, *(table.note for table in report.tables)])
    assert "a score can pass 1" in words
    assert "With commands, the bill of open-loop" in words
    assert "hindsight allows" not in words


def test_settings_tuned_on_a_joint_id_bring_it_along(cli, plan, reports):
    cli("tune", "threshold", *JOINT, "--max-added-delay-s", 15, "--trials", 1, "--episodes", 1, "--out", "t")
    assert "trains commanded within 15 s" in SettingsFile.read("t/settings.toml").tuned_on
    done = cli("evaluate", "t/settings.toml", *JOINT[2:], "--episodes", 1)
    assert "trains commanded" in json.loads(done.out)["config"]["task"]


def test_settings_for_a_bundled_joint_id_pick_that_one(tmp_path):
    path = tmp_path / "settings.toml"
    SettingsFile(controller="threshold", tuned_on=RailEnv("metro", train_control=True).task.label).write(path)
    assert id_for([str(path)], None, has_plan=False) == "RailEnvMetroJoint-v1"


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("evaluate dispatcher", "--env RailEnvRegionalJoint-v1 or RailEnvMetroJoint-v1"),
        ("evaluate tuned-dispatcher --env RailEnvMetro-v1", "give --env RailEnvMetroJoint-v1,"),
        ("tune awc-mpc-joint --env RailEnvRegional-v1", "give --env RailEnvRegionalJoint-v1,"),
        ("evaluate threshold --max-added-delay-s 10", "--max-added-delay-s limits commands"),
        ("tune threshold --env RailEnvMetroJoint-v1 --max-added-delay-s -1", "from 0 to 600"),
        ("run rl-quick --set allowances_s=[10]", "allowances_s needs train_control = true"),
        ('run rl-quick --set controllers=["tuned-dispatcher"]', "tuned-dispatcher needs train_control"),
        ("run rl-quick --set train_control=true --set version=0", "train_control needs version = 1"),
    ],
)
def test_what_needs_commands_names_what_to_give(cli, arguments, message):
    done = cli(*arguments.split())
    assert done.status == 2
    assert message in " ".join(done.err.split())


def test_one_command_gives_the_saving_against_the_allowance(cli, plan, reports, tmp_path, monkeypatch):
    monkeypatch.setattr(study, "plan_for", saved_plan)
    (tmp_path / "study.toml").write_text(STUDY)
    done = cli("run", "study.toml", "--out", "out", "--workers", 1)
    assert done.status == 0, done.err
    results = json.loads((tmp_path / "out" / "results.json").read_text())
    against = results["against_the_reference"]
    curve = {row["allowance_s"]: row for row in results["allowances"]}
    assert [row["controller"] for row in results["allowances"]] == ["open-loop"] * 3
    assert [row["worst_delay_s"] for row in curve.values()] == pytest.approx([0, 10, 30], abs=0.5)
    assert curve[0]["bill"] == pytest.approx(against["idle"]["bill"])
    assert curve[30]["vs_reference"] == pytest.approx(
        curve[30]["bill"] - against[results["reference"]]["bill"]
    )
    assert (
        done.err.count("Test threshold")
        == done.err.count("Test idle")
        == done.err.count("Test open-loop") / 3
    )
    (chart,) = allowance_charts(reports[0])
    assert chart.figure.axes[0].lines[0].get_xdata().tolist() == [0, 10, 30]


def saved_plan(scenario):
    return RailEnv("my.npz").plan


def test_a_recording_keeps_the_commands_and_the_allowance(cli, plan, tmp_path, monkeypatch):
    minari = pytest.importorskip("minari")
    monkeypatch.setenv("MINARI_DATASETS_PATH", str(tmp_path / "sets"))
    done = cli("record", "open-loop", "rail/held-v0", *JOINT[:4], "--max-added-delay-s", 10, "--episodes", 1)
    assert done.status == 0, done.err
    dataset = minari.load_dataset("rail/held-v0")
    episode = dataset[0]
    assert episode.infos["worst_delay_s"].max() == pytest.approx(10, abs=0.5)
    env = dataset.recover_environment()
    env.reset(seed=0, options={"day": 0})
    assert [env.step(action)[1] for action in episode.actions] == episode.rewards.tolist()
