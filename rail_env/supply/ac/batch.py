"""Many power flows on one network at once."""

from typing import NamedTuple

import numpy as np

from rail_env.basics.arrays import Complexes, Floats
from rail_env.compiled import entry_point, kernel
from rail_env.compiled.lanes import LANES
from rail_env.compiled.packed import Packed, owned
from rail_env.supply.ac.factors import Grid
from rail_env.supply.ac.flow import Phasors, Scratch, new_flow, new_work, substation_mva
from rail_env.supply.ac.loads import BusLoads, new_loads
from rail_env.supply.ac.power_flow import solve
from rail_env.supply.interface import Loads


class Flows(NamedTuple):
    """One row a case."""

    voltage_kv: Complexes
    substation_mva: Complexes
    unserved_mw: Floats


def solve_batch(grid: Grid, cases: Loads) -> Flows:
    """Solve each case from a flat start. The arrays of `cases` are [case, bus]."""
    count = len(cases.draw_mw)
    buses = len(grid.inverse_pivot)
    if any(np.shape(array) != (count, buses) for array in cases):
        raise ValueError(f"each array of the cases must have the shape {(count, buses)}")
    flows = Flows(
        np.empty((count, buses), complex),
        np.empty((count, len(grid.substation_bus)), complex),
        np.empty(count),
    )
    cases = Loads(*(np.require(array, float, ["C", "W"]) for array in cases))
    _solve_batch(
        *map(
            Packed,
            (owned(grid), cases, new_loads(grid, 0), new_flow(grid), new_flow(grid), new_work(grid), flows),
        )
    )
    return flows


@entry_point
def _solve_batch(
    grid: Grid, cases: Loads, loads: BusLoads, flat: Phasors, flow: Phasors, work: Scratch, flows: Flows
) -> None:
    for first in range(0, len(cases.draw_mw), LANES):
        used = min(LANES, len(cases.draw_mw) - first)
        for lane in range(used):
            _load_lane(cases, first + lane, loads, lane)
        solve(grid, loads, flat, flow, work)
        for lane in range(used):
            _read_lane(grid, flow, lane, flows, first + lane)


@kernel
def _load_lane(cases: Loads, case: int, loads: BusLoads, lane: int) -> None:
    for bus in range(cases.draw_mw.shape[1]):
        loads.draw_mw[bus, lane] = cases.draw_mw[case, bus]
        loads.draw_mvar[bus, lane] = cases.draw_mvar[case, bus]
        loads.feed_mw[bus, lane] = cases.feed_mw[case, bus]
        loads.feed_mvar[bus, lane] = cases.feed_mvar[case, bus]


@kernel
def _read_lane(grid: Grid, flow: Phasors, lane: int, flows: Flows, case: int) -> None:
    for bus in range(flow.v_re.shape[0]):
        flows.voltage_kv[case, bus] = complex(flow.v_re[bus, lane], flow.v_im[bus, lane])
    for substation in range(len(grid.substation_bus)):
        flows.substation_mva[case, substation] = substation_mva(grid, flow, substation, lane)
    flows.unserved_mw[case] = flow.unserved_mw[lane]
