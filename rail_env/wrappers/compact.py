"""A short observation, in the units in which a policy decides."""

import math
from typing import NamedTuple

import numpy as np
from gymnasium.spaces import Box

from rail_env.arrays import Floats, Ints, Singles
from rail_env.compiled import entry_point, kernel
from rail_env.task import Task
from rail_env.wrappers.metering import Metering
from rail_env.wrappers.transform import Transform

BOUND = 3.0
FELT_SHARE = 0.05
"""A unit's neighbours are the other meters that see this share of its power."""
SHARED = ("progress", "ending", "minute_sin", "minute_cos", "price", "window_progress")
FOR_EACH_UNIT = (
    "soc", "soc_ref", "soc_ref_ahead", "load", "over_plan", "over_peak", "over_level", "to_absorb",
    "neighbours", "most_ahead", "mean_ahead", "energy_soon", "energy_ahead", "surplus_ahead",
)  # fmt: skip
_SHARED_COUNT = len(SHARED)


class Starts(NamedTuple):
    """Where these fields begin in the raw observation."""

    progress: int
    hour: int
    window_progress: int
    price_per_mwh: int
    soc: int
    peak_mw: int
    window_mw: int
    planned_peak_mw: int
    load_mw: int
    soc_ref: int


class Scales(NamedTuple):
    """Powers are in the raw observation's unit."""

    own: Ints
    reach: Floats
    neighbour_relief: Floats
    """[unit, meter], and 0 where the meter is no neighbour."""
    drain: Floats
    """The tenths of its usable energy that a unit gives in a step at full power."""
    soc_min: float
    soc_max: float
    horizon: int
    steps: int


class Compact(Transform):
    def __init__(self, task: Task) -> None:
        metering, fields = Metering(task), task.model.layout.fields
        units, own, load = metering.units, metering.own, fields["load_mw"]
        felt = metering.relief_mw > FELT_SHARE * units.power_mw[:, np.newaxis]
        felt[np.arange(len(own)), own] = False
        self.starts = Starts(*(fields[name].start for name in Starts._fields))
        self.scales = Scales(
            own=own,
            reach=metering.reach_mw / load.scale,
            neighbour_relief=np.ascontiguousarray(felt * metering.relief_mw / load.scale),
            drain=10 * units.power_mw * units.step_h / (units.energy_mwh * (units.soc_max - units.soc_min)),
            soc_min=units.soc_min,
            soc_max=units.soc_max,
            horizon=load.shape[0],
            steps=task.plan.scenario.horizon.steps,
        )
        self._size = len(SHARED) + len(FOR_EACH_UNIT) * len(own)
        self.observation_space = Box(-BOUND, BOUND, (self._size,), np.float32)

    def observation(self, raw: Singles, observation: Singles) -> Singles:
        batch = np.array(raw, np.float32, ndmin=2, order="C", copy=None)
        features = np.empty((len(batch), self._size), np.float32)
        _describe(self.starts, self.scales, batch, features)
        return features if raw.ndim == 2 else features[0]


@entry_point
def _describe(at: Starts, scales: Scales, batch: Singles, features: Singles) -> None:
    units = len(scales.own)
    for row in range(len(batch)):
        raw, out = batch[row], features[row]
        progress, angle = np.float64(raw[at.progress]), 2 * math.pi * 24 * raw[at.hour]
        ending = max(1 - (1 - progress) * scales.steps / (2 * scales.horizon), 0.0)
        price, window = raw[at.price_per_mwh] - 1.0, np.float64(raw[at.window_progress])
        for k, value in enumerate(
            (2 * progress - 1, ending, math.sin(angle), math.cos(angle), price, window)
        ):
            out[k] = min(max(value, -BOUND), BOUND)
        for n in range(units):
            values = _charge(at, scales, raw, n) + _now(at, scales, raw, n) + _ahead(at, scales, raw, n)
            for k, value in enumerate(values):
                out[_SHARED_COUNT + k * units + n] = min(max(value, -BOUND), BOUND)


@kernel
def _charge(at: Starts, scales: Scales, raw: Singles, n: int) -> tuple[float, ...]:
    middle, half = (scales.soc_max + scales.soc_min) / 2, (scales.soc_max - scales.soc_min) / 2
    soc, ref, last = raw[at.soc + n], at.soc_ref + n, (scales.horizon - 1) * len(scales.own)
    return (soc - middle) / half, (raw[ref] - middle) / half, (raw[ref + last] - middle) / half


@kernel
def _now(at: Starts, scales: Scales, raw: Singles, n: int) -> tuple[float, ...]:
    own, reach, neighbours = scales.own[n], scales.reach[n], -1.0
    for meter in range(scales.neighbour_relief.shape[1]):
        relief = scales.neighbour_relief[n, meter]
        if relief > 0:
            neighbours = max(neighbours, _excess(at, raw, meter, _level(at, raw, meter)) / relief)
    load = raw[at.load_mw + own] / reach
    over_plan = load - raw[at.planned_peak_mw + own] / reach
    over_peak = _excess(at, raw, own, raw[at.peak_mw + own]) / reach
    over_level = _excess(at, raw, own, _level(at, raw, own)) / reach
    return load, over_plan, over_peak, over_level, min(load, 0.0), min(neighbours, 1.0)


@kernel
def _ahead(at: Starts, scales: Scales, raw: Singles, n: int) -> tuple[float, ...]:
    own, per_reach, meters = scales.own[n], 1 / scales.reach[n], scales.neighbour_relief.shape[1]
    level, most, total, soon, shaved, surplus = _level(at, raw, own) * per_reach, -BOUND, 0.0, 0.0, 0.0, 0.0
    for step in range(scales.horizon):
        load = raw[at.load_mw + step * meters + own] * per_reach
        most, total = max(most, load - level), total + load - level
        shaved += min(max(load - level, 0.0), 1.0)
        surplus += min(max(-load, 0.0), 1.0)
        if step <= scales.horizon // 3:
            soon = shaved
    drain = scales.drain[n]
    return most, total / scales.horizon, soon * drain, shaved * drain, surplus * drain


@kernel
def _level(at: Starts, raw: Singles, meter: int) -> float:
    """What the day's peak will come to at least, if the plan is any guide."""
    return max(raw[at.peak_mw + meter], raw[at.planned_peak_mw + meter])


@kernel
def _excess(at: Starts, raw: Singles, meter: int, peak: float) -> float:
    """The load above the import that, held to the end of the open window, gives it a mean of `peak`."""
    return raw[at.load_mw + meter] - max(peak - raw[at.window_mw + meter], 0.0) / (
        1 - raw[at.window_progress]
    )
