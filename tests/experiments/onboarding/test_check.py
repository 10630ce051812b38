import json
from pathlib import Path

import pytest

VALLEY = Path(__file__).parents[2] / "fixtures" / "valley.toml"


@pytest.fixture
def check(cli):
    def run(*settings, options=()):
        done = cli(
            "check", VALLEY, "--json", *options, *(part for each in settings for part in ("--set", each))
        )
        found = json.loads(done.out)
        assert done.status == (0 if found["ok"] else 2)
        return found

    return run


def trains(**stops):
    tables = (
        f'{{name="{name}", stock="emu", '
        f'stops=[{{at="Älv", depart="{leave}"}}, {{at="Summit", arrive="{reach}"}}]}}'
        for name, (leave, reach) in stops.items()
    )
    return f"trains=[{', '.join(tables)}]"


def test_the_summary_has_the_figures_of_the_railway(check):
    found = check()
    assert (found["trains"], found["line_km"], found["train_km"], found["buses"]) == (1, 14.75, 14.75, 3)
    assert (found["price_mean"], found["price_unit"], found["warnings"]) == (90.5, "EUR/MWh", [])
    # 3 MW at the wheel, 90 % efficient, and the line's losses. Behind 6.5 km of line, ΔV ≈ (PR + QX) / V.
    power_mw = 3 / 0.9
    assert power_mw < found["peak_mw"] < 1.02 * power_mw
    drop_kv = power_mw * (0.05 + 0.70 + 0.203 * (1.2 + 0.77)) / 16.3
    assert found["min_voltage_kv"] == pytest.approx(16.5 - drop_kv, abs=0.02)


def test_a_weak_supplys_delay_is_in_the_figures_the_table_and_the_warning(check, cli):
    assert check()["added_delay_s"] == 0
    assert "Delay" not in cli("check", VALLEY).out
    found = check("supply.r_ohm_per_km=1.9")
    words = f"up to {found['worst_delay_s']:.0f} s at a stop"
    assert found["added_delay_s"] >= found["worst_delay_s"] > 1
    assert any(f"delays trains by {words}" in warning for warning in found["warnings"])
    assert words in cli("check", VALLEY, "--set", "supply.r_ohm_per_km=1.9").out


def test_trains_and_their_km_are_those_of_the_horizon(check):
    found = check(trains(early=("04:00", "04:14"), now=("06:00", "06:14"), late=("22:00", "22:14")))
    assert (found["trains"], found["train_km"]) == (1, 14.75)


def test_a_train_counts_as_far_as_it_gets_within_the_horizon(check):
    # A minute from rest at 0.1 m/s² is 180 m.
    found = check(trains(t=("06:14", "06:40")), "horizon.duration_h=0.25", "stock.emu.max_accel_mps2=0.1")
    assert found["train_km"] == pytest.approx(0.18, abs=0.002)


def test_prices_are_those_of_the_day_whose_energy_is_shown(check):
    rows = (f"2025-06-{day}T{hour:02}:00+02:00,{day}" for day in (18, 19) for hour in range(24))
    Path("p.csv").write_text("\n".join(["time,EUR/MWh", *rows]), "utf-8")
    found = check("days={first=2025-06-18, last=2025-06-19, train=2}", options=("--prices", "p.csv"))
    assert (found["price_mean"], found["price_max"]) == (18, 18)


def test_the_text_has_the_same_figures(cli, check):
    found, done = check(), cli("check", VALLEY)
    for figure in (
        f"{found['peak_mw']:.2f} MW",
        f"{found['min_voltage_kv']:.2f} kV",
        "EUR/MWh",
        "No problems",
    ):
        assert figure in done.out


def test_only_a_dc_line_always_shows_what_it_burns_and_lacks(cli):
    on_ac = cli("check", VALLEY).out
    on_dc = cli("check", VALLEY, "--set", "supply.system=3000V-DC").out
    assert "neutral sections: 0, buses: 3" in on_ac and "Unserved" not in on_ac
    assert "substations: 1, one for each 14.8 km" in on_dc and "Unserved" in on_dc and " V near " in on_dc


def test_prices_are_shown_as_they_were_read(check):
    Path("p.csv").write_text(
        "time;öre/kWh\n" + "".join(f"2025-06-19T0{h}:00Z;5{h},5\n" for h in range(8)), "utf-8"
    )
    found = check("prices.exchange_rates.SEK=0.1", options=("--prices", "p.csv", "--date", "2025-06-19"))
    assert found["price_mean"] == pytest.approx(54.5)
    assert "SEK/MWh from p.csv" in found["price_source"]


def test_problems_in_the_scenario_and_in_its_files_come_at_once(cli, check):
    Path("sun.csv").write_text("not a table")
    settings = ("storage.max_site=1", "trains.1.stops.2.at=Mil", "stock.emu.mass_kg=200", "tariff.meter=1")
    found = check(
        *settings, "sun.lat=59", "sun.lon=18", options=("--prices", "absent.csv", "--irradiance", "sun.csv")
    )
    for words in ("'max_sites'", "'Mill'", "factor of 1,000", "'meters'", "absent.csv", "sun.csv"):
        assert any(words in problem for problem in found["problems"]), words
    done = cli("check", VALLEY, "--set", settings[0], "--prices", "absent.csv")
    assert (done.status, done.out) == (2, "") and "has 2 problems" in done.err


def test_each_run_that_cannot_be_driven_and_dead_wire_come_at_once(check):
    steep = ("lines.1.gradients_km_permil=[[0, 100]]", "stock.emu.max_traction_force_n=100000")
    first, second, dead = check(*steep, "lines.1.neutral_sections_km=[10]")["problems"]
    assert "train up from Älv to Mill" in first and "train up from Mill to Summit" in second
    assert "without supply" in dead


def test_a_file_that_is_no_toml_is_a_problem_in_the_json_too(cli):
    Path("bad.toml").write_text("a = 1,5")
    done = cli("check", "bad.toml", "--json")
    assert done.status == 2 and "not valid TOML" in json.loads(done.out)["problems"][0]
    assert done.err.count("bad.toml") == 1


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ([trains(quick=("06:00", "06:05"))], "train quick reaches Summit"),
        ([trains(a=("06:00", "06:14"), b=("06:00:10", "06:14"))], "too close behind train a"),
        (
            [
                trains(slow=("06:00", "06:20"), fast=("06:02", "06:11")),
                "stock.old={mass_kg=2e5, davis_a=2e3, davis_b=30, davis_c=5, max_speed_kmh=50, "
                "max_accel_mps2=0.5, max_decel_mps2=0.5}",
                "trains.1.stock=old",
            ],
            "train fast overtakes train slow",
        ),
        (["supply.r_ohm_per_km=1.9"], "the supply is weak"),
        (["substations.1.rating_mva=1"], "where its rating of 1 MVA allows 2.000 MVA, at"),
        (["horizon.start=12:00"], "no train runs within the horizon"),
        (["lines.1.distances_km=[0.0065, 0.00825]"], "distances_km, trains would average 0.07 km/h"),
        (["stations={'Älv'={lat=59, lon=18}, Mill={lat=59.5, lon=18}}"], "coordinates lie 55.6 km apart"),
        (["prices.mean_per_mwh=0.0905"], "prices: energy at 0.0905 EUR/MWh is out of proportion"),
        (["storage.cost_per_kwh=400000"], "storage.cost_per_kwh: 400,000 is out of proportion"),
        (["tariff.peak_price_per_kw_month=8000"], "tariff.peak_price_per_kw_month: 8,000 is out"),
    ],
)
def test_what_is_doubtful_is_a_warning_and_no_refusal(check, settings, words):
    found = check(*settings)
    assert found["ok"] and any(words in warning for warning in found["warnings"]), found["warnings"]


@pytest.mark.parametrize("name", ["case-study", "regional", "metro"])
def test_the_bundled_scenarios_have_no_doubtful_units(cli, name):
    found = json.loads(cli("check", name, "--json").out)
    assert found["ok"] and not any("unit" in warning for warning in found["warnings"])
