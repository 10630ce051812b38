"""The scaling functions of (36, 37). Each is monotone and lies from 1 / (1 + gain) or 1 up to 1 + gain."""

from typing import Any, NamedTuple

import numpy as np

from controllers.tracking.settings import ProblemSettings, TrackingSettings
from rail_env.basics.arrays import Floats, Ints, Singles
from rail_env.compiled import entry_point, rule
from rail_env.compiled.packed import Packed, owned
from rail_env.simulation.controller_knowledge import Plant
from rail_env.simulation.observation import Fields


@rule
def price_factor(price: Any, mean_price: Any, gain: float) -> Any:
    """φ_ρ = (1 + gain) ^ ((ρ - mean) / (|ρ| + |mean|)): 1 at the day's mean price, at any sign of either."""
    return (1 + gain) ** ((price - mean_price) / (np.abs(price) + np.abs(mean_price) + 1e-9))


@rule
def soc_factor(level: Any, gain: float) -> Any:
    """φ_soc = 1 + gain (2 level - 1)⁴: 1 midway between the SOC's limits, 1 + gain at either."""
    return 1 + gain * (2 * level - 1) ** 4


@rule
def uncertainty_factor(pv_uncertainty: Any, gain: float) -> Any:
    """φ_σ = 1 + gain σ_pv, for an indicator from 0 to 1."""
    return 1 + gain * pv_uncertainty


@rule
def headroom_factor(needed_mwh: Any, stored_mwh: Any, gain: float) -> Any:
    """φ_need = 1 + gain needed / (needed + stored), for the energy that the forecast has above the level."""
    return 1 + gain * needed_mwh / (needed_mwh + stored_mwh + 1e-12)


class WeightConstants(NamedTuple):
    """What `adapt` knows of the plant and the settings."""

    starts: Fields[int]
    price_scale: float
    soc_min: Floats
    soc_range: Floats
    usable_mwh: Floats
    own_meter: Ints
    needed_h: Floats
    """The energy that a unit needs for a MW on its own meter through a step."""
    soc_weight: float
    price_gain: float
    soc_gain: float
    uncertainty_gain: float
    headroom_gain: float


class AdaptiveWeights:
    """Applies the scaling functions to observations."""

    def __init__(self, plant: Plant, settings: ProblemSettings) -> None:
        units = plant.units
        constants = WeightConstants(
            plant.layout.starts,
            float(plant.layout.fields["price_per_mwh"].scale),
            units.soc_min,
            plant.soc_range,
            plant.usable_mwh,
            plant.own_meter,
            units.step_h * units.power_mw / np.maximum(plant.own_reach_mw, 1e-9),
            float(settings.soc_weight * (60 * units.energy_mwh.mean()) ** 2),
            settings.price_gain,
            settings.soc_gain,
            settings.uncertainty_gain,
            settings.headroom_gain if isinstance(settings, TrackingSettings) else 0.0,
        )
        self.constants = Packed(owned(constants))
        self._shape = plant.share.shape

    def of(self, observations: Singles, above_mw: Floats | None = None) -> tuple[Floats, Floats]:
        """φ_ρ, and ω_SOC by unit. `above_mw`, [observation, meter], sums the forecast above the level."""
        count = len(observations)
        (units, meters) = self._shape
        by_price = np.empty(count)
        on_soc = np.empty((count, units))
        above_mw = np.zeros((count, meters)) if above_mw is None else above_mw
        adapt(self.constants, np.ascontiguousarray(observations, np.float32), above_mw, by_price, on_soc)
        return by_price, on_soc


@entry_point
def adapt(
    constants: WeightConstants, batch: Singles, above_mw: Floats, by_price: Floats, on_soc: Floats
) -> None:
    """Fill in the last two, as `AdaptiveWeights.of` gives them."""
    at = constants.starts
    scale = constants.price_scale
    for row in range(len(batch)):
        raw = batch[row]
        price = scale * raw[at.price_per_mwh]
        mean_price = scale * raw[at.mean_price_per_mwh]
        by_price[row] = price_factor(price, mean_price, constants.price_gain)
        weight = constants.soc_weight * uncertainty_factor(raw[at.pv_uncertainty], constants.uncertainty_gain)
        for n in range(len(constants.own_meter)):
            level = min(max((raw[at.soc + n] - constants.soc_min[n]) / constants.soc_range[n], 0.0), 1.0)
            needed_mwh = above_mw[row, constants.own_meter[n]] * constants.needed_h[n]
            by_need = headroom_factor(needed_mwh, level * constants.usable_mwh[n], constants.headroom_gain)
            on_soc[row, n] = weight * soc_factor(level, constants.soc_gain) * by_need
