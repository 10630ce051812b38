"""A short observation, in the units in which a policy decides."""

import numpy as np
from gymnasium.spaces import Box

from rail_env.arrays import Floats, Singles
from rail_env.task import Task
from rail_env.wrappers.metering import Metering
from rail_env.wrappers.transform import Transform

BOUND = 3.0
SHARED = ("progress", "ending", "minute_sin", "minute_cos", "price", "window_progress")
FOR_EACH_UNIT = (
    "soc", "soc_ref", "load", "over_peak", "over_level", "to_shave", "to_absorb", "neighbours",
    "over_level_ahead", "energy_soon", "energy_ahead", "surplus_ahead",
)  # fmt: skip


class Compact(Transform):
    def __init__(self, task: Task) -> None:
        self.metering = metering = Metering(task)
        self.layout, units, own = metering.layout, metering.units, metering.own
        self.steps, self.horizon = task.plan.scenario.horizon.steps, self.layout.fields["load_mw"].shape[0]
        self.usable = (units.soc_max - units.soc_min) or 1.0
        self.drain = 10 * units.power_mw * units.step_h / (units.energy_mwh * self.usable)
        """The tenths of its usable energy that a unit gives in a step at full power."""
        felt = metering.relief_mw > 0.05 * units.power_mw[:, np.newaxis]
        felt[np.arange(len(own)), own] = False
        self.per_neighbour_mw = felt / np.where(felt, metering.relief_mw, 1)
        self.unfelt = np.where(felt, 0, -BOUND)
        load = self.layout.fields["load_mw"]
        self.own_load = load.start + np.arange(self.horizon) * load.shape[1] + own[:, np.newaxis]
        """[unit, step]: where the forecast of each unit's own meter lies in the raw observation."""
        self.load_scale = (load.scale / metering.reach_mw[:, np.newaxis]).astype(np.float32)
        size = len(SHARED) + len(FOR_EACH_UNIT) * len(own)
        self.observation_space = Box(-BOUND, BOUND, (size,), np.float32)

    def observation(self, raw: Singles, observation: Singles) -> Singles:
        features = np.concatenate([np.stack(self._shared(raw), axis=-1), *self._for_each_unit(raw)], axis=-1)
        return features.clip(-BOUND, BOUND).astype(np.float32)

    def _shared(self, raw: Singles) -> list[Floats]:
        read, price = self.layout.read, self.layout.fields["price_per_mwh"]
        progress, angle = read(raw, "progress"), 2 * np.pi * read(raw, "hour")
        ending = np.maximum(1 - (1 - progress) * self.steps / (2 * self.horizon), 0)
        window = read(raw, "window_progress")
        return [2 * progress - 1, ending, np.sin(angle), np.cos(angle), raw[..., price.start] - 1, window]

    def _for_each_unit(self, raw: Singles) -> list[Floats]:
        metering, read = self.metering, self.layout.read
        own, reach_mw, units = metering.own, metering.reach_mw, metering.units
        peak_mw, load_mw = read(raw, "peak_mw"), metering.load_mw(raw)
        level_mw = np.maximum(peak_mw, read(raw, "planned_peak_mw"))
        over_level_mw = load_mw - metering.allowed_mw(raw, level_mw)
        load, over_level = load_mw[..., own] / reach_mw, over_level_mw[..., own] / reach_mw
        over_peak = load - metering.allowed_mw(raw, peak_mw)[..., own] / reach_mw
        neighbours = (over_level_mw[..., np.newaxis, :] * self.per_neighbour_mw + self.unfelt).max(axis=-1)
        ahead = raw[..., self.own_load] * self.load_scale
        over_ahead = ahead - (level_mw[..., own] / reach_mw).astype(np.float32)[..., np.newaxis]
        shaved = over_ahead.clip(0, 1)
        soc_ref = self.layout.fields["soc_ref"].slice.stop
        return [
            2 * (read(raw, "soc") - units.soc_min) / self.usable - 1,
            2 * (raw[..., soc_ref - len(own) : soc_ref] - units.soc_min) / self.usable - 1,
            load,
            over_peak,
            over_level,
            np.maximum(over_level, 0),
            np.minimum(load, 0),
            neighbours,
            over_ahead.max(axis=-1),
            shaved[..., : self.horizon // 3 + 1].sum(axis=-1) * self.drain,
            shaved.sum(axis=-1) * self.drain,
            ahead.clip(-1, 0).sum(axis=-1) * -self.drain,
        ]
