"""Acting by a ceiling on each meter, which a fixed last layer turns into the units' powers."""

import numpy as np
from gymnasium.spaces import Box

from rail_env.basics.arrays import Floats, Singles
from rail_env.simulation.controller_knowledge import Plant
from rail_env.storage.dynamics import EVERY, most_charge_mw, most_discharge_mw
from rail_env.wrappers.transform import Transform

HELPING_SHARE = 0.04
"""A unit helps each meter that sees this share of its power, once the meter's own units have answered."""
PARTS = 5
SETTLING_H = 5 / 60
"""The time constant with which a unit returns to its target."""
FLOOR_RANGE = 0.8
"""Of the planned peak."""
MARGIN_RANGE = 0.15
"""Of what the storage can take off a meter."""


class Ceilings(Transform):
    """See `rail_env.wrappers.CeilingAction`."""

    def __init__(self, plant: Plant) -> None:
        self.plant = plant
        count = len(plant.own_meter)
        self.action_space = Box(-1, 1, (plant.action_layout.size + (PARTS - 1) * count,), np.float32)

    def action(self, raw: Singles, action: Floats) -> Floats:
        plant = self.plant
        count = len(plant.own_meter)
        target, *of_ceiling, rest = np.split(action, count * np.arange(1, PARTS + 1), axis=-1)
        ceiling_mw = self._ceiling_mw(raw, *of_ceiling)
        load_mw = plant.layout.read(raw, "load_mw")[..., 0, :]
        soc = plant.soc(raw)
        low_mw = -most_charge_mw(plant.units, EVERY, soc)
        high_mw = most_discharge_mw(plant.units, EVERY, soc)
        power_mw = (plant.level(soc) - (1 + target) / 2) * plant.usable_mwh / SETTLING_H
        export_mw = np.maximum(power_mw @ plant.share - load_mw, 0)
        power_mw = np.clip(power_mw - export_mw @ (plant.answer * plant.is_own.T), low_mw, high_mw)
        for answers in (plant.is_own, plant.share >= HELPING_SHARE):
            left_mw = load_mw - power_mw @ plant.share - ceiling_mw
            power_mw = power_mw + plant.relief_for(left_mw, high_mw - power_mw, answers)
        return np.concatenate([power_mw / plant.units.power_mw, rest], axis=-1)

    def _ceiling_mw(
        self, raw: Singles, own_floor: Floats, other_floor: Floats, margin: Floats, caution: Floats
    ) -> Floats:
        """[..., meter]: the import that, held through the open window, gives it the level as its mean."""
        plant = self.plant
        read = plant.layout.read
        own_say, other_say = np.split(plant.say, 2)
        say = own_say + other_say
        floor = own_floor @ own_say + other_floor @ other_say
        planned_mw = read(raw, "planned_peak_mw")
        floor_mw = planned_mw + (1 + floor) / 2 * np.minimum(FLOOR_RANGE * planned_mw, plant.reach_mw)
        margin_mw = MARGIN_RANGE * (1 + margin @ say) / 2 * plant.reach_mw
        level_mw = np.maximum(read(raw, "peak_mw") - margin_mw, floor_mw)
        left = 1 - read(raw, "window_progress")[..., np.newaxis]
        ceiling_mw = (level_mw - read(raw, "window_mw")) / left
        if plant.has_readings:
            ceiling_mw -= (1 + caution @ say) * read(raw, "due_mw")
        return ceiling_mw
