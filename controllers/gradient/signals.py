"""What the gradient policy reads in an observation, apart from what its own actions decide.

No action changes these, so a recording of them serves for any weights. They lie in rows of eight lanes: the
`Shared` ones, then the `OfMeter` ones of each meter, and last each unit's planned level.
"""

import math
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np

from controllers.limits import window_size
from rail_env.basics.arrays import Floats, Ints, Singles
from rail_env.compiled import entry_point, kernel, rule
from rail_env.compiled.lanes import LANES
from rail_env.compiled.packed import Packed, owned
from rail_env.simulation.controller_knowledge import Plant
from rail_env.simulation.observation import Fields

Each = TypeVar("Each")
BLOCKS = 5


class Shared(NamedTuple, Generic[Each]):
    """The same for all meters. The network sees all but the last two."""

    price: Each
    """Over the plan's mean, and compressed, as are the next two."""
    price_rise: Each
    mean_price: Each
    uncertainty: Each
    progress: Each
    ending: Each
    """From 0 to 1 through the last two forecast horizons."""
    window_progress: Each
    closing: Each
    """1 over the steps that the open peak window has left."""
    filled: Each
    """The steps that it has had."""


class OfMeter(NamedTuple, Generic[Each]):
    """In MW. The network sees those up to `load` as they are, and those from `load` on less the peak."""

    due: Each
    cloud: Each
    """The sun times its uncertainty."""
    error: Each
    """The latest reading with idle storage, less the model's."""
    sun: Each
    planned_peak: Each
    rise: Each
    """Of the load, since that reading."""
    export_soon: Each
    """The mean in the forecast's first three blocks."""
    export_later: Each
    mean_load: Each
    load: Each
    """Of the coming step."""
    sudden_load: Each
    """The same if a waiting train leaves."""
    most_load: Each
    block_1: Each
    """The mean load in blocks of the later steps, which grow in length."""
    block_2: Each
    block_3: Each
    block_4: Each
    block_5: Each


SHARED = Shared(*range(len(Shared._fields)))
OF_METER = OfMeter(*range(len(OfMeter._fields)))
PRICES = slice(SHARED.price, SHARED.mean_price + 1)


class _Constants(NamedTuple):
    starts: Fields[int]
    steps: int
    window_steps: int
    block_ends: Ints
    """Of the coming step, and then of each block."""
    scale_mw: float
    relief_mw: Floats
    sun_share: Floats
    soc_min: Floats
    soc_range: Floats


class Signals:
    """Reads them for one plant."""

    def __init__(self, plant: Plant) -> None:
        units, meters = plant.share.shape
        self.rows = unit_row(meters, units)
        constants = _Constants(
            plant.layout.starts,
            plant.steps,
            plant.window_steps,
            np.rint(np.geomspace(1, plant.forecast_steps, BLOCKS + 1)).astype(np.int64),
            float(plant.layout.fields["load_mw"].scale),
            plant.relief_mw,
            plant.sun_share,
            plant.units.soc_min,
            plant.soc_range,
        )
        self.constants: Any = Packed(owned(constants))

    def of(self, observations: Singles) -> Singles:
        """[group, row, lane], for whole groups of eight observations."""
        signals = np.empty((len(observations) // LANES, self.rows, LANES), np.float32)
        _read_groups(self.constants, observations, signals)
        return signals


@rule
def meter_row(meter: Any, signal: Any) -> Any:
    """The row of one of `OF_METER`."""
    return len(SHARED) + meter * len(OF_METER) + signal


@rule
def unit_row(meters: Any, unit: Any) -> Any:
    """The row of a unit's planned level."""
    return meter_row(meters, unit)


@entry_point
def _read_groups(constants: _Constants, observations: Singles, signals: Singles) -> None:
    for row in range(len(observations)):
        read_signals(constants, observations[row], signals[row // LANES], row % LANES)


@kernel
def read_signals(constants: _Constants, raw: Singles, signals: Any, lane: int) -> None:
    """Fill one lane of `signals` from one observation."""
    units, meters = constants.relief_mw.shape
    for row, value in enumerate(_shared(constants, raw)):
        signals[row, lane] = value
    for meter in range(meters):
        for signal, entry in enumerate(_of_meter(constants, raw, meter)):
            signals[meter_row(meter, signal), lane] = entry * constants.scale_mw
    for n in range(units):
        soc = raw[constants.starts.soc_ref + n]
        signals[unit_row(meters, n), lane] = (soc - constants.soc_min[n]) / constants.soc_range[n] - 0.5


@kernel
def _shared(constants: _Constants, raw: Singles) -> Shared[float]:
    at = constants.starts
    progress = min(max(np.float64(raw[at.progress]), 0.0), 1.0)  # it picks a knot, and no index is checked
    step = min(round(progress * constants.steps), constants.steps - 1)
    filled = step % constants.window_steps
    left = window_size(constants.steps, constants.window_steps, step - filled) - filled
    price = math.asinh(np.float64(raw[at.price_per_mwh]))
    return Shared(
        price - 1,
        math.asinh(np.float64(raw[at.next_price_per_mwh])) - price,
        math.asinh(np.float64(raw[at.mean_price_per_mwh])) - 1,
        np.float64(raw[at.pv_uncertainty]),
        2 * progress - 1,
        max(1 - (constants.steps - step) / (2 * constants.block_ends[-1]), 0.0),
        filled / (filled + left),
        1 / left,
        np.float64(filled),
    )


@kernel
def _of_meter(constants: _Constants, raw: Singles, meter: int) -> OfMeter[float]:
    """In the observation's scale."""
    at = constants.starts
    units, meters = constants.relief_mw.shape
    ends = constants.block_ends
    loads = raw[at.load_mw + meter :: meters][: ends[-1]]
    load = np.float64(loads[0])
    due = np.float64(raw[at.due_mw + meter])
    modelled = np.float64(raw[at.modelled_mw + meter])
    sun = raw[at.pv_mw] * constants.sun_share[meter]
    reading = np.float64(raw[at.meter_mw + meter])
    for n in range(units):
        reading += raw[at.power_mw + n] * constants.relief_mw[n, meter] / constants.scale_mw
    most = load
    for step in range(len(loads)):
        most = max(most, loads[step])
    return OfMeter(
        due,
        sun * raw[at.pv_uncertainty],
        reading - modelled,
        sun,
        np.float64(raw[at.planned_peak_mw + meter]),
        load - modelled,
        _mean(loads, 0, ends[3], 0.0),
        _mean(loads, ends[3], ends[5], 0.0),
        _mean(loads, 0, ends[5], math.inf),
        load,
        load + due,
        most,
        _mean(loads, ends[0], ends[1], math.inf),
        _mean(loads, ends[1], ends[2], math.inf),
        _mean(loads, ends[2], ends[3], math.inf),
        _mean(loads, ends[3], ends[4], math.inf),
        _mean(loads, ends[4], ends[5], math.inf),
    )


@kernel
def _mean(loads: Singles, start: int, end: int, cap: float) -> float:
    """A short forecast leaves a block empty, which then has the step before it."""
    start = min(start, end - 1)
    total = 0.0
    for step in range(start, end):
        total += min(loads[step], cap)
    return total / (end - start)
