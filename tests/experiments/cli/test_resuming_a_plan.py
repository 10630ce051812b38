"""An interrupted `rail-env plan` goes on where it was, and never from work that no longer fits."""

import pytest

from experiments.year import days
from planning import day_ahead
from rail_env import Plan

DAYS = "days={first='2025-06-01', last='2025-06-30', train=10}"
CHEAP = ("storage.cost_per_kwh=1", "storage.cost_per_kw=1")
MONTH = ("planning.size_for=billing-period", "planning.trial_months=1", "horizon.step_s=60", *CHEAP)
STAGES = {
    "_choose_runs": day_ahead,
    "size_storage": day_ahead,
    "_solved_days": day_ahead,
    "assemble_appraisal": day_ahead,
    "record_batch": days,
}


class Stages(list):
    """The names of those that have begun. The one of the number `interrupted` is."""

    interrupted = 0

    def counting(self, name, function):
        def counted(*arguments):
            self.append(name)
            if len(self) == self.interrupted:
                raise KeyboardInterrupt
            return function(*arguments)

        return counted


@pytest.fixture
def stages(monkeypatch, reports):
    begun = Stages()
    for name, module in STAGES.items():
        monkeypatch.setattr(module, name, begun.counting(name, getattr(module, name)))
    return begun


@pytest.fixture
def plan(cli, small, stages):
    """Runs the command, and gives its exit status and the stages that it began."""

    def run(output, *settings, interrupted=0):
        stages.clear()
        stages.interrupted = interrupted
        options = [word for each in (DAYS, *settings) for word in ("--set", each)]
        return cli("plan", small, "-o", output, "--workers", 1, *options).status, list(stages)

    return run


def contents(path):
    plan = Plan.load(path)
    return plan.fingerprint, plan.appraisal


def test_interrupted_in_each_stage_in_turn_it_runs_none_twice_and_gives_the_same_plan(plan, tmp_path):
    status, whole = plan("whole.npz", *MONTH)
    assert status == 0 and set(whole) == set(STAGES) and whole.count("_solved_days") == 2
    for first in range(len(whole) - 1):
        assert plan("resumed.npz", *MONTH, interrupted=2) == (130, whole[first : first + 2])
        assert not (tmp_path / "resumed.npz").exists()
    assert plan("resumed.npz", *MONTH) == (0, whole[-1:])
    assert contents("resumed.npz") == contents("whole.npz")
    assert plan("resumed.npz", *MONTH) == (0, whole)  # a finished plan leaves nothing behind


def test_another_scenario_or_price_file_takes_nothing_over(plan, tmp_path):
    def write_prices(price):
        hours = [f"2025-06-{day:02}T{hour:02}:00+02:00" for day in range(1, 31) for hour in range(24)]
        rows = [f"{at},{price + n % 24}" for n, at in enumerate(hours)]
        (tmp_path / "prices.csv").write_text("\n".join(["time,price (SEK/MWh)", *rows]))

    from_file = f"prices={{file='{tmp_path / 'prices.csv'}'}}"
    write_prices(300)
    status, begun = plan("my.npz", from_file, interrupted=4)
    assert status == 130
    assert plan("my.npz", from_file, "storage.cost_per_kw=99", interrupted=4) == (130, begun)
    write_prices(900)
    assert plan("my.npz", from_file)[1][:4] == begun
    assert Plan.load("my.npz").days[0].price_per_mwh.min() >= 900


@pytest.mark.filterwarnings("ignore:.*Exception while loading results")
def test_a_checkpoint_that_is_cut_short_is_worked_out_again(plan, tmp_path):
    _, whole = plan("whole.npz")
    plan("resumed.npz", interrupted=len(whole))
    kept = list((tmp_path / "resumed-report").rglob("output.pkl"))
    assert len(kept) >= len(whole) - 1
    for path in kept:
        path.write_bytes(path.read_bytes()[: path.stat().st_size // 2])
    assert plan("resumed.npz") == (0, whole)
    assert contents("resumed.npz") == contents("whole.npz")
