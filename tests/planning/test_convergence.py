import numpy as np
import pytest

from planning import plan_day_ahead
from planning.days import days_of
from planning.dispatch import optimise
from planning.dispatch.load_case import LoadCase
from planning.dispatch.problem import Problem, Site
from planning.trajectories import flat_out
from rail_env import InputWarning, Plan
from rail_env.plan.railway import Railway
from rail_env.simulation.episode import as_modelled
from rail_env.simulation.railway_model import model_of
from rail_env.simulation.replay import replay
from rail_env.storage.units import Unit
from tests.planning.test_weak_supply import weak


@pytest.fixture
def case(shuttle):
    railway = Railway(scenario := shuttle(weak(0.6) | {"horizon.step_s": 30}))
    plan = Plan(railway, flat_out(railway), (), days_of(scenario)[0])
    return LoadCase(plan, [model_of(plan).punctual(0)])


def test_stage_one_reads_what_the_step_does_when_charging_derates(case):
    plan = case.plan.with_units([Unit(site="Eke", energy_mwh=100, power_mw=5)])
    dispatches = np.random.default_rng(0).uniform(-3, 3, (11, case.steps, 2))  # more than the lanes
    response = case.respond(Problem(case, [Site("Eke")]).buses, dispatches)
    for n in (0, 10):
        trace = replay(plan, as_modelled(case.episodes[0]), dispatches[n, :, :1], dispatches[n, :, 1:])
        assert np.min(dispatches[n, :, :1] - trace.power_mw) < -0.5
        np.testing.assert_allclose(response.grid_mw[n], trace.grid_mw, atol=1e-5)
        np.testing.assert_allclose(response.low_kv[n], trace.info["min_voltage_kv"], atol=1e-5)


def test_more_rounds_never_cost_more(case, monkeypatch):
    problem = Problem(case, [Site("Cel"), Site("Eke")])
    costs = []
    for rounds in (1, 2, 3, 5):
        monkeypatch.setattr(optimise, "MOST_ROUNDS", rounds)
        costs.append(optimise.optimise(problem, problem.at_rest).cost)
    assert costs == sorted(costs, reverse=True) and costs[-1] < costs[0]


def test_a_search_that_is_cut_short_says_so(shuttle, monkeypatch):
    monkeypatch.setattr(optimise, "MOST_ROUNDS", 2)
    with pytest.warns(InputWarning) as caught:
        appraisal = plan_day_ahead(shuttle(weak(0.6) | {"storage.fixed": [{"at": "Eke"}]})).appraisal
    assert any("the sizing did not converge" in str(each.message) for each in caught)
    assert appraisal.unconverged and "did not converge" in appraisal.verdict
