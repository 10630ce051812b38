"""Several plans in one appraisal."""

import json
from pathlib import Path

import openpyxl
import pandas as pd
import pytest

from experiments.outputs import read_results
from experiments.year.variants import load_variants
from experiments.year.variants.differences import differences
from planning import plan_day_ahead
from tests.year_lines import daily, trains

pytestmark = pytest.mark.usefixtures("short_months")

COARSE = {"horizon.step_s": 900}
NOTHING = {"storage.fixed": [], "storage.candidates": ["A"], "storage.cost_per_kw": 1e6}
QUICK = ["--controller", "threshold", "--workers", 1]


@pytest.fixture(scope="module")
def plans():
    changes = {
        "unit": {},
        "nothing": NOTHING,
        "abroad": NOTHING | {"tariff.currency": "EUR", "horizon.date": "2024-06-18", "pv": []},
    }
    return {name: plan_day_ahead(daily(COARSE | each)) for name, each in changes.items()}


def sheet(book, name):
    headings, *rows = book[name].iter_rows(min_row=3, values_only=True)
    return pd.DataFrame(rows, columns=headings).set_index(headings[0])


def test_variants_resume_and_stand_side_by_side_in_every_file(plans, cli, monkeypatch, interrupt_batch):
    batches_run = interrupt_batch(4)
    plans["nothing"].save("nothing.npz")
    plans["unit"].save("=1+1.npz")
    command = ["appraise", "nothing.npz", "=1+1.npz", *QUICK, "--set", "storage.cost_per_kwh=100"]
    assert cli(*command).status == 130
    done = cli(*command)
    assert len(batches_run) == 2 * 2 + 1  # twelve months side by side, and only the interrupted batch twice

    folder = Path("results/appraise-variants")
    found = read_results(folder)
    nothing = found["variants"]["nothing"]
    unit = found["variants"]["=1+1"]
    assert (nothing["storage"], nothing["capital_cost"], nothing["pays"]) == ([], 0, None)
    assert nothing["net_present_value"] == 0
    assert nothing["bill_with"] == pytest.approx(unit["bill_without"])  # the same railway, the same delays
    assert nothing["yearly_cost"] == pytest.approx(nothing["bill_with"]["total"])
    assert unit["capital_cost"] == 300 * 100 + 1000 * 1700
    ten_years = (1 - 1.05**-10) / 0.05
    owning = 1.02 * unit["capital_cost"] / ten_years  # upkeep is 2 % of the annuity, and the cells last
    assert unit["yearly_cost"] == pytest.approx(unit["bill_with"]["total"] - unit["stored_value"] + owning)
    width = ten_years * (unit["saving_high"] - unit["saving_low"])
    assert unit["net_present_value_high"] - unit["net_present_value_low"] == pytest.approx(width)
    assert unit["added_delay_s_without"] == unit["added_delay_s_with"] == 0  # the supply is strong
    best = "=1+1" if unit["net_present_value"] > 0 else "nothing"
    assert found["ranking"][0] == best
    assert f"The variant {best} costs least" in done.out
    assert found["differences"]["storage.cost_per_kw"] == {"nothing": 1e6, "=1+1": 1700}
    assert "storage.cost_per_kwh" not in found["differences"]

    rows = pd.read_csv(folder / "results.csv", index_col="variant")
    assert rows.loc["'=1+1", "bill_with"] == pytest.approx(unit["bill_with"]["total"])
    book = openpyxl.load_workbook(folder / "results.xlsx")
    assert not [cell for each in book for row in each.rows for cell in row if cell.data_type == "f"]
    assert sheet(book, "Money").loc["=1+1", "Yearly bill"] == round(unit["bill_with"]["total"])
    assert sheet(book, "Differences").loc["units"].tolist() == ["none", "0.3 MWh, 1 MW at A"]
    for text in (done.out, (folder / "report.html").read_text("utf-8")):
        assert "1,730,000" in text

    monkeypatch.setattr("experiments.year.report.write_page", lambda *_: None)
    alone = json.loads(cli("appraise", *command[2:], "--out", folder, "--json").out)
    assert {key: alone[key] for key in unit} == unit
    assert len(batches_run) == 2 * 2 + 1
    assert sheet(openpyxl.load_workbook(folder / "results.xlsx"), "Money").index.tolist() == [1_730_000]


def test_other_currencies_are_not_ranked_and_other_years_are_pointed_out(plans, cli):
    for name in ("nothing", "abroad"):
        plans[name].save(f"{name}.npz")
    found = json.loads(cli("appraise", "nothing.npz", "abroad.npz", *QUICK, "--out", "o", "--json").out)
    assert found["ranking"] is None
    assert "different currencies" in found["verdict"]
    assert found["differences"]["year"] == {"nothing": "2025", "abroad": "2024"}
    assert "Give --year" in found["cautions"][0]
    assert sheet(openpyxl.load_workbook("o/results.xlsx"), "Money")["Currency"].tolist() == ["SEK", "EUR"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("unit.npz ./unit.npz", "unit.npz: is given twice"),
        ("unit.npz absent.npz", "absent.npz: no such plan file"),
        ("unit.npz abroad.npz --set clouds.drift_sigma=0.1", "abroad.npz: --set clouds.drift_sigma: would"),
    ],
)
def test_a_mistake_in_any_plan_is_found_before_a_day_runs(plans, cli, monkeypatch, arguments, message):
    monkeypatch.setattr("experiments.jobs._on_cores", lambda *_: pytest.fail("a job ran"))
    for name in ("unit", "abroad"):
        plans[name].save(f"{name}.npz")
    done = cli("appraise", *arguments.split())
    assert done.status == 2
    assert message in " ".join(done.err.split())


@pytest.mark.parametrize(
    ("sources", "names"),
    [
        (["x/a.npz", "y/b.npz"], ["a", "b"]),
        (["all/x/plan.npz", "all/y/plan.npz", "plan.npz"], ["x/plan", "y/plan", "plan"]),
        (["metro", "metro.npz"], ["metro", "metro.npz"]),
    ],
)
def test_each_plan_gets_a_name_of_its_own(sources, names, monkeypatch):
    monkeypatch.setattr("rail_env.Plan.load", lambda _: None)
    assert [variant.name for variant in load_variants(sources)] == names


@pytest.mark.parametrize(
    ("changes", "rows"),
    [
        ({"name": "other", "horizon.date": "2024-06-18"}, {}),
        ({"stock.emu.mass_kg": 250_000}, {"stock.emu.mass_kg": [200_000, 250_000]}),
        ({"trains": trains(180)}, {"trains": ["35 trips, 06:00 to 21:30", "11 trips, 06:00 to 21:30"]}),
        (
            {"trains.3.name": "late"},
            {"trains": [f"35 trips, 06:00 to 21:30 (version {n})" for n in (1, 2)]},
        ),
        (
            {"substations": [{"at": "A"}, {"at": "B"}, {"at": "D", "rating_mva": 9}]},
            {"substations.B.at": [None, "B"], "substations.D.rating_mva": [None, 9]},
        ),
        ({"tariff.demand": [{"price_per_kw": 9}]}, {"tariff.demand.1.price_per_kw": [None, 9]}),
    ],
)
def test_just_what_differs_is_listed(changes, rows):
    assert differences([daily(), daily(changes)]) == rows


def test_two_technologies_share_their_rows():
    in_dollars = {"tariff.currency": "USD", "storage.fixed": []}
    rows = differences(
        [daily(in_dollars | {"storage.technologies": [name]}) for name in ("battery", "flywheel")]
    )
    assert rows["storage.cycle_life"] == [5000, 1_000_000]
    assert not [key for key in rows if key.startswith("technologies")]


def test_a_long_list_is_summed_up():
    def charges(count, price):
        return daily({"tariff.energy": [{"name": f"fee {n}", "price_per_mwh": price} for n in range(count)]})

    assert differences([charges(30, 1), charges(30, 2)]) == {
        "tariff.energy.*.price_per_mwh": ["all 1", "all 2"]
    }
    assert differences([charges(30, 1), charges(31, 2)]) == {
        "tariff.energy": ["30 in all", "31 in all, with fee 30"]
    }
