"""The economic problem's data, and its fast form. `statement.py` has the same problem as mathematics."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from controllers.predictive import RepeatedQp
from rail_env.basics.arrays import Floats, Ints
from rail_env.simulation.plant import Plant

OPTIONS = {"eps_abs": 1e-5, "eps_duality_gap_abs": 1e-5, "eps_duality_gap_rel": 1e-7, "max_iter": 80}


@dataclass(frozen=True, eq=False)
class Design:
    """What is the same at every step. Energy is in MW-steps, and a MW-step at a typical price costs 1."""

    plant: Plant
    lengths: Ints
    """The steps in each block of the horizon. Power is constant in a block."""
    share: Floats
    """[unit, meter], for the meters that the storage can move."""
    capacity: Floats
    peak_price: float
    trust: float
    """The share of the peak price that a rise bears if it is only forecast."""
    wear_price: Floats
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
    stored_price: Floats
    """What energy left at the horizon's end is worth."""
    shortfall_price: Floats
    """On top of that, on what is missing from the reserve."""


class FastProblem:
    """A sparse programme. Its variables are named as in the statement, and each is ordered by block."""

    def __init__(self, design: Design) -> None:
        self.design, units = design, design.plant.units
        (count, meters), blocks = design.share.shape, len(design.lengths)
        sizes = dict.fromkeys(("charge", "discharge", "stored"), blocks * count)
        sizes |= {"imported": blocks * meters, "rise": meters, "later_rise": meters, "shortfall": count}
        ends = np.cumsum(list(sizes.values()))
        self._at = {name: slice(end - sizes[name], end) for name, end in zip(sizes, ends, strict=True)}
        self._size, self._lengths = ends[-1], np.repeat(design.lengths, count).astype(float)
        self._has_windows = design.plant.window_steps > 1
        balance, self._rows = self._constraints()

        entries, imported = self._rows.tocoo(), self._at["imported"]
        self._in_window = (entries.row // (blocks * meters) == 1) & (entries.col < imported.stop)
        self._window_at = (
            entries.row[self._in_window] // meters - blocks,
            (entries.col[self._in_window] - imported.start) // meters,
        )
        losses, rating_mw = (
            self._lengths * np.tile(design.loss_price, blocks),
            np.tile(units.power_mw, blocks),
        )
        squares = self._vector(0, charge=losses, discharge=losses, shortfall=design.risk_price)
        self._programme = RepeatedQp(
            OPTIONS,
            P=sparse.diags(2 * squares, format="csc"),
            c=self._vector(0),
            A=balance,
            b=np.zeros(blocks * count),
            G=self._rows.copy(),
            h_u=np.zeros(self._rows.shape[0]),
            x_l=self._vector(0),
            x_u=self._vector(
                np.inf, charge=rating_mw, discharge=rating_mw, stored=np.tile(design.capacity, blocks)
            ),
        )

    def solve(self, now: Situation) -> Floats | None:
        """The first step's net power, or None if the solver failed."""
        design, count = self.design, len(now.stored)
        bought = self._lengths * (now.flow_price @ design.share.T).ravel()
        start, worth = np.zeros((2, len(bought)))
        start[:count], worth[-count:] = now.stored, now.stored_price
        cost = self._vector(
            0,
            charge=bought,
            discharge=np.outer(design.lengths, design.wear_price).ravel() - bought,
            stored=-worth,
            imported=np.repeat(now.import_price * design.lengths, len(now.ceiling_mw)),
            rise=design.peak_price,
            later_rise=design.trust * design.peak_price,
            shortfall=now.shortfall_price,
        )
        limits = [-now.load_mw.ravel(), (now.ceiling_mw - now.carried_mw).ravel(), -now.reserve]
        changes = {"c": cost, "b": start, "h_u": np.concatenate(limits)}
        if self._has_windows:
            changes["G"] = rows = self._rows.copy()
            rows.data[self._in_window] = now.window[self._window_at]
        solution = self._programme.solve(**changes)
        if solution is None:
            return None
        return solution[self._at["discharge"]][:count] - solution[self._at["charge"]][:count]

    def _constraints(self) -> tuple[sparse.csc_matrix, sparse.csc_matrix]:
        """The rows of the energy balance, and those that define the import, the peak and the shortfall."""
        design, identity = self.design, sparse.eye(self._size, format="csr")
        (count, meters), blocks = design.share.shape, len(design.lengths)
        charge, discharge, stored, imported, rise, later_rise, shortfall = (
            identity[at] for at in self._at.values()
        )
        efficiency = np.tile(design.plant.units.efficiency, blocks)
        gained = (
            sparse.diags(self._lengths * efficiency) @ charge
            - sparse.diags(self._lengths / efficiency) @ discharge
        )
        balance = stored - sparse.eye(blocks * count, k=-count) @ stored - gained
        metered = _by_block(np.eye(blocks), design.share.T) @ (charge - discharge)
        # Each entry that a window can fill gets a place, so that `solve` only changes values.
        window = _by_block(np.tri(blocks) if self._has_windows else np.eye(blocks), np.eye(meters)) @ imported
        is_later = np.arange(blocks)[:, np.newaxis] > 0
        peak = sparse.vstack([rise] * blocks) + _by_block(is_later, np.eye(meters)) @ later_rise
        rows = sparse.vstack([metered - imported, window - peak, -stored[-count:] - shortfall])
        return balance.tocsc().sorted_indices(), rows.tocsc().sorted_indices()

    def _vector(self, elsewhere: float, **parts: Floats | float) -> Floats:
        vector = np.full(self._size, float(elsewhere))
        for name, values in parts.items():
            vector[self._at[name]] = values
        return vector


def _by_block(blocks: ArrayLike, each: Floats) -> sparse.csr_matrix:
    return sparse.kron(sparse.csr_matrix(blocks), sparse.csr_matrix(each), format="csr")
