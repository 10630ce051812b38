"""Stage I's solver beside Clarabel, and the time of a plan and of the oracle.

Both solvers get the same cvxpy statement, and its translation is timed with each: the first round of sizing
the bundled plan's sites for its first day, step by step. Their least costs must agree to 0.01 %.
"""

from collections.abc import Iterator

import cvxpy as cp
import numpy as np

from experiments.bench.row import Row
from experiments.bench.timing import interleaved
from planning import plan_day_ahead
from planning.dispatch.load_case import LoadCase
from planning.dispatch.optimise import model_for
from planning.dispatch.problem import Site, problem_of
from planning.dispatch.rows import Rows
from planning.dispatch.solver import solve_along_time, solve_by_clarabel
from planning.hindsight import hindsight
from rail_env import Plan, load_scenario
from rail_env.simulation.railway_model import model_of

_AGREEMENT = 1e-4
_EPISODES = 2


def rows(rounds: int) -> Iterator[Row]:
    """For the regional line and the metro, and then the whole of the case study's plan."""
    for name in ("regional", "metro"):
        plan = Plan.load(name)
        yield solver_row(plan, rounds)
        yield _oracle_row(plan, rounds)
    scenario = load_scenario("case-study")
    (seconds,) = interleaved(rounds, lambda: len([plan_day_ahead(scenario)]))
    row = Row("Stage I of case-study", "the clock", "at most", 10, "s")
    yield row.measured(seconds, "with its least-energy runs known from the warm-up")


def solver_row(plan: Plan, rounds: int) -> Row:
    """For the plan's sites and its first day."""
    case = LoadCase.punctual(plan.with_units(()), 0)
    steps = Rows(case)
    objective, constraints = model_for(
        problem_of(case, [Site(unit.site) for unit in plan.units]), steps
    ).state()
    costs = {}

    def ours() -> int:
        problem = cp.Problem(cp.Minimize(objective), constraints)
        costs["ours"] = problem.value if solve_along_time(problem, steps.count) else np.nan
        return 1

    def theirs() -> int:
        problem = cp.Problem(cp.Minimize(objective), constraints)
        solve_by_clarabel(problem, "the benchmark")
        costs["theirs"] = problem.value
        return 1

    ours_s, theirs_s = interleaved(rounds, ours, theirs)
    apart = abs(costs["ours"] / costs["theirs"] - 1)
    row = Row(f"One sizing solve, {plan.scenario.name}", "cvxpy with Clarabel", "at least", 3)
    detail = f"{np.median(ours_s):.2f} s against {np.median(theirs_s):.2f} s; costs {100 * apart:.1g} % apart"
    return row.measured(theirs_s / ours_s, detail, apart <= _AGREEMENT)


def _oracle_row(plan: Plan, rounds: int) -> Row:
    days = plan.days_of("train")
    episodes = [model_of(plan).disturbed(days[n], np.random.default_rng(n)) for n in range(_EPISODES)]
    (seconds,) = interleaved(rounds, lambda: len([hindsight(plan, episode) for episode in episodes]))
    row = Row(f"The oracle's episode, {plan.scenario.name}", "the clock", "at most", 1, "s")
    return row.measured(seconds, f"{plan.scenario.horizon.steps:,} steps, {len(plan.units)} units")
