"""A convex problem is solved to the tolerance asked, or the plan is refused.

cvxpy turns the statement into a cone programme. `planning.conic` solves that in the order of time, and
Clarabel takes the few on which it fails.
"""

import warnings
from types import SimpleNamespace
from typing import Any

import cvxpy as cp
import numpy as np
from scipy import sparse

from planning import conic
from rail_env.basics.arrays import Ints

_BACKEND = cp.SCIPY_CANON_BACKEND
"""The one that cvxpy 1.10 would choose took over 24 GB for a month of Caltrain."""
_GAP = 1e-4
_OWN_GAP = 1e-6
"""Where the bill is near 0, a wider gap leaves units charging and discharging at once."""
_GAP_SHARE = 2e-6
_SETTINGS = {"direct_solve_method": "qdldl", "tol_gap_rel": _GAP_SHARE, "tol_gap_abs": _GAP, "tol_feas": 1e-7}
# Clarabel perturbs its equations to factorise them, and only iterative refinement takes that error out again.
# Without it the last steps stall, where most cones are tight. The second attempt also keeps off their edges,
# and the third perturbs more, for equations that are nearly singular. All are held to the same tolerances.
_CAREFUL = {
    "iterative_refinement_max_iter": 50,
    "iterative_refinement_stop_ratio": 1.1,
    "max_step_fraction": 0.9,
}
_ATTEMPTS = (
    {"iterative_refinement_enable": True},
    _CAREFUL,
    _CAREFUL | {"static_regularization_constant": 1e-7},
)


def minimise(cost: cp.Expression, constraints: list[cp.Constraint], rows: int, what: str) -> float:
    """The least cost. The variables then hold the answer.

    A variable whose first axis has `rows` entries is taken to run along time. Any constraint may span many.
    """
    problem = cp.Problem(cp.Minimize(cost), constraints)
    if not solve_along_time(problem, rows):
        solve_by_clarabel(problem, what)
    return float(problem.value)


def solve_along_time(problem: cp.Problem, rows: int) -> bool:
    """Whether it found the answer."""
    if not problem.variables():
        return False
    as_cones = {"use_quad_obj": False}
    data, chain, inverse = problem.get_problem_data(cp.CLARABEL, canon_backend=_BACKEND, solver_opts=as_cones)
    matrix = sparse.csr_array(data["A"])
    matrix.eliminate_zeros()
    cones = data["dims"]
    if cones.zero + cones.nonneg + sum(cones.soc) < matrix.shape[0]:  # it has other cones too
        return False
    programme = conic.ConeProgramme(
        cost=data["c"],
        matrix=matrix,
        limits=data["b"],
        equations=cones.zero,
        inequalities=cones.nonneg,
        cone_sizes=np.array(cones.soc, np.int64),
        steps=_steps(data[cp.settings.PARAM_PROB], rows),
    )
    found = conic.solve(programme, _OWN_GAP, _GAP_SHARE)
    if found is None:
        return False
    as_clarabels = SimpleNamespace(
        status="Solved",
        x=found.point,
        z=found.prices,
        obj_val=found.cost,
        iterations=found.iterations,
        solve_time=None,
    )
    problem.unpack_results(as_clarabels, chain, inverse)
    return True


def solve_by_clarabel(problem: cp.Problem, what: str) -> None:
    """With ever more careful settings, until it ends as optimal."""
    statuses = []
    for attempt in _ATTEMPTS:
        try:
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", "Solution may be inaccurate")  # the status says so too
                problem.solve(cp.CLARABEL, warm_start=False, canon_backend=_BACKEND, **_SETTINGS, **attempt)
        except cp.SolverError:
            statuses.append(cp.SOLVER_ERROR)
        else:
            if problem.status == cp.OPTIMAL:
                return
            statuses.append(problem.status)
    raise RuntimeError(f"Clarabel could not solve {what}: it ended as {', and then as '.join(statuses)}")


def _steps(stated: Any, rows: int) -> Ints:
    """By column. cvxpy lays each variable out with its first axis running fastest."""
    steps = np.full(stated.x.size, conic.ANY_STEP)
    for variable in stated.variables:
        if variable.shape[:1] == (rows,):
            start = stated.var_id_to_col[variable.id]
            steps[start : start + variable.size] = np.arange(variable.size) % rows
    return steps
