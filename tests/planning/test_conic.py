"""The solver along time, against HiGHS and Clarabel."""

import warnings

import cvxpy as cp
import numpy as np
import pytest

from planning.conic import newton
from planning.dispatch import model, solver
from planning.dispatch.optimise import estimate, optimise
from planning.dispatch.problem import Site, problem_of
from planning.dispatch.solver import solve_along_time
from tests.dc_lines import metro
from tests.planning.test_dc_planning import case_of
from tests.planning.test_weak_supply import weak


def storage_problem(seed, steps=120, windows=(), cones=False):
    """Units to size against a random load, with limits on their summed power over rolling windows."""
    rng = np.random.default_rng(seed)
    units = 1 + seed % 3
    load = rng.normal(1, 1, steps)
    power = cp.Variable((steps, units))
    stored = cp.Variable((steps, units), nonneg=True)
    size = cp.Variable(units)
    drawn = cp.Variable(steps, nonneg=True)
    peak = cp.Variable()
    in_each_step = np.ones((steps, 1)) @ cp.reshape(size, (1, units), order="C")
    constraints = [
        drawn >= load - power @ rng.uniform(0.8, 1, units),
        stored[1:] == 0.99 * stored[:-1] - power[1:],
        stored[0] == -power[0],
        stored <= 5 * in_each_step,
        cp.abs(power) <= in_each_step,
        np.kron(np.eye(steps // 20), np.full(20, 1 / 20)) @ drawn <= peak,
    ]
    for length in windows:
        rolling = (np.tri(steps) - np.tri(steps, k=-length))[length - 1 :: 3]
        constraints.append(rolling @ cp.sum(power, axis=1) <= 0.5)
    cost = rng.uniform(0.5, 2, steps) @ drawn + 30 * peak + rng.uniform(3, 6, units) @ size
    if cones:
        reactive = cp.Variable((steps, units))
        apparent = cp.vstack([cp.vec(power, "F"), cp.vec(reactive, "F")])
        constraints.append(cp.SOC(cp.vec(in_each_step, "F"), apparent))
        cost += cp.sum(cp.norm(cp.hstack([power, reactive - 1, np.ones((steps, 1))]), axis=1)) / 10
    return cp.Problem(cp.Minimize(cost), constraints)


@pytest.mark.parametrize("windows", [(), (4,), (10, 60)])
@pytest.mark.parametrize("seed", range(3))
def test_a_linear_programme_costs_what_highs_finds(seed, windows):
    problem = storage_problem(seed, windows=windows)
    assert solve_along_time(problem, 120)
    found = problem.value
    assert max(np.max(each.violation()) for each in problem.constraints) < 1e-6
    assert found == pytest.approx(problem.solve(cp.HIGHS), rel=3e-6)
    assert not windows or problem.constraints[-1].dual_value.max() > 1e-3


@pytest.mark.parametrize("seed", range(3))
def test_with_cones_of_two_sizes_the_cost_and_the_prices_are_clarabels(seed):
    problem = storage_problem(seed, windows=(10,), cones=True)
    assert solve_along_time(problem, 120)
    found = problem.value
    prices = problem.constraints[0].dual_value
    assert found == pytest.approx(problem.solve(cp.CLARABEL), rel=3e-6)
    np.testing.assert_allclose(prices, problem.constraints[0].dual_value, atol=0.02)


def test_wrong_steps_do_not_change_the_answer():
    problem = storage_problem(1, steps=40)
    assert solve_along_time(problem, rows=7)
    found = problem.value
    assert found == pytest.approx(problem.solve(cp.HIGHS), rel=3e-6)


def test_the_front_does_not_grow_with_the_steps(monkeypatch):
    widths = []

    def recorded(met_at, by_meeting, free, slot, assign=newton.assign_slots):
        widths.append(len(free))
        assign(met_at, by_meeting, free, slot)

    monkeypatch.setattr(newton, "assign_slots", recorded)
    for steps in (120, 1200):
        assert solve_along_time(storage_problem(2, steps, windows=(30,)), steps)
    assert widths[0] == widths[1] <= 32


def test_too_wide_a_front_is_left_to_clarabel(monkeypatch):
    monkeypatch.setattr(newton, "_MOST_ENTRIES", 100)
    assert not solve_along_time(storage_problem(0), 120)


def test_other_cones_are_left_to_clarabel():
    x = cp.Variable(3)
    assert solver.minimise(cp.sum(cp.exp(x) - x), [], 3, "a sum") == pytest.approx(3, rel=1e-4)


def test_a_square_in_the_cost_counts():
    x = cp.Variable(3)
    problem = cp.Problem(cp.Minimize(cp.sum_squares(x - 2)), [x <= 1])
    assert solve_along_time(problem, 3) and problem.value == pytest.approx(3, abs=1e-3)


@pytest.mark.parametrize("most", [-1.0, None])
def test_a_programme_with_no_answer_gets_none(most):
    x = cp.Variable(5, nonneg=True)
    constraints = [] if most is None else [x <= most]
    assert not solve_along_time(cp.Problem(cp.Maximize(cp.sum(x)), constraints), 5)
    with pytest.raises(RuntimeError, match=r"infeasible|unbounded"):
        solver.minimise(-cp.sum(x), constraints, 5, "a sum")


@pytest.fixture
def compared(monkeypatch):
    """Each dispatch model's least cost by our solver, and by Clarabel."""
    pairs = []

    def by_both(cost, constraints, rows, what):
        problem = cp.Problem(cp.Minimize(cost), constraints)
        with warnings.catch_warnings(action="ignore"):  # it may stop just short of these tolerances
            expected = problem.solve(cp.CLARABEL, tol_gap_rel=1e-10, tol_gap_abs=1e-10, tol_feas=1e-11)
        assert solve_along_time(problem, rows)
        pairs.append((problem.value, expected))
        return problem.value

    monkeypatch.setattr(model, "minimise", by_both)
    yield
    found, expected = zip(*pairs, strict=True)
    assert found == pytest.approx(expected, rel=3e-6, abs=1e-4)


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"tariff.meters": "per-substation", "tariff.peak_window_s": 600, "planning.reactive_dispatch": False},
        {"storage.standby_loss_per_h": 0.2, "storage.max_c_rate": 5, "tariff.export_share": 0.5},
        weak(0.4),
    ],
)
def test_each_round_of_a_sizing_on_ac_costs_what_clarabel_finds(shuttle, changes, compared):
    optimise(problem_of(case_of(shuttle(changes), 500), [Site("Cel"), Site("Eke")]))


@pytest.mark.parametrize("meters", ["summed", "per-substation"])
def test_so_does_each_on_dc_with_optional_sites(meters, compared):
    tariff = {"tariff.peak_price_per_mw": 5, "tariff.peak_window_s": 120, "tariff.meters": meters}
    estimate(problem_of(case_of(metro(tariff)), [Site(at, optional=True) for at in "ABC"]))
