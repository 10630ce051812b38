"""The rule: shave what is above the ceiling, store what would be exported, and else return to the target."""

import numpy as np
from pydantic import Field

from controllers.base import Controller
from controllers.limits import LimitSettings, allowance_mw, target_level
from controllers.plant import Plant
from rail_env.arrays import Floats, Singles

NO_LIMIT_MW = 1e6


class RuleSettings(LimitSettings):
    refill_s: float = Field(60, ge=1, le=1e5)
    """The time constant with which a unit below its target charges."""
    release_s: float = Field(60, ge=1, le=1e5)
    """The same for a unit above it, which discharges to make room for braking energy."""
    watch_share: float = Field(0.15, gt=0, le=1)
    """A unit shaves each meter that sees this share of its power, and always the one that sees most."""


class Threshold(Controller):
    """Looks at the present step only."""

    settings: RuleSettings

    def __init__(self, plant: Plant, settings: RuleSettings) -> None:
        super().__init__(plant, settings)
        share, rating_mw = plant.share, plant.units.power_mw
        self._home = share.argmax(axis=1)
        is_home = self._home[:, np.newaxis] == np.arange(share.shape[1])
        # A meter's own units answer for it. Only a meter with none turns to its neighbours.
        watched = is_home | (share >= settings.watch_share) & ~is_home.any(axis=0)
        reach_mw = np.maximum(rating_mw @ (share * watched), 1e-9)
        self._duty = watched * rating_mw[:, np.newaxis] / reach_mw
        """[unit, meter]: the unit's part in taking a MW off the meter. Units share it by their ratings."""
        self._unwatched = np.where(watched, 0, -np.inf)
        self._home_duty = self._duty[is_home]

    def power_mw(self, observations: Singles) -> Floats:
        return self.schedule_mw(observations, self.load_mw(observations)[:, :1])[:, 0]

    def schedule_mw(self, observations: Singles, load_mw: Floats) -> Floats:
        """[..., step, unit]: the answer to each step of `load_mw`, [..., step, meter], at the present SOC."""
        plant, settings = self.plant, self.settings
        level = plant.level(plant.layout.read(observations, "soc"))[..., np.newaxis, :]
        target = target_level(plant, settings, observations)[..., : load_mw.shape[-2], :]
        spare_mwh = (level - target) * plant.usable_mwh
        settle_s = np.maximum(
            np.where(spare_mwh > 0, settings.release_s, settings.refill_s), 3600 * plant.units.step_h
        )
        allowed_mw = np.minimum(allowance_mw(plant, settings, observations), NO_LIMIT_MW)
        excess_mw = load_mw - allowed_mw[..., np.newaxis, :]
        least_mw = (excess_mw[..., np.newaxis, :] * self._duty + self._unwatched).max(axis=-1)
        most_mw = load_mw[..., self._home] * self._home_duty
        wanted_mw = np.maximum(np.minimum(3600 * spare_mwh / settle_s, most_mw), least_mw)
        return np.minimum(np.maximum(wanted_mw, -plant.units.power_mw), plant.units.power_mw)
