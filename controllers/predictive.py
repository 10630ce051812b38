"""What the predictive controllers share: blocks of steps, the storage's constraints, and a safe action."""

from abc import abstractmethod
from typing import Any

import numpy as np
from scipy import sparse

from controllers.base import Controller, Settings
from controllers.priced_plant import PricedPlant
from controllers.qp.quadratic_program import Rows
from controllers.threshold import Threshold
from rail_env.basics.arrays import Floats, Ints, Singles
from rail_env.storage.units import Units


class Predictive(Controller):
    """An MPC. A subclass sets `problem`, and writes `situation`."""

    problem: Any

    def __init__(self, plant: PricedPlant, settings: Settings, rule: Threshold) -> None:
        super().__init__(plant, settings)
        self.rule = rule
        """The safe action: it needs no solver, and does not charge a meter past its ceiling."""

    @abstractmethod
    def situation(self, observations: Singles) -> Any:
        """What `problem.solve` takes, to give the first step's net power, or NaN where the solver failed."""

    def first_moves(self, observations: Singles, soc_factor: Floats) -> Floats:
        """[observation, unit]: the first step's net power, or NaN where the solver failed."""
        return self.problem.solve(self.situation(observations).with_soc_factor(soc_factor))

    def power_mw(self, observations: Singles, soc_factor: Floats | None = None) -> Floats:
        """`soc_factor`, [observation, unit], scales the weight on holding the SOC."""
        power_mw = self.first_moves(
            observations, np.ones((len(observations), 1)) if soc_factor is None else soc_factor
        )
        failed = np.isnan(power_mw).any(axis=1)
        if failed.any():
            self.fallbacks += int(failed.sum())
            power_mw[failed] = self.rule.power_mw(observations[failed])
        return power_mw


def block_lengths(steps: int, blocks: int) -> Ints:
    """Lengths that sum to `steps`, start with a single step, and grow about geometrically."""
    blocks = min(blocks, steps)
    ends = np.maximum(np.rint(np.geomspace(1, steps, blocks)), np.arange(1, blocks + 1))
    return np.diff(ends, prepend=0).astype(np.int64)


def in_block(lengths: Ints) -> Floats:
    """[block, step]: 1 where the step lies in the block."""
    return np.repeat(np.eye(len(lengths)), lengths, axis=1)


class StorageRows:
    """Constraints (28) and (29) over blocks of constant power. Rows are ordered [block, unit].

    The variables are the discharge and the energy gained since now, in MW-steps. The charge follows,
    which leaves no equation among the constraints and couples each block to its neighbours alone.
    """

    def __init__(self, units: Units, lengths: Ints, discharge: Rows, gained: Rows) -> None:
        count = len(units.bus)
        efficiency = np.tile(units.efficiency, len(lengths))
        in_a_block = gained - sparse.eye_array(gained.shape[0], k=-count) @ gained
        self.discharge = discharge
        self.gained = gained
        self.charge = (
            sparse.diags_array(1 / (np.repeat(lengths, count) * efficiency)) @ in_a_block
            + sparse.diags_array(1 / efficiency**2) @ discharge
        )
        self.power = discharge - self.charge
        self.limited = sparse.vstack([self.charge, discharge, gained])
        self.to_moves = self.power.toarray().T
        """[variable, block and unit]"""
        self._count = count
        self._blocks = len(lengths)
        self._rating_mw = units.power_mw
        self._capacity = units.energy_mwh * (units.soc_max - units.soc_min) / units.step_h

    def limits(self, stored: Floats) -> tuple[Floats, Floats]:
        """Of `limited` and its negation, from the energy above each unit's least, [program, unit]."""
        upper, lower = np.zeros((2, len(stored), 3, self._blocks, stored.shape[1]))
        upper[:, :2] = self._rating_mw
        lower[:, 2] = stored[:, np.newaxis]
        upper[:, 2] = self._capacity - lower[:, 2]
        return upper, lower

    def moves(self, answers: Floats) -> Floats:
        """[program, block, unit]: the net power."""
        return by_row(answers, self.to_moves).reshape(len(answers), -1, self._count)


def by_row(rows: Floats, matrix: Floats) -> Floats:
    """`rows @ matrix`, rounded the same whatever other rows are in the batch."""
    return (rows[:, np.newaxis] @ matrix)[:, 0]


def each_block(blocks: int, matrix: Floats) -> Rows:
    """The matrix, applied to each block's variables."""
    return sparse.kron(sparse.eye_array(blocks), sparse.csr_array(matrix), format="csr")
