"""`check` on the substations: their loading, their outages, and the report on both."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from tests import plain_ratings

VALLEY = Path(__file__).parents[2] / "fixtures" / "valley.toml"
FORMULA = "=1+1 <b>$x^$"
AT_BOTH_ENDS = f"substations=[{{at='Älv', rating_mva=2}}, {{at='Summit', name='{FORMULA}', rating_mva=1}}]"


@pytest.fixture
def check(cli):
    def run(*settings, options=("--outages",)):
        sets = [part for each in settings for part in ("--set", each)]
        return json.loads(cli("check", VALLEY, "--json", *options, *sets).out)

    return run


def test_the_loading_is_that_of_the_exported_series(check, tmp_path):
    duty = "supply.duty='500 % for 10 s'"
    found = check(AT_BOTH_ENDS, duty, options=("--out", tmp_path / "out"))
    series = pd.read_csv(tmp_path / "out" / "series" / "substations.csv")
    step_s = found["step_s"]
    for each, rating_mva in zip(found["loadings"], (2, 1), strict=True):
        load_mva = series[f"load_mva: {each['substation']}"]
        expected = plain_ratings.loading(load_mva.to_numpy() / rating_mva, [(5, 10)], step_s)
        assert each["loading"] == pytest.approx(expected, abs=1e-4)
        assert each["worst_for_s"] > step_s
        assert each["1_min_mva"] ** 2 == pytest.approx(
            (load_mva**2).rolling(60 // step_s).mean().max(), abs=1e-3
        )
    assert (tmp_path / "out" / "figures" / "substations.svg").exists()


def test_only_rated_substations_get_a_table(cli):
    assert "Loading" not in cli("check", VALLEY).out
    assert "Loading" in cli("check", VALLEY, "--set", AT_BOTH_ENDS).out


def test_a_load_that_is_within_the_curve_only_for_the_horizon_is_warned_of(check):
    found = check("substations.1.rating_mva=0.5", "supply.duty='900 % for 1 min'", "horizon.duration_h=0.25")
    share = found["loadings"][0]["horizon_mva"] / 0.5
    (warning,) = found["warnings"]
    assert f"{100 * share:.0f} % of its continuous rating" in warning
    assert f"only {(9**2 - 1) / (share**2 - 1):.1f} min" in warning


def test_an_outage_has_the_figures_of_the_line_without_that_substation(check):
    weak = "supply.r_ohm_per_km=1.9"
    found = check(AT_BOTH_ENDS, weak)
    left = {
        "Älv": "substations=[{at='Summit', rating_mva=1}]",
        FORMULA: "substations=[{at='Älv', rating_mva=2}]",
    }
    for case in found["outages"]:
        expected = check(left.pop(case["out"]), weak, options=())
        for key in ("min_voltage_kv", "added_delay_s", "worst_delay_s", "unserved_mwh"):
            assert case[key] == pytest.approx(expected[key], abs=1e-3)
        assert case["busiest"]["loading"] == pytest.approx(expected["loadings"][0]["loading"], abs=1e-4)
        assert min(case["min_voltage_kv_by_station"].values()) >= case["min_voltage_kv"] - 1e-9
        assert ("rating" in case["breaks"]) == (case["busiest"]["loading"] > 1)
    assert not left
    assert found["in_service"]["min_voltage_kv"] == found["min_voltage_kv"]
    assert "timetable" in found["outages"][0]["breaks"]


def test_outages_that_break_more_come_first_and_then_those_with_a_lower_voltage(cli):
    def ranked(*options):
        cases = json.loads(cli("check", "metro", "--json", "--outages", *options).out)["outages"]
        return [case["out"] for case in cases], [case["min_voltage_kv"] for case in cases]

    names, voltages_kv = ranked()
    assert len(names) == 6 and np.all(np.diff(voltages_kv) > 0)
    rated, _ = ranked("--set", "substations.5.rating_mva=1")  # Brickworks, which is Eastfield's neighbour
    assert rated[0] in ("Eastfield", "Park Road") and names[0] == "Westgate"


def test_an_outage_that_leaves_no_feed_is_named_and_not_simulated(check, cli, tmp_path):
    assert check()["outages"] == [{"out": "Älv", "breaks": ["feed"], "unfed": ["Älv", "Mill", "Summit"]}]
    done = cli("check", VALLEY, "--outages", "--out", tmp_path / "out")
    assert done.status == 0
    assert "With Älv out, nothing feeds Älv, Mill, Summit." in done.out


def test_at_25_kv_a_neighbour_feeds_through_the_neutral_section(check):
    found = check(AT_BOTH_ENDS, "supply.system=25kV-50Hz", "lines.1.neutral_sections_km=[3]")
    assert {case["closed_neutral_section"] for case in found["outages"]} == {"3.0 km from Älv to Mill"}


def test_the_tables_and_the_report_keep_a_name_as_text(cli, tmp_path):
    done = cli("check", VALLEY, "--outages", "--set", AT_BOTH_ENDS, "--out", tmp_path / "out")
    assert "Lowest voltage from Älv to Summit" in done.out and FORMULA in done.out
    page = (tmp_path / "out" / "report.html").read_text("utf-8")
    assert "&lt;b&gt;" in page and FORMULA not in page
    assert f"'{FORMULA}" in pd.read_csv(tmp_path / "out" / "series" / "outages.csv")["Out"].tolist()
    assert pd.read_csv(tmp_path / "out" / "series" / "outage-voltages.csv").shape == (3, 4)
    assert (tmp_path / "out" / "figures" / "outages.svg").exists()
