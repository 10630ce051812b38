"""No test here depends on how fast anything is."""

import json
from itertools import count

import gymnasium as gym
import pytest

from experiments.bench import growth, joint, planning, power_flow, row, timing, vector, year
from experiments.bench.row import Row
from rail_env import Plan
from rail_env.basics.extras import install_command
from tests.small_railways import line, plan_of
from tests.year_lines import daily


def test_sides_take_turns_and_are_timed_by_the_item(monkeypatch):
    turns, clock = [], count()
    monkeypatch.setattr(timing, "perf_counter", lambda: next(clock))
    seconds = timing.interleaved(2, lambda: turns.append("a") or 10, lambda: turns.append("b") or 4, slices=3)
    assert "".join(turns) == "ab" * 7
    assert seconds.tolist() == [[0.1, 0.1], [0.25, 0.25]]


def test_stepping_goes_through_resets_and_counts_only_steps():
    plan = plan_of(line())
    for env, items in (
        (gym.make("RailEnv-v0", plan=plan), 400),
        (gym.make_vec("RailEnv-v0", 3, plan=plan), 1200),
    ):
        assert timing.stepping(env, 400)() == items
        assert env.unwrapped.simulator.step_index == 400 - 2 * 180


@pytest.mark.parametrize(
    ("bound", "figures", "agrees", "verdict"),
    [
        ("at least", [1, 5, 6], True, "met"),
        ("at least", [1, 4, 60], True, "missed"),
        ("at most", [1, 4, 60], True, "met"),
        ("at most", [6], True, "missed"),
        ("at least", [9], False, "answers differ"),
        ("at least", [], True, "skipped"),
    ],
)
def test_a_row_is_judged_by_its_median(bound, figures, agrees, verdict):
    assert Row("ours", "theirs", bound, 5).measured(figures, "", agrees).verdict == verdict


def test_the_power_flow_row_compares_the_answers(cli):
    pytest.importorskip("power_grid_model")
    finished = cli("bench", "power-flow", "--rounds", 2, "--json")
    result = json.loads(finished.out)
    (found,) = result["rows"]
    assert (finished.status, found["agrees"], len(found["figures"])) == (0, True, 2)
    assert {"numba", "power-grid-model"} <= result["versions"].keys()
    assert result["hardware"]["cores"] >= 1


def test_different_answers_fail_the_command(cli, monkeypatch):
    pytest.importorskip("power_grid_model")
    exact = power_flow.solve_batch
    monkeypatch.setattr(
        power_flow,
        "solve_batch",
        lambda grid, loads: exact(grid, loads._replace(draw_mw=1.001 * loads.draw_mw)),
    )
    finished = cli("bench", "power-flow", "--rounds", 1)
    assert finished.status == 1
    assert "answers differ" in finished.out


def test_a_missing_peer_is_skipped_with_the_command_that_installs_it(cli, monkeypatch):
    monkeypatch.setattr(row, "find_spec", lambda name: None)
    finished = cli("bench", "power-flow", "training")
    assert finished.status == 0
    assert finished.out.count(": skipped |") == 2
    assert install_command("bench") in finished.out
    assert install_command("rl") in finished.out


def test_the_vector_rows_notice_environments_that_differ():
    single, one = gym.make("RailEnv-v0"), gym.make_vec("RailEnv-v0", vector.ENVS)
    assert vector.agree(single, one, gym.make_vec("RailEnv-v0", vector.ENVS, threads=2))
    assert not vector.agree(single, one, gym.make_vec("RailEnv-v0", vector.ENVS, disturbances=False))


def test_each_grown_railway_is_ten_times_the_size_in_one_way_only():
    plan = Plan.load("regional")
    usual = growth._sizes(plan)
    for what, changes in growth.tenfold(plan).items():
        grown = growth._sizes(growth.changed(plan, changes))
        assert grown == pytest.approx(usual | {what: 10 * usual[what]}, rel=0.02)


def test_an_unknown_family_lists_the_known_ones(cli):
    finished = cli("bench", "speed")
    assert (finished.status, finished.out) == (2, "")
    assert "single, vector, dc, power-flow" in finished.err


def test_the_joint_rows_notice_a_twin_with_other_bills():
    plan = plan_of(line())
    commanded = gym.make("RailEnvRegionalJoint-v1", plan=plan)
    assert joint.same_bills(commanded, gym.make("RailEnv-v1", plan=plan))
    assert not joint.same_bills(commanded, gym.make("RailEnv-v1", plan=plan, disturbances=False))


def test_the_solvers_row_fails_if_the_least_costs_differ(monkeypatch):
    plan = plan_of(line())
    assert planning.solver_row(plan, 1).agrees
    monkeypatch.setattr("planning.dispatch.solver._GAP_SHARE", 0.05)
    assert planning.solver_row(plan, 1).verdict == "answers differ"


def test_the_years_row_counts_365_of_the_days_that_it_timed(monkeypatch):
    clock = count()
    monkeypatch.setattr(timing, "perf_counter", lambda: next(clock))
    assert year.year_row(plan_of(daily(), "A"), 2).figures == pytest.approx([365 / 12] * 2)
