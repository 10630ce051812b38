"""What is asked of the buses. A train is shared between the two on either side of it."""

from typing import NamedTuple

import numpy as np

from rail_env.basics.arrays import Floats, Ints, Records, record_type
from rail_env.compiled import kernel
from rail_env.compiled.lanes import lane_zeros, put
from rail_env.supply.ac.factors import Grid
from rail_env.supply.interface import TrainLoad

_DRAWING = record_type(lane=np.int64, **TrainLoad.__annotations__)


class BusLoads(NamedTuple):
    """The fields of `Loads`, and the trains among what is drawn, since each has a limit of its own."""

    draw_mw: Floats
    draw_mvar: Floats
    feed_mw: Floats
    feed_mvar: Floats
    drawing: Records
    used: Ints
    """One number: the items of `drawing` that are in use."""


def new_loads(grid: Grid, trains: int) -> BusLoads:
    """No loads, with room for so many trains in all lanes together."""
    by_bus = lane_zeros(4, len(grid.inverse_pivot))
    return BusLoads(
        by_bus[0], by_bus[1], by_bus[2], by_bus[3], np.zeros(trains, _DRAWING), np.zeros(1, np.int64)
    )


@kernel
def clear(grid: Grid, loads: BusLoads) -> None:
    """Take off every load."""
    for bus in range(len(loads.draw_mw)):
        put(loads.draw_mw, bus, 0.0)
        put(loads.draw_mvar, bus, 0.0)
        put(loads.feed_mw, bus, 0.0)
        put(loads.feed_mvar, bus, 0.0)
    loads.used[0] = 0


@kernel
def add_train(grid: Grid, loads: BusLoads, lane: int, train: TrainLoad) -> None:
    """Equations (17, 18)."""
    for bus, share in ((train.behind, 1 - train.along), (train.ahead, train.along)):
        if train.mw >= 0:
            loads.draw_mw[bus, lane] += share * train.mw
            loads.draw_mvar[bus, lane] += share * train.mvar
        else:
            loads.feed_mw[bus, lane] -= share * train.mw
            loads.feed_mvar[bus, lane] -= share * train.mvar
    if train.mw > 0:
        kept = loads.drawing[loads.used[0]]
        loads.used[0] += 1
        kept.lane = lane
        kept.behind, kept.ahead, kept.along, kept.mw, kept.mvar, kept.aux_mw, kept.rated_mw = train
