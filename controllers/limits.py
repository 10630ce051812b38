"""What the plan means on a day that does not keep to it: a ceiling for each meter and a charge to hold."""

import numpy as np
from pydantic import Field

from controllers.base import Settings
from controllers.plant import Plant
from rail_env.arrays import Floats, Singles


class LimitSettings(Settings):
    peak_factor: float = Field(1.1, ge=0, le=10)
    """The share of the planned peak below which a meter is left alone."""
    peak_margin: float = Field(0.008, ge=0, le=0.5)
    """How far under the peak so far to aim, as a share of what the storage can take off the meter.

    Without it, each step at the ceiling would add the linear network's error to the peak.
    """
    reserve: float = Field(0.55, ge=0, le=1)
    """The share of its usable energy that a unit holds when the plan has it empty."""
    plan_share: float = Field(0.3, ge=0, le=2)
    """The share of the plan's stored energy that it holds on top."""


def ceiling_mw(plant: Plant, settings: LimitSettings, observations: Singles) -> Floats:
    """[..., meter]: the window mean up to which import is taken to add nothing to the day's peak."""
    peak_mw, planned_mw = (plant.layout.read(observations, name) for name in ("peak_mw", "planned_peak_mw"))
    margin_mw = settings.peak_margin * plant.reach_mw
    return np.maximum(peak_mw - margin_mw, settings.peak_factor * planned_mw)


def allowance_mw(plant: Plant, settings: LimitSettings, observations: Singles) -> Floats:
    """[..., meter]: the most import in this step that keeps the open window's mean so far at the ceiling."""
    ceiling, window = ceiling_mw(plant, settings, observations), plant.rates.window_steps
    if not plant.rates.peak_price:
        return np.full_like(ceiling, np.inf)
    if window == 1:
        return ceiling
    filled = np.rint(window * plant.layout.read(observations, "window_progress"))[..., np.newaxis]
    return np.maximum((filled + 1) * ceiling - window * plant.layout.read(observations, "window_mw"), 0)


def target_level(plant: Plant, settings: LimitSettings, observations: Singles) -> Floats:
    """[..., step, unit]: the level to hold. With no peak price to guard against, it is the plan's."""
    planned = plant.level(plant.layout.read(observations, "soc_ref"))
    if not plant.rates.peak_price:
        return planned
    return np.minimum(settings.reserve + settings.plan_share * planned, 1)
