"""The compact observation of a joint id: after that of the storage, each of these for all slots in turn.

All lie from −3 to 3, and are 0 in an empty slot. Powers are in the units' mean rating.

- `mask`, `ready`, `progress`: As the observation's `train_mask`, `train_ready` and `train_progress`.
- `speed`: A share of the fastest stock's top speed.
- `late`, `allowance`, `slack`: The first in five minutes, the others in minutes.
- `power`: What the train asks for in the coming step, or below 0 what its braking offers.
- `over_level`: The forecast reading of the meter that the train loads most, less that meter's level.
- `soc`: That of the unit which can best offset the train, from −1 (empty) to 1 (full).
- `nearby`: On DC only: that unit's nearby load in the coming step.
"""

from typing import Any

import numpy as np
from gymnasium.spaces import Box

from rail_env.basics.arrays import Floats, Singles
from rail_env.simulation.controller_knowledge import Plant
from rail_env.simulation.train_places import TrainPlaces
from rail_env.wrappers.base import plant_of
from rail_env.wrappers.compact import BOUND, Compact

_AS_OBSERVED = {
    "mask": "train_mask",
    "ready": "train_ready",
    "progress": "train_progress",
    "speed": "train_speed_mps",
    "late": "train_late_s",
    "allowance": "train_allowance_s",
    "slack": "train_slack_s",
}
"""The features that are the entries of a field."""


def compact_for(env: Any) -> Compact:
    """With the trains, where the environment has slots for them."""
    plant = plant_of(env)
    task = env.unwrapped.task
    return CompactWithTrains(plant, TrainPlaces(task)) if task.train_control else Compact(plant)


def slot_features(plant: Plant) -> tuple[str, ...]:
    """The names of the features that each slot has on this plant, in their order."""
    names = (*_AS_OBSERVED, "power", "over_level", "soc")
    return (*names, "nearby") if plant.has_nearby else names


class CompactWithTrains(Compact):
    """See `rail_env.wrappers.CompactObservation`."""

    def __init__(self, plant: Plant, places: TrainPlaces) -> None:
        super().__init__(plant)
        self.plant = plant
        self.places = places
        size = self._size + len(slot_features(plant)) * plant.layout.slots
        self.observation_space = Box(-BOUND, BOUND, (size,), np.float32)

    def observation(self, raw: Singles) -> Singles:
        of_trains = self._of_trains(raw).reshape(*raw.shape[:-1], -1).clip(-BOUND, BOUND)
        return np.concatenate([super().observation(raw), of_trains], axis=-1, dtype=np.float32)

    def _of_trains(self, raw: Singles) -> Floats:
        """[..., feature, slot]"""
        plant = self.plant
        layout = plant.layout
        rating_mw = plant.units.power_mw.mean()
        meter, unit = self.places.meter_and_unit(raw)
        features = [raw[..., layout.fields[name].slice].astype(float) for name in _AS_OBSERVED.values()]
        features.append(layout.read(raw, "train_mw") / rating_mw)
        features.append(np.take_along_axis(self._over_level_mw(raw), meter, -1) / rating_mw)
        features.append(np.take_along_axis(2 * plant.level(plant.soc(raw)) - 1, unit, -1))
        if plant.has_nearby:
            features.append(np.take_along_axis(plant.nearby_mw(raw)[..., 0, :], unit, -1) / rating_mw)
        return np.stack(features, axis=-2) * layout.read(raw, "train_mask")[..., np.newaxis, :]

    def _over_level_mw(self, raw: Singles) -> Floats:
        """[..., meter]: the load above the import that, held through the open window, keeps the level."""
        read = self.plant.layout.read
        level_mw = np.maximum(read(raw, "peak_mw"), read(raw, "planned_peak_mw"))
        left = 1 - read(raw, "window_progress")[..., np.newaxis]
        allowed_mw = np.maximum(level_mw - read(raw, "window_mw"), 0) / left
        return read(raw, "load_mw")[..., 0, :] - allowed_mw
