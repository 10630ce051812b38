"""An appraisal simulates again only when the physics or the dispatch changes."""

import pytest

from experiments import jobs
from experiments.outputs import json_text
from experiments.year.appraisal import appraise
from experiments.year.days import run_days
from experiments.year.months import RunOptions
from experiments.year.report import results_of
from planning import plan_day_ahead
from tests.year_lines import daily

pytestmark = pytest.mark.usefixtures("short_months")

COARSE = {"horizon.step_s": 900, "storage.wear_cost_per_mwh": 50}
FINANCE = {
    "storage.cost_per_kwh": 900,
    "storage.cost_per_kw": 400,
    "storage.cost_per_site": 1000,
    "storage.lifetime_years": 12,
    "storage.interest": 0.03,
    "storage.upkeep_share": 0,
    "storage.upkeep_per_year": 0.01,
    "storage.cycle_life": 2000,
    "storage.calendar_life_years": 8,
    "tariff.fixed_per_month": 100,
    "tariff.minimum_per_month": 10,
    "tariff.minimum_per_year": 10,
}


class Simulated(Exception):
    """A job that was not kept would have begun."""


@pytest.fixture(scope="module")
def plan():
    return plan_day_ahead(daily(COARSE | {"prices.exchange_rates": {"EUR": 11}}))


@pytest.fixture(scope="module")
def kept(plan, short_months, tmp_path_factory):
    """Options whose folder has the plan's year."""
    options = RunOptions("threshold", (0,), cache=tmp_path_factory.mktemp("jobs"))
    appraise(plan, {}, None, 1, options)
    return options


def stop_at(monkeypatch, is_watched):
    run = jobs._on_cores

    def watched(missing, workers):
        if any(map(is_watched, missing.values())):
            raise Simulated
        return run(missing, workers)

    monkeypatch.setattr(jobs, "_on_cores", watched)


def test_other_finance_runs_no_job_and_gives_what_a_fresh_run_does(plan, kept, monkeypatch):
    fresh = results_of(appraise(plan, FINANCE, None, 1, RunOptions("threshold", (0,))))
    stop_at(monkeypatch, lambda _: True)
    again = results_of(appraise(plan, FINANCE, None, 1, kept))
    assert json_text(again) == json_text(fresh)
    assert again["capital_cost"] == 300 * 900 + 1000 * 400 + 1000
    assert again["upkeep"] == pytest.approx(0.01 * again["capital_cost"])
    assert again["bill_with"]["fixed"] == 12 * 100
    assert len(again["cash_flow"]) == 1 + 12
    (ageing,) = again["ageing"]
    assert 1 / ageing["life_years"] == pytest.approx(ageing["full_cycles_per_year"] / 2000 + 1 / 8)


@pytest.mark.parametrize(
    "change",
    [
        {"storage.wear_cost_per_mwh": 60},
        {"storage.round_trip_efficiency": 0.8},
        {"storage.depth_exponent": 2},
        {"storage.technologies": ["flywheel"]},
        {"prices.mean_per_mwh": 600},
        {"tariff.peak_price_per_kw_month": 100},
        {"tariff.unserved_cost_per_mwh": 9000},
        {"delays.origin_median_s": 10},
    ],
    ids=lambda change: next(iter(change)),
)
def test_what_decides_the_days_runs_them_again(plan, kept, monkeypatch, change):
    stop_at(monkeypatch, lambda job: job.function is run_days)
    with pytest.raises(Simulated):
        appraise(plan, change, None, 1, kept)


def test_a_presets_cells_set_its_wear_price_but_its_converter_keeps_the_days_and_the_range(
    tmp_path, monkeypatch
):
    monkeypatch.setattr("experiments.year.doubts.cases.RUNS", 2)
    preset = {"horizon.step_s": 900, "storage.technologies": ["flywheel"], "tariff.currency": "EUR"}
    guess = {"guesses": {"stock.emu.mass_kg": {"low": 100_000, "high": 500_000}}}
    plan = plan_day_ahead(daily(preset | guess))
    options = RunOptions("idle", (0,), cache=tmp_path)
    appraise(plan, {}, None, 1, options)
    stop_at(monkeypatch, lambda _: True)
    assert appraise(plan, {"storage.cost_per_kw": 1}, None, 1, options).doubts
    appraise(plan, {"technologies.flywheel.interest": 0.1}, None, 1, options)
    with pytest.raises(Simulated):
        appraise(plan, {"storage.cost_per_kwh": 1}, None, 1, options)
