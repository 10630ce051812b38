import datetime as dt
import json
import pickle
import re
from collections import defaultdict
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import controllers
from experiments.year.investment import InvestmentCase
from experiments.year.months import MonthlyResults, RunOptions, run_months
from experiments.year.references import with_references
from experiments.year.schedule import batches, dates_of, rounds
from experiments.year.trial import STREAM, sample_months, with_trial
from planning import plan_day_ahead
from planning.days import Forecasts
from planning.load_cases import ServiceDays
from rail_env import Plan
from rail_env.env import RailEnv
from rail_env.simulation.batch_simulator import Simulator
from rail_env.simulation.distribution_shifts import Shifts
from rail_env.simulation.replay import record
from tests.dc_lines import metro
from tests.small_railways import plan_of
from tests.year_lines import daily, trains

FEBRUARY, MARCH = (2025, 2), (2025, 3)
COARSE = {"horizon.step_s": 900}


def months_of(plan, months, controller="threshold", workers=1):
    return run_months(ServiceDays(plan), plan.units, months, RunOptions(controller, (7,), workers=workers))


@pytest.fixture(scope="module")
def plan():
    return plan_day_ahead(daily(COARSE | {"storage.wear_cost_per_mwh": 50}))


def test_a_month_equals_its_days_run_one_by_one_and_billed_by_pandas():
    plan = plan_day_ahead(daily({"horizon.step_s": 450, "storage.wear_cost_per_mwh": 50}))
    service, traces = ServiceDays(plan), []
    forecasts, start_s = Forecasts(service.scenario), service.scenario.horizon.start
    usual = replace(service.plan_of(""), days=(forecasts.day(dt.date(2025, 2, 17), start_s),))
    env = RailEnv(pickle.loads(with_references(usual, plan.units)), version=1)
    rule, soc, peak_mw = controllers.make("threshold", env), np.array([0.5]), 0.0
    references = {
        name: getattr(env.plan.days[0], name) for name in ("grid_mw", "soc", "power_mw", "reactive_mvar")
    }
    for date in pd.date_range("2025-02-01", "2025-02-28").date:
        model = env.task.model.on_days([replace(forecasts.day(date, start_s), **references)])
        episode = Shifts().draw(model, 0, np.random.default_rng([7, date.toordinal()]), True)
        episode = replace(episode, soc=soc, paid_mw=np.array([[peak_mw]]))
        traces.append(record(Simulator(model), episode, lambda _, seen: rule.predict(seen)[0]))
        soc, peak_mw = traces[-1].soc[-1], max(peak_mw, traces[-1].peak_mw.item())
    found = months_of(plan, [FEBRUARY])
    for bill, name in ((found.without, "idle_grid_mw"), (found.with_storage, "grid_mw")):
        load = pd.Series(np.concatenate([getattr(trace, name)[:, 0] for trace in traces])).clip(lower=0)
        assert bill["energy"].item() == pytest.approx(500 * load.sum() / 8)
        assert bill["flat_demand"].item() == pytest.approx(
            150_000 * load.groupby(load.index // 2).mean().max()
        )
        assert bill["total"].item() == pytest.approx(bill["energy"].item() + bill["flat_demand"].item())
    moves = np.abs(np.diff(np.concatenate([[0.5], *(trace.soc[:, 0] for trace in traces)])))
    assert found.duties[0, 0, 0] == pytest.approx(moves.sum() / 2)
    assert found.operation["stored_value"].item() == pytest.approx(500 * 0.3 * (soc.item() - 0.5))


def test_idle_storage_saves_nothing_and_batches_change_no_month(plan, monkeypatch):
    monkeypatch.setattr(
        RunOptions, "run", lambda _, jobs, line: [job.function(**job.arguments) for job in jobs]
    )
    idle = months_of(plan, [FEBRUARY], "idle")
    assert idle.with_storage.to_numpy() == pytest.approx(idle.without.to_numpy())
    types = [{"name": "quiet", "weekdays": ["sat", "sun"], "trains": trains(120)}]
    plan = plan_day_ahead(daily(COARSE | {"day_types": types}))
    together, apart = (months_of(plan, [FEBRUARY, (2025, 4)], workers=count) for count in (1, 2))
    assert together.with_storage.to_numpy() == pytest.approx(apart.with_storage.to_numpy())


@pytest.mark.parametrize("approximate", [False, True])
@pytest.mark.parametrize("workers", [1, 3])
def test_each_day_runs_once_in_a_job_of_its_own_type(workers, approximate):
    types = [{"name": "quiet", "weekdays": ["sat", "sun"], "trains": trains(120)}]
    service = ServiceDays(plan_of(daily({"day_types": types}), "A"))
    months = [(year, month) for year in (2024, 2025) for month in range(1, 13)]
    sequences = defaultdict(list)
    for due in rounds(service, months, workers, approximate):
        dates = [date for group in due.values() for date in group]
        jobs = list(batches(service, dates, workers))
        assert sorted(date for _, batch in jobs for date in batch) == sorted(dates)
        assert all((date.weekday() > 4) == (kind == "quiet") for kind, batch in jobs for date in batch)
        assert max(len(batch) for _, batch in jobs) <= 32
        for sequence, group in due.items():
            sequences[sequence] += group
    in_order = sorted if approximate else list
    every_date = [date for _, dates in sorted(sequences.items()) for date in in_order(dates)]
    assert len(sequences) == 24
    assert every_date == dates_of(months) == list(pd.date_range("2024-01-01", "2025-12-31").date)


def test_a_ratchet_reaches_the_next_months_bill_and_its_controller():
    charge = {"price_per_kw": 150, "ratchet_share": 1}
    types = [{"name": "busy", "dates": ["2025-02-10"], "trains": trains(15)}]
    plan = plan_day_ahead(
        daily(COARSE | {"tariff": {"currency": "SEK", "demand": [charge]}, "day_types": types})
    )
    both, alone = months_of(plan, [FEBRUARY, MARCH]), months_of(plan, [MARCH])
    assert both.without["flat_demand"].nunique() == 1
    assert both.without["flat_demand"].iloc[1] > alone.without["flat_demand"].item()
    assert (
        both.operation["peak_mw_with"].iloc[1] > alone.operation["peak_mw_with"].item()
    )  # nothing is left to shave


def test_a_day_with_no_trains_draws_only_the_base_load():
    types = [{"name": "none", "weekdays": ["mon", "tue", "wed", "thu", "fri", "sat", "sun"]}]
    found = months_of(
        plan_day_ahead(daily(COARSE | {"day_types": types, "pv": [], "supply.base_load_mw": 0.2})), [FEBRUARY]
    )
    assert found.operation[["import_mwh_without", "import_mwh_with"]].to_numpy() == pytest.approx(
        0.2 * 28 * 24
    )


@pytest.mark.parametrize("years", [1, 3])
def test_the_interval_covers_the_true_saving_in_95_of_100_years(years):
    scenario = daily({"tariff.demand": [{"price_per_kw": 9, "months": [6, 7, 8]}]})
    index, rng, covered = (
        pd.period_range("2025-01", periods=12 * years, freq="M"),
        np.random.default_rng(0),
        [],
    )
    mean = np.where(index.month.isin([6, 7, 8]), 300, 100)
    operation = pd.DataFrame(0.0, index, ["unserved_mwh_without", "unserved_mwh_with", "stored_value"])
    for _ in range(200):
        without = pd.DataFrame({"energy": rng.normal(mean, 0.2 * mean), "total": 0.0}, index)
        months = MonthlyResults(without, 0 * without, operation, np.zeros(0))
        case = InvestmentCase(scenario, (), months, np.full(len(index), 1 / years))
        covered.append(abs(case.saving - 1800) < case.half_interval)
    assert 0.9 <= np.mean(covered) < 0.99


def test_a_trial_has_a_month_of_each_season():
    tariff = daily({"tariff.demand": [{"price_per_kw": 9, "months": [6, 7, 8]}]}).tariff
    assert sample_months(tariff, 1) == {5: 9, 7: 3}
    assert sample_months(tariff, 4) == {2: 3, 5: 3, 7: 3, 11: 3}


def test_the_command_bills_a_year_resumes_and_keeps_a_users_text_as_text(
    plan, cli, tmp_path, monkeypatch, interrupt_batch
):
    batches_run = interrupt_batch(10)
    plan.save("plan.npz")
    charges = '[[demand]]\nname = "=<b>peak"\nprice_per_kw = 200\n[[energy]]\nprice_per_mwh = 100'
    (tmp_path / "grid.toml").write_text(f'currency = "SEK"\nfixed_per_month = 10\n{charges}')
    command = "appraise plan.npz --year 2024 --tariff grid.toml --controller threshold --workers 1 --out o"
    assert cli(*command.split()).status == 130
    found = json.loads(cli(*command.split(), "--json").out)
    months = pd.DataFrame(found["months"])
    assert months["month"].tolist() == [f"2024-{month:02}" for month in range(1, 13)]
    assert months["without_energy"].tolist() == pytest.approx(600 * months["import_mwh_without"])
    assert months["with_=<b>peak"].tolist() == pytest.approx(200_000 * months["peak_mw_with"])
    saved = found["bill_without"]["total"] - found["bill_with"]["total"] + months["stored_value"].sum()
    assert found["saving_low"] < found["saving"] == pytest.approx(saved)
    flows = pd.DataFrame(found["cash_flow"])
    assert found["net_present_value"] == pytest.approx(flows["net"] @ 1.05 ** -flows["year"])
    assert flows["net"][0] == pytest.approx(-300 * 1500 - 1000 * 1700)
    page = (tmp_path / "o" / "report.html").read_text("utf-8")
    assert "&lt;b&gt;peak" in page
    assert "<b>peak" not in page

    assert len(batches_run) == 1 + 31  # twelve months side by side, and only the interrupted batch twice
    monkeypatch.setattr("experiments.jobs._on_cores", lambda jobs, _: [pytest.fail(key) for key in jobs])
    assert found["verdict"] in cli(*command.replace("--workers 1", "--workers 3").split()).out
    assert json.loads((tmp_path / "o" / "results.json").read_text("utf-8"))["months"] == found["months"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("--controller oracle", "no closed loop"),
        ("--set supply.source_kv=15", "needs a new plan"),
        ("--prices p.csv", "Give --year 2021"),
        ("--tariff absent.json", "absent.json: there is no such file"),
    ],
)
def test_what_cannot_be_appraised_is_refused(plan, cli, arguments, message):
    plan.save("plan.npz")
    hours = pd.date_range("2021-03-01", periods=48, freq="h", tz="UTC")
    pd.DataFrame({"time": hours, "SEK/MWh": 400}).to_csv("p.csv", index=False)
    done = cli("appraise", "plan.npz", *arguments.split())
    assert done.status == 2
    assert message in done.err


def test_a_plan_for_a_billing_period_promises_what_its_trials_days_give_one_by_one(tmp_path):
    hindsight = plan_day_ahead(
        daily(COARSE | {"planning.size_for": "billing-period", "planning.trial_months": 6})
    )
    with_trial(hindsight).save(tmp_path / "plan.npz")
    plan, options = Plan.load(tmp_path / "plan.npz"), RunOptions("awc-mpc", (0, STREAM))
    months = run_months(ServiceDays(plan), plan.units, [(2025, month) for month in range(2, 13, 2)], options)
    flow = InvestmentCase(ServiceDays(plan).scenario, plan.units, months, np.full(6, 2)).cash_flow
    assert plan.appraisal.yearly_saving == pytest.approx(flow.saving - flow.upkeep, rel=0.1)
    assert plan.appraisal.yearly_saving < hindsight.appraisal.hindsight_yearly_saving
    for name, figure in hindsight.appraisal:  # no name has two figures
        if isinstance(figure, float):
            assert getattr(plan.appraisal, name) == figure, name
    assert ("It pays" in plan.appraisal.verdict) == (plan.appraisal.net_present_value >= 0)
    assert plan.fingerprint == hindsight.fingerprint


def test_inverters_stand_beside_the_controllers_storage_at_their_net_present_value():
    changes = {"planning.size_for": "billing-period", "planning.trial_months": 1, "horizon.step_s": 60}
    changes |= {"horizon.duration_h": 1, "storage.fixed": [{"at": "C", "energy_mwh": 0.02, "power_mw": 1}]}
    hindsight = plan_day_ahead(metro(changes | {"inverters": {"cost_per_kw": 3, "export_share": 1}}))
    assert "against storage with hindsight" in hindsight.appraisal.verdict
    appraisal = with_trial(hindsight).appraisal
    saving = 8760 * (appraisal.without_storage.bill - appraisal.inverters.outcome.bill)
    ten_years = sum(1.05**-year for year in range(1, 11))
    value = saving * ten_years - 1.02 * appraisal.inverters.capital_cost  # upkeep is 2 % of the annuity
    (stated,) = re.findall(r"would have a net present value of ([\d,.]+) EUR", appraisal.verdict)
    assert float(stated.replace(",", "")) == pytest.approx(value, rel=5e-3) and value > 100


def test_under_a_yearly_peak_only_whole_years_give_an_interval():
    scenario, halves = daily({"tariff.demand": [{"price_per_kw": 9, "period": "year"}]}), []
    for saved in ([100], [100, 110, 120]):
        index = pd.period_range("2025-01", periods=12 * len(saved), freq="M")
        without = pd.DataFrame({"energy": np.repeat(saved, 12), "total": 0.0}, index)
        operation = pd.DataFrame(0.0, index, ["unserved_mwh_without", "unserved_mwh_with", "stored_value"])
        months = MonthlyResults(without, 0 * without, operation, np.zeros(0))
        halves.append(InvestmentCase(scenario, (), months, np.full(len(index), 1 / len(saved))).half_interval)
    assert halves == pytest.approx([np.inf, 4.3027 * 120 / 3**0.5], rel=1e-4)
