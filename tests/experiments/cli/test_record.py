import sys

import minari
import pytest

import controllers
from tests.small_railways import DC, line, plan_of


@pytest.fixture
def record(cli, tmp_path, monkeypatch):
    monkeypatch.setenv("MINARI_DATASETS_PATH", str(tmp_path / "sets"))
    plan_of(line(DC | {"horizon.duration_h": 0.1}), "BC", price=500).save(tmp_path / "my.npz")
    return lambda name, dataset="rail/my-v0": cli(
        "record", name, dataset, "--plan", "my.npz", "--episodes", "2"
    )


@pytest.mark.parametrize("name", ["awc-mpc", "oracle", "voltage-rule"])
def test_the_recovered_environment_replays_what_was_recorded(record, tmp_path, name):
    assert record(name).status == 0
    (tmp_path / "my.npz").unlink()
    dataset = minari.load_dataset("rail/my-v0")
    env, starts = dataset.recover_environment(), list(dataset.storage.get_episode_metadata(range(2)))
    bills = controllers.evaluate(name, env, range(2))["bill"]
    assert dataset.action_space.shape == (8,)  # on DC, a set-point and three voltages for each unit
    assert dataset.total_steps == 72 and list(minari.list_local_datasets()) == ["rail/my-v0"]
    for episode, start, bill in zip(dataset, starts, bills, strict=True):
        assert -episode.rewards.sum() * env.unwrapped.reward_scale == pytest.approx(bill, rel=1e-5)
        assert (env.reset(seed=int(start["seed"]))[0] == episode.observations[0]).all()
        assert all(action in dataset.action_space for action in episode.actions) and episode.terminations[-1]
        assert [env.step(action)[1] for action in episode.actions] == list(episode.rewards)


def test_no_data_set_is_replaced_or_left_half_written(record, tmp_path, monkeypatch):
    assert "no Minari id" in record("idle", "my set").err
    with monkeypatch.context() as patch:
        patch.setattr("experiments.offline._episode", lambda *_: (_ for _ in ()).throw(KeyboardInterrupt))
        assert record("idle").status == 130 and not list((tmp_path / "sets").iterdir())
    assert record("idle").status == 0 and "exists" in record("threshold").err


def test_without_minari_the_error_says_what_to_install(record, monkeypatch):
    monkeypatch.setitem(sys.modules, "minari", None)
    assert "[offline]" in record("idle").err
