from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from experiments.report import Content, answer
from experiments.report.charts.bill import bill_charts
from experiments.report.charts.controllers import controller_charts
from experiments.report.charts.grid import billed_mw, grid_charts
from experiments.report.charts.timetable import paths_along
from experiments.report.charts.voltage import voltage_along
from experiments.report.corridors import corridors_of
from experiments.report.number_format import columns_of, money
from experiments.report.trips import PLANNED, Driving
from rail_env import load_scenario
from rail_env.plan.railway import Railway
from rail_env.simulation.info import INFO_KEYS
from tests.sketched_plans import plan_of, scenario, train


def test_a_trains_series_follows_the_closed_form():
    plan = plan_of(scenario("ABC"), wait_s=20)
    trip = Driving(plan, plan.days[0]).trips[0]
    before, after = (trip.series(driving).set_index("time_s") for driving in ("Flat out", PLANNED))
    # 40 s at 0.5 m/s² from 08:01: 20 m/s, 400 m, and 100 kN of inertia with 3.1 kN of resistance.
    row = before.loc[8 * 3600 + 100]
    assert row[["speed_kmh", "position_km", "force_kn"]].tolist() == pytest.approx([72, 0.4, 103.1], rel=0.01)
    assert row["power_mw"] == pytest.approx(0.1031 * 20.25 / 0.9, rel=0.01)
    assert after.loc[8 * 3600 + 120].tolist() == pytest.approx(row.tolist())
    assert before.iloc[-1][["position_km", "speed_kmh", "force_kn"]].tolist() == pytest.approx([16, 0, 0])
    assert before["power_mw"].sum() / 3600 == pytest.approx(trip.net_mwh("Flat out"))


def test_the_repeat_that_is_drawn_runs_within_the_horizon():
    trains = [train("hourly", "ABC", 5 * 3600, every_min=60, until="20:00"), train("noon", "ABC", 12 * 3600)]
    plan = plan_of(scenario("ABC", trains=trains))
    assert [(trip.train, trip.offset_s) for trip in Driving(plan, plan.days[0]).trips] == [
        ("hourly", 3 * 3600)
    ]


def test_corridors_follow_the_trains():
    corridors, share = corridors_of(Railway(load_scenario("case-study")))
    ends = [(each.stations_km[0][0], each.stations_km[-1][0]) for each in corridors]
    assert ends == [("Uppsala C", "Örebro S"), ("Stockholm C", "Norrköping C")]
    assert [each.length_km for each in corridors] == pytest.approx([276.218, 162.543]) and share == 1


def test_a_train_that_turns_back_goes_down_the_diagram_and_up_again():
    plan = plan_of(scenario("ABC", trains=[train("shuttle", "ABCB")]))
    (corridor,), _ = corridors_of(plan.railway)
    ((_, path),) = paths_along(plan.railway, plan.runs, corridor, 0, 86_400)
    # A run of 8 km at 40 m/s takes 200 s, and 80 s more to start and stop. They leave every 420 s from 08:01.
    times_s = 8 * 3600 + 60 + np.array([0, 140, 350, 770, 980, 1120])
    assert np.interp(times_s, *path.T) == pytest.approx([0, 4, 8, 16, 12, 8], abs=0.02)


def test_a_dip_of_one_step_survives_in_the_voltage_picture(case_of):
    horizon = {"date": "2025-06-18", "start": "08:00", "duration_h": 0.5, "step_s": 1, "timezone": "UTC"}
    case = case_of("", plan_of(scenario("ABC", horizon=horizon)))
    voltage_kv = np.full_like(case.delivered.voltage_kv, 16.5)
    voltage_kv[901, 1] = 12  # at B, half way along and half way through
    case = replace(case, delivered=case.delivered._replace(voltage_kv=voltage_kv))
    picture = voltage_along(case, corridors_of(case.plan.railway)[0][0])
    assert picture.min() == pytest.approx(12, abs=0.05)
    place = np.array(np.unravel_index(picture.argmin(), picture.shape)) / picture.shape
    assert place == pytest.approx([0.5, 0.5], abs=0.01)


def test_a_meter_bills_the_mean_import_of_each_window():
    assert billed_mw(np.array([[4.0], [-2], [1], [2], [7]]), np.arange(5) // 2).ravel().tolist() == [
        2,
        2,
        1.5,
        1.5,
        7,
    ]


def test_the_drawn_meter_peaks_at_what_was_billed(case_of):
    tariff = {"currency": "SEK", "peak_price_per_mw": 1000, "peak_window_s": 420}
    case = case_of("", plan_of(scenario("ABC", tariff=tariff), ["B"]))
    _, meters = grid_charts(Content("", "", case.plan, cases=(case,)))
    lines = {line.get_label(): line.get_ydata() for line in meters.figure.axes[0].lines}
    assert 1000 * lines["Delivered"].max() == pytest.approx(case.delivered.outcome.peak_cost)
    assert lines["Planned"].max() == pytest.approx(case.planned.planned.peak_mw)
    assert "each 7 min" in meters.note


def test_the_bills_bars_add_up_with_a_credit_left_of_zero(full_content):
    first, second, _ = full_content.cases
    info_rows = second.delivered.info_rows.copy()
    info_rows[:, INFO_KEYS.index("energy_cost")] = -300 / len(info_rows)
    second = replace(second, delivered=second.delivered._replace(info_rows=info_rows))
    paid = second.delivered.outcome
    chart, table = bill_charts(replace(full_content, cases=(first, second)))
    bars = [container[1] for container in chart.figure.axes[0].containers]
    total = paid.bill + second.plan.storage_cost
    assert sum(bar.get_width() for bar in bars) == pytest.approx(total)
    assert (bars[0].get_x(), bars[0].get_width(), bars[1].get_x()) == pytest.approx((0, -300, 0))
    assert table.rows["Total"].tolist() == [round(first.delivered.outcome.bill), round(total)]


def test_controllers_are_drawn_with_their_intervals(full_content):
    (chart,) = controller_charts(full_content)
    cost, score, _ = chart.figure.axes
    ends = [segment[:, 0] for segment in cost.collections[0].get_segments()]
    assert np.array(ends) == pytest.approx(full_content.comparison[["bill_low", "bill_high"]].to_numpy())
    assert score.lines[-1].get_xdata() == pytest.approx([0, 100, 75, 50, 25])


@pytest.mark.parametrize(("energy_cost", "said"), [(900, "80 % of the saving"), (1100, "All of the")])
def test_the_opening_says_what_the_saving_hangs_on(full_content, energy_cost, said):
    appraisal = full_content.plan.appraisal
    nothing = dict.fromkeys(type(appraisal.promised).model_fields, 0.0)
    before, after = (
        appraisal.promised.model_copy(update=nothing | {"energy_cost": energy, "peak_cost": peak})
        for energy, peak in ((1000, 500), (energy_cost, 100))
    )
    changes = {"without_storage": before, "promised": after, "trial": ""}
    text = " ".join(
        answer.certainty(replace(full_content.plan, appraisal=appraisal.model_copy(update=changes)))
    )
    assert said in text


@pytest.mark.parametrize(
    ("values", "cells"),
    [
        ([12345.6, -0.2, np.nan], ["12,346", "0", ""]),
        ([10.56, -1.14], ["10.6", "−1.1"]),
        ([0.4, 0.035], ["0.400", "0.035"]),
        ([3, 12], ["3", "12"]),
        (["a", None, True], ["a", "", "yes"]),
    ],
)
def test_a_column_is_rounded_as_a_whole(values, cells):
    assert columns_of(pd.DataFrame({"x": values}))[0].cells == cells


@pytest.mark.parametrize(
    ("value", "text"), [(0, "0"), (-12_345, "−12,300"), (999_900, "1.000 million"), (2.5e9, "2.50 billion")]
)
def test_money_is_given_to_three_digits(value, text):
    assert money(value, "EUR") == f"{text} EUR"
