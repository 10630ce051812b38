"""The gradient policy as a controller. It needs no torch."""

import threading
from typing import Any

import numpy as np

from controllers.gradient.decision import Work, decide, new_work
from controllers.gradient.signals import Signals, read_signals
from controllers.gradient.weights import ROUNDS, Constants, Weights, constants_of
from controllers.guard.forecast import LimitGuard
from controllers.priced_plant import PricedPlant
from rail_env.basics.arrays import Floats, Singles
from rail_env.compiled import entry_point
from rail_env.compiled.lanes import LANES
from rail_env.compiled.packed import Packed, owned

_ONE_AT_A_TIME = threading.Lock()
"""A policy has one scratch space, and its kernel lets other threads run."""


class BandPolicy:
    """From the environment's own observations to its actions, as shares of the ratings.

    Where a voltage limit or a rating is near, the powers then go through the guard that the MPCs have.
    """

    def __init__(self, plant: PricedPlant, weights: Weights[Any]) -> None:
        arrays: Weights[Floats] = owned(Weights._make(np.asarray(each, float) for each in weights))
        self._reader = Signals(plant).constants
        self._packed = [Packed(each) for each in (owned(constants_of(plant)), arrays, new_work(arrays))]
        self._rating_mw = plant.units.power_mw
        self._meters = plant.share.shape[1]
        self._guard = LimitGuard(plant)

    def predict(self, observation: Singles, deterministic: bool = True) -> tuple[Floats, None]:
        """For one observation or a batch."""
        batch = np.array(observation, np.float32, ndmin=2, order="C", copy=None)
        power_mw, _ = self._decide(batch)
        actions = self._guard(batch, power_mw) / self._rating_mw
        return actions if observation.ndim == 2 else actions[0], None

    def top_mw(self, batch: Singles) -> Floats:
        """[observation, meter]: the forecast reading that it means to stay below."""
        return self._decide(batch)[1]

    def _decide(self, batch: Singles) -> tuple[Floats, Floats]:
        power_mw = np.empty((len(batch), len(self._rating_mw)))
        top_mw = np.empty((len(batch), self._meters))
        with _ONE_AT_A_TIME:
            _act(self._reader, *self._packed, batch, power_mw, top_mw)
        return power_mw, top_mw


@entry_point
def _act(
    reader: Any,
    constants: Constants,
    weights: Weights[Floats],
    work: Work,
    batch: Singles,
    power_mw: Floats,
    top_mw: Floats,
) -> None:
    at = reader.starts
    units, meters = constants.share.shape
    for first in range(0, len(batch), LANES):
        lanes = min(LANES, len(batch) - first)
        for lane in range(lanes):
            raw = batch[first + lane]
            read_signals(reader, raw, work.signals, lane)
            for n in range(units):
                work.soc[n, lane] = raw[at.soc + n]
            for meter in range(meters):
                work.peak_mw[meter, lane] = raw[at.peak_mw + meter] * reader.scale_mw
                work.window_mw[meter, lane] = raw[at.window_mw + meter] * reader.scale_mw
        decide(constants, weights, work)
        for lane in range(lanes):
            for n in range(units):
                power_mw[first + lane, n] = work.power_mw[ROUNDS * units + n, lane]
            for meter in range(meters):
                top_mw[first + lane, meter] = work.top_mw[meter, lane]
