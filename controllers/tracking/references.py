"""Level references: the plan as a band for each meter, which holds whenever the trains come."""

from typing import NamedTuple

import numpy as np
from pydantic import Field

from controllers.limits import LimitSettings, ceiling_mw, hedged, window_size
from rail_env.basics.arrays import Floats, Singles
from rail_env.simulation.plant import Plant


class LevelSettings(LimitSettings):
    neighbour_factor: float = Field(1, ge=0, le=10)
    """Multiplies `peak_factor` at a meter that is no unit's own."""
    fill: float = Field(1, ge=0, le=1)
    """How far the reference lies from a load below the level towards it. At 1 it is the level itself."""
    trust: float = Field(1, ge=0, le=1)
    """The weight of the forecast's later steps, beside the coming one."""


class Band(NamedTuple):
    """[observation, step, meter]"""

    load_mw: Floats
    reference_mw: Floats
    top_mw: Floats
    """The import up to which a step leaves its peak window within the level."""


def band_of(plant: Plant, settings: LevelSettings, observations: Singles, load_mw: Floats) -> Band:
    """Its floor is 0 where export is better stored. Only a window's mean is held to the level."""
    by_meter = np.where(plant.is_own.any(axis=0), 1, settings.neighbour_factor)
    load_mw, level_mw = hedged(load_mw, ceiling_mw(plant, settings, observations, by_meter))
    import_mw, level_mw = np.maximum(load_mw, 0), level_mw[:, np.newaxis]
    floor_mw = 0 if plant.storing_export_pays else np.minimum(load_mw, 0)
    if not plant.peak_price:
        return Band(load_mw, import_mw + floor_mw, np.full_like(load_mw, np.inf))
    if plant.window_steps == 1:
        room_mw = level_mw - import_mw
    else:
        room_mw = _room_in_windows(plant, settings, observations, import_mw, level_mw)
    top_mw = np.maximum(import_mw + room_mw, 0)
    filled_mw = import_mw + settings.fill * np.clip(room_mw, 0, level_mw)
    return Band(load_mw, np.minimum(filled_mw, top_mw) + floor_mw, top_mw)


def _room_in_windows(
    plant: Plant, settings: LevelSettings, observations: Singles, import_mw: Floats, level_mw: Floats
) -> Floats:
    """What a window lacks of the level, shared evenly among the steps that it has left."""
    window, now = plant.window_steps, plant.step(observations)[:, np.newaxis, np.newaxis]
    step = now + np.arange(import_mw.shape[1])[:, np.newaxis]
    first = step // window * window
    end = first + window_size(plant, first)
    rest_mw = settings.window_rest * level_mw
    expected_mw = np.where(step == now, import_mw, rest_mw + settings.trust * (import_mw - rest_mw))
    total_mw = (
        (first <= now) * window * plant.layout.read(observations, "window_mw")[:, np.newaxis]
        + ((step.mT >= first) & (step.mT < end)) @ expected_mw
        + np.maximum(end - step[:, -1:] - 1, 0) * rest_mw
    )
    return (level_mw * (end - first) - total_mw) / np.maximum(end - np.maximum(first, now), 1)
