"""A year with commands to trains, beside the storage and in its place."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import openpyxl
import pytest

from experiments.outputs import read_results
from experiments.year.appraisal import appraise
from experiments.year.commands.cases import with_commands
from experiments.year.commands.words import answer_in_words, command_cautions
from experiments.year.investment import InvestmentCase
from experiments.year.months import RunOptions, run_months
from experiments.year.pairs import commanding, storage_only
from experiments.year.report import results_of
from experiments.year.terms import terms_of
from experiments.year.variants.tables import tables_of
from rail_env import InputError
from tests.small_railways import DC, plan_of
from tests.year_lines import daily, trains

pytestmark = pytest.mark.usefixtures("one_day_months")

MINUTES = {"horizon.step_s": 100, "trains": trains(60, "20:00"), "pv": []}
TEN_YEARS = (1 - 1.05**-10) / 0.05
RULE = RunOptions("threshold", (0,))


@pytest.fixture(scope="module")
def plan():
    return plan_of(daily(MINUTES), "A", energy_mwh=0.3)


@pytest.fixture(scope="module")
def kept(tmp_path_factory):
    return replace(RULE, cache=tmp_path_factory.mktemp("jobs"))


@pytest.fixture(scope="module")
def appraisal(plan, kept):
    return appraise(plan, {}, None, 1, kept, 30)


def test_the_storages_own_verdict_is_that_of_trains_left_alone(plan, appraisal):
    plain = results_of(appraise(plan, {}, None, 1, RULE))
    found = results_of(appraisal)
    assert plain["commands"] is None
    for key in ("verdict", "bill_with", "saving", "net_present_value", "yearly_cost", "added_delay_s_with"):
        assert found[key] == plain[key]


def test_the_cases_share_their_days_and_the_storage_keeps_only_what_it_adds(appraisal):
    cases = appraisal.commands
    assert cases.commands.units == ()
    assert cases.commands.bill == pytest.approx(cases.storage.bill)
    assert cases.both.bill == pytest.approx(cases.storage.bill)
    found = results_of(appraisal)["commands"]
    nothing, storage, commands, both = (row["bill"] for row in found["cases"].values())
    assert commands == pytest.approx(cases.commands.bill_with_storage)
    assert found["share_of_storage_saving"] == pytest.approx((nothing - commands) / (nothing - storage))
    remaining = found["storage_once_commanded"]
    assert remaining["saving"] == pytest.approx(commands - both)
    flow = cases.remaining.cash_flow
    assert not flow.replacements.any()
    value = TEN_YEARS * (commands - both - flow.upkeep) - (300 * 1500 + 1000 * 1700)
    assert remaining["net_present_value"] == pytest.approx(value)


def test_coasting_saves_energy_within_the_allowance_and_pays_by_the_second(appraisal):
    rows = appraisal.commands.rows
    operation = appraisal.commands.commands.months.operation
    assert (operation["import_mwh_with"] < operation["import_mwh_without"]).all()
    arrivals = 12 * 2 * 15 * 3 - 12 * 3  # days, directions, trips and stops. The last trip down is too late
    for case, uncommanded in (("commands", "nothing"), ("both", "storage")):
        row = rows[case]
        assert 0 < row.mean_delay_s <= row.worst_delay_s <= 30
        assert row.mean_delay_s == pytest.approx(row.added_delay_s / arrivals)
        assert row.saving_per_delay_s * row.added_delay_s == pytest.approx(rows[uncommanded].bill - row.bill)


def test_kept_days_are_those_of_their_allowance_and_none_leaves_trains_alone(plan, kept, appraisal):
    rows = appraise(plan, {}, None, 1, kept, 0).commands.rows
    assert rows["commands"].bill == pytest.approx(rows["nothing"].bill)
    assert rows["both"].worst_delay_s == 0
    assert rows["both"].saving_per_delay_s is None


def test_with_no_allowance_and_punctual_trains_on_dc_both_is_the_storage_alone():
    punctual = {"delays.origin_median_s": 0, "delays.stop_probability": 0}
    terms = terms_of(plan_of(daily(DC | MINUTES | punctual | {"pv": []}), "B"), {}, None, 1)
    options = RunOptions("awc-mpc-joint", (0,))
    alone, both = (
        run_months(terms.service, terms.plan.units, [(2025, 2)], options, None, s) for s in (None, 0)
    )
    assert both.with_storage["total"].item() == pytest.approx(alone.with_storage["total"].item(), rel=1e-4)


def test_a_plan_with_no_storage_has_two_cases_and_a_day_with_no_trains_has_no_arrivals():
    closed = {"day_types": [{"name": "closed", "dates": ["2025-01-01"], "trains": []}]}
    terms = terms_of(plan_of(daily(MINUTES | closed), ""), {}, 2025, 1)
    months = run_months(terms.service, (), terms.months, RULE)
    cases = with_commands(terms, InvestmentCase(terms.service.scenario, (), months, np.ones(12)), RULE, 30)
    assert list(cases.rows) == ["nothing", "commands"]
    assert "storage" not in answer_in_words(cases)
    january, february = cases.commands.months.operation[["arrivals", "added_delay_s_with"]].to_numpy()[:2]
    assert not january.any()
    assert february.all()


def test_commands_that_raise_the_bill_are_called_so(appraisal):
    cases = appraisal.commands
    months = cases.commands.months
    dearer = replace(months, with_storage=months.without.assign(energy=months.without["energy"] + 100))
    cases = replace(cases, commands=replace(cases.commands, months=dearer))
    assert "raise the bill by 1,200 SEK a year" in answer_in_words(cases)
    assert "Commands raise the bill with no storage, by 1,200 SEK" in next(command_cautions(cases))


def test_on_a_weak_line_the_report_says_that_commands_get_less_and_blames_them_for_no_sag():
    weak = {"supply.r_ohm_per_km": 2, "supply.x_ohm_per_km": 2, "supply.min_kv": 14.2}
    terms = terms_of(plan_of(daily(MINUTES | weak | {"substations": [{"at": "A"}]}), ""), {}, None, 1)
    months = run_months(terms.service, (), terms.months, RULE)
    nothing = InvestmentCase(terms.service.scenario, (), months, np.ones(len(terms.months)))
    assert nothing.min_voltage_kv < 14.2
    (caution,) = command_cautions(with_commands(terms, nothing, RULE, 2))
    assert "may use only 0 s of the 2 s" in caution


def test_variants_get_their_cases_in_one_table(appraisal):
    rows = tables_of({"one": appraisal, "other": appraisal})["Commands"].rows
    assert rows["Variant"].tolist() == 4 * ["one"] + 4 * ["other"]


def test_a_commanding_controllers_file_gives_the_cases_in_every_output(plan, appraisal, cli):
    plan.save("line.npz")
    Path("tuned.toml").write_text('controller = "dispatcher"\n[settings]\nslack_share = 0.9\n')
    done = cli("appraise", "line.npz", "--controller", "tuned.toml", "--workers", 1)
    folder = Path("results/appraise-line")
    found = read_results(folder)["commands"]
    assert found["cases"]["both"]["bill"] == pytest.approx(appraisal.commands.rows["both"].bill)
    for text in (" ".join(done.out.split()), (folder / "report.html").read_text("utf-8")):
        assert "Once trains are commanded" in text
        assert "A year with and without commands" in text
    sheet = openpyxl.load_workbook(folder / "results.xlsx")["Commands"]
    bills = dict(sheet.iter_rows(min_row=4, max_col=2, values_only=True))
    assert bills == {name: round(row["bill"]) for name, row in found["cases"].items()}


def test_a_files_settings_go_to_both_of_its_pair(tmp_path):
    file = tmp_path / "tuned.toml"
    file.write_text('controller = "dispatcher"\n[settings]\nrefill_s = 99\nhold_gain = 2\n')
    assert storage_only(file) == ("threshold", {"refill_s": 99})
    assert commanding(file) == ("dispatcher", {"refill_s": 99, "hold_gain": 2})
    assert commanding("awc-mpc") == ("awc-mpc-joint", {})
    file.write_text('controller = "awc-mpc"\n[settings]\nreferences = "plan"\n')
    with pytest.raises(InputError, match="references is 'plan', which awc-mpc-joint does not take"):
        commanding(file)


@pytest.mark.parametrize(
    ("controller", "allowance_s", "message"),
    [
        ("economic-mpc", 30, "give awc-mpc or threshold"),
        ("awc-mpc", -1, "from 0 to 600"),
        ("awc-mpc", float("nan"), "from 0 to 600"),
    ],
)
def test_what_cannot_be_commanded_is_refused(plan, controller, allowance_s, message):
    with pytest.raises(InputError, match=message):
        appraise(plan, {}, None, 1, RunOptions(controller, (0,)), allowance_s)
