"""The step's power flow near a dispatch: its exact values there, and its tangents."""

from typing import NamedTuple

import numpy as np

from planning.dispatch.problem import Problem
from planning.dispatch.rows import Rows
from rail_env.basics.arrays import Floats

UNSERVED, LOW, HIGH, RATINGS = range(4)
"""The columns of the excesses: MW that loads lack, shares of voltage, and of each rated substation's peak."""


class Linear(NamedTuple):
    """f(x) ≈ at_zero + slope · x, for each row and column."""

    value: Floats
    """At the controls where it was linearised."""
    at_zero: Floats
    slope: Floats

    @staticmethod
    def through(point: Floats, value: Floats, slope: Floats) -> "Linear":
        """The planes with this value at the point."""
        return Linear(value, value - _along(slope, point), slope)

    def at(self, controls: Floats) -> Floats:
        """[row, column]"""
        return self.at_zero + _along(self.slope, controls)


class Tangents(NamedTuple):
    """The flow, linearised at one point."""

    point: Floats
    """[row, control]"""
    readings: Linear
    excesses: Linear
    """Positive where a limit is broken."""


def exact(problem: Problem, rows: Rows, controls: Floats) -> tuple[Floats, Floats]:
    """Each meter's reading and the excesses, by row."""
    readings, excesses = _exact(problem, controls[np.newaxis])
    return rows.mean(readings[0]), rows.mean(excesses[0])


def linearise(problem: Problem, rows: Rows, controls: Floats) -> Tangents:
    """By finite differences, which unlike a Jacobian follow derating, and need nothing but the step."""
    probe_mw = problem.case.kind.probe_mw
    probes = probe_mw * np.eye(controls.shape[1])[: problem.controls, np.newaxis]
    readings, excesses = _exact(problem, np.concatenate([[controls], controls + probes]))
    # Starving a train lowers the import, but that is no saving to plan for. So the slopes count it as served.
    unserved_mw = np.maximum(excesses[..., [UNSERVED]], 0)
    import_mw = np.maximum(readings[0], 1e-9)
    readings += (unserved_mw - unserved_mw[0]) * import_mw / import_mw.sum(axis=1, keepdims=True)

    def by_row(values: Floats) -> Linear:
        slope = np.moveaxis(values[1:] - values[0], 0, 2) / probe_mw
        return Linear(*map(rows.mean, Linear.through(controls, values[0], slope)))

    return Tangents(rows.mean(controls), by_row(readings), by_row(excesses))


def _along(slope: Floats, controls: Floats) -> Floats:
    return np.einsum("tkc,tc->tk", slope, controls[:, : slope.shape[2]])


def _exact(problem: Problem, dispatches: Floats) -> tuple[Floats, Floats]:
    """Each meter's reading and the excesses, as [dispatch, step, column]."""
    case = problem.case
    supply = case.scenario.supply
    flows = case.respond(problem.buses, dispatches)
    # Where nothing is unserved the column goes on below zero, so that a tangent tells how near derating is.
    # It does so only above `derate_below_kv`: below that, a train at part power may or may not get it all.
    # Derating stiffens the voltage, which about halves the slope.
    mw_per_kv = 0.5 * np.maximum(case.draw_mw, 1) / (supply.derate_below_kv - supply.brief_min_kv)
    spare_mw = mw_per_kv * np.maximum(flows.low_kv - supply.derate_below_kv, 0)
    ratings = case.network.ratings
    excesses = [
        flows.unserved_mw - spare_mw,
        (supply.min_kv - flows.low_kv) / supply.source_kv,
        (flows.high_kv - supply.limit_kv) / supply.source_kv,
        flows.substation_mva[..., ratings.rated] / ratings.peak_mva[ratings.rated] - 1,
    ]
    return flows.grid_mw, np.dstack(excesses)
