"""Set-points that keep the supply's limits, as far as the forecast allows."""

import numpy as np

from controllers.priced_plant import PricedPlant
from rail_env.basics.arrays import Floats, Singles
from rail_env.storage.dynamics import EVERY, most_charge_mw, most_discharge_mw

LEAST_EFFECT = 0.005
"""A unit answers for a limit only if its full power moves the headroom by this much."""
HELPING_SHARE = 0.3
"""And only if a MW of it has this share of the best placed unit's effect."""
SWEEPS = 3


class LimitGuard:
    """Moves any policy's set-points just far enough that the forecast keeps the voltages and the ratings.

    Args:
        plant: From `controllers.base.plant_behind(env)`.
        voltages: False leaves the voltage to the converter's thresholds, and keeps only the ratings.

    Attributes:
        is_needed: Whether the storage can move any limit that is near. If not, a call returns its powers.

    Example:
        `power_mw = LimitGuard(plant)(observations, power_mw)`
    """

    def __init__(self, plant: PricedPlant, voltages: bool = True) -> None:
        self.plant = plant
        by_mw = plant.headroom.by_mw.T
        effect = np.abs(by_mw)
        answers = effect >= HELPING_SHARE * effect.max(axis=1, keepdims=True)
        answers &= effect * plant.units.power_mw >= LEAST_EFFECT
        self._limits = np.flatnonzero(answers.any(axis=1) & (voltages | plant.headroom.is_rating))
        self._by_mw = by_mw[self._limits]
        self._answering = (by_mw * answers)[self._limits]
        self.is_needed = len(self._limits) > 0

    def __call__(self, observations: Singles, power_mw: Floats) -> Floats:
        """[observation, unit], positive in discharge, from raw observations and the wanted powers."""
        if not self.is_needed:
            return power_mw
        plant = self.plant
        soc = plant.soc(observations)
        lowest_mw = -most_charge_mw(plant.units, EVERY, soc)
        highest_mw = most_discharge_mw(plant.units, EVERY, soc)
        power_mw = power_mw.clip(lowest_mw, highest_mw)
        idle = plant.headroom.with_idle_storage(observations)[:, self._limits]
        for _ in range(SWEEPS):  # each mends the worst breach that is left
            headroom = idle + (power_mw[:, np.newaxis] * self._by_mw).sum(axis=2)
            lacking = np.maximum(-headroom.min(axis=1), 0)
            if not lacking.any():
                break
            by_mw = self._answering[headroom.argmin(axis=1)]
            room_mw = (np.where(by_mw > 0, highest_mw, lowest_mw) - power_mw) * (by_mw != 0)
            share = lacking / ((room_mw * by_mw).sum(axis=1) + 1e-12)
            power_mw = power_mw + np.minimum(share, 1)[:, np.newaxis] * room_mw
        return power_mw
