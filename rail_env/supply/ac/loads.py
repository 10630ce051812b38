"""What is asked of the buses. A train is shared between the two on either side of it."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rail_env.basics.arrays import Floats, Ints, Records, record_type
from rail_env.compiled import kernel
from rail_env.compiled.lanes import lane_zeros, put
from rail_env.supply.ac.factors import Grid
from rail_env.supply.ac.outage import Switching
from rail_env.supply.interface import TrainLoad, none_out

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
    out: Ints
    switching: Switching
    """By lane, for its substation that may go out. It has no lanes if none may."""


def new_loads(grid: Grid, trains: int, outages: Sequence[Switching | None] = ()) -> BusLoads:
    """No loads, with room for so many trains in all lanes together, and for each lane's outage."""
    buses = len(grid.inverse_pivot)
    switching = Switching(np.zeros((len(outages), 3), np.int64), np.zeros((len(outages), buses, 2), complex))
    for lane, outage in enumerate(outages):
        if outage:
            switching.buses[lane] = outage.buses
            switching.response[lane] = outage.response
    by_bus = lane_zeros(4, buses)
    return BusLoads._make([*by_bus, np.zeros(trains, _DRAWING), np.zeros(1, np.int64), none_out(), switching])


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
