"""A floor under a learned discharge threshold, so that no saving comes from leaving the line unsupported."""

import numpy as np

from controllers.guard.converter import support_kv
from rail_env.basics.arrays import Floats, Singles
from rail_env.simulation.actions import entry_kv, voltage_scales_kv
from rail_env.simulation.controller_knowledge import Plant
from rail_env.wrappers.transform import Transform


class Support(Transform):
    """The voltage action, with a unit at its full discharge by the guard's threshold for this `margin`."""

    def __init__(self, plant: Plant, margin: float) -> None:
        self.action_space = plant.action_layout.space()
        self._parts = plant.action_layout.parts
        self._full_kv = support_kv(plant.supply, margin)
        _, self._threshold_scale_kv, self._band_scale_kv = voltage_scales_kv(plant.supply)

    def action(self, raw: Singles, action: Floats) -> Floats:
        band_kv = entry_kv(self._band_scale_kv, action[..., self._parts["band_kv"]])
        least = np.interp(self._full_kv + band_kv, self._threshold_scale_kv, [-1, 0, 1])
        threshold = self._parts["discharge_below_kv"]
        supported = action.copy()
        supported[..., threshold] = np.maximum(action[..., threshold], least)
        return supported
