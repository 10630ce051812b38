"""How the units move the meters, in the linear model of the unloaded network."""

import numpy as np

from rail_env.arrays import Floats, Singles
from rail_env.task import Task


class Metering:
    """A unit's own meter is the one that it moves most. Units may share one."""

    def __init__(self, task: Task) -> None:
        self.layout, self.units = task.model.layout, task.model.tables.units
        share = task.plan.railway.network.meter_share[self.units.bus].real
        self.relief_mw: Floats = share * self.units.power_mw[:, np.newaxis]
        """[unit, meter]: what a unit at full discharge takes off a meter."""
        self.own = share.argmax(axis=1)
        sharing = self.own[:, np.newaxis] == self.own
        self.reach_mw: Floats = (self.relief_mw[:, self.own] * sharing).sum(axis=0)
        """What all the units of a unit's own meter take off it together."""

    def allowed_mw(self, raw: Singles, peak_mw: Floats) -> Floats:
        """The import at each unit's meter that, held through the open window, gives a mean of `peak_mw`."""
        left = 1 - self.layout.read(raw, "window_progress")[..., np.newaxis]
        return np.maximum(peak_mw - self.layout.read(raw, "window_mw")[..., self.own], 0) / left

    def load_mw(self, raw: Singles) -> Floats:
        """The reading of each unit's meter in this step if the action is 0."""
        field = self.layout.fields["load_mw"]
        return raw[..., field.start + self.own].astype(float) * field.scale

    def action_limits(self, raw: Singles) -> tuple[Floats, Floats]:
        """The least and the greatest action that each unit's SOC allows."""
        units, soc = self.units, self.layout.read(raw, "soc")
        steps = units.energy_mwh / units.power_mw / units.step_h
        low = (soc - units.soc_max) * (steps / units.efficiency)
        high = (soc - units.soc_min) * (steps * units.efficiency)
        return np.maximum(low, -1), np.minimum(high, 1)
