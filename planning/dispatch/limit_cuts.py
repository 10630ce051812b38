"""Unserved power, voltages and ratings, as cutting planes."""

import cvxpy as cp
import numpy as np

from planning.dispatch.linear_flow import HIGH, UNSERVED, Linear, Tangents
from planning.dispatch.overload_cuts import OverloadCuts
from planning.dispatch.problem import Problem
from planning.dispatch.rows import Rows
from planning.dispatch.storage_model import StorageModel
from rail_env.basics.arrays import Flags, Floats

MARGIN = 5e-4
"""Limits are tightened by this share, or by so many MW, so that the exact flow keeps them too."""
_NEAR = 0.02  # a tangent this close to its limit is kept as a cut
_SLACK = 2e-3  # a cut this far above the truth is wrong, and not merely inexact


class LimitCuts:
    """cost = Σ price × excess,    excess ≥ each tangent that still holds + margin,    excess ≥ 0

    It keeps the tangents of every round. A kind of limit enters the model once it has been broken somewhere.
    These limits hold row by row. `overloads` has those that hold over time, and each method includes them.
    """

    def __init__(self, problem: Problem, rows: Rows, first: Tangents) -> None:
        case = problem.case
        prices = np.full(first.excesses.value.shape[1], problem.violation_price)
        prices[UNSERVED] = case.tariff.unserved_weight_per_mwh * case.scenario.horizon.step_h
        self._prices = np.outer(rows.weight * rows.steps, prices)
        """[row, column]"""
        self._reach_mw = max(problem.most_mw, default=0)
        self._cuts: list[tuple[Linear, Flags]] = []
        self._broken = np.zeros(len(prices), bool)
        self.is_convex = True
        """Whether every tangent so far lies below the true excess of any dispatch that derates nothing."""
        self.overloads = OverloadCuts(problem, rows, MARGIN, _SLACK)
        self.add(first)

    def add(self, tangents: Tangents) -> None:
        """Keep those of the tangents that are near their limit."""
        true = tangents.excesses.value
        self.refute(tangents.point, true)
        self._cuts.append((tangents.excesses, true + _NEAR > 0))
        self.overloads.add(tangents)
        self.is_convex &= not np.any(true[:, UNSERVED] > 0)

    def refute(self, point: Floats, true: Floats) -> bool:
        """Drop each cut that lies above the true excess at a point, and say if one held the point back.

        That can happen since derating and the upper voltage are not convex.
        """
        self._broken |= np.any((true > 0) & (self._prices > 0), axis=0)
        self.is_convex &= not self._broken[HIGH]
        was_binding = self.overloads.refute(point, true)
        for linear, holds in self._cuts:
            cut = linear.at(point)
            wrong = holds & (cut > true + _SLACK)
            was_binding |= bool(np.any(wrong & self._broken & (cut > -2 * MARGIN)))
            holds &= ~wrong
        return was_binding

    def cost(self, excess: Floats) -> float:
        """Of given excesses."""
        return float(np.sum(self._prices * np.maximum(excess, 0))) + self.overloads.cost(excess)

    def state(self, storage: StorageModel) -> tuple[cp.Expression, list[cp.Constraint]]:
        """The cost and the cuts. The latest tangent also stands wherever a unit could reach it."""
        *older, (latest, _) = self._cuts
        in_reach = latest.value + 2 * MARGIN + np.abs(latest.slope).sum(axis=2) * self._reach_mw > 0
        self._stated = [(each, where & self._broken) for each, where in (*older, (latest, in_reach))]
        has_cut = np.any([where for _, where in self._stated], axis=0)
        overload_cost, overload_cuts = self.overloads.state(storage)
        if not has_cut.any():
            return overload_cost, overload_cuts
        excess = cp.Variable(has_cut.sum(), nonneg=True)
        cuts = [
            storage.tangent(linear, where) + MARGIN <= excess[np.flatnonzero(where[has_cut])]
            for linear, where in self._stated
            if where.any()
        ]
        return self._prices[has_cut] @ excess + overload_cost, cuts + overload_cuts

    def foreseen(self, point: Floats) -> Floats:
        """The excesses by the cuts that were last stated, without the margin, and −1 where none was."""
        by_cut = [np.where(where, linear.at(point), -1) for linear, where in self._stated]
        return np.maximum(np.max(by_cut, axis=0), self.overloads.foreseen(point))
