"""The whole guard of the rule and the MPCs: a reserve, the forecast's limits, and the converter's."""

import numpy as np

from controllers.guard.converter import thresholds_kv
from controllers.guard.forecast import LimitGuard
from controllers.guard.settings import GuardSettings
from controllers.priced_plant import PricedPlant
from rail_env.basics.arrays import Floats, Singles


class Guard:
    """Turns a controller's actions into those that the environment gets."""

    def __init__(self, plant: PricedPlant, settings: GuardSettings) -> None:
        self.plant = plant
        self._reserve = settings.support_reserve
        self._limits = LimitGuard(plant, voltages=not plant.has_thresholds)
        self._powers = plant.action_layout.parts["power_mw"]
        self._thresholds = None
        if plant.has_thresholds:
            action = plant.action_layout.encode(**thresholds_kv(plant, settings))
            self._thresholds = action[self._powers.stop :]
        self.is_needed = bool(plant.has_thresholds or self._limits.is_needed or self._reserve)

    def __call__(self, observations: Singles, actions: Singles) -> Singles:
        """Both have a row for each episode. The actions are changed in place."""
        rating_mw = self.plant.units.power_mw
        power_mw = actions[:, self._powers] * rating_mw
        if self._reserve:
            power_mw = np.minimum(power_mw, self._spare_mw(observations))
        actions[:, self._powers] = self._limits(observations, power_mw) / rating_mw
        if self._thresholds is not None:
            actions[:, self._powers.stop :] = self._thresholds
        return actions

    def _spare_mw(self, observations: Singles) -> Floats:
        """The discharge that brings each unit down to its reserve in this step."""
        plant = self.plant
        spare_mwh = np.maximum(plant.level(plant.soc(observations)) - self._reserve, 0) * plant.usable_mwh
        return spare_mwh * plant.units.efficiency / plant.units.step_h
