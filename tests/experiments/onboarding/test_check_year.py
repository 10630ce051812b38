import json
from pathlib import Path

import pandas as pd
import pytest

from experiments.onboarding.check.metered import KWH_PER_CAR_KM

VALLEY = Path(__file__).parents[2] / "fixtures" / "valley.toml"


def check(cli, *settings, options=("--year", "--json")):
    return cli("check", VALLEY, *options, *(part for each in settings for part in ("--set", each)))


@pytest.mark.parametrize("supply", [[], ["supply.r_ohm_per_km=1.9"]], ids=["strong", "weak"])
def test_the_years_parts_add_up_to_its_import(cli, supply):
    settings = ["supply.base_load_mw=0.1", "stock.emu.cars=4", "stock.emu.aux_power_w=80000", *supply]
    year = json.loads(check(cli, *settings).out)["year"]
    asked = ("traction", "auxiliaries", "stabled", "empty_running", "standing", "losses")
    saved = ("braking_reused", "pv_used")
    assert (year["added_delay_s"] > 0) == (year["unserved_gwh"] > 0) == bool(supply)
    assert year["import_gwh"] == pytest.approx(
        sum(year[f"{part}_gwh"] for part in asked) - sum(year[f"{part}_gwh"] for part in saved)
    )
    assert year["braking_gwh"] == pytest.approx(
        year["braking_reused_gwh"] + year["braking_burnt_gwh"] + year["braking_exported_gwh"]
    )
    assert year["standing_gwh"] == pytest.approx(0.876)
    assert year["train_km"] == pytest.approx(365 * 14.75)
    assert year["kwh_per_car_km"] == pytest.approx(1e6 * year["import_gwh"] / (4 * 365 * 14.75))
    assert year["metered_railways"]["mode"] == "commuter rail"
    assert year["metered_railways"]["railways_below"] == 5


def test_without_cars_it_says_what_the_comparison_needs(cli):
    assert "give each [stock] its cars" in check(cli, options=["--year"]).out


def test_trains_that_are_cut_to_the_horizon_make_no_year(cli):
    done = check(cli, "timetable.whole_day=false", options=["--year"])
    assert done.status == 2
    assert "cannot stand for a whole day" in done.err


def test_a_fleet_that_is_too_small_or_missing_is_reported(cli):
    def warnings(*settings):
        return " ".join(json.loads(check(cli, *settings, options=["--json"]).out)["warnings"])

    assert "no train of it is stabled" in warnings("stock.emu.stabled_power_w=20000")
    repeats = ["trains.1.every_min=5", 'trains.1.until="08:00"']
    assert "is 2, but 3 such trains" in warnings("stock.emu.fleet=2", *repeats)
    assert "fleet" not in warnings("stock.emu.fleet=3", *repeats)


@pytest.mark.parametrize(("mode", "code"), [("metro", "HR"), ("light rail", "LR"), ("commuter rail", "CR")])
def test_the_metered_figures_are_those_of_the_database(shared_data, mode, code):
    years = pd.read_csv(shared_data / "measured" / "ntd-rail-2018-2022.csv")
    years = years.query("mode == @code and electric_car_km > 0.7 * car_km")
    kwh = years["kwh"] / years[["electric_car_km", "car_km"]].min(axis=1)
    assert sorted(kwh.groupby(years["ntd_id"]).median()) == pytest.approx(KWH_PER_CAR_KM[mode], abs=0.051)
