"""The tracking problem's data, and its fast form. `statement.py` has the same problem as mathematics."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from controllers.predictive import RepeatedQp
from rail_env.basics.arrays import Floats
from rail_env.simulation.plant import Plant

OPTIONS = {"eps_abs": 1e-7, "eps_duality_gap_abs": 1e-8, "preconditioner_iter": 0, "max_iter": 60}


@dataclass(frozen=True, eq=False)
class Design:
    """What is the same at every step."""

    plant: Plant
    steps: int
    meter_weight: Floats
    smoothing: float
    """q of (35), for charging and discharging alike."""
    throughput_mw: float
    """A price on each MW in or out, so that doing both at once does not pay."""


class Situation(NamedTuple):
    """What changes from step to step."""

    soc: Floats
    load_mw: Floats
    """[step, meter], as is the next: the first three terms of (41)."""
    grid_ref_mw: Floats
    soc_ref: Floats
    """[step, unit]"""
    grid_weight: Floats
    soc_weight: Floats


class FastProblem:
    """Without the SOC, a small dense programme in u of (38), ordered [direction, step, unit]."""

    def __init__(self, design: Design) -> None:
        self.design = design
        units, steps, count = design.plant.units, design.steps, len(design.plant.share)
        self._full_mw = units.energy_mwh / units.step_h
        # Energy is counted in MW-steps, which scales the rows like the variables and spares a preconditioner.
        gains = (np.diag(units.efficiency), np.diag(-1 / units.efficiency))
        self._stored = np.hstack([np.kron(np.tri(steps), gain) for gain in gains])
        metered = np.kron([1, -1], np.kron(np.eye(steps), design.plant.share.T))
        self._metered = np.tile(design.meter_weight, steps)[:, np.newaxis] * metered
        increments = np.kron(np.eye(2), np.kron(np.diff(np.eye(steps), axis=0), np.eye(count)))
        self._smoothing = design.smoothing * increments.T @ increments
        self._grid_square = metered.T @ self._metered
        # A column belongs to one unit, so the weights scale this matrix's columns.
        self._stored_square = self._stored.T @ self._stored
        self._row_unit, self._column_unit = (
            np.arange(steps * count) % count,
            np.arange(2 * steps * count) % count,
        )
        rating_mw = units.power_mw[self._column_unit]
        self._programme = RepeatedQp(
            OPTIONS,
            P=np.asfortranarray(self._grid_square),
            c=np.zeros_like(rating_mw),
            G=np.asfortranarray(self._stored),
            h_l=-self._full_mw[self._row_unit],
            h_u=self._full_mw[self._row_unit],
            x_l=np.zeros_like(rating_mw),
            x_u=rating_mw,
        )

    def solve(self, now: Situation) -> Floats | None:
        """The first step's net power, or None if the solver failed."""
        units, count = self.design.plant.units, len(now.soc)
        weight = now.soc_weight / self._full_mw**2
        gradient = (
            now.grid_weight * (now.load_mw - now.grid_ref_mw).ravel() @ self._metered
            + ((now.soc - now.soc_ref) * self._full_mw * weight).ravel() @ self._stored
            + self.design.throughput_mw / 2
        )
        if gradient.min() >= 0:  # no move from rest lowers a convex objective, so rest is its minimum
            return np.zeros(count)
        hessian = now.grid_weight * self._grid_square + self._stored_square * weight[self._column_unit]
        solution = self._programme.solve(
            P=(hessian + self._smoothing).T,
            c=gradient,
            h_l=((units.soc_min - now.soc) * self._full_mw)[self._row_unit],
            h_u=((units.soc_max - now.soc) * self._full_mw)[self._row_unit],
        )
        if solution is None:
            return None
        charge_mw, discharge_mw = solution.reshape(2, -1)[:, :count]
        return discharge_mw - charge_mw
