"""The default AWC-MPC's references: the plan as a band for each meter, whenever the trains come."""

from typing import NamedTuple

import numpy as np
from pydantic import Field

from controllers.limits import LimitSettings, ceiling_mw, hedged, window_size
from controllers.priced_plant import PricedPlant
from rail_env.basics.arrays import Floats, Ints, Singles
from rail_env.compiled import entry_point, kernel
from rail_env.compiled.packed import Packed

FILLED_REACH = 3.0
"""The most room that `fill` counts, in times what the storage can take off the meter.

Beyond that, a small unit on a large meter would cycle after every swing of the load.
"""


class LevelSettings(LimitSettings):
    """The band of the default AWC-MPC, whose top is the ceiling."""

    neighbour_factor: float = Field(1, ge=0, le=10)
    """Multiplies `peak_factor` at a meter that is no unit's own."""
    fill: float = Field(1, ge=0, le=1)
    """How far the reference lies from a load below the level towards it."""
    trust: float = Field(1, ge=0, le=1)
    """The weight of the forecast's later steps, beside the coming one."""


class ImportBand(NamedTuple):
    """Where each meter's reading should lie. The first three are [observation, step, meter]."""

    load_mw: Floats
    reference_mw: Floats
    top_mw: Floats
    """The import up to which a step leaves its peak window within the level."""
    above_mw: Floats
    """[observation, meter]: the load above that, summed over the steps."""


class BandConstants(NamedTuple):
    """What `fill_band` knows of the plant and the settings."""

    steps: int
    window_steps: int
    has_top: bool
    has_floor: bool
    """At 0, where export is better stored."""
    fill: float
    reach_mw: Floats
    window_rest: float
    trust: float


class Bands:
    """Works out the band. Only a peak window's mean is held to the ceiling."""

    def __init__(self, plant: PricedPlant, settings: LevelSettings) -> None:
        self.plant = plant
        self.settings = settings
        self.by_meter = np.where(plant.is_own.any(axis=0), 1, settings.neighbour_factor)
        shows_surplus = np.repeat(
            [not plant.has_nearby, True], [plant.share.shape[1], plant.nearness.shape[1]]
        )
        self.has_floor = shows_surplus & plant.storing_surplus_pays
        """By meter, and then on DC by nearby load, which alone shows a surplus there."""
        constants = BandConstants(
            plant.steps,
            plant.window_steps,
            has_top=plant.shaving_pays,
            has_floor=bool(self.has_floor[0]),
            fill=settings.fill if plant.shaving_pays else 0.0,
            reach_mw=plant.reach_mw.copy(),
            window_rest=settings.window_rest,
            trust=settings.trust if plant.window_steps > 1 else 1.0,
        )
        self.constants = Packed(constants)

    def level_mw(self, observations: Singles) -> Floats:
        """[observation, meter]: the ceiling."""
        return ceiling_mw(self.plant, self.settings, observations, self.by_meter)

    def of(self, observations: Singles, load_mw: Floats) -> ImportBand:
        """The band over the steps of `load_mw`, with any nearby loads as further meters."""
        plant = self.plant
        load_mw, level_mw = hedged(load_mw, self.level_mw(observations))
        band = ImportBand(load_mw, np.empty_like(load_mw), np.empty_like(load_mw), np.zeros(level_mw.shape))
        window_mw = plant.layout.read(observations, "window_mw")
        fill_band(self.constants, plant.step(observations), window_mw, level_mw, *band)
        if not plant.has_nearby:
            return band
        nearby_mw = plant.nearby_mw(observations)[:, : load_mw.shape[1]]
        reference_mw = np.maximum(nearby_mw, 0) if plant.storing_surplus_pays else nearby_mw
        nearby = ImportBand(
            nearby_mw, reference_mw, np.full_like(nearby_mw, np.inf), np.zeros_like(nearby_mw[:, 0])
        )
        return ImportBand(*(np.concatenate(pair, axis=-1) for pair in zip(band, nearby, strict=True)))


@entry_point
def fill_band(
    constants: BandConstants,
    now: Ints,
    window_mw: Floats,
    level_mw: Floats,
    load_mw: Floats,
    reference_mw: Floats,
    top_mw: Floats,
    above_mw: Floats,
) -> None:
    """The last three arrays, in as many columns as `level_mw` has. `above_mw` comes in as zeros."""
    count, horizon, _ = load_mw.shape
    meters = level_mw.shape[1]
    for row in range(count):
        start = 0
        while start < horizon:
            first = (now[row] + start) // constants.window_steps * constants.window_steps
            stop = min(first + constants.window_steps - now[row], horizon)
            size = window_size(constants.steps, constants.window_steps, first)
            for meter in range(meters):
                level = level_mw[row, meter]
                loads = load_mw[row, :, meter]
                reach = constants.reach_mw[meter]
                past = constants.window_steps * window_mw[row, meter] if start == 0 else 0.0
                room = _room(constants, level, level * size - past, loads, start, first + size - now[row])
                filling = constants.fill * min(max(room, 0.0), level, FILLED_REACH * reach)
                for step in range(start, stop):
                    imported = max(loads[step], 0.0)
                    floor = 0.0 if constants.has_floor else min(loads[step], 0.0)
                    # A forecast far out of reach would outweigh a real peak in the coming step.
                    allowed = imported + (max(room, -reach) if step else room)
                    top_mw[row, step, meter] = top = max(allowed, 0.0) if constants.has_top else np.inf
                    reference_mw[row, step, meter] = min(imported + filling, top) + floor
                    above_mw[row, meter] += max(loads[step] - top, 0.0)
            start = stop


@kernel
def _room(
    constants: BandConstants, level_mw: float, lacking_mw: float, load_mw: Floats, start: int, end: int
) -> float:
    """What a window will lack of the level, shared evenly among the steps that it has left."""
    rest_mw = constants.window_rest * level_mw
    lacking_mw -= (end - start) * rest_mw
    for step in range(start, min(end, len(load_mw))):
        lacking_mw -= (constants.trust if step else 1.0) * (max(load_mw[step], 0.0) - rest_mw)
    return lacking_mw / max(end - start, 1)
