import clarabel
import cvxpy as cp
import pytest

from planning import conic, efficient_run, fastest_run, plan_day_ahead
from planning.conic import interior_point
from rail_env import Plan, RollingStock, load_scenario
from rail_env.basics.track import Track
from tests.sketched_plans import STOCK


def test_no_solve_of_the_case_studys_sizing_needs_clarabel(monkeypatch):
    answers = []
    solve = conic.solve

    def recorded(*arguments):
        answers.append(solve(*arguments))
        return answers[-1]

    monkeypatch.setattr(conic, "solve", recorded)
    bundled = Plan.load("case-study")
    sites = [{"at": unit.site} for unit in bundled.units]
    plan_day_ahead(load_scenario("case-study", {"storage.fixed": sites}), runs=bundled.runs)
    assert len(answers) >= 2 and all(answers)


def test_clarabel_takes_over_an_unfinished_solve(shuttle, monkeypatch):
    expected = plan_day_ahead(shuttle()).appraisal.total_cost
    monkeypatch.setattr(interior_point, "MOST_ITERATIONS", 3)
    assert plan_day_ahead(shuttle()).appraisal.total_cost == pytest.approx(expected, rel=1e-4)


def test_an_inaccurate_solve_is_refused(shuttle, monkeypatch):
    monkeypatch.setattr(interior_point, "MOST_ITERATIONS", 3)
    monkeypatch.setattr(cp.Problem, "status", cp.OPTIMAL_INACCURATE)
    with pytest.raises(RuntimeError, match=r"dispatch of shuttle.*optimal_inaccurate"):
        plan_day_ahead(shuttle())


def test_a_run_is_never_made_from_an_inaccurate_solve(monkeypatch):
    solver = clarabel.DefaultSolver

    def unable(*arguments):
        arguments[-1].tol_gap_rel = arguments[-1].tol_gap_abs = 1e-30  # so that it ends as almost solved
        return solver(*arguments)

    monkeypatch.setattr(clarabel, "DefaultSolver", unable)
    track = Track(5000)
    stock = RollingStock(**STOCK)
    with pytest.warns(RuntimeWarning, match="runs flat out"):
        run = efficient_run(track, stock, 400, coarse=True)
    assert run.time_s == pytest.approx(fastest_run(track, stock).time_s, rel=0.01)
