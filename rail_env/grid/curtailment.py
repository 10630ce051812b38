"""The power flow of a weak supply, where loads follow the voltage."""

import math

from rail_env.compiled import kernel
from rail_env.compiled.lanes import LANES
from rail_env.grid.factors import Grid
from rail_env.grid.flow import Flow, Loads, Work, find_step, take_step, voltage_kv

_ROUNDS_BEFORE_SHEDDING = 400


@kernel
def served_share(grid: Grid, voltage_kv: float) -> float:
    """The share of its demand that a train or a charging unit can draw."""
    return min(max((voltage_kv - grid.brief_min_kv) / (grid.derate_below_kv - grid.brief_min_kv), 0.0), 1.0)


@kernel
def accepted_share(grid: Grid, voltage_kv: float) -> float:
    """The share of the power on offer that the line can take."""
    return min(max((grid.brief_max_kv - voltage_kv) / (grid.brief_max_kv - grid.max_kv), 0.0), 1.0)


@kernel
def solve_curtailed(grid: Grid, loads: Loads, flow: Flow, work: Work) -> None:
    """Iterate with loads that follow the voltage. Where even that has no stable solution, shed load."""
    for round_ in range(100 * _ROUNDS_BEFORE_SHEDDING):
        for lane in range(LANES):
            if work.weight[lane] > 0:
                if round_ % _ROUNDS_BEFORE_SHEDDING == 0:
                    flow.kept[lane] *= 0.7 if round_ else 1.0
                    _restart(grid, flow, work, lane)
                _curtail(grid, loads, flow, work, lane)
        find_step(grid, flow, work)
        for lane in range(LANES):
            if work.weight[lane] > 0:
                _adapt_weight(grid, flow, work, lane)
        if take_step(grid, flow, work):
            return


@kernel
def _restart(grid: Grid, flow: Flow, work: Work, lane: int) -> None:
    for bus in range(len(flow.v_re)):
        flow.v_re[bus, lane] = grid.source_kv
        flow.v_im[bus, lane] = work.last_re[bus, lane] = work.last_im[bus, lane] = 0.0


@kernel
def _curtail(grid: Grid, loads: Loads, flow: Flow, work: Work, lane: int) -> None:
    flow.unserved_mw[lane] = flow.burnt_mw[lane] = 0.0
    for bus in range(len(flow.v_re)):
        level_kv = voltage_kv(flow, bus, lane)
        served = served_share(grid, level_kv) * flow.kept[lane]
        accepted = accepted_share(grid, level_kv) * flow.kept[lane]
        work.p_mw[bus, lane] = accepted * loads.feed_mw[bus, lane] - served * loads.draw_mw[bus, lane]
        work.q_mvar[bus, lane] = accepted * loads.feed_mvar[bus, lane] - served * loads.draw_mvar[bus, lane]
        flow.unserved_mw[lane] += (1 - served) * loads.draw_mw[bus, lane]
        flow.burnt_mw[lane] += (1 - accepted) * loads.feed_mw[bus, lane]


@kernel
def _adapt_weight(grid: Grid, flow: Flow, work: Work, lane: int) -> None:
    """Aitken's relaxation. Steep curtailment would make whole steps overshoot."""
    along = square = size = 0.0
    for bus in range(len(flow.v_re)):
        re = grid.source_kv + work.step_re[bus, lane] - flow.v_re[bus, lane]
        im = work.step_im[bus, lane] - flow.v_im[bus, lane]
        last_re, last_im = work.last_re[bus, lane], work.last_im[bus, lane]
        along += last_re * (last_re - re) + last_im * (last_im - im)
        square += (last_re - re) ** 2 + (last_im - im) ** 2
        size = max(size, re * re + im * im)
        work.last_re[bus, lane], work.last_im[bus, lane] = re, im
    weight = work.weight[lane] * (along / square if along > 0 else 1.0)
    # No bus moves by more than a tenth of the source's voltage at once.
    work.weight[lane] = min(max(weight, 1e-3), 1.0, 0.1 * grid.source_kv / math.sqrt(size))
