"""The exact AC power flow (31, 32), in kV, kA, MW and Mvar of one phase."""

from rail_env.compiled import kernel
from rail_env.compiled.lanes import LANES, get, higher, lower, put, root
from rail_env.supply.ac.curtailment import solve_curtailed
from rail_env.supply.ac.factors import Grid
from rail_env.supply.ac.flow import Phasors, Scratch, find_step, take_step
from rail_env.supply.ac.loads import BusLoads
from rail_env.supply.ac.outage import reroute

_PLAIN_ROUNDS = 30


@kernel
def solve(grid: Grid, loads: BusLoads, start: Phasors, flow: Phasors, work: Scratch) -> None:
    """Solve at constant power, and again with curtailment in the lanes where the voltage calls for it."""
    for bus in range(len(flow.v_re)):
        put(work.p_mw, bus, get(loads.feed_mw, bus) - get(loads.draw_mw, bus))
        put(work.q_mvar, bus, get(loads.feed_mvar, bus) - get(loads.draw_mvar, bus))
        put(flow.v_re, bus, get(start.v_re, bus))
        put(flow.v_im, bus, get(start.v_im, bus))
    put(work.weight, 0, 1.0)
    put(flow.kept, 0, 1.0)
    put(flow.unserved_mw, 0, 0.0)
    put(flow.burnt_mw, 0, 0.0)
    for lane in range(LANES):
        flow.out[lane] = loads.out[lane]
    for _ in range(_PLAIN_ROUNDS):
        find_step(grid, flow, work)
        if len(loads.switching.buses):  # the call alone would cost a few per cent of a step
            reroute(loads.switching, loads.out, work)
        if take_step(grid, flow, work):
            break
    _find_extremes(flow)
    curtailed = False
    for lane in range(LANES):
        in_band = flow.low_kv[lane] >= grid.band.derate_below_kv and flow.high_kv[lane] <= grid.band.max_kv
        if work.weight[lane] > 0 or not in_band:
            curtailed = True
            work.weight[lane] = 0.5
    if curtailed:
        solve_curtailed(grid, loads, flow, work)
        _find_extremes(flow)


@kernel
def _find_extremes(flow: Phasors) -> None:
    low = high = get(flow.v_re, 0) * get(flow.v_re, 0) + get(flow.v_im, 0) * get(flow.v_im, 0)
    for bus in range(1, len(flow.v_re)):
        re = get(flow.v_re, bus)
        im = get(flow.v_im, bus)
        low = lower(low, re * re + im * im)
        high = higher(high, re * re + im * im)
    put(flow.low_kv, 0, root(low))
    put(flow.high_kv, 0, root(high))
