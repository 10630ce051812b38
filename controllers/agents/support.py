"""A floor under a learned discharge threshold, so that no saving comes from leaving the line unsupported."""

import numpy as np

from controllers.guard.converter import support_kv
from rail_env.basics.arrays import Floats, Singles
from rail_env.simulation.controller_knowledge import Plant
from rail_env.wrappers.transform import Transform


class Support(Transform):
    """The voltage action, with `discharge_below_kv` no lower than the guard's at this `support_margin`."""

    def __init__(self, plant: Plant, margin: float) -> None:
        layout = plant.action_layout
        self.action_space = layout.space()
        part = layout.parts["discharge_below_kv"]
        self._least = np.full(layout.size, -1.0)
        self._least[part] = layout.encode(discharge_below_kv=support_kv(plant.supply, margin))[part]

    def action(self, raw: Singles, action: Floats) -> Floats:
        return np.maximum(action, self._least)
