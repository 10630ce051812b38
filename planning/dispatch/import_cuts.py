"""The DC import as cutting planes.

A rectifier gives the import a corner, and the best dispatch sits on it: it stores the surplus and no more. No
one tangent describes that. But the summed import is convex in the units' power, or very nearly. So each
tangent lies below it everywhere, and the model keeps them all.
"""

import cvxpy as cp
import numpy as np
from scipy import sparse

from planning.dispatch.linear_flow import Linear, Tangents
from planning.dispatch.problem import Problem
from planning.dispatch.rows import Rows
from planning.dispatch.storage_model import StorageModel
from rail_env.basics.arrays import Floats

_USEFUL_MW = 1e-3
"""A tangent is kept if it raises the model by this much."""
_STEEPEST = 3.0
"""A steeper slope comes from a probe that straddled a jump of the voltage."""


def without_jumps(readings: Linear, drop_mw: float = 0.0) -> Linear:
    """With a level plane, so far under the flow, in place of each tangent that is too steep to be one."""
    is_sound = np.abs(readings.slope).max(axis=(1, 2), initial=0)[:, np.newaxis] < _STEEPEST
    at_zero = np.where(is_sound, readings.at_zero, readings.value - drop_mw)
    return Linear(readings.value, at_zero, readings.slope * is_sound[..., np.newaxis])


class ImportCuts:
    """Lower bounds on the billed power: the meters' import, less the paid share of their export."""

    def __init__(self, problem: Problem, rows: Rows) -> None:
        self._problem = problem
        self._rows = rows
        # For each cut k: billed[row[k]] ≥ at_zero[k] + slope[k] · control[row[k]].
        self._row = np.zeros(0, np.int64)
        self._at_zero = np.zeros(0)
        self._slope = np.zeros((0, problem.controls))
        self._reach_mw = 2 * _STEEPEST * sum(problem.most_mw)
        """No other dispatch lowers the import by more, so a level plane this far under the flow is a cut."""

    def add(self, tangents: Tangents) -> None:
        """Lower each cut that proves to lie above the flow, and keep each tangent that raises the model."""
        readings = without_jumps(tangents.readings, self._reach_mw)
        weight = np.where(readings.value > 0, 1, self._rows.export_share)
        self._keep(tangents.point, *(np.einsum("tm,tm...->t...", weight, each) for each in readings))

    def add_near(self, points: Floats) -> None:
        """The same for each of [point, step, control], whose flows are solved side by side.

        As in `linearise`, a train that a probe starves counts as served.
        """
        problem = self._problem
        case = problem.case
        probes = case.kind.probe_mw * np.eye(1 + problem.controls, points.shape[2], k=-1)
        dispatches = points[:, np.newaxis] + probes[:, np.newaxis]
        flows = case.respond(problem.buses, dispatches.reshape(-1, *points.shape[1:]))
        by_point = (np.split(each, len(points)) for each in (flows.grid_mw, flows.unserved_mw))
        for point, grid_mw, unserved_mw in zip(points, *by_point, strict=True):
            weight = np.where(grid_mw[0] > 0, 1, case.export_share[:, np.newaxis])
            billed_mw = np.einsum("tm,dtm->td", weight, grid_mw) + (unserved_mw - unserved_mw[0]).T
            slope = (billed_mw[:, 1:] - billed_mw[:, :1]) / case.kind.probe_mw
            billed = Linear.through(point, billed_mw[:, :1], slope[:, np.newaxis])
            sound = without_jumps(Linear(*map(self._rows.mean, billed)), self._reach_mw)
            self._keep(self._rows.mean(point), *(each[:, 0] for each in sound))

    def _keep(self, point: Floats, value: Floats, at_zero: Floats, slope: Floats) -> None:
        """From the billed power's tangent at a point, by row."""
        self._at_zero -= np.maximum(self._values(point) - value[self._row], 0)
        height = at_zero + np.einsum("tc,tc->t", slope, point[:, : slope.shape[1]])
        is_new = height > self.at(point) + _USEFUL_MW
        self._row = np.append(self._row, np.flatnonzero(is_new))
        self._at_zero = np.append(self._at_zero, at_zero[is_new])
        self._slope = np.vstack([self._slope, slope[is_new]])

    def at(self, controls: Floats) -> Floats:
        """By row: the highest cut."""
        highest = np.full(self._rows.count, -np.inf)
        np.maximum.at(highest, self._row, self._values(controls))
        return highest

    def state(self, storage: StorageModel) -> tuple[cp.Variable, cp.Constraint]:
        """By row: a variable for the billed power, and the constraint that it lies above every cut."""
        billed_mw = cp.Variable(self._rows.count)
        picked = sparse.eye_array(self._rows.count, format="csr")[self._row]
        return billed_mw, picked @ billed_mw >= storage.planes(self._row, self._at_zero, self._slope)

    def _values(self, controls: Floats) -> Floats:
        return self._at_zero + np.einsum("kc,kc->k", self._slope, controls[self._row, : self._slope.shape[1]])
