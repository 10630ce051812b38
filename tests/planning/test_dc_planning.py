import itertools
import math

import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import linprog

from experiments.studies.plans import without_storage
from planning import plan_day_ahead
from planning.appraisal.inverters import best_inverters, quick_cost, with_inverters
from planning.dispatch.import_cuts import ImportCuts
from planning.dispatch.linear_flow import exact, linearise
from planning.dispatch.load_case import LoadCase
from planning.dispatch.model import Round
from planning.dispatch.optimise import _best, estimate, optimise
from planning.dispatch.problem import Dispatch, Site, problem_of
from planning.dispatch.rows import Rows
from planning.hindsight import hindsight
from planning.siting.shortlist import shortlist
from rail_env import InputWarning, Plan
from rail_env.simulation.railway_model import model_of
from rail_env.simulation.replay import replay
from tests.dc_lines import metro
from tests.sketched_plans import train
from tests.small_railways import EIGHT, plan_of


def case_of(scenario, price=150):
    plan = plan_of(scenario, (), price=price)
    return LoadCase(plan, [model_of(plan).punctual(0)])


@pytest.fixture(scope="module")
def plan():
    return plan_day_ahead(metro({"tariff.peak_price_per_mw": 5, "tariff.peak_window_s": 120}))


def test_one_units_dispatch_equals_highs_on_a_table_of_the_exact_flow():
    case = case_of(metro())
    levels_mw = np.linspace(-1, 1, 201)
    step_h = 5 / 3600
    dispatches = np.zeros((len(levels_mw), 144, 2))
    dispatches[..., 0] = levels_mw[:, np.newaxis]
    cost = 150 * step_h * case.respond(np.array([2]), dispatches).grid_mw[..., 0].T
    gained = -step_h * levels_mw * np.where(levels_mw > 0, 0.875**-0.5, 0.875**0.5)
    # The variables are each step's mix of the levels, and then the energy gained by its end.
    steps = sparse.eye_array(144)
    mixes = [sparse.kron(steps, [np.ones(len(levels_mw))]), None]
    balances = [sparse.kron(steps, [gained]), sparse.eye_array(144, k=-1) - steps]
    least = linprog(
        np.append(cost, np.zeros(144)),
        A_eq=sparse.block_array([mixes, balances]),
        b_eq=np.repeat([1, 0], 144),
        bounds=[(0, 1)] * cost.size + [(-0.4 * 0.02, 0.4 * 0.02)] * 143 + [(0, 0)],
    )
    problem = problem_of(case, [Site("C", 0.02, 1)])
    found = optimise(problem)
    owning = 30_000 + 80_000
    owning *= 0.05 / (1 - 1.05**-10) * 1.02 * 0.2 / 8760
    assert least.status == 0 and least.fun < 0.9 * case.idle[0].outcome.bill
    assert found.cost - owning == pytest.approx(least.fun, rel=1.5e-3)
    assert found.bound - owning <= least.fun


def test_the_plan_is_close_to_its_bound_and_no_other_sites_beat_that(plan):
    appraisal = plan.appraisal
    case = case_of(plan.scenario)
    assert 0 <= appraisal.gap < 0.01 and not (appraisal.unconverged or appraisal.shortfalls)
    assert appraisal.promised.burnt_mwh < 0.3 * appraisal.without_storage.burnt_mwh
    for sites in itertools.combinations("ACE", 2):
        assert optimise(problem_of(case, map(Site, sites))).cost >= appraisal.lower_bound


def test_the_plan_keeps_its_inverters_through_a_file(plan, tmp_path):
    plan.save(tmp_path / "plan.npz")
    loaded = Plan.load(tmp_path / "plan.npz")
    assert (loaded.appraisal, loaded.fingerprint) == (plan.appraisal, plan.fingerprint)
    assert "nverter" in plan.appraisal.verdict


def test_the_inverters_are_the_best_and_are_what_a_scenario_with_them_gives():
    terms = {"max_sites": 1, "export_share": 0.8, "cost_per_kw": 150, "cost_per_site": 1000, "above_kv": 0.85}
    found = plan_day_ahead(metro({"inverters": terms, "storage.max_sites": 0})).appraisal.inverters
    totals = {}
    share = 0.05 / (1 - 1.05**-10) * 1.02 * 0.2 / 8760  # over the storage's ten years
    for n, at in enumerate("ACE", 1):
        changes = {f"substations.{n}.invert_above_kv": 0.85, "tariff.export_share": 0.8}
        bill = case_of(metro(changes)).idle[0].outcome.bill
        fed_mw = -case_of(metro(changes | {"tariff.meters": "per-substation"})).idle_mw.min()
        totals[at] = bill + share * (150_000 * fed_mw + 1000)
    assert list(found.power_mw) == [min(totals, key=totals.get)]
    assert found.total_cost == pytest.approx(min(totals.values()), rel=1e-4)


def test_a_trains_start_is_moved_onto_anothers_braking():
    trains = [train("in", "AB", EIGHT, 80), train("out", "BA", EIGHT + 30, 80)]
    changes = {"trains": trains, "storage.max_sites": 0, "timetable.max_late_s": 60}
    changes |= {
        "planning": {"time_shares": [0], "power_caps": [1], "departure_step_s": 1, "size_for": "horizon"},
        "horizon.step_s": 1,
    }
    planned, plain = (
        plan_day_ahead(metro(changes | more)) for more in ({}, {"planning.optimise_trajectories": False})
    )
    assert "search" in planned.appraisal.selection
    assert planned.appraisal.promised.burnt_mwh < 0.75 * plain.appraisal.promised.burnt_mwh
    braking, starting = planned.runs
    assert 5 < braking.arrive_s - starting.depart_s < 45


@pytest.mark.parametrize("price", [150, -50])
def test_meters_of_their_own_and_negative_prices_get_a_dispatch_but_no_false_bound(price):
    apart = {"tariff.meters": "per-substation", "tariff.peak_price_per_mw": 10, "tariff.peak_window_s": 120}
    plan = plan_of(metro(apart), "AC", price=price, energy_mwh=0.03)
    episode = model_of(plan).punctual(0)
    best = hindsight(plan, episode)
    bill, idle = (replay(plan, episode, mw).outcome.bill for mw in (best.power_mw, None))
    assert best.bound <= bill < idle - 0.05 * abs(idle)
    assert (best.bound == -math.inf) == (price < 0)


def test_storage_holds_the_voltage_where_the_line_alone_does_not():
    low_kv = case_of(metro()).idle[0].outcome.min_voltage_kv
    appraisal = plan_day_ahead(
        metro({"supply.min_kv": low_kv + 0.015, "storage.cost_per_kw": 5000})
    ).appraisal
    assert appraisal.without_storage.violation > 0 == appraisal.promised.violation


def test_a_shortlist_does_not_count_the_same_braking_energy_twice():
    case = case_of(metro())
    ranked = shortlist(case, list("ACE"), 3, 2.0)
    alone = [shortlist(case, [at], 1, 2.0)[at] for at in ranked]
    assert list(ranked.values()) == sorted(ranked.values(), reverse=True) and alone[0] == max(alone)
    assert sum(ranked.values()) < 150 * case.idle[0].outcome.burnt_mwh < sum(alone)


def test_beside_a_reversible_substation_storage_converges_and_more_inverters_get_no_better_price():
    changes = {"substations.1.invert_above_kv": 0.86, "inverters": {"export_share": 1, "above_kv": 0.999}}
    appraisal = plan_day_ahead(metro(changes)).appraisal
    assert not appraisal.unconverged and 0 <= appraisal.gap < 0.01
    assert appraisal.inverters.outcome.bill == pytest.approx(appraisal.without_storage.bill, rel=1e-3)
    assert "if export earns 0 %" in appraisal.verdict


def test_a_bound_is_given_up_when_a_later_round_expects_less():
    rounds = [
        Round(Dispatch(cost, (Site("A"),), None, None, None, bound), expected, 0, 100)
        for cost, expected, bound in [(130, 110, 109), (104, 99, 98), (100, 100, 97)]
    ]
    assert _best(iter(rounds), 1e-3).bound == 98


def test_a_probe_that_straddles_a_jump_leaves_no_cut_above_the_flow():
    problem = problem_of(case_of(metro()), [Site("C", 0.02, 1)])
    rows = Rows(problem.case)
    tangents = linearise(problem, rows, problem.at_rest)
    cuts = ImportCuts(problem, rows)
    cuts.add(tangents._replace(readings=tangents.readings._replace(slope=tangents.readings.slope + 50)))
    discharging = problem.at_rest + np.array([1, 0])
    assert np.isfinite(cuts.at(discharging)).all()
    assert (cuts.at(discharging) <= exact(problem, rows, discharging)[0][:, 0]).all()


def test_the_line_without_its_fixed_unit_keeps_the_tie_that_the_unit_stands_on():
    plan = plan_day_ahead(metro({"storage.fixed": [{"at": "B", "energy_mwh": 0.02, "power_mw": 1}]}))
    assert without_storage(plan).appraisal.promised == plan.appraisal.without_storage


def test_an_overloaded_rectifier_is_told_of_in_megawatts():
    with pytest.warns(InputWarning, match="MW for .*, where its rating of 0.1 MW allows"):
        plan_day_ahead(metro({"substations.1.rating_mva": 0.1, "storage.max_sites": 0}))


@pytest.mark.parametrize("one_period", [False, True])
@pytest.mark.parametrize("meters", ["summed", "per-substation"])
def test_the_quick_cost_of_inverters_is_that_of_their_replay(meters, one_period):
    changes = {"tariff.meters": meters, "tariff.peak_price_per_mw": 5, "tariff.peak_window_s": 120}
    changes |= {"inverters": {"export_share": 0.6}, "tariff.unserved_cost_per_mwh": 900}
    plan = plan_of(metro(changes | {"supply.r_ohm_per_km": 0.12}), (), price=150)
    episodes = [model_of(plan).disturbed(0, np.random.default_rng(n)) for n in range(2)]
    case = LoadCase(plan, episodes, [0.6, 0.4], one_period)
    for sites in ("C", "AE"):
        replayed = with_inverters(case, list(sites))
        assert replayed.outcome.export_mwh and replayed.outcome.unserved_cost
        assert quick_cost(case, list(sites)) == pytest.approx(replayed.total_cost, rel=1e-4)


def test_of_many_substations_inverters_are_tried_where_braking_lifts_the_voltage_most(monkeypatch):
    case = case_of(metro({"trains": [train("one", "AB", EIGHT, 130)], "supply.base_load_mw": 0}))
    lift_kv = (case.idle[0].voltage_kv[:, case.network.substation_bus] - 0.83).clip(0).sum(axis=0)
    monkeypatch.setattr("planning.appraisal.inverters._MOST_ALONE", 1)
    assert list(best_inverters(case).power_mw) == ["ACE"[lift_kv.argmax()]]


def test_cuts_side_by_side_are_those_of_one_linearisation_each():
    problem = problem_of(case_of(metro({"tariff.meters": "per-substation"})), [Site("A"), Site("C")])
    rows = Rows(problem.case)
    points = np.random.default_rng(0).uniform(-1, 1, (4, *problem.at_rest.shape)) * [1, 1, 0, 0]
    together, apart = ImportCuts(problem, rows), ImportCuts(problem, rows)
    together.add_near(points[:3])
    for point in points[:3]:
        apart.add(linearise(problem, rows, point))
    for point in points:
        np.testing.assert_allclose(together.at(point), apart.at(point), atol=2e-3)


def test_an_estimate_merges_only_steps_with_no_surplus_and_costs_about_the_same():
    case = case_of(metro({"tariff.peak_price_per_mw": 5, "tariff.peak_window_s": 120}))
    rows = Rows(case, case.merged_starts)
    is_merged = rows.by_step(rows.steps) > 1
    assert rows.count < 0.7 * case.steps and case.idle[0].info["burnt_mwh"][is_merged].max() < 1e-9
    problem = problem_of(case, [Site("A"), Site("C")])
    assert estimate(problem).cost == pytest.approx(optimise(problem).cost, rel=0.01)


@pytest.mark.parametrize(
    "changes",
    [
        {"tariff.peak_price_per_mw": 5, "tariff.peak_window_s": 0},
        {"tariff.peak_price_per_mw": 5, "tariff.peak_window_s": 120, "tariff.meters": "per-substation"},
        {"supply.r_ohm_per_km": 0.2},
    ],
)
def test_no_steps_merge_where_one_of_them_can_set_a_peak_or_break_a_limit(changes):
    case = case_of(metro(changes))
    assert len(case.merged_starts) == case.steps
