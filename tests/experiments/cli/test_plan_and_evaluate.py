import json

import gymnasium as gym
import pandas as pd
import pytest

import controllers
from experiments.outputs import read_results
from planning import plan_day_ahead
from rail_env import Plan, load_scenario

DAYS = {"first": "2025-06-01", "last": "2025-06-30", "train": 1, "test": 2}


@pytest.fixture(scope="module")
def plan_file(small, tmp_path_factory):
    path = tmp_path_factory.mktemp("plan") / "small.npz"
    plan_day_ahead(load_scenario(small, {"days": DAYS})).save(path)
    return path


def test_plan_prints_its_answer_and_writes_the_plan_and_one_report(cli, small, tmp_path):
    done = cli("plan", small, "-o", "my plan.npz", "--set", "storage.max_power_mw=0.5")
    plan = Plan.load(tmp_path / "my plan.npz")
    assert done.status == 0 and [unit.power_mw for unit in plan.units] == [0.5]
    assert done.out.startswith(plan.appraisal.verdict) and "[bold]South" in plan.appraisal.verdict
    for words in ("lower bound", "gap", "investment", plan.appraisal.prices):
        assert words in done.out
    assert "pay back" not in done.out and "present value" not in done.out  # it is sized for its horizon
    (page,) = tmp_path.rglob("report.html")
    assert page.parent.name == "my plan-report" and "storage.max_power_mw=0.5" in page.read_text("utf-8")
    assert read_results(page.parent)["command"].endswith("-o 'my plan.npz' --set storage.max_power_mw=0.5")


def test_plan_says_when_nothing_should_be_installed(cli, small, reports):
    done = cli("plan", small, "-o", "a.npz", "--set", "storage.cost_per_kw=1e6")
    assert done.out.startswith("Install nothing") and "cheaper" in done.out
    tried = cli("evaluate", "awc-mpc", "--plan", "a.npz", "--episodes", "2")
    assert tried.status == 0 and tried.out.startswith("Storage does not pay") and "oracle" in tried.out
    cli("plan", small, "-o", "a.npz", "--set", "storage.max_sites=0")
    refused = cli("evaluate", "awc-mpc", "--plan", "a.npz")
    assert refused.status == 2 and "installs no storage" in refused.err


def test_plan_names_a_limit_that_cannot_be_met_on_both_streams(cli, small, reports):
    done = cli(
        "plan", small, "-o", "a.npz", "--set", "substations.1.rating_mva=0.2", "--set", "storage.max_sites=0"
    )
    assert "where its rating of 0.2 MVA allows" in done.out
    assert done.err.count("Warning: small: the substation at Älvsjö") == 1


def test_plan_replaces_a_plan_but_no_other_file(cli, small, tmp_path, plan_file, reports):
    (tmp_path / "mine.toml").write_text("mine")
    refused = cli("plan", small, "-o", "mine.toml")
    assert refused.status == 2 and (tmp_path / "mine.toml").read_text() == "mine"
    (tmp_path / "a.npz").write_bytes(plan_file.read_bytes())
    assert cli("plan", small, "-o", "a.npz").status == 0
    assert len(Plan.load(tmp_path / "a.npz").days) == 1


def test_plan_takes_prices_from_a_file_and_shows_the_exchange_rate(cli, small, tmp_path, reports):
    hours = "".join(f"2022-08-30T{hour:02d}:00:00Z,{hour}\n" for hour in range(24))
    (tmp_path / "prices.csv").write_text("time,price (EUR/MWh)\n" + hours)
    done = cli("plan", small, "-o", "a.npz", "--prices", "prices.csv", "--date", "2022-08-30")
    # Noon in Stockholm is 10:00 UTC in summer.
    assert Plan.load(tmp_path / "a.npz").days[0].price_per_mwh == pytest.approx(10 * 11.0)
    assert "11 SEK" in done.out
    refused = cli("plan", small, "-o", "b.npz", "--prices", "prices.csv", "--date", "2023-01-01")
    assert refused.status == 2 and "2022-08-30" in refused.err


def test_evaluate_adds_idle_and_the_oracle_and_prints_json_alone(cli, plan_file, tmp_path, reports):
    done = cli("evaluate", "awc-mpc", "threshold", "awc-mpc", "--plan", plan_file, "--episodes", 3, "--json")
    results = json.loads(done.out)
    assert results == read_results(tmp_path / "results" / "evaluate")
    assert list(results["controllers"]) == ["idle", "awc-mpc", "threshold", "oracle"]
    assert [results["controllers"][name]["score"] for name in ("idle", "oracle")] == [0, 1]
    assert len(pd.read_csv(tmp_path / "results" / "evaluate" / "results.csv")) == 4 * 3
    assert reports[0].featured.name == "awc-mpc" and len(reports[0].weights["Grid power"]) == 60
    assert "episode 3 of 3" in done.err


@pytest.mark.long
def test_evaluate_finds_the_same_oracle_on_several_workers(cli, plan_file, reports):
    given = "evaluate", "idle", "--env", "RailEnv-v1", "--plan", plan_file, "--shift", "load_scale=1.1"
    alone, shared = (cli(*given, "--episodes", 7, "--json", "--workers", n) for n in (1, 2))
    assert shared.status == 0, shared.err
    assert "7 episodes on 2 workers" in shared.err and "workers" not in alone.err
    tables = [pd.DataFrame(json.loads(each.out)["episodes"]["oracle"]) for each in (alone, shared)]
    pd.testing.assert_frame_equal(*(each.drop(columns="decision_ms") for each in tables), check_exact=True)


@pytest.mark.parametrize(("arguments", "split"), [((), "test"), (("--split", "train"), "train")])
def test_evaluate_runs_the_test_days_unless_told_otherwise(
    cli, plan_file, tmp_path, reports, arguments, split
):
    done = cli("evaluate", "open-loop", "--plan", plan_file, "--episodes", 2, *arguments)
    expected = controllers.evaluate(
        "open-loop", gym.make("RailEnv-v1", plan=plan_file, split=split), range(2)
    )
    found = read_results(tmp_path / "results" / "evaluate")["episodes"]["open-loop"]
    assert [row["bill"] for row in found] == pytest.approx(expected["bill"].tolist())
    assert f"{split} day" in done.out


def test_evaluate_refuses_a_misspelt_controller_before_any_work(cli, plan_file, tmp_path):
    refused = cli("evaluate", "threshold", "awc_mpc", "--plan", plan_file)
    assert refused.status == 2 and "did you mean 'awc-mpc'" in refused.err
    assert not list(tmp_path.iterdir())
