"""A quick lower bound on the cost with any set of sites, which ranks the sets and rules most of them out."""

from collections.abc import Iterator, Sequence

import cvxpy as cp
import numpy as np
from scipy import sparse

from planning.dispatch.linear_flow import linearise
from planning.dispatch.load_case import LoadCase
from planning.dispatch.peak_cost import PeakCost
from planning.dispatch.problem import Site, problem_of
from planning.dispatch.rows import Rows
from planning.dispatch.solver import minimise
from planning.dispatch.storage_model import StorageModel
from rail_env.basics.arrays import Floats

_STRETCH_S = 600
_LEVELS = (0.8, 0.6, 0.4, 0.2)
"""Shares of a meter's highest reading, at which the energy above its peak has a tangent."""


def has_coarse_bound(case: LoadCase) -> bool:
    """The meters' tangents at rest must lie under their readings, and only active power may move them."""
    is_served = not any(trace.outcome.unserved_mwh for trace in case.modelled_idle)
    return is_served and case.kind.has_smooth_import and not case.scenario.planning.reactive_dispatch


class CoarseBound:
    """The day-ahead problem on stretches of ten minutes, with cuts that keep most of what those would hide.

        import ≥ the mean reading,
        import ≥ the mean import at rest − relief,
        peak ≥ the highest step at rest − reach,
        the energy that lies above the peak at rest ≤ relief

    *Relief* is the most that the dispatch takes off a meter, and *reach* the most that the ratings could.
    At a negative price it counts no earnings, as `most_hidden_earnings` allows for.
    """

    def __init__(self, case: LoadCase, candidates: Sequence[str]) -> None:
        self._case = case
        self._candidates = list(candidates)
        self._rows = Rows(case, case.starts_every(_STRETCH_S))
        problem = problem_of(case, map(Site, candidates))
        slope = linearise(problem, Rows(case), problem.at_rest).readings.slope
        # The share that a site takes off a meter differs by step. Each cut takes the one that is safe for it.
        self._most = np.maximum.reduceat(-slope, self._rows.starts)
        self._least = np.minimum.reduceat(-slope, self._rows.starts)

    def bound(self, names: Sequence[str]) -> float:
        """No dispatch of storage at these stations costs less."""
        case = self._case
        rows = self._rows
        storage = StorageModel(problem_of(case, map(Site, names)), rows)
        reading_mw = rows.mean(case.idle_mw)
        relief_mw = reach_mw = cp.Constant(np.zeros_like(reading_mw))
        if names:
            picked = [self._candidates.index(name) for name in names]
            most = self._most[..., picked]
            least = self._least[..., picked]
            reading_mw = reading_mw - _taken(most, storage.discharge_mw) + _taken(least, storage.charge_mw)
            relief_mw = _taken(most.clip(0), storage.discharge_mw)
            relief_mw -= _taken(least.clip(None, 0), storage.charge_mw)
            reach_mw = _taken(np.maximum(most, -least), storage.in_each_row(storage.power_mw))

        import_mw = cp.Variable(reading_mw.shape, nonneg=True)
        peaks = PeakCost(case, rows, case.paid_mw, import_mw)
        constraints = [
            *storage.constraints,
            *peaks.constraints,
            import_mw >= reading_mw,
            import_mw >= rows.mean(case.idle_mw.clip(0)) - relief_mw,
            *self._peak_cuts(peaks, relief_mw, reach_mw),
        ]
        cost = storage.cost + self._energy_cost(import_mw, reading_mw) + peaks.cost
        found = minimise(cost, constraints, rows.count, f"the coarse bound of {case.scenario.name}")
        return found - 1e-3 * abs(found)  # the tangents' own error

    def _peak_cuts(
        self, peaks: PeakCost, relief_mw: cp.Expression, reach_mw: cp.Expression
    ) -> Iterator[cp.Constraint]:
        """For the charges on single steps, whose peaks a stretch's mean would hide."""
        idle_mw = self._case.idle_mw
        highest_mw = np.maximum.reduceat(idle_mw, self._rows.starts)
        for counted, peak_mw in peaks.step_levels:
            yield peak_mw >= (highest_mw - reach_mw)[counted]
            for level in _LEVELS:
                is_above = idle_mw > level * idle_mw.max(axis=0)
                time_share = self._rows.mean(1.0 * is_above)[counted]
                above_mw = self._rows.mean(is_above * idle_mw)[counted] - cp.multiply(time_share, peak_mw)
                yield (above_mw - relief_mw[counted])[time_share > 0] <= 0

    def _energy_cost(self, import_mw: cp.Expression, reading_mw: cp.Expression) -> cp.Expression:
        """At a negative price, it is that of idle storage."""
        case = self._case
        price = self._rows.price_per_mw
        share = np.broadcast_to(self._rows.export_share, import_mw.shape)
        billed_mw = cp.multiply(1 - share, import_mw) + cp.multiply(share, reading_mw)
        idle_billed_mw = np.maximum(case.idle_mw, case.export_share[:, np.newaxis] * case.idle_mw)
        return cp.sum(price.clip(0) @ billed_mw + price.clip(None, 0) @ self._rows.mean(idle_billed_mw))


def _taken(share: Floats, power_mw: cp.Expression) -> cp.Expression:
    """[row, meter], from shares by [row, meter, site] and powers by [row, site]."""
    rows, meters, _ = share.shape
    row, meter, site = np.indices(share.shape).reshape(3, -1)
    matrix = sparse.csr_array((share.ravel(), (meter * rows + row, site * rows + row)))
    return cp.reshape(matrix @ cp.vec(power_mw, "F"), (rows, meters), "F")
