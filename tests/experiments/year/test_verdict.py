"""A verdict rests on real money, on a whole year, and on what was asked."""

import json
import warnings
from functools import cache

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest

from experiments.report import answer
from experiments.report.assumptions import assumptions
from experiments.year import report, with_trial
from experiments.year.investment import InvestmentCase
from experiments.year.months import RunOptions, run_months
from experiments.year.verdict import short_window_in_words
from planning import plan_day_ahead
from planning.appraisal.closest_to_paying import with_closest_named
from planning.load_cases import ServiceDays
from rail_env import InputError, InputWarning, Plan
from rail_env.scenario import change_scenario
from tests.dc_lines import metro
from tests.small_railways import plan_of
from tests.year_lines import daily

YEAR = {"planning.size_for": None, "planning.trial_months": 1}
COARSE = {"horizon.step_s": 900}
WEAK = {"supply.r_ohm_per_km": 2, "supply.x_ohm_per_km": 2, "substations": [{"at": "A"}], "pv": []}
WEAK |= {"horizon.step_s": 60, "horizon.duration_h": 1, "storage.fixed": [{"at": "D", "energy_mwh": 0.3}]}
YEARLY = ("yearly_saving", "payback_years", "net_present_value", "cycles_per_year", "expected_life_years")


def quietly_planned(scenario):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", InputWarning)  # of the limits that a weak supply breaks
        return plan_day_ahead(scenario)


def in_units_of(scenario, factor):
    """Every amount that the user states, in a currency that is so many times smaller."""
    amounts = {
        "prices": ["mean_per_mwh"],
        "tariff": ["peak_price_per_kw_month", "peak_price_per_mw"],
        "storage": ["cost_per_kwh", "cost_per_kw", "cost_per_site", "wear_cost_per_mwh"],
    }
    changes = {
        f"{table}.{key}": factor * getattr(getattr(scenario, table), key)
        for table, keys in amounts.items()
        for key in keys
    }
    return change_scenario(scenario, changes)


@cache
def weak_plan(factor=1):
    return with_trial(quietly_planned(in_units_of(daily(YEAR | WEAK | {"horizon.step_s": 180}), factor)))


def test_a_month_billed_on_a_single_step_is_named():
    def words(window_s):
        scenario = daily({"horizon.step_s": 10, "tariff.peak_window_s": window_s})
        return short_window_in_words(ServiceDays(plan_of(scenario)).scenario)

    assert "highest 10 s" in words(0) and "--set tariff.peak_window_s=900" in words(0)
    assert not words(900)


def test_a_weak_lines_verdict_is_the_same_in_another_currency():
    factor = 1600  # rupiah for a krona
    usual, other = weak_plan(), weak_plan(factor)
    assert usual.appraisal.without_storage.unserved_mwh > 0.001
    assert other.units[0].power_mw == pytest.approx(usual.units[0].power_mw, rel=0.01)
    for name in ("net_present_value", "hindsight_net_present_value", "total_cost"):
        assert getattr(other.appraisal, name) / factor == pytest.approx(
            getattr(usual.appraisal, name), rel=0.01
        )


@pytest.mark.parametrize("seed", range(4))
def test_a_random_lines_plan_and_rewards_are_the_same_in_any_currency(seed):
    rng = np.random.default_rng(seed)
    changes = {"prices.mean_per_mwh": rng.uniform(50, 900), "storage.wear_cost_per_mwh": rng.uniform(0, 40)}
    if seed % 2:
        scenario = metro(changes | {"substations": [{"at": "A"}], "horizon.step_s": 20})
    else:
        scenario = daily(WEAK | changes)
    unit = {"at": "D", "energy_mwh": rng.uniform(0.05, 0.3), "power_mw": rng.uniform(0.5, 1.5)}
    scenario, factor = change_scenario(scenario, {"storage.fixed": [unit]}), 10 ** rng.uniform(-3, 3)
    returns, savings = [], []
    for each in (1, factor):
        plan = quietly_planned(in_units_of(scenario, each))
        savings.append((plan.appraisal.without_storage.bill - plan.appraisal.total_cost) / each)
        env = gym.make("rail_env:RailEnv-v1", plan=plan)
        env.reset(seed=seed)
        returns.append(sum(env.step(np.float32([-0.5]))[1] for _ in range(scenario.horizon.steps)))
    assert plan.appraisal.without_storage.unserved_mwh > 0
    assert savings[1] == pytest.approx(savings[0], abs=0.01 * plan.appraisal.without_storage.bill / factor)
    assert returns[1] == pytest.approx(returns[0], rel=0.01)


@pytest.mark.parametrize("price", [None, 7000])
def test_energy_that_trains_lack_is_money_only_at_a_stated_price(price):
    plan = weak_plan()
    service = ServiceDays(plan, {"tariff.unserved_cost_per_mwh": price})
    options = RunOptions("threshold", (0,), approximate=True)
    months = run_months(service, plan.units, [(2025, 2)], options)
    found = report._figures(InvestmentCase(service.scenario, plan.units, months, np.array([12.0])))
    served_mwh = found["unserved_mwh_without"] - found["unserved_mwh_with"]
    on_the_bill = found["bill_without"]["total"] - found["bill_with"]["total"] + found["stored_value"]
    assert abs(served_mwh) > 0.1
    assert found["saving"] == pytest.approx(on_the_bill + (price or 0) * served_mwh)
    assert "MWh short in a year" in plan.appraisal.verdict


@pytest.mark.parametrize("price", [None, 7000])
def test_an_episodes_bill_holds_no_penalty_but_its_reward_does(price):
    flat = {"tariff.peak_price_per_kw_month": 0, "tariff.unserved_cost_per_mwh": price}
    env = gym.make("rail_env:RailEnv-v0", plan=quietly_planned(daily(WEAK | flat)))
    env.reset(seed=0)
    steps = [env.step(np.zeros(1, np.float32)) for _ in range(60)]
    sums = pd.DataFrame([info for *_, info in steps]).sum()
    assert sums["unserved_mwh"] > 0.001
    assert sums["bill"] == pytest.approx(500 * sums["import_mwh"] + (price or 0) * sums["unserved_mwh"])
    weighed = 500 * sums["import_mwh"] + (price or 100 * 500) * sums["unserved_mwh"]
    assert sum(reward for _, reward, *_ in steps) * env.unwrapped.reward_scale == pytest.approx(-weighed)


def test_a_unit_that_keeps_a_limit_is_called_so():
    assert "bought to keep the supply's limits" in weak_plan().appraisal.verdict
    assert "limits" not in plan_day_ahead(daily()).appraisal.verdict


def test_a_few_hours_give_no_yearly_figure():
    plan = plan_day_ahead(daily())
    assert [getattr(plan.appraisal, name) for name in (*YEARLY, "hindsight_net_present_value")] == [None] * 6
    for each in (plan, Plan.load("case-study")):
        shown = f"{answer.key_figures(each)} {answer.units_table(each).note}"
        assert not any(word in shown for word in ("year", "pay back", "present value"))


def test_the_year_in_hindsight_follows_from_the_mean_horizons_bills():
    plan = plan_day_ahead(daily(YEAR | {"storage.cycle_life": 1e9, "storage.wear_cost_per_mwh": 50}))
    promised, without = plan.appraisal.promised, plan.appraisal.without_storage
    saving = 8760 / 2 * (without.energy_cost + without.peak_cost - promised.energy_cost - promised.peak_cost)
    ten_years = sum(1.05**-year for year in range(1, 11))
    invested = 300 * 1500 + 1000 * 1700
    value = saving * ten_years - 1.02 * invested  # upkeep is 2 % of the annuity
    assert plan.appraisal.hindsight_net_present_value == pytest.approx(value, rel=1e-3)
    assert plan.appraisal.net_present_value is None


def test_a_monthly_peak_price_gives_one_verdict_however_it_is_spelt():
    spellings = [
        {"demand": [{"price_per_kw": 150}]},
        {"peak_price_per_kw_month": 150},
        {"peak_price_per_mw": 150_000 * 2 / 730},
    ]
    scenarios = [daily(YEAR | {"tariff": {"currency": "SEK"} | each}) for each in spellings]
    listed, *others = (with_trial(plan_day_ahead(each)).appraisal for each in scenarios)
    for other in others:
        assert other.without_storage.peak_cost == pytest.approx(listed.without_storage.peak_cost)
        assert other.net_present_value == pytest.approx(listed.net_present_value, rel=0.01)


def test_the_defaults_that_move_a_verdict_are_shown():
    plan = plan_day_ahead(daily({"storage.fixed": [{"at": "A"}], "storage.max_power_mw": 0.05}))
    assert "reached storage.max_power_mw = 0.05" in plan.appraisal.verdict
    shown = " ".join(table.rows.to_csv() for table in assumptions(plan))
    for words in ("at most 2 MWh", "a median of 42.8 s", "10 years at 5 %", "10,000 full cycles", "15 min"):
        assert words in shown


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ("storage.max_energy_mwh=9", "needs a new plan"),
        ("storage.max_c_rate=9", "needs a new plan"),
        ("tariff.currency=EUR", "would convert none"),
        ("tariff.peak_prorated=false", "each month pays"),
        ("clouds.drift_sigma=1", "no PV plant"),
        ("prices.exchange_rates.EUR=12", "no price file has that currency"),
        ("prices.area=SE3", "there is no prices.file"),
    ],
)
def test_an_appraisal_refuses_a_change_that_would_do_nothing(change, cause, cli):
    weak_plan().save("plan.npz")
    done = cli("appraise", "plan.npz", "--set", change)
    assert done.status == 2
    assert cause in " ".join(done.err.split())


@pytest.mark.parametrize("pays", [True, False])
def test_a_price_file_that_has_moved_can_be_named_anew(pays, cli, tmp_path, monkeypatch):
    monkeypatch.setattr(report, "write_page", lambda *_: None)
    hours = pd.date_range("2025-06-17", periods=96, freq="h", tz="UTC")
    pd.DataFrame({"time": hours, "SEK/MWh": 400}).to_csv("old.csv", index=False)
    dear = {} if pays else {"storage.fixed": [], "storage.candidates": ["A"], "storage.cost_per_kw": 30_000}
    plan = plan_day_ahead(daily(YEAR | COARSE | {"prices.file": "old.csv"} | dear))
    assert bool(plan.units) == pays
    plan.save("plan.npz")
    (tmp_path / "old.csv").rename("new.csv")
    command = ["appraise", "plan.npz", "--controller", "idle", "--workers", "1", "--json"]
    assert "Name it anew with --prices" in " ".join(cli(*command).err.split())
    months = pd.DataFrame(json.loads(cli(*command, "--prices", "new.csv").out)["months"])
    assert months["without_energy"].tolist() == pytest.approx(400 * months["import_mwh_without"])


def months_of(plan, controller="idle", months=((2025, 2),)):
    return run_months(ServiceDays(plan), plan.units, months, RunOptions(controller, (0,)))


def test_a_year_bills_the_reactive_power_of_the_flow():
    """The trains' power factor is 0.8, and nothing else draws or loses anything to speak of."""
    demand = [
        {"price_per_kw": 1, "unit": unit, "name": unit, "window_s": 300} for unit in ("kw", "kva", "kvar")
    ]
    changes = {"tariff": {"currency": "SEK", "demand": demand}, "pv": [], "stock.emu.power_factor": 0.8}
    changes |= {"stock.emu.aux_power_w": 0, "supply.source_x_ohm": 0.01, "supply.x_ohm_per_km": 0.002}
    bill = months_of(plan_day_ahead(daily(changes))).without.iloc[0]
    assert [bill["kva"], bill["kvar"]] == pytest.approx([bill["kw"] / 0.8, bill["kw"] * 0.75], rel=0.01)


def test_an_existing_customers_ratchet_holds_from_the_first_month_and_delays_the_saving():
    ratchet = {"price_per_kw": 150, "ratchet_share": 1}
    plan = plan_day_ahead(daily(COARSE | {"tariff": {"currency": "SEK", "demand": [ratchet]}}))
    months = months_of(plan, "threshold", [(2025, 2), (2025, 8)])
    highest_kw = 1000 * months.operation[["peak_mw_without", "peak_mw_with"]].max()
    assert months.without["flat_demand"].tolist() == pytest.approx([150 * highest_kw.iloc[0]] * 2)
    assert months.with_storage["flat_demand"].tolist() == pytest.approx([150 * highest_kw.iloc[1]] * 2)
    flow = InvestmentCase(ServiceDays(plan).scenario, plan.units, months, np.full(2, 6.0)).cash_flow
    on_peaks = 12 * 150 * (highest_kw.iloc[0] - highest_kw.iloc[1])
    assert on_peaks > 10_000
    assert 0.5 * on_peaks <= flow.flows[2] - flow.flows[1] <= on_peaks * (1 + 1e-9)


@pytest.mark.parametrize(("refunded", "earned"), [(None, 500), (True, 800)])
def test_export_earns_a_grid_fee_back_only_if_the_tariff_says_so(refunded, earned):
    fee = {"price_per_mwh": 300} | ({"refunded": refunded} if refunded else {})
    tariff = {"currency": "SEK", "export_share": 1, "energy": [fee]}
    plan = plan_day_ahead(daily({"tariff": tariff, "pv.1.rating_mw": 0.6}))
    for outcome in (plan.appraisal.without_storage, plan.appraisal.promised):
        assert outcome.energy_cost == pytest.approx(800 * outcome.import_mwh - earned * outcome.export_mwh)
    assert outcome.export_mwh > 0.01
    assert not plan.appraisal.unconverged
    assert (outcome.discharged_mwh > 0.01) == (earned < 800)  # storing pays only by the fee that it avoids


def test_a_rate_for_far_smaller_loads_is_refused_unless_the_user_insists(cli, small, tmp_path):
    rate = {"currency": "SEK", "demand": [{"price_per_kw": 150}], "limits": {"max_peak_kw": 20}}
    with pytest.raises(InputError, match="is for at most 20 kW"):
        plan_day_ahead(daily({"tariff": rate}))
    (tmp_path / "rate.toml").write_text(
        'currency = "SEK"\nlimits.max_peak_kw = 20\n[[demand]]\nprice_per_kw = 1'
    )
    assert "at most 20 kW" in cli("check", small, "--tariff", "rate.toml", "--json").out
    plan_day_ahead(daily({"tariff": rate | {"ignore_limits": True}})).save("plan.npz")
    assert "at most 20 kW" in cli("appraise", "plan.npz", "--set", "tariff.ignore_limits=false").err


def test_the_closest_unit_earns_no_penalty():
    """At these prices a unit would earn most of its cost in penalties, but little in money."""
    dear = {"storage.fixed": [], "storage.candidates": ["D"], "storage.cost_per_site": 1e9}
    free_of_limits = {"supply.min_kv": 5, "supply.max_kv": 30, "supply.brief_max_kv": 31}
    plan = quietly_planned(daily(WEAK | dear | free_of_limits))
    without = plan.appraisal.without_storage
    assert not plan.units and without.penalty > without.bill
    site_share = 1e9 * 1.02 / sum(1.05**-year for year in range(1, 11)) / 8760
    assert with_closest_named(plan, print).appraisal.closest.earned_share <= without.bill / site_share


def test_trains_that_are_cut_to_a_few_hours_make_no_year():
    with pytest.raises(InputError, match="cut to 2 h"):
        ServiceDays(plan_day_ahead(daily({"timetable.whole_day": False})))


@pytest.mark.parametrize("energy_mwh", [0.75, None])
def test_a_fixed_unit_pays_for_the_cells_that_its_power_needs(energy_mwh):
    storage = {"technologies": ["battery"], "fixed": [{"at": "A", "energy_mwh": energy_mwh, "power_mw": 3}]}
    plan = plan_day_ahead(daily({"storage": storage, "tariff.currency": "USD"}))
    assert plan.capital_cost == pytest.approx(3000 * 253 + 3000 * 968 + 222_115)
    assert ("needs more than the 0.75 MWh" in plan.appraisal.verdict) == bool(energy_mwh)


def test_a_horizon_with_no_bill_converges():
    assert plan_day_ahead(daily(COARSE)).appraisal.unconverged == ()
