"""The power flow of a weak supply, where loads follow the voltage."""

from rail_env.compiled import kernel
from rail_env.compiled.lanes import LANES, get, higher, lower, put, root
from rail_env.supply.ac.factors import Grid
from rail_env.supply.ac.flow import Phasors, Scratch, find_step, take_step, voltage_kv
from rail_env.supply.ac.loads import BusLoads
from rail_env.supply.ac.outage import reroute
from rail_env.supply.band import accepted_share, served_share, train_draw_mw
from rail_env.supply.interface import TrainLoad

_ROUNDS_BEFORE_SHEDDING = 400
_ROUNDING_MW = 1e-12


@kernel
def delivered_mw(grid: Grid, flow: Phasors, bus: int, lane: int, wanted_mw: float) -> float:
    """What the bus's voltage and any shedding let flow of a power, positive if fed."""
    level_kv = voltage_kv(grid, flow, bus, lane)
    share = accepted_share(grid.band, level_kv) if wanted_mw > 0 else served_share(grid.band, level_kv)
    return wanted_mw * share * flow.kept[lane]


@kernel
def train_mw(grid: Grid, loads: BusLoads, flow: Phasors, work: Scratch, lane: int, train: TrainLoad) -> float:
    """Each of its two buses gives its share, as far as the voltage there and any shedding allow."""
    got_mw = 0.0
    for bus, share in ((train.behind, 1 - train.along), (train.ahead, train.along)):
        level_kv = voltage_kv(grid, flow, bus, lane)
        got_mw += share * train_draw_mw(grid.band, train.mw, train.aux_mw, train.rated_mw, level_kv)
    return got_mw * flow.kept[lane]


@kernel
def solve_curtailed(grid: Grid, loads: BusLoads, flow: Phasors, work: Scratch) -> None:
    """Iterate with loads that follow the voltage. Where even that has no stable solution, shed load."""
    for round_ in range(100 * _ROUNDS_BEFORE_SHEDDING):
        if round_ % _ROUNDS_BEFORE_SHEDDING == 0:
            for lane in range(LANES):
                if work.weight[lane] > 0:
                    flow.kept[lane] *= 0.7 if round_ else 1.0
                    _restart(grid, flow, work, lane)
        _curtail(grid, loads, flow, work)
        find_step(grid, flow, work)
        reroute(loads.switching, loads.out, work)
        _adapt_weights(grid, flow, work)
        if take_step(grid, flow, work):
            break
    _curtail(grid, loads, flow, work)


@kernel
def _restart(grid: Grid, flow: Phasors, work: Scratch, lane: int) -> None:
    for bus in range(len(flow.v_re)):
        flow.v_re[bus, lane] = grid.band.source_kv
        flow.v_im[bus, lane] = work.last_re[bus, lane] = work.last_im[bus, lane] = 0.0


@kernel
def _curtail(grid: Grid, loads: BusLoads, flow: Phasors, work: Scratch) -> None:
    kept = get(flow.kept, 0)
    unserved_mw = burnt_mw = 0.0 * kept
    for bus in range(len(flow.v_re)):
        re = get(flow.v_re, bus)
        im = get(flow.v_im, bus)
        level_kv = root(re * re + im * im)
        served = served_share(grid.band, level_kv) * kept
        accepted = accepted_share(grid.band, level_kv) * kept
        draw_mw = get(loads.draw_mw, bus)
        feed_mw = get(loads.feed_mw, bus)
        put(work.p_mw, bus, accepted * feed_mw - served * draw_mw)
        put(work.q_mvar, bus, accepted * get(loads.feed_mvar, bus) - served * get(loads.draw_mvar, bus))
        unserved_mw += (1.0 - served) * draw_mw
        burnt_mw += (1.0 - accepted) * feed_mw
    put(flow.unserved_mw, 0, unserved_mw)
    put(flow.burnt_mw, 0, burnt_mw)
    _limit_trains(grid, loads, flow, work)


@kernel
def _limit_trains(grid: Grid, loads: BusLoads, flow: Phasors, work: Scratch) -> None:
    """Give each train what its own limit allows, in place of the share that other loads get."""
    for n in range(loads.used[0]):
        train = loads.drawing[n]
        lane = train.lane
        for bus, share in ((train.behind, 1 - train.along), (train.ahead, train.along)):
            level_kv = voltage_kv(grid, flow, bus, lane)
            got_mw = train_draw_mw(grid.band, train.mw, train.aux_mw, train.rated_mw, level_kv)
            more_mw = share * flow.kept[lane] * (got_mw - train.mw * served_share(grid.band, level_kv))
            work.p_mw[bus, lane] -= more_mw
            work.q_mvar[bus, lane] -= more_mw * train.mvar / train.mw
            flow.unserved_mw[lane] -= more_mw
    for lane in range(LANES):
        if flow.unserved_mw[lane] < _ROUNDING_MW:
            flow.unserved_mw[lane] = 0.0


@kernel
def _adapt_weights(grid: Grid, flow: Phasors, work: Scratch) -> None:
    """Aitken's relaxation. Steep curtailment would make whole steps overshoot."""
    along = square = size = 0.0 * get(work.weight, 0)
    for bus in range(len(flow.v_re)):
        re = grid.band.source_kv + get(work.step_re, bus) - get(flow.v_re, bus)
        im = get(work.step_im, bus) - get(flow.v_im, bus)
        last_re = get(work.last_re, bus)
        last_im = get(work.last_im, bus)
        along += last_re * (last_re - re) + last_im * (last_im - im)
        square += (last_re - re) * (last_re - re) + (last_im - im) * (last_im - im)
        size = higher(size, re * re + im * im)
        put(work.last_re, bus, re)
        put(work.last_im, bus, im)
    put(work.gain, 0, along / square)
    # No bus moves by more than a tenth of the source's voltage at once.
    put(work.most_weight, 0, lower(0.1 * grid.band.source_kv / root(size), 1.0))
    for lane in range(LANES):
        if work.weight[lane] > 0:
            weight = work.weight[lane] * (work.gain[lane] if work.gain[lane] > 0 else 1.0)
            work.weight[lane] = lower(higher(weight, 1e-3), work.most_weight[lane])
