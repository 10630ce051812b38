"""The import on DC, where it lies above the cuts of every round so far."""

from collections.abc import Sequence

import cvxpy as cp
import numpy as np

from planning.dispatch.import_cuts import ImportCuts, without_jumps
from planning.dispatch.linear_flow import Linear
from planning.dispatch.model import DispatchModel
from planning.dispatch.problem import Problem
from planning.dispatch.rows import Rows
from rail_env.basics.arrays import Floats

_FIRST_ASIDE = 0.04, 0.12, 0.3, 0.7
_ASIDE = 0.001, 0.03, 0.15
"""Tangents are taken so far to either side of an answer, as shares of each unit's power."""
_FREE_ROUNDS = 3  # before a trust region is drawn: the first answers are far off
_LEAST_SLOPE = 0.01
"""A meter is taken not to move with a unit of whose power it sees less."""


class DcModel(DispatchModel):
    """billed power ≥ each cut,    import ≥ billed power,    import ≥ 0

    This is a linear programme. What is not convex has only its latest tangent: the bill at a negative price,
    and the peaks of single substations. The latter also need the trust region.
    """

    def __init__(self, problem: Problem, rows: Rows, controls: Floats) -> None:
        super().__init__(problem, rows, controls)
        self._rounds = 0
        self._rng = np.random.default_rng(0)
        self._cuts = ImportCuts(problem, rows)
        self._cuts.add(self.tangents)
        self._cut_around(controls, problem.most_mw, _FIRST_ASIDE)

    def move_to(self, controls: Floats, ratings_mw: list[float]) -> None:
        """An answer lies on a corner, and a flow costs little beside a solve, so both sides get cuts."""
        super().move_to(controls, ratings_mw)
        self._cut_around(controls, ratings_mw, _ASIDE)

    def _cut_around(self, controls: Floats, ratings_mw: list[float], shares: Sequence[float]) -> None:
        if not ratings_mw:
            return
        active_mw = np.append(ratings_mw, np.zeros(len(ratings_mw)))
        shape = self.rows.count, len(active_mw)
        asides = [
            self.rows.by_step(share * active_mw * self._rng.uniform(-0.5, 1.5, shape)) for share in shares
        ]
        self._cuts.add_near(np.array([controls + sign * aside for aside in asides for sign in (-1, 1)]))

    def _state_import(self) -> cp.Expression:
        readings = without_jumps(self.tangents.readings)
        billed_mw, cuts = self._cuts.state(self.storage)
        self.constraints.append(cuts)
        if self.price.shape[1] == 1:
            self.import_mw = cp.Variable(self.price.shape, nonneg=True)
            self.constraints.append(self.import_mw[:, 0] >= billed_mw)
        else:
            self.import_mw = self._import_by_meter(readings)
        if self.problem.sites:
            move_mw = self.storage.control - self.tangents.point[:, : self.problem.controls]
            self.constraints += self.trust.state(move_mw)
        self._energy_cost = np.maximum(self.rows.price_per_mw, 0) @ billed_mw
        negative = np.minimum(self.price, 0) * np.where(readings.value > 0, 1, self.rows.export_share)
        if negative.any():
            self._energy_cost += negative[negative < 0] @ self.storage.tangent(readings, negative < 0)
        return self._energy_cost

    def _import_by_meter(self, readings: Linear) -> cp.Expression:
        import_mw = np.maximum(readings.value, 0)
        moves = (import_mw[..., np.newaxis] > 0) & (np.abs(readings.slope) > _LEAST_SLOPE)
        slope = np.where(moves & self.case.has_rectifier_peaks, readings.slope, 0)
        return self.storage.whole_tangent(Linear.through(self.tangents.point, import_mw, slope))

    def _expected_bill(self) -> float:
        import_mw = self.import_mw.value
        if self.price.shape[1] == 1:  # a variable that costs nothing may float above its cuts
            import_mw = self._cuts.at(self.rows.mean(self.storage.solution()[1])).clip(0)[:, np.newaxis]
        return float(self._energy_cost.value) + self.peaks.at(import_mw)

    def _marginal_cost(self) -> Floats:
        """Of a MW more imported, also in a step that now has a surplus."""
        return self.price + self.scale * self.peaks.marginal()

    def _is_a_relaxation(self) -> bool:
        # The first answers are far off, and may derate a train. Their cuts do no harm unless they bind.
        limits_bind = any(np.max(cut.dual_value) > 1e-4 for cut in self.limit_cuts)
        return (self.limits.is_convex or not limits_bind) and not self.case.has_rectifier_peaks

    def _adapt_trust(self, point: Floats, reading_mw: Floats, excess: Floats) -> None:
        self._rounds += 1
        if self.case.has_rectifier_peaks and self._rounds >= _FREE_ROUNDS:
            error_mw = np.abs(np.maximum(reading_mw, 0) - self.import_mw.value).sum(axis=1)
            self.trust.adapt(point - self.tangents.point, error_mw)
