"""The economic problem's data, and its fast form. `statement.py` has the same problem as mathematics."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse

from controllers.plant import Plant
from controllers.predictive import Programme
from rail_env.arrays import Floats, Ints

OPTIONS = {"eps_abs": 1e-5, "eps_duality_gap_abs": 1e-5, "eps_duality_gap_rel": 1e-7, "max_iter": 80}


@dataclass(frozen=True, eq=False)
class Design:
    """What is the same at every step. Money is counted in a MW-step at a typical price, and energy in MW-steps."""

    plant: Plant
    lengths: Ints
    """The steps in each block of the horizon. Power is constant in a block."""
    share: Floats
    """[unit, meter], for the meters that the storage can move."""
    capacity: Floats
    peak_price: float
    wear_price: float
    loss_price: Floats
    """On each unit's squared power."""
    risk_price: Floats
    """On each unit's squared shortfall from its reserve at the horizon's end."""


class Situation(NamedTuple):
    """What changes from step to step."""

    stored: Floats
    load_mw: Floats
    """[block, meter], as is the next."""
    flow_price: Floats
    """On a meter's reading, of either sign."""
    import_price: float
    """On top of that, on a positive reading."""
    ceiling_mw: Floats
    window: Floats
    """[block, block]: the weight of each block's import in the mean of a peak window."""
    carried_mw: Floats
    """[block, meter]: what past steps add to that mean."""
    reserve: Floats
    stored_price: float
    """What energy left at the horizon's end is worth."""
    shortfall_price: float
    """On top of that, on what is missing from the reserve."""


class FastProblem:
    """A sparse programme in [charge, discharge, stored, import, peak, shortfall], each ordered by block."""

    def __init__(self, design: Design) -> None:
        self.design = design
        (count, meters), blocks, units = design.share.shape, len(design.lengths), design.plant.units
        self._ends = np.cumsum([0, *[blocks * count] * 3, blocks * meters, meters, count])
        charge, discharge, stored, imported, peak, shortfall = np.split(
            np.eye(self._ends[-1]), self._ends[1:-1]
        )
        self._lengths = lengths = np.repeat(design.lengths, count)
        gained = lengths[:, None] * (units.efficiency * charge - discharge / units.efficiency)
        balance = stored - np.vstack([0 * stored[:count], stored[:-count]]) - gained
        metered = np.kron(np.eye(blocks), design.share.T) @ (charge - discharge)
        # Each entry that a window can fill is marked, so that `solve` finds it in the sparse matrix.
        self._has_windows = design.plant.rates.window_steps > 1
        self._reach = np.tri(blocks, dtype=bool) if self._has_windows else np.eye(blocks, dtype=bool)
        window_mean = np.kron(self._reach, np.eye(meters)) @ imported
        rows = [metered - imported, window_mean - np.tile(peak, (blocks, 1)), -stored[-count:] - shortfall]
        self._rows = sparse.csc_matrix(np.vstack(rows))
        entries = self._rows.tocoo()
        self._in_window = (entries.row // (blocks * meters) == 1) & (entries.col < self._ends[4])
        self._window_at = (
            entries.row[self._in_window] // meters - blocks,
            (entries.col[self._in_window] - self._ends[3]) // meters,
        )
        losses, rating_mw = lengths * np.tile(design.loss_price, blocks), np.tile(units.power_mw, blocks)
        squares = np.concatenate([losses, losses, np.zeros(self._ends[5] - self._ends[2]), design.risk_price])
        unbounded = np.full(self._ends[-1] - self._ends[3], np.inf)
        self._programme = Programme(
            OPTIONS,
            P=sparse.diags(2 * squares, format="csc"),
            c=np.zeros(self._ends[-1]),
            A=sparse.csc_matrix(balance),
            b=np.zeros(len(balance)),
            G=self._rows.copy(),
            h_u=np.zeros(self._rows.shape[0]),
            x_l=np.zeros(self._ends[-1]),
            x_u=np.concatenate([rating_mw, rating_mw, np.tile(design.capacity, blocks), unbounded]),
        )

    def solve(self, now: Situation) -> Floats | None:
        """The first step's net power, or None if the solver failed."""
        design, count, ends = self.design, len(now.stored), self._ends
        bought = self._lengths * (now.flow_price @ design.share.T).ravel()
        cost, start = np.zeros(ends[-1]), np.zeros(ends[1])
        cost[: ends[1]], cost[ends[1] : ends[2]] = bought, self._lengths * design.wear_price - bought
        cost[ends[3] - count : ends[3]] = -now.stored_price
        cost[ends[3] : ends[4]] = np.repeat(now.import_price * design.lengths, len(now.ceiling_mw))
        cost[ends[4] : ends[5]], cost[ends[5] :] = design.peak_price, now.shortfall_price
        start[:count] = now.stored
        limits = np.concatenate(
            [-now.load_mw.ravel(), (now.ceiling_mw - now.carried_mw).ravel(), -now.reserve]
        )
        changes = {"c": cost, "b": start, "h_u": limits}
        if self._has_windows:
            self._rows.data[self._in_window] = now.window[self._window_at]
            changes["G"] = self._rows
        solution = self._programme.solve(**changes)
        return None if solution is None else solution[ends[1] : ends[1] + count] - solution[:count]
