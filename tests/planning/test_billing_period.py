import datetime as dt
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from planning import plan_day_ahead
from planning.days import Forecasts, days_of
from planning.dispatch.optimise import optimise
from planning.dispatch.problem import Site, problem_of
from planning.driving import fastest_run
from planning.driving.on_time import on_time_run
from planning.load_cases import ServiceDays, billing_period_case, horizons_case, with_usual_load
from planning.trajectories import baseline
from rail_env import InputError, Plan, Track, load_scenario
from rail_env.plan.railway import Railway
from rail_env.simulation.railway_model import model_of
from rail_env.simulation.replay import replay
from tests.small_railways import line
from tests.year_lines import daily, trains

BY_MONTH = {"planning.size_for": "billing-period", "storage.fixed": [{"at": "A"}]}


def bare(scenario):
    return Plan(railway := Railway(scenario), baseline(railway), (), days_of(scenario)[0])


def test_the_month_has_the_evenings_peak_which_the_mornings_horizon_lacks():
    by_horizon = plan_day_ahead(daily({"storage.fixed": [{"at": "A"}]})).appraisal
    plan = plan_day_ahead(daily(BY_MONTH))
    without = plan.appraisal.without_storage
    promised = plan.appraisal.promised
    assert without.peak_mw > 1.2 * by_horizon.without_storage.peak_mw
    assert promised.peak_cost == pytest.approx(promised.peak_mw * 150_000 * 2 / 730)
    assert promised.peak_mw < without.peak_mw
    assert 0 <= plan.appraisal.gap < 0.02
    assert plan.days[0].soc.shape == (24, 1)


def test_the_episodes_of_a_period_pay_for_one_peak_and_stand_for_its_energy():
    quiet = {"pv": [], "tariff.meters": "per-substation"}
    case = billing_period_case(plan := bare(daily(BY_MONTH | quiet)))
    found = optimise(problem_of(case, [Site("A", 1e-6, 1e-6)]))
    means_mw = case.idle_mw.clip(0).reshape(-1, 3, 2).mean(axis=1)
    energy_cost = case.weights @ [trace.outcome.energy_cost for trace in case.idle]
    assert found.cost == pytest.approx(energy_cost + means_mw.max(axis=0).sum() * 150_000 * 2 / 730, rel=1e-4)
    service = ServiceDays(plan)
    whole = replace(service.plan_of(""), days=days_of(service.scenario)[0])
    days = [replay(whole, model_of(whole).disturbed(0, np.random.default_rng(n))) for n in range(10)]
    daily_mwh = np.mean([day.outcome.import_mwh for day in days])
    assert 12 * case.outcome(case.idle).import_mwh == pytest.approx(daily_mwh, rel=0.05)


def test_a_seasons_charge_counts_for_its_share_of_the_year_on_any_date():
    summer = {
        "tariff.peak_price_per_kw_month": 0,
        "tariff.demand": [{"price_per_kw": 600, "months": [1, 2, 3]}],
    }
    outcomes = [
        (each := billing_period_case(bare(daily(BY_MONTH | more)))).outcome(each.idle)
        for more in ({}, summer)
    ]
    assert outcomes[1].peak_cost == pytest.approx(outcomes[0].peak_cost)


def test_stage_one_finds_the_tier_that_a_month_reaches():
    tiers = [{"above": 20, "price_per_mwh": 40}, {"above": 5000, "price_per_mwh": 10}]
    plan = plan_day_ahead(daily(BY_MONTH | {"tariff.energy": [{"price_per_mwh": 90, "tiers": tiers}]}))
    assert set(plan.days[0].price_per_mwh) == {540}


def test_the_usual_peak_is_measured_over_the_window_that_the_month_is_billed_on():
    energy = [{"price_per_mwh": 90, "tiers": [{"above": 100, "price_per_mwh": 40}], "tier_unit": "hours"}]
    tariff = {"currency": "SEK", "peak_price_per_mw": 400, "peak_window_s": 3600, "energy": energy}
    case = horizons_case(bare(daily({"tariff": tariff})))
    hourly_mw = case.idle_mw.clip(0).reshape(2, 12).mean(axis=1)
    usual_mw = with_usual_load(case.scenario, case).tariff.usual_peak_mw
    assert usual_mw == pytest.approx(hourly_mw.max(), rel=0.005)


def test_a_date_has_its_own_type_or_its_weekdays_or_the_scenarios_trains():
    types = [
        {"name": "quiet", "weekdays": ["Saturday", "sun"], "dates": ["2025-12-25"], "trains": trains(120)}
    ]
    service = ServiceDays(bare(daily({"day_types": types})))
    assert [service.type_on(dt.date(2025, 12, day)) for day in (24, 25, 26, 27)] == ["", "quiet", "", "quiet"]
    with pytest.raises(InputError, match="sun belongs to 2"):
        daily({"day_types": [*types, {"name": "none", "weekdays": ["sun"]}]})
    with pytest.raises(InputError, match=r"day_types\[1\].trains\[1\].stock: there is no"):
        daily({"day_types": [{"name": "odd", "trains": [trains(60)[0] | {"stock": "dmu"}]}]})


def test_a_whole_day_keeps_the_prices_that_were_scaled_for_the_horizon():
    plan = bare(daily({"prices.hourly_per_mwh": list(range(1, 25)), "prices.mean_per_mwh": 500}))
    whole = Forecasts(ServiceDays(plan).scenario).day(dt.date(2025, 6, 18), 0)
    assert whole.price_per_mwh[96:120] == pytest.approx(plan.days[0].price_per_mwh)


def test_a_date_that_a_file_lacks_borrows_a_like_one_and_says_so(tmp_path):
    hours = pd.date_range("2025-03-03", periods=7 * 24, freq="h", tz="UTC")  # from a Monday
    pd.DataFrame({"time": hours, "SEK/MWh": 100 * hours.day + hours.hour}).to_csv(
        tmp_path / "p.csv", index=False
    )
    scenario = daily({"horizon.date": "2025-03-04", "prices": {"file": str(tmp_path / "p.csv")}})
    forecasts = Forecasts(ServiceDays(bare(scenario)).scenario, borrowing=True)
    hourly = forecasts.day(dt.date(2025, 3, 9), 4 * 3600).price_per_mwh[::12]
    assert hourly.tolist() == [*range(904, 924), *range(700, 704)]
    assert forecasts.files[0].note.startswith("p.csv lacks prices for 1 of the 2 dates")


def test_a_train_with_time_to_spare_holds_the_speed_that_kinematics_gives():
    stock = line({"stock.emu.max_traction_power_w": 2e7, "stock.emu.max_traction_force_n": 2e6}).stock["emu"]
    run = on_time_run(Track(8000), stock, 360)
    length_m = 8000
    slowness = (1 / stock.max_accel_mps2 + 1 / stock.max_decel_mps2) / 2
    assert run.speed_mps.max() == pytest.approx(min(np.roots([slowness, -360, length_m])), rel=0.01)
    assert 357 < run.time_s <= 360
    assert on_time_run(Track(8000), stock, 10).time_s == fastest_run(Track(8000), stock).time_s


def test_driving_is_judged_against_the_timetable_and_keeps_its_arrivals():
    rules = {"timetable.max_late_s": 0, "storage.max_sites": 0, "planning.search_rounds": 2}
    flat_out, on_time = (
        plan_day_ahead(line(rules | {"planning.baseline": each})) for each in ("flat-out", "timetable")
    )
    assert all(
        run.arrive_s <= leg.arrive_s for run, leg in zip(on_time.runs, on_time.railway.legs, strict=True)
    )
    today = plan_day_ahead(
        line(rules | {"planning.baseline": "timetable", "planning.optimise_trajectories": False})
    )
    saved = today.appraisal.without_storage.bill - on_time.appraisal.without_storage.bill
    assert on_time.appraisal.driving_saving == pytest.approx(saved)
    assert 0 < saved < flat_out.appraisal.driving_saving


def test_a_changed_price_for_a_horizon_is_restated_for_the_month():
    plan = bare(daily({"tariff": {"currency": "SEK", "peak_price_per_mw": 400}}))
    for per_mw in (0, 800):
        tariff = ServiceDays(plan, {"tariff.peak_price_per_mw": per_mw}).scenario.tariff
        assert (tariff.peak_price_per_mw, tariff.peak_price_per_kw_month) == (0, per_mw * 365 / 1000)


def test_dates_that_fall_back_on_a_few_hours_of_trains_are_noted():
    types = [{"name": "work", "weekdays": ["mon", "tue", "wed", "thu", "fri"], "trains": trains(60)}]
    assert "only from 06:00 to 07:40" in " ".join(
        ServiceDays(bare(daily({"day_types": types, "trains": trains(60, "07:30")}))).notes
    )


def test_the_nights_of_a_month_carry_the_standing_load():
    bare_line, loaded = (
        plan_day_ahead(
            daily(BY_MONTH | {"pv": [], "stock.emu.regen_share": 0, "supply.base_load_mw": mw})
        ).appraisal
        for mw in (0, 0.5)
    )
    more_mwh = loaded.without_storage.import_mwh - bare_line.without_storage.import_mwh
    assert more_mwh == pytest.approx(0.5 * 2, rel=1e-3)
    assert loaded.without_storage.energy_cost - bare_line.without_storage.energy_cost == pytest.approx(
        500, rel=1e-3
    )
    assert 0 <= loaded.gap < 0.02


@pytest.mark.parametrize("seed", range(4))
def test_the_months_energy_costs_about_what_it_does_at_the_years_prices(seed):
    model = {"monthly_mean_per_mwh": [500] * 12, "hourly_shapes": [[1] * 24] * 4, "weekend_factor": 1}
    prices = {"model": load_scenario("regional").prices.model.model_dump() | model}
    days = {"first": "2025-06-18", "last": "2025-06-18", "train": 1, "seed": seed}
    case = billing_period_case(bare(daily(BY_MONTH | {"prices": prices, "days": days})))
    outcome = case.outcome(case.idle)
    assert outcome.energy_cost / outcome.import_mwh == pytest.approx(500, rel=0.12)
