"""What the plan means on a day that does not keep to it: a ceiling for each meter and a charge to hold."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from pydantic import Field

from controllers.base import ForecastSettings
from controllers.guard.settings import GuardSettings
from controllers.priced_plant import PricedPlant
from controllers.ranges import Range
from rail_env.basics.arrays import Floats, Singles
from rail_env.compiled import rule


class LimitSettings(ForecastSettings, GuardSettings):
    """Each meter's ceiling and each unit's target SOC, which the rule and the MPCs share."""

    peak_factor: float = Field(1.3, ge=0, le=10)
    """The share of the planned peak below which a meter is left alone."""
    peak_reach: float = Field(1000, ge=0, le=1000)
    """The most that `peak_factor` adds to the planned peak, as a share of what the storage can take off."""
    usual_factor: float = Field(0, ge=0, le=10)
    """A meter is also left alone below this share of the least peak that the storage can usually attain.

    A unit cannot refill within a peak window, so shaving one that a later one exceeds is a cycle lost.
    """
    peak_margin: float = Field(0.008, ge=0, le=0.5)
    """How far under the peak so far to aim, as a share of what the storage can take off the meter.

    Without it, each step at the ceiling would add the linear network's error to the peak.
    """
    cloud_caution: float = Field(0, ge=0, le=10)
    """Times σ_pv, the share of the PV output for which room is kept under a ceiling. Not on `-v0`."""
    window_rest: float = Field(0.5, ge=0, le=1)
    """The import expected in the rest of a peak window, as a share of the ceiling. Less shaves later."""
    reserve: float = Field(0.6, ge=0, le=1)
    """The share of its usable energy that a unit holds when the plan has it empty."""
    plan_share: float = Field(0.3, ge=0, le=2)
    """The share of the plan's stored energy that it holds on top."""

    @classmethod
    def defaults(
        cls, plant: PricedPlant, searched: dict[str, Any], given: Mapping[str, Any]
    ) -> dict[str, Any]:
        """Filling or draining a unit costs its losses, so the part that is of no use keeps to the plan."""
        moved = cls.towards(plant, searched, reserve=0, plan_share=1, peak_margin=0)
        return super().defaults(plant, searched, given) | moved

    @classmethod
    def towards(cls, plant: PricedPlant, searched: dict[str, Any], **when_unused: float) -> dict[str, float]:
        """These defaults, each moved to its given value by the share of the storage that is of no use."""
        moved = {}
        for key, value in when_unused.items():
            default = searched.get(key, cls.model_fields[key].default)
            moved[key] = float(f"{value + plant.useful_share * (default - value):.3g}")
        return moved

    def ranges(self, plant: PricedPlant) -> dict[str, Range]:
        if not plant.holds_a_reserve:
            return super().ranges(plant)
        own = {
            "peak_factor": Range(0.6, 2),
            "peak_margin": Range(0, 0.4, knee=0.03),
            "reserve": Range(0, 1),
            "plan_share": Range(0, 1.2),
        }
        if plant.window_steps > 1:
            own |= {"window_rest": Range(0, 1), "usual_factor": Range(0, 1.2)}
        if plant.sun_share.any() and plant.has_readings:
            own["cloud_caution"] = Range(0, 3, knee=0.5)
        return super().ranges(plant) | own


def ceiling_mw(
    plant: PricedPlant, settings: LimitSettings, observations: Singles, by_meter: Any = 1
) -> Floats:
    """[..., meter]: the window mean up to which import is taken to add nothing to the day's peak."""
    peak_mw, planned_mw = (plant.layout.read(observations, name) for name in ("peak_mw", "planned_peak_mw"))
    margin_mw = settings.peak_margin * plant.reach_mw
    least_mw = np.minimum(
        by_meter * settings.peak_factor * planned_mw, planned_mw + settings.peak_reach * plant.reach_mw
    )
    if settings.usual_factor and plant.overshoot_mw is not None:
        attainable_mw = planned_mw + plant.overshoot_mw - plant.lasting_mw @ np.abs(plant.share)
        least_mw = np.maximum(least_mw, settings.usual_factor * attainable_mw)
    ceiling = np.maximum(peak_mw - margin_mw, least_mw)
    if plant.has_readings:
        ceiling -= _hedge_mw(plant, settings, observations) / plant.window_steps
    return ceiling


def _hedge_mw(plant: PricedPlant, settings: LimitSettings, observations: Singles) -> Floats:
    """[..., meter]: the room to keep in the coming step for a departure and for a cloud."""
    read = plant.layout.read
    hedge_mw = settings.caution * read(observations, "due_mw")
    if settings.cloud_caution:
        unsure_mw = read(observations, "pv_uncertainty") * read(observations, "pv_mw")[..., 0]
        hedge_mw += unsure_mw[..., np.newaxis] * (settings.cloud_caution * plant.sun_share)
    return hedge_mw


def hedged(load_mw: Floats, ceiling: Floats) -> tuple[Floats, Floats]:
    """Caution can put a ceiling below 0. An MPC bills import alone, so it gets both raised by that much."""
    below_mw = np.maximum(-ceiling, 0)
    return load_mw + below_mw[..., np.newaxis, :], ceiling + below_mw


def allowance_mw(plant: PricedPlant, settings: LimitSettings, observations: Singles) -> Floats:
    """[..., meter]: the most import in this step that should let the open window end at the ceiling."""
    ceiling = ceiling_mw(plant, settings, observations)
    if not plant.peak_price:
        return np.full_like(ceiling, np.inf)
    if plant.window_steps == 1:
        return ceiling
    step = plant.step(observations)[..., np.newaxis]
    filled = step % plant.window_steps
    size = window_size(plant.steps, plant.window_steps, step - filled)
    past_mw = plant.window_steps * plant.layout.read(observations, "window_mw")
    return np.maximum(ceiling * (size - settings.window_rest * (size - filled - 1)) - past_mw, 0)


@rule
def window_size(steps: int, window_steps: int, first_step: Any) -> Any:
    """The steps of the window that starts there. The episode's end cuts its last window short."""
    left = steps - first_step
    return window_steps - (left > 0) * np.maximum(window_steps - left, 0)


def target_level(plant: PricedPlant, settings: LimitSettings, observations: Singles) -> Floats:
    """[..., step, unit]: the level to hold. With no peak to guard against, it is the plan's."""
    planned = plant.level(plant.layout.read(observations, "soc_ref"))
    if not (plant.buying_pays or plant.storing_surplus_pays):  # then what is given out never comes back
        return np.broadcast_to(plant.level(plant.soc(observations))[..., np.newaxis, :], planned.shape)
    if not plant.holds_a_reserve:
        return planned
    # Against a window that outlasts a unit a reserve helps less, while room for braking energy pays the same.
    reserve = settings.reserve * plant.lasting_mw / plant.units.power_mw
    return np.minimum(reserve + settings.plan_share * planned, 1)
