"""The tracking problem as mathematics, in parametrised cvxpy."""

import cvxpy as cp
import numpy as np

from controllers.tracking.problem import Design, Situation
from rail_env.basics.arrays import Floats


class StatedProblem:
    """Minimise (35) under (28), (29) and (41). It takes and gives the same as `FastProblem`.

    cvxpy compiles a problem once only if no two parameters multiply. So each weight enters as its root, and
    each reference already multiplied by that root.
    """

    def __init__(self, design: Design) -> None:
        units, share, steps = design.plant.units, design.plant.share, design.steps
        count, meters = share.shape
        self.soc_now = cp.Parameter(count)
        self.grid_root, self.soc_root = cp.Parameter(nonneg=True), cp.Parameter(count, nonneg=True)
        self.rooted_grid_gap = cp.Parameter((steps, meters))
        self.rooted_soc_ref = cp.Parameter((steps, count))

        charge, discharge = (cp.Variable((steps, count), nonneg=True) for _ in range(2))
        soc = cp.Variable((steps + 1, count))
        self.power_mw = discharge - charge
        stored_mwh = units.step_h * (
            charge @ np.diag(units.efficiency) - discharge @ np.diag(1 / units.efficiency)
        )
        rating_mw = np.tile(units.power_mw, (steps, 1))

        grid_error = self.rooted_grid_gap - self.grid_root * (self.power_mw @ share)
        soc_error = soc[1:] @ cp.diag(self.soc_root) - self.rooted_soc_ref
        increments = cp.sum_squares(cp.diff(charge, axis=0)) + cp.sum_squares(cp.diff(discharge, axis=0))
        objective = (
            cp.sum_squares(grid_error @ np.diag(np.sqrt(design.meter_weight)))
            + cp.sum_squares(soc_error)
            + design.smoothing * increments
            + design.throughput_mw * cp.sum(charge + discharge)
        )
        constraints = [
            soc[0] == self.soc_now,
            soc[1:] == soc[:-1] + stored_mwh @ np.diag(1 / units.energy_mwh),
            soc[1:] >= np.tile(units.soc_min, (steps, 1)),
            soc[1:] <= np.tile(units.soc_max, (steps, 1)),
            charge <= rating_mw,
            discharge <= rating_mw,
        ]
        self.problem = cp.Problem(cp.Minimize(objective), constraints)

    def solve(self, now: Situation) -> Floats | None:
        self.soc_now.value = now.soc
        self.grid_root.value, self.soc_root.value = np.sqrt(now.grid_weight), np.sqrt(now.soc_weight)
        self.rooted_grid_gap.value = self.grid_root.value * (now.load_mw - now.grid_ref_mw)
        self.rooted_soc_ref.value = self.soc_root.value * now.soc_ref
        self.problem.solve(solver=cp.CLARABEL, enforce_dpp=True)
        return self.power_mw.value[0] if self.problem.status == cp.OPTIMAL else None
