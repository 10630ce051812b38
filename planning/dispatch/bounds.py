"""Lower bounds on the cost where the problem is not convex: on a weak supply, and at negative prices."""

import math
from dataclasses import replace

import cvxpy as cp
import numpy as np

from planning.dispatch.load_case import LoadCase
from planning.dispatch.peak_cost import PeakCost
from planning.dispatch.problem import Problem
from planning.dispatch.rows import Rows
from planning.dispatch.solver import minimise
from planning.dispatch.storage_model import StorageModel
from rail_env.basics.arrays import Floats


def lossless_bound(problem: Problem) -> float:
    """The least cost with one meter, no losses, no limits, and trains that may be shed at the unserved price.

        minimise    storage + energy + peaks + unserved price × shed
        subject to  reading = base load + drawn − fed − shed − Σ P,    import ≥ reading,    0 ≤ shed ≤ drawn

    Whatever a real supply does to the trains can be done here too, for no more money, unless a price is
    negative. So the bound holds however weak the supply, for every dispatch under which trains keep their
    times. A late train moves its load, perhaps off a peak or out of the horizon, and that is not covered.
    """
    case = problem.case
    if case.price_per_mwh.min() < 0:
        return -math.inf
    rows = Rows(case, case.merged_starts)
    storage = StorageModel(replace(problem, reactive_mvar=problem.at_rest[:, : len(problem.sites)]), rows)
    shed_mw = cp.Variable(rows.count, nonneg=True)
    import_mw = cp.Variable((rows.count, 1), nonneg=True)
    feed_mw = np.concatenate([trace.loads.feed_mw.sum(axis=1) for trace in case.modelled_idle])
    reading_mw = sum(case.scenario.base_loads_mw) + rows.mean(case.draw_mw - feed_mw) - shed_mw
    if problem.sites:
        reading_mw -= cp.sum(storage.control, axis=1)

    peaks = PeakCost(case, rows, case.paid_mw.sum(axis=2, keepdims=True), import_mw)
    share = rows.export_share[:, 0]
    billed_mw = cp.multiply(1 - share, import_mw[:, 0]) + cp.multiply(share, reading_mw)
    shed_cost = case.tariff.unserved_weight_per_mwh * (rows.weight * rows.hours) @ shed_mw
    cost = storage.cost + rows.price_per_mw @ billed_mw + peaks.cost + shed_cost
    constraints = [
        *storage.constraints,
        *peaks.constraints,
        import_mw[:, 0] >= reading_mw,
        shed_mw <= rows.mean(case.draw_mw),
    ]
    least = minimise(cost, constraints, rows.count, f"the lossless bound of {case.scenario.name}")
    return least - 2e-4 * abs(least)  # the solver's tolerance, and the storage's room for rounding


def most_hidden_earnings(case: LoadCase, power_mw: float) -> float:
    """The most that storage of this summed rating can earn at negative prices beyond what the model sees.

    The model has a tangent there. A meter's import can lie above it by what the units move, and the losses
    by no more than that again.
    """
    paid: Floats = np.maximum(-case.price_per_mwh, 0) * np.repeat(case.weights, case.steps)
    return float(2 * power_mw * paid.sum() * case.scenario.horizon.step_h)
