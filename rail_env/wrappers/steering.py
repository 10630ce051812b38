"""Acting by changing the plan that a controller sees."""

from typing import Any

import numpy as np
from gymnasium.spaces import Box

from rail_env.basics.arrays import Floats, Singles
from rail_env.basics.errors import InputError
from rail_env.simulation.controller_knowledge import Plant
from rail_env.wrappers.actions import OnController

PEAK_RANGE = 0.5


class Steering(OnController):
    """See `rail_env.wrappers.SteeringAction`."""

    def __init__(self, plant: Plant, controller: Any) -> None:
        super().__init__(controller)
        if not getattr(controller, "reads_the_plan", True):
            raise InputError("this controller reads no plan, so it cannot be steered; try ResidualAction")
        fields = plant.layout.fields
        count = len(plant.own_meter)
        self.peak = fields["planned_peak_mw"]
        self.soc_ref = fields["soc_ref"]
        self.say = plant.say
        self.action_space = Box(-1, 1, (3 * count,), np.float32)

    def action(self, raw: Singles, action: Floats) -> Floats:
        return self.actor(self.steered(raw, action))

    def steered(self, raw: Singles, action: Floats) -> Singles:
        """The observation that the controller gets to see."""
        peak = self.peak
        soc_ref = self.soc_ref
        seen = raw.copy()
        factor = 1 + PEAK_RANGE * action[..., : len(self.say)] @ self.say
        seen[..., peak.slice] = np.minimum(raw[..., peak.slice] * factor, peak.high)
        shift = np.tile(action[..., len(self.say) :].astype(np.float32), soc_ref.shape[0])
        seen[..., soc_ref.slice] = (raw[..., soc_ref.slice] + shift).clip(0, 1)
        return seen
