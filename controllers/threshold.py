"""The rule: shave what is above the ceiling, store the surplus, and else return to the target."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from pydantic import Field

from controllers.base import Controller
from controllers.defaults import searched_defaults
from controllers.limits import LimitSettings, allowance_mw, target_level
from controllers.priced_plant import PricedPlant
from controllers.ranges import Range
from rail_env.basics.arrays import Floats, Singles
from rail_env.storage.dynamics import EVERY, most_discharge_mw

FELT_SHARE = 0.01
"""A unit stops charging for any meter that sees this share of its power."""
QUICKEST_S = 10


class RuleSettings(LimitSettings):
    """For `threshold`."""

    refill_s: float = Field(620, ge=1, le=1e5)
    """The time constant with which a unit below its target charges."""
    release_s: float = Field(1000, ge=1, le=1e5)
    """The same for a unit above it, which discharges to make room for braking energy."""
    watch_share: float = Field(0.025, gt=0, le=1)
    """A unit discharges for the meter that sees most of its power, and for each that sees this share."""

    @classmethod
    def defaults(
        cls, plant: PricedPlant, searched: dict[str, Any], given: Mapping[str, Any]
    ) -> dict[str, Any]:
        """Where only the plan's trading pays, a unit that lags behind it trades at the wrong prices.

        Nor may it charge above the planned peak, which nothing would shave again.
        """
        defaults = super().defaults(plant, searched, given)
        if plant.shaving_pays or plant.storing_surplus_pays:
            return defaults
        return defaults | {"refill_s": QUICKEST_S, "release_s": QUICKEST_S, "peak_factor": 1}

    def ranges(self, plant: PricedPlant) -> dict[str, Range]:
        own = dict.fromkeys(("refill_s", "release_s"), Range(QUICKEST_S, 50_000, knee=20))
        if plant.share.shape[1] > 1:
            own["watch_share"] = Range(0.005, 1, knee=0.01)
        return super().ranges(plant) | own


class Threshold(Controller):
    """Looks at the present step only. It shaves and stores only on a plant where that pays."""

    settings: RuleSettings

    def __init__(self, plant: PricedPlant, settings: RuleSettings) -> None:
        super().__init__(plant, settings)
        share = plant.share
        is_own = plant.is_own
        self._own_duty = plant.units.power_mw / np.maximum(plant.own_reach_mw, 1e-9)
        """Each unit's power for a MW on its own meter. The units of one meter share it by their ratings."""
        # Who answers a meter above its ceiling, and whether it may discharge: the meter's own units, then its
        # neighbours by not charging, and last the nearest of these by discharging.
        self._stages = [(is_own, plant.shaving_pays)]
        if ((share >= FELT_SHARE) & ~is_own).any():
            nearest = is_own | (share >= settings.watch_share)
            self._stages += [(share >= FELT_SHARE, False), (nearest, plant.shaving_pays)]

    def power_mw(self, observations: Singles) -> Floats:
        return self.schedule_mw(observations, self.load_mw(observations)[:, :1])[:, 0]

    def schedule_mw(self, observations: Singles, load_mw: Floats) -> Floats:
        """[..., step, unit]: the answer to each step of `load_mw`, [..., step, meter], at the present SOC."""
        plant = self.plant
        units = self.plant.units
        soc = plant.soc(observations)[..., np.newaxis, :]
        level = plant.level(soc)
        most_mw = most_discharge_mw(units, EVERY, soc)
        target = target_level(plant, self.settings, observations)[..., : load_mw.shape[-2], :]
        wanted_mw = self._wanted_mw(
            (level - target) * plant.usable_mwh, self._own_load_mw(observations, load_mw)
        )
        power_mw = np.maximum(np.minimum(wanted_mw, most_mw), -units.power_mw)
        excess_mw = load_mw - allowance_mw(plant, self.settings, observations)[..., np.newaxis, :]
        for answers, may_discharge in self._stages:
            left_mw = excess_mw - power_mw @ plant.share
            if left_mw.max() <= 0:
                break
            room_mw = np.maximum((most_mw if may_discharge else 0) - power_mw, 0)
            power_mw = power_mw + plant.relief_for(left_mw, room_mw, answers)
        return power_mw

    def _own_load_mw(self, observations: Singles, load_mw: Floats) -> Floats:
        """[..., step, unit]: each unit's part of the load that it could serve, or of the surplus."""
        plant = self.plant
        if not plant.has_nearby:
            return load_mw[..., plant.own_meter] * self._own_duty
        nearby_mw = plant.nearby_mw(observations)[..., : load_mw.shape[-2], :]
        return nearby_mw * (plant.units.power_mw / plant.nearby_reach_mw)

    def _wanted_mw(self, spare_mwh: Floats, own_load_mw: Floats) -> Floats:
        """Before any peak: return to the target without exporting, and take the surplus."""
        plant = self.plant
        settings = self.settings
        settle_h = np.where(spare_mwh > 0, settings.release_s, settings.refill_s) / 3600
        returning_mw = spare_mwh / np.maximum(settle_h, plant.units.step_h)
        if not plant.buying_pays:
            returning_mw = np.maximum(returning_mw, 0)
        if not plant.storing_surplus_pays:  # then the surplus only fills a unit to its target
            own_load_mw = np.maximum(own_load_mw, np.minimum(spare_mwh, 0) / plant.units.step_h)
        return np.minimum(returning_mw, own_load_mw)


def default_rule(plant: PricedPlant) -> Threshold:
    """The rule with its default settings, which an MPC falls back on."""
    defaults = RuleSettings.defaults(plant, searched_defaults("threshold", plant), {})
    return Threshold(plant, RuleSettings(**defaults))
