"""The substations' overloads, which tie the rows together as stored energy does."""

import cvxpy as cp
import numpy as np
from scipy import sparse

from planning.dispatch.linear_flow import RATINGS, Linear, Tangents
from planning.dispatch.problem import Problem
from planning.dispatch.rows import Rows
from planning.dispatch.storage_model import StorageModel
from rail_env.basics.arrays import Flags, Floats
from rail_env.compiled import entry_point
from rail_env.compiled.packed import Packed, owned
from rail_env.supply.ratings import Ratings, carry

_NEW = 1e-4  # a tangent this far above the cuts so far is kept


class OverloadCuts:
    """cost = Σ price × violation, where for each overload of `rail_env.supply.ratings` and each row

        (heat − the last row's heat) allowance / Δt  ≥  (load / base)² − 1 − 2 violation
        0 ≤ heat ≤ 1,    violation ≥ 0,    load ≥ each tangent that still holds + margin

    An overload enters the model once it has been broken. Loads are shares of the substation's `peak_mva`, and
    so 1 more than its column of the excesses. A cut that lies `slack` above the truth is wrong.
    """

    def __init__(self, problem: Problem, rows: Rows, margin: float, slack: float) -> None:
        self._ratings = problem.case.network.ratings
        self._column = RATINGS + np.searchsorted(self._ratings.rated, self._ratings.substation)
        """By overload."""
        self._peak_mva = self._ratings.peak_mva[self._ratings.substation]
        self._prices = problem.violation_price * rows.weight * rows.steps
        self._duration_s = 3600 * rows.hours
        self._goes_on = np.diff(rows.episode, prepend=-1) == 0
        self._margin = margin
        self._slack = slack
        self._has_curve = np.isin(range(RATINGS + len(self._ratings.rated)), self._column)
        self._has_curve &= problem.violation_price > 0
        self._cuts: list[tuple[Linear, Flags]] = []
        self._stated: list[tuple[Linear, Flags]] = []
        self._broken = np.zeros(len(self._column), bool)

    @property
    def is_needed(self) -> bool:
        """Whether any overload has been broken. Until then, `state` adds nothing to the model."""
        return bool(self._broken.any())

    def add(self, tangents: Tangents) -> None:
        """Keep those of the tangents that say something new."""
        if self._has_curve.any():
            is_new = tangents.excesses.value > self._highest(self._cuts, tangents.point) + _NEW
            self._cuts.append((tangents.excesses, is_new & self._has_curve))

    def refute(self, point: Floats, true: Floats) -> bool:
        """Drop each cut that lies above the true load at a point, and say if they held the point back."""
        if not self._cuts:
            return False
        self._broken |= self._violations(true).any(axis=0)
        foreseen = self._highest(self._cuts, point)
        seemed_full = self._violations(foreseen + 2 * self._margin).any(axis=0)
        is_full = self._violations(true + 2 * self._margin + self._slack).any(axis=0)
        for linear, holds in self._cuts:
            holds &= linear.at(point) <= true + self._slack
        return bool(np.any(seemed_full & ~is_full))

    def cost(self, excess: Floats) -> float:
        """Of the loads that these excesses stand for."""
        if not self._cuts:
            return 0.0
        return float(np.sum(self._prices @ self._violations(excess)))

    def state(self, storage: StorageModel) -> tuple[cp.Expression, list[cp.Constraint]]:
        """The cost and the constraints. The latest tangent stands in every row."""
        if not self.is_needed:
            return cp.Constant(0.0), []
        rows = len(self._prices)
        columns, own = np.unique(self._column[self._broken], return_inverse=True)
        is_stated = np.tile(np.isin(range(len(self._has_curve)), columns), (rows, 1))
        *older, (latest, _) = self._cuts
        self._stated = [*((linear, holds & is_stated) for linear, holds in older), (latest, is_stated)]
        load = cp.Variable((rows, len(columns)))
        constraints = [
            storage.tangent(linear, where) + 1 + self._margin <= load[np.nonzero(where[:, columns])]
            for linear, where in self._stated
            if where.any()
        ]
        heat = cp.Variable((rows, len(own)), bounds=[0, 1])
        violation = cp.Variable(heat.shape, nonneg=True)
        rise = heat - sparse.diags_array(1.0 * self._goes_on[1:], offsets=-1) @ heat
        steps_allowed = np.outer(1 / self._duration_s, self._ratings.allowance_s[self._broken])
        base = np.tile((self._ratings.base_mva / self._peak_mva)[self._broken], (rows, 1))
        room = cp.multiply(base**2, 1 + 2 * violation + cp.multiply(steps_allowed, rise))
        return cp.sum(self._prices @ violation), [*constraints, cp.square(load[:, own]) <= room]

    def foreseen(self, point: Floats) -> Floats:
        """The excesses by the cuts that were last stated, and −1 elsewhere."""
        return self._highest(self._stated, point)

    def _highest(self, cuts: list[tuple[Linear, Flags]], point: Floats) -> Floats:
        """The excesses by these cuts. That of no load is −1."""
        highest = np.full((len(self._prices), len(self._has_curve)), -1.0)
        for linear, holds in cuts:
            highest = np.maximum(highest, np.where(holds, linear.at(point), -1))
        return highest

    def _violations(self, excess: Floats) -> Floats:
        """[row, overload]"""
        load_mva = np.ascontiguousarray((1 + excess[:, self._column]) * self._peak_mva)
        heat = np.zeros(len(self._column))
        violations = np.empty_like(load_mva)
        _carry_rows(Packed(owned(self._ratings)), load_mva, self._duration_s, self._goes_on, heat, violations)
        return violations


@entry_point
def _carry_rows(
    ratings: Ratings, load_mva: Floats, duration_s: Floats, goes_on: Flags, heat: Floats, violations: Floats
) -> None:
    for row in range(len(load_mva)):
        for overload in range(len(heat)):
            heat[overload] *= goes_on[row]
            violations[row, overload] = carry(
                ratings, heat, overload, load_mva[row, overload], duration_s[row]
            )
