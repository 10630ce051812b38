"""The tracking problem's data, and its fast form. `statement.py` has the same problem as mathematics."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse

from controllers.predictive import StorageRows, each_block
from controllers.qp import QuadraticProgram, as_rows, variables
from rail_env.basics.arrays import Floats, Ints
from rail_env.simulation.controller_knowledge import Plant

GAP = 1e-8
"""As a share of the squared mean power rating."""


@dataclass(frozen=True, eq=False)
class Design:
    """What is the same at every step."""

    plant: Plant
    lengths: Ints
    """The steps in each block of the horizon. Power is constant in a block."""
    smoothing: float
    """q of (35), for charging and discharging alike."""
    throughput_mw: float
    """A price on each MW in or out, so that doing both at once does not pay."""
    share: Floats
    """[unit, meter]. On DC, level references count each unit's nearby load as a further meter."""

    @property
    def steps(self) -> int:
        """The horizon's length."""
        return int(self.lengths.sum())


class Situation(NamedTuple):
    """What changes from step to step. For the fast form, each array has a first axis of observations."""

    soc: Floats
    excess_mw: Floats
    """[block, meter]: the first three terms of (41), less the reference."""
    grid_weight: Floats
    """[block, meter]: ω_P, summed over the block's steps."""
    soc_ref: Floats
    """[block, unit]: at the block's end."""
    soc_weight: Floats

    def with_soc_factor(self, factor: Floats) -> "Situation":
        """With the weight on holding the SOC scaled by unit."""
        return self._replace(soc_weight=factor * self.soc_weight)


class FastProblem:
    """The statement's problem, laid out for our own solver."""

    def __init__(self, design: Design) -> None:
        self.design = design
        plant = design.plant
        lengths = design.lengths
        count = len(plant.share)
        blocks = len(lengths)
        picks = variables([("discharge", count), ("gained", count)] * blocks)
        self.storage = storage = StorageRows(plant.units, lengths, picks["discharge"], picks["gained"])
        self.full_mw = plant.units.energy_mwh / plant.units.step_h
        self.stored_weight = lengths[:, np.newaxis] / self.full_mw**2
        increments = [each[count:] - each[:-count] for each in (storage.charge, storage.discharge)]
        squared = sparse.vstack(
            [each_block(blocks, design.share.T) @ storage.power, storage.gained, *increments]
        )
        self.program = QuadraticProgram(
            squared,
            storage.limited,
            GAP * plant.units.power_mw.mean() ** 2,
            mirrored=storage.limited.shape[0],
        )
        self._cost = design.throughput_mw * np.repeat(lengths, count) @ (storage.charge + storage.discharge)
        self._increments = 2 * count * (blocks - 1)

    def solve(self, now: Situation) -> Floats:
        """The first step's net power, or NaN where the solver failed."""
        return self.moves(now)[:, 0]

    def moves(self, now: Situation) -> Floats:
        """The same for each block."""
        return self.storage.moves(self.program.solve_rows(self.data(now)))

    def data(self, now: Situation) -> Floats:
        """A row for each observation, as `program` takes it."""
        design = self.design
        soc = now.soc[:, np.newaxis]
        none = np.zeros((len(now.soc), self._increments))
        stored_weight = self.stored_weight * now.soc_weight[:, np.newaxis]
        cost = self._cost[np.newaxis].repeat(len(soc), axis=0)
        weights = now.grid_weight, stored_weight, none + design.smoothing
        targets = now.excess_mw, (now.soc_ref - soc) * self.full_mw, none
        limits = self.storage.limits((now.soc - design.plant.units.soc_min) * self.full_mw)
        return as_rows(cost, *weights, *targets, *limits)
