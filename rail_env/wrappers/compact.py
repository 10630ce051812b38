"""A short observation, in the units in which a policy decides.

The shared features come first, then each of the others for all units in turn. All lie from −3 to 3. A
unit's *meter* is the one that it moves most, and a meter's *level* is the greater of its planned peak and
its peak so far. Powers are in the action's units: an `over_peak` of 0.4 means that an action of 0.4 holds
the meter at its peak.

- `progress`, `ending`: From −1 to 1 through the episode; from 0 to 1 through its last two forecast
  horizons.
- `minute_sin`, `minute_cos`: The minute of the hour.
- `price`, `window_progress`: The price over the plan's mean, less 1; the share of the peak window that has
  passed.
- `soc`, `soc_ref`, `soc_ref_ahead`: From −1 (empty) to 1 (full): now, in the plan now, and in the plan at
  the forecast's end.
- `load`, `to_absorb`: The meter's forecast reading with an action of 0, and its negative part.
- `over_plan`, `over_peak`, `over_level`: That reading less the planned peak, the peak so far, and the
  level.
- `neighbours`: The action that would hold the most pressed neighbouring meter at its level.
- `most_ahead`, `mean_ahead`: The forecast's greatest and mean excess over the level.
- `energy_soon`, `energy_ahead`: The energy above the level in the forecast's first third and in all of it,
  in tenths of the unit's.
- `surplus_ahead`: The energy that the meter would export, likewise.
- `due`, `error`, `cloud`: Its `due_mw`, the latest reading less the model's, and its PV output times the PV
  uncertainty. `-v0` lacks these.
- `nearby`, `nearby_next`, `nearby_surplus`, `nearby_load`, `voltage`: On DC only: its nearby load in the
  coming step and the one after, the energy of that load's negative and positive parts over the forecast,
  and the voltage reading.

A recipe with `observation = "extended"` has these after them:

- `price_over_mean`, `price_rise`: The price less the horizon's mean, and that in an hour less the price.
  Both are in the unit of `price`.
- `window_excess`: What its meter has imported in the open window beyond the level, as a mean over the
  whole window.
- `window_catch_up`: The action that would make up for that by the window's end, from 0 to 1.
"""

import math
from typing import NamedTuple

import numpy as np
from gymnasium.spaces import Box

from rail_env.basics.arrays import Floats, Ints, Singles
from rail_env.compiled import entry_point, inlined, kernel
from rail_env.compiled.packed import Packed, owned
from rail_env.simulation.controller_knowledge import Plant
from rail_env.simulation.observation import Fields
from rail_env.wrappers.transform import Transform

BOUND = 3.0
FELT_SHARE = 0.05
"""A unit's neighbours are the other meters that see this share of its power."""
SHARED = ("progress", "ending", "minute_sin", "minute_cos", "price", "window_progress")
FOR_EACH_UNIT = (
    "soc", "soc_ref", "soc_ref_ahead", "load", "over_plan", "over_peak", "over_level", "to_absorb",
    "neighbours", "most_ahead", "mean_ahead", "energy_soon", "energy_ahead", "surplus_ahead",
)  # fmt: skip
OF_READINGS = ("due", "error", "cloud")
"""More for each unit, where the observation has readings."""
ON_DC = ("nearby", "nearby_next", "nearby_surplus", "nearby_load", "voltage")
"""And more on DC."""
EXTENDED = ("price_over_mean", "price_rise", "window_excess", "window_catch_up")
"""And more where they are asked for."""


def unit_features(plant: Plant, extended: bool = False) -> tuple[str, ...]:
    """The names of the features that each unit has on this plant, in their order."""
    return (
        *FOR_EACH_UNIT,
        *(OF_READINGS if plant.has_readings else ()),
        *(ON_DC if plant.has_nearby else ()),
        *(EXTENDED if extended else ()),
    )


class Scales(NamedTuple):
    """Powers are in the raw observation's unit."""

    own: Ints
    reach: Floats
    relief: Floats
    neighbour_relief: Floats
    """[unit, meter], and 0 where the meter is no neighbour."""
    least: Floats
    nearby_reach: Floats
    sun_share: Floats
    drain: Floats
    """The tenths of its usable energy that a unit gives in a step at full power."""
    soc_min: Floats
    soc_max: Floats
    starts: Fields[int]
    horizon: int
    steps: int
    extended: bool


class Compact(Transform):
    """See `rail_env.wrappers.CompactObservation`."""

    needs_own = ("observation",)
    keeps_observation = False

    def __init__(self, plant: Plant, extended: bool = False) -> None:
        units = plant.units
        own = plant.own_meter
        scale_mw = plant.layout.fields["load_mw"].scale
        is_neighbour = (plant.share > FELT_SHARE) & ~plant.is_own
        scales = Scales(
            own=own,
            reach=plant.own_reach_mw / scale_mw,
            relief=plant.relief_mw / scale_mw,
            neighbour_relief=is_neighbour * plant.relief_mw / scale_mw,
            least=plant.least_mw / scale_mw,
            nearby_reach=plant.nearby_reach_mw / scale_mw,
            sun_share=plant.sun_share,
            drain=10 * units.power_mw * units.step_h / plant.usable_mwh,
            soc_min=units.soc_min,
            soc_max=units.soc_max,
            starts=plant.layout.starts,
            horizon=plant.forecast_steps,
            steps=plant.steps,
            extended=extended,
        )
        self._scales = Packed(owned(scales))
        self._size = len(SHARED) + len(unit_features(plant, extended)) * len(own)
        self.observation_space = Box(-BOUND, BOUND, (self._size,), np.float32)

    def observation(self, raw: Singles) -> Singles:
        batch = np.array(raw, np.float32, ndmin=2, order="C", copy=None)
        features = np.empty((len(batch), self._size), np.float32)
        _describe(self._scales, batch, features)
        return features if raw.ndim == 2 else features[0]


@entry_point
def _describe(scales: Scales, batch: Singles, features: Singles) -> None:
    at = scales.starts
    units = len(scales.own)
    for row in range(len(batch)):
        raw = batch[row]
        end = _write(_shared(at, scales, raw), features[row], 0, 1)
        for n in range(units):
            values = _charge(at, scales, raw, n) + _now(at, scales, raw, n) + _ahead(at, scales, raw, n)
            place = _write(values, features[row], end + n, units)
            if at.due_mw >= 0:
                place = _write(_of_readings(at, scales, raw, n), features[row], place, units)
            if at.nearby_mw >= 0:
                place = _write(_on_dc(at, scales, raw, n), features[row], place, units)
            if scales.extended:
                _write(_extended(at, scales, raw, n), features[row], place, units)


@inlined
def _write(values: tuple[float, ...], out: Singles, place: int, stride: int) -> int:
    """Gives the place of the feature that follows."""
    for value in values:
        out[place] = min(max(value, -BOUND), BOUND)
        place += stride
    return place


@kernel
def _shared(at: Fields[int], scales: Scales, raw: Singles) -> tuple[float, ...]:
    progress = np.float64(raw[at.progress])
    ending = max(1 - (1 - progress) * scales.steps / (2 * scales.horizon), 0.0)
    angle = 2 * math.pi * 24 * raw[at.hour]
    price = raw[at.price_per_mwh] - 1.0
    return (
        2 * progress - 1,
        ending,
        math.sin(angle),
        math.cos(angle),
        price,
        np.float64(raw[at.window_progress]),
    )


@kernel
def _extended(at: Fields[int], scales: Scales, raw: Singles, n: int) -> tuple[float, ...]:
    own = scales.own[n]
    price = np.float64(raw[at.price_per_mwh])
    passed = np.float64(raw[at.window_progress])
    excess = (raw[at.window_mw + own] - passed * _level(at, raw, own)) / scales.reach[n]
    catch_up = min(max(excess / (1 - passed), 0.0), 1.0)
    return price - raw[at.mean_price_per_mwh], raw[at.next_price_per_mwh] - price, excess, catch_up


@kernel
def _on_dc(at: Fields[int], scales: Scales, raw: Singles, n: int) -> tuple[float, ...]:
    units = len(scales.own)
    per_reach = 1 / scales.nearby_reach[n]
    surplus = load = 0.0
    nearby = raw[at.nearby_mw + n :]
    for step in range(scales.horizon):
        surplus += min(max(-nearby[step * units] * per_reach, 0.0), 1.0)
        load += min(max(nearby[step * units] * per_reach, 0.0), 1.0)
    drain = scales.drain[n]
    voltage = np.float64(raw[at.voltage_kv + n])
    return nearby[0] * per_reach, nearby[units] * per_reach, surplus * drain, load * drain, voltage


@kernel
def _of_readings(at: Fields[int], scales: Scales, raw: Singles, n: int) -> tuple[float, ...]:
    own = scales.own[n]
    error = np.float64(raw[at.meter_mw + own]) - raw[at.modelled_mw + own]
    for unit in range(len(scales.own)):
        error += raw[at.power_mw + unit] * scales.relief[unit, own]
    error = min(error, raw[at.meter_mw + own] - scales.least[own])
    cloud = raw[at.pv_uncertainty] * raw[at.pv_mw] * scales.sun_share[own]
    return raw[at.due_mw + own] / scales.reach[n], error / scales.reach[n], cloud / scales.reach[n]


@kernel
def _charge(at: Fields[int], scales: Scales, raw: Singles, n: int) -> tuple[float, ...]:
    middle = (scales.soc_max[n] + scales.soc_min[n]) / 2
    half = (scales.soc_max[n] - scales.soc_min[n]) / 2
    soc = raw[at.soc + n]
    ref = at.soc_ref + n
    last = (scales.horizon - 1) * len(scales.own)
    return (soc - middle) / half, (raw[ref] - middle) / half, (raw[ref + last] - middle) / half


@kernel
def _now(at: Fields[int], scales: Scales, raw: Singles, n: int) -> tuple[float, ...]:
    own = scales.own[n]
    reach = scales.reach[n]
    neighbours = -1.0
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
def _ahead(at: Fields[int], scales: Scales, raw: Singles, n: int) -> tuple[float, ...]:
    own = scales.own[n]
    per_reach = 1 / scales.reach[n]
    meters = scales.neighbour_relief.shape[1]
    level = _level(at, raw, own) * per_reach
    most = -BOUND
    total = soon = shaved = surplus = 0.0
    for step in range(scales.horizon):
        load = raw[at.load_mw + step * meters + own] * per_reach
        most = max(most, load - level)
        total = total + load - level
        shaved += min(max(load - level, 0.0), 1.0)
        surplus += min(max(-load, 0.0), 1.0)
        if step <= scales.horizon // 3:
            soon = shaved
    drain = scales.drain[n]
    return most, total / scales.horizon, soon * drain, shaved * drain, surplus * drain


@kernel
def _level(at: Fields[int], raw: Singles, meter: int) -> float:
    """What the day's peak will come to at least, if the plan is any guide."""
    return max(raw[at.peak_mw + meter], raw[at.planned_peak_mw + meter])


@kernel
def _excess(at: Fields[int], raw: Singles, meter: int, peak: float) -> float:
    """The load above the import that, held to the end of the open window, gives it a mean of `peak`."""
    allowed = max(peak - raw[at.window_mw + meter], 0.0) / (1 - raw[at.window_progress])
    return raw[at.load_mw + meter] - allowed
