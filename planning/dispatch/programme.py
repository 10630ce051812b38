"""The convex day-ahead problem (19), with the power flow linearised at one dispatch."""

import cvxpy as cp
import numpy as np
from scipy import sparse

from planning.dispatch.demand import Rows
from planning.dispatch.fleet import Fleet
from planning.dispatch.flows import Tangents, loss_factor
from planning.dispatch.limits import MARGIN, Limits
from planning.dispatch.peaks import Peaks
from planning.dispatch.problem import Problem
from planning.dispatch.solver import minimise
from planning.dispatch.trust import TrustRegion
from rail_env.basics.arrays import Floats


class Programme:
    """Minimise storage + energy + peaks + broken limits, where import ≥ the reading's tangent + losses."""

    def __init__(
        self, problem: Problem, rows: Rows, tangents: Tangents, limits: Limits, trust: TrustRegion
    ) -> None:
        self.problem, self.rows, self.scenario = problem, rows, problem.demand.scenario
        self.fleet, self.peaks = Fleet(problem, rows), Peaks(problem.demand, rows, problem.demand.paid_mw)
        self.constraints = list(self.fleet.constraints)
        everywhere = np.ones(tangents.readings.value.shape, bool)
        self.price = (rows.weight * rows.hours * rows.price_per_mwh)[:, np.newaxis] * everywhere
        """[row, meter]: of a MW through the row."""
        self.tangent_mw = cp.reshape(self.fleet.tangent(tangents.readings, everywhere), everywhere.shape, "C")
        self.loss_mw = self._losses(tangents.point, trust)
        self.import_mw = cp.Variable(everywhere.shape, nonneg=True)
        self._balance = self.import_mw >= self.tangent_mw + self.loss_mw
        peak_cost, windows = self.peaks.stated(self.import_mw)
        limit_cost, self._cuts = limits.stated(self.fleet)
        self.constraints += [self._balance, *windows, *self._cuts]
        self._guard_cost = self._guard() if problem.sites else cp.Constant(0.0)
        storage_cost = self.fleet.owning_cost + self.fleet.running_cost + self._guard_cost
        self._cost = storage_cost + self._energy(tangents.readings.value) + peak_cost + limit_cost
        # The solver converges best when a row's costs are near 1.
        typical = problem.typical_price * self.scenario.horizon.duration_h
        self.scale = (typical + problem.demand.charges.peak_price_per_mw) / rows.count

    def solve(self) -> float:
        return self.scale * minimise(
            self._cost / self.scale, self.constraints, f"the dispatch of {self.scenario.name}"
        )

    def bill(self, reading_mw: Floats) -> float:
        """Energy and peaks (20), for readings by [row, meter]."""
        import_mw, share = np.maximum(reading_mw, 0), self.problem.demand.charges.export_share
        return float(np.sum(self.price * ((1 - share) * import_mw + share * reading_mw))) + self.peaks.cost(
            import_mw
        )

    @property
    def reading_mw(self) -> Floats:
        """[row, meter]: what the model expects at its answer."""
        return (self.tangent_mw + self.loss_mw).value

    @property
    def marginal_cost(self) -> Floats:
        """[row, meter]: what one more MW for one step would cost."""
        return (self._balance.dual_value * self.scale + self._linear_price) / self.rows.steps[:, None]

    @property
    def safeguard_cost(self) -> float:
        """What the guard against burning adds to the answer, and at most the limits' margin, by its duals."""
        margins = MARGIN * self.scale * sum(np.sum(cut.dual_value) for cut in self._cuts)
        return float(self._guard_cost.value + margins)

    def _losses(self, point: Floats, trust: TrustRegion) -> cp.Expression:
        """What the losses add to their tangent, |Δ L|², borne by the meters near the sites."""
        problem = self.problem
        if not problem.sites:
            return cp.Constant(np.zeros_like(self.price))
        factor = sparse.coo_array(loss_factor(problem.demand, problem.buses))
        factors = sparse.block_diag([factor] * (problem.controls // len(problem.sites)), "csc")
        loss, unit_mw = cp.Variable((self.rows.count, 1)), 0.05
        move_mw = self.fleet.control - point[:, : problem.controls]
        moved = move_mw @ factors / unit_mw**0.5
        self.constraints += trust.stated(move_mw)
        self.constraints.append(cp.SOC(loss[:, 0] + 1, cp.hstack([2 * moved, loss - 1]), axis=1))
        share = np.abs(problem.demand.railway.network.meter_share[problem.buses].real).sum(
            axis=0, keepdims=True
        )
        return loss @ (unit_mw * share / share.sum())

    def _guard(self) -> cp.Expression:
        """No unit charges and discharges at once, to burn energy.

        Where a direction is given, the other is closed. Elsewhere wear is topped up until burning never pays.
        """
        problem, fleet = self.problem, self.fleet
        gain = np.outer(
            np.maximum(-self.rows.price_per_mwh, 0), 1 / fleet.figure("round_trip_efficiency") - 1
        )
        if problem.directions is not None:
            directions = problem.directions[self.rows.starts]
            closed = [(fleet.charge_mw, directions > 0), (fleet.discharge_mw, directions < 0)]
            self.constraints += [power_mw[where] <= 1e-6 for power_mw, where in closed if where.any()]
            gain[directions != 0] = 0
        least_price = 1.05 * gain + 1e-3 * problem.typical_price
        return fleet.discharge_cost(np.maximum(least_price - fleet.figure("wear_cost_per_mwh"), 0))

    def _energy(self, reading_mw: Floats) -> cp.Expression:
        """The first term of (20). A negative price makes it concave, so there its tangent stands for it."""
        price, share = self.price, self.problem.demand.charges.export_share
        self._linear_price = price * np.where((price < 0) & (reading_mw > 0), 1, share)
        return cp.sum(
            cp.multiply(np.maximum(price, 0) * (1 - share), self.import_mw)
            + cp.multiply(self._linear_price, self.tangent_mw)
            + cp.multiply(np.abs(self._linear_price) + 1e-3 * np.abs(price), self.loss_mw)
        )
