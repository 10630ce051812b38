"""The rule: shave what is above the ceiling, store what would be exported, and else return to the target."""

import numpy as np
from pydantic import Field

from controllers.base import Controller
from controllers.limits import LimitSettings, allowance_mw, target_level
from controllers.plant import Plant
from rail_env.arrays import Flags, Floats, Singles

NO_LIMIT_MW = 1e6
PASSES = 3
FELT_SHARE = 0.01
"""A unit stops charging for any meter that sees this share of its power."""


class RuleSettings(LimitSettings):
    peak_factor: float = Field(1.3, ge=0, le=10)
    refill_s: float = Field(250, ge=1, le=1e5)
    """The time constant with which a unit below its target charges."""
    release_s: float = Field(1000, ge=1, le=1e5)
    """The same for a unit above it, which discharges to make room for braking energy."""
    watch_share: float = Field(0.045, gt=0, le=1)
    """A unit shaves each meter that sees this share of its power, and always the one that sees most."""


class Threshold(Controller):
    """Looks at the present step only."""

    settings: RuleSettings

    def __init__(self, plant: Plant, settings: RuleSettings) -> None:
        super().__init__(plant, settings)
        share = plant.share
        self._home = share.argmax(axis=1)
        is_home = self._home[:, np.newaxis] == np.arange(share.shape[1])
        # A meter's own units answer for it. Only a meter with none turns to its neighbours.
        self._shaving = _duties(plant, is_home | (share >= settings.watch_share) & ~is_home.any(axis=0))
        self._home_duty = self._shaving[is_home]
        self._yielding = _duties(plant, (share >= FELT_SHARE) & ~is_home.any(axis=0))

    def power_mw(self, observations: Singles) -> Floats:
        return self.schedule_mw(observations, self.load_mw(observations)[:, :1])[:, 0]

    def schedule_mw(self, observations: Singles, load_mw: Floats) -> Floats:
        """[..., step, unit]: the answer to each step of `load_mw`, [..., step, meter], at the present SOC."""
        plant, rating_mw = self.plant, self.plant.units.power_mw
        allowed_mw = np.minimum(allowance_mw(plant, self.settings, observations), NO_LIMIT_MW)
        excess_mw = load_mw - allowed_mw[..., np.newaxis, :]
        no_export_mw = load_mw[..., self._home] * self._home_duty
        power_mw = np.minimum(self._returning_mw(observations, load_mw.shape[-2]), no_export_mw)
        power_mw = np.minimum(np.maximum(power_mw, -rating_mw), rating_mw)
        # Each pass corrects for what the units do to each other's meters, and for those at their rating.
        for _ in range(PASSES):
            left_mw = (excess_mw - power_mw @ plant.share)[..., np.newaxis, :]
            if left_mw.max() <= 1e-9:
                break
            yielded_mw = np.minimum(power_mw + (left_mw * self._yielding).max(axis=-1), 0)
            shaved_mw = power_mw + (left_mw * self._shaving).max(axis=-1)
            power_mw = np.minimum(np.maximum(np.maximum(power_mw, yielded_mw), shaved_mw), rating_mw)
        return power_mw

    def _returning_mw(self, observations: Singles, steps: int) -> Floats:
        plant, settings = self.plant, self.settings
        level = plant.level(plant.layout.read(observations, "soc"))[..., np.newaxis, :]
        spare_mwh = (level - target_level(plant, settings, observations)[..., :steps, :]) * plant.usable_mwh
        settle_h = np.where(spare_mwh > 0, settings.release_s, settings.refill_s) / 3600
        return spare_mwh / np.maximum(settle_h, plant.units.step_h)


def _duties(plant: Plant, answers: Flags) -> Floats:
    """[unit, meter]: each unit's power for taking a MW off a meter. Those that answer share by their ratings."""
    rating_mw = plant.units.power_mw
    return answers * rating_mw[:, np.newaxis] / np.maximum(rating_mw @ (plant.share * answers), 1e-9)
