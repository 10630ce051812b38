import itertools
import warnings

import numpy as np
import pytest

from planning import plan_day_ahead
from planning.dispatch.load_case import LoadCase
from planning.trajectories import flat_out
from planning.trajectories.candidates import candidates_of
from planning.trajectories.cost_proxy import CostProxy, LegLoads
from rail_env import InputError, InputWarning
from rail_env.basics.clock import clock_text
from rail_env.plan.railway import Railway
from rail_env.simulation.railway_model import model_of

SEARCH = {"planning.optimise_trajectories": True, "storage.fixed": [{"at": "Cel"}], "horizon.step_s": 30}
FEW = SEARCH | {"planning.time_shares": [1], "planning.power_caps": [1], "planning.departure_step_s": 3600}


def train(name, *stops):
    return {"name": name, "stock": "emu", "stops": [{"at": at, "depart": clock_text(s)} for at, s in stops]}


def minutes(count):
    return 7 * 3600 + round(60 * count)


def test_a_small_selection_equals_brute_force(shuttle):
    trains = [
        train("out", ("Aby", minutes(45)), ("Cel", minutes(56)), ("Eke", minutes(66))),
        train("back", ("Eke", minutes(45)), ("Cel", minutes(55))),
    ]
    scenario = shuttle(FEW | {"trains": trains, "planning.departure_step_s": 240, "horizon.step_s": 60})
    railway = Railway(scenario)
    candidates = [
        candidates_of(scenario, *pair) for pair in zip(railway.legs, flat_out(railway), strict=True)
    ]
    schedules = itertools.product(*([each.run(n) for n in range(len(each.shift))] for each in candidates))
    costs = [
        plan_day_ahead(scenario, runs=runs).appraisal.total_cost
        for runs in schedules
        if not railway.breaches(runs)
    ]
    appraisal = plan_day_ahead(scenario).appraisal
    assert f"all {len(costs)} feasible" in appraisal.selection
    assert max(costs) > 1.1 * min(costs)
    assert appraisal.total_cost == pytest.approx(min(costs), rel=1e-3)


def test_the_search_saves_and_breaks_no_rule(shuttle):
    flat, searched = (
        plan_day_ahead(shuttle(SEARCH | {"planning.optimise_trajectories": on})) for on in (0, 1)
    )
    assert "search" in searched.appraisal.selection
    assert searched.appraisal.total_cost < 0.9 * flat.appraisal.total_cost
    assert searched.railway.breaches(searched.runs) == []
    assert "less traction energy than if trains are driven flat out" in searched.appraisal.selection


@pytest.mark.parametrize("seed", range(4))
def test_a_crowded_timetable_gains_no_conflict_and_no_delay(shuttle, seed):
    rng = np.random.default_rng(seed)
    trains = []
    for n in range(5):
        start = 42 + 2.5 * n + rng.uniform(0, 1.5)
        stops = [("Aby", start), ("Bro", start + 6), ("Cel", start + 13), ("Eke", start + 23)]
        express = [("Aby", start), ("Eke", start + 17)]
        trains.append(
            train(str(n), *((at, minutes(m)) for at, m in (express if rng.random() < 0.4 else stops)))
        )
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", InputWarning)
        plan = plan_day_ahead(shuttle(SEARCH | {"trains": trains, "planning.search_rounds": 2}))
    railway = plan.railway
    initial = flat_out(plan.railway)
    assert set(railway.spacing(plan.runs).conflicts(plan.runs)) <= set(
        railway.spacing(initial).conflicts(initial)
    )
    for leg, run, first in zip(railway.legs, plan.runs, initial, strict=True):
        assert run.depart_s >= leg.depart_s
        assert run.arrive_s <= max(leg.arrive_s + 60, first.arrive_s) + 1e-3
    energy_kwh = [sum(run.trajectory.net_energy_kwh for run in runs) for runs in (plan.runs, initial)]
    assert energy_kwh[0] < energy_kwh[1]


def test_a_timetable_that_is_too_tight_is_planned_with_a_warning_that_names_the_train(shuttle):
    trains = [train("hasty", ("Aby", minutes(45)), ("Eke", minutes(50)))]
    with pytest.warns(InputWarning, match=r"train hasty reaches Eke \d+ s late"):
        plan_day_ahead(shuttle(SEARCH | {"trains": trains}))


def test_the_search_prices_each_leg_as_often_however_many_trains_run(shuttle, monkeypatch):
    calls = []
    costs = CostProxy.costs
    monkeypatch.setattr(
        CostProxy, "costs", lambda self, n, current: calls.append(n) or costs(self, n, current)
    )
    for count in (4, 8):
        calls.clear()
        trains = [
            train(str(n), ("Aby", minutes(41 + 4 * n)), ("Bro", minutes(47 + 4 * n))) for n in range(count)
        ]
        plan_day_ahead(
            shuttle(FEW | {"trains": trains, "planning.search_rounds": 1, "planning.departure_step_s": 30})
        )
        assert sorted(calls) == sorted(2 * list(range(count)))


def test_the_runs_of_another_timetable_are_refused(shuttle):
    runs = flat_out(Railway(shuttle()))
    with pytest.raises(InputError, match="another timetable"):
        plan_day_ahead(shuttle(), runs=runs[::-1])


def test_the_cost_proxy_finds_each_train_where_its_delays_put_it(shuttle):
    changes = {
        "trains.1.every_min": 10,
        "trains.1.until": "08:05",
        "delays.load_sigma": 0,
        "storage.max_sites": 0,
    }
    plan = plan_day_ahead(shuttle(changes | {"delays.origin_median_s": 120}))
    case = LoadCase(plan, [model_of(plan).disturbed(0, np.random.default_rng(n)) for n in range(2)], [1, 1])
    legs_loads = [
        LegLoads(plan.railway, leg, candidates_of(plan.scenario, leg, run))
        for leg, run in zip(plan.railway.legs, plan.runs, strict=True)
    ]
    proxy = CostProxy(case, np.ones_like(case.idle_mw), legs_loads, squarings=1)
    for n in range(len(legs_loads)):
        proxy._add(n, 0, -1)
    left_mw = proxy._terms[0].reshape(2, -1)[:, proxy._pad : -proxy._pad]
    assert case.idle_mw.max() > 3
    np.testing.assert_allclose(left_mw, 0.3, atol=0.15)  # the base load, and the losses


@pytest.mark.parametrize("squarings", [1, 2, 3])
def test_the_proxys_cost_of_a_choice_is_how_far_it_raises_the_stated_sum(shuttle, squarings):
    plan = plan_day_ahead(shuttle({"storage.max_sites": 0, "planning.optimise_trajectories": False}))
    case = LoadCase.punctual(plan, 0)
    legs_loads = [
        LegLoads(plan.railway, leg, candidates_of(plan.scenario, leg, run))
        for leg, run in zip(plan.railway.legs, plan.runs, strict=True)
    ]
    marginal_cost = np.where(case.idle_mw > 0, 1, 0.3) + 50 * (case.idle_mw == case.idle_mw.max())
    proxy = CostProxy(case, marginal_cost, legs_loads, squarings)

    def stated_sum():
        load_mw, bought, sold, steepness = proxy._terms
        import_mw = load_mw.clip(0)
        return np.sum(sold * load_mw + (bought - sold) * import_mw + steepness * import_mw**2**squarings)

    found = proxy.costs(1, 0)
    expected = []
    for choice in range(len(found)):
        proxy.move(1, 0, choice)
        expected.append(stated_sum())
        proxy.move(1, choice, 0)
    assert np.ptp(found) > 1
    np.testing.assert_allclose(found - found[0], np.array(expected) - expected[0], atol=1e-6)
