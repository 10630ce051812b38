"""The exact AC power flow (31, 32), in kV, kA, MW and Mvar of one phase.

The admittance matrix is constant, so it is factorised once as L D Lᵀ. The iteration V ← V₀ + Y⁻¹ conj(S / V)
then costs one substitution a round. Many cases are solved side by side: arrays are [bus, lane], with real and
imaginary parts apart, so that the loops over lanes use the processor's vector instructions. A lane that has
converged stops moving, so its result does not depend on its neighbours.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csc_array, tril
from scipy.sparse.linalg import splu

from rail_env.arrays import Complexes, Floats, Ints
from rail_env.compiled import kernel
from rail_env.scenario.supply import Supply

TOLERANCE_PU = 1e-8
_PLAIN_ROUNDS = 30
_ROUNDS_BEFORE_SHEDDING = 400


class Grid(NamedTuple):
    """The factorised network. L's entries below the diagonal are listed in the order of elimination."""

    row: NDArray[np.uint32]
    column: NDArray[np.uint32]
    factor: Complexes
    inverse_pivot: Complexes
    substation_bus: Ints
    substation_siemens: Complexes
    source_kv: float
    brief_min_kv: float
    derate_below_kv: float
    max_kv: float
    brief_max_kv: float
    tolerance_kv: float


class Loads(NamedTuple):
    """What is asked of each bus. Low voltage curtails what is drawn, and high voltage what is fed."""

    draw_mw: Floats
    draw_mvar: Floats
    feed_mw: Floats
    feed_mvar: Floats


class Flow(NamedTuple):
    """A solution, which is also the next one's starting point. The fields from `weight` on are by lane."""

    p_mw: Floats
    q_mvar: Floats
    v_re: Floats
    v_im: Floats
    step_re: Floats
    step_im: Floats
    last_re: Floats
    last_im: Floats
    weight: Floats
    mismatch: Floats
    low_kv: Floats
    high_kv: Floats
    kept: Floats
    unserved_mw: Floats
    burnt_mw: Floats


def factorise(admittance: csc_array, substation_bus: Ints, substation_ohm: Complexes, supply: Supply) -> Grid:
    factors = splu(
        admittance, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True}
    )
    bus_at = np.argsort(factors.perm_c).astype(np.uint32)
    lower = tril(factors.L, -1).tocsc().tocoo()
    return Grid(
        row=bus_at[lower.row],
        column=bus_at[lower.col],
        factor=lower.data,
        inverse_pivot=1 / factors.U.diagonal()[factors.perm_c],
        substation_bus=substation_bus.astype(np.int64),
        substation_siemens=1 / substation_ohm,
        source_kv=supply.source_kv,
        brief_min_kv=supply.brief_min_kv,
        derate_below_kv=supply.derate_below_kv,
        max_kv=supply.max_kv,
        brief_max_kv=supply.brief_max_kv,
        tolerance_kv=TOLERANCE_PU * supply.source_kv,
    )


def new_loads(grid: Grid, lanes: int) -> Loads:
    return Loads(*np.zeros((4, len(grid.inverse_pivot), lanes)))


def new_flow(grid: Grid, lanes: int) -> Flow:
    flow = Flow(*np.zeros((8, len(grid.inverse_pivot), lanes)), *np.zeros((7, lanes)))
    flow.v_re[:] = grid.source_kv
    return flow


@kernel
def served_share(grid: Grid, voltage_kv: float) -> float:
    """The share of its demand that a train or a charging unit can draw."""
    return min(max((voltage_kv - grid.brief_min_kv) / (grid.derate_below_kv - grid.brief_min_kv), 0.0), 1.0)


@kernel
def accepted_share(grid: Grid, voltage_kv: float) -> float:
    """The share of the power on offer that the line can take."""
    return min(max((grid.brief_max_kv - voltage_kv) / (grid.brief_max_kv - grid.max_kv), 0.0), 1.0)


@kernel
def voltage_kv(flow: Flow, bus: int, lane: int) -> float:
    return math.sqrt(flow.v_re[bus, lane] ** 2 + flow.v_im[bus, lane] ** 2)


@kernel
def substation_mva(grid: Grid, flow: Flow, substation: int, lane: int) -> complex:
    """What the substation's source delivers, its own losses included."""
    bus = grid.substation_bus[substation]
    drop_kv = complex(grid.source_kv - flow.v_re[bus, lane], -flow.v_im[bus, lane])
    return grid.source_kv * (drop_kv * grid.substation_siemens[substation]).conjugate()


@kernel
def solve(grid: Grid, loads: Loads, flow: Flow) -> None:
    """Solve at constant power, and again with curtailment in the lanes where the voltage calls for it."""
    buses, lanes = flow.v_re.shape
    for bus in range(buses):
        for lane in range(lanes):
            flow.p_mw[bus, lane] = loads.feed_mw[bus, lane] - loads.draw_mw[bus, lane]
        for lane in range(lanes):
            flow.q_mvar[bus, lane] = loads.feed_mvar[bus, lane] - loads.draw_mvar[bus, lane]
    for lane in range(lanes):
        flow.weight[lane] = flow.kept[lane] = 1.0
        flow.unserved_mw[lane] = flow.burnt_mw[lane] = 0.0
    for _ in range(_PLAIN_ROUNDS):
        _find_step(grid, flow)
        if _take_step(grid, flow):
            break
    _find_extremes(flow)
    curtailed = False
    for lane in range(lanes):
        in_band = flow.low_kv[lane] >= grid.derate_below_kv and flow.high_kv[lane] <= grid.max_kv
        if flow.weight[lane] > 0 or not in_band:
            curtailed = True
            flow.weight[lane] = 0.5
            restart(grid, flow, lane)
    if curtailed:
        _solve_curtailed(grid, loads, flow)
        _find_extremes(flow)


@kernel
def restart(grid: Grid, flow: Flow, lane: int) -> None:
    for bus in range(flow.v_re.shape[0]):
        flow.v_re[bus, lane] = grid.source_kv
        flow.v_im[bus, lane] = flow.last_re[bus, lane] = flow.last_im[bus, lane] = 0.0


@kernel
def _find_step(grid: Grid, flow: Flow) -> None:
    """step = Y⁻¹ conj(S / V): the voltages, less the source's, that the present currents would cause."""
    buses, lanes = flow.v_re.shape
    x_re, x_im = flow.step_re, flow.step_im
    for bus in range(buses):
        for lane in range(lanes):
            p, q, re, im = (
                flow.p_mw[bus, lane],
                flow.q_mvar[bus, lane],
                flow.v_re[bus, lane],
                flow.v_im[bus, lane],
            )
            scale = 1.0 / (re * re + im * im)
            x_re[bus, lane] = (p * re + q * im) * scale
            x_im[bus, lane] = (p * im - q * re) * scale
    for n in range(len(grid.factor)):
        to, source, factor = grid.row[n], grid.column[n], grid.factor[n]
        for lane in range(lanes):
            re, im = x_re[source, lane], x_im[source, lane]
            x_re[to, lane] -= factor.real * re - factor.imag * im
            x_im[to, lane] -= factor.real * im + factor.imag * re
    for bus in range(buses):
        factor = grid.inverse_pivot[bus]
        for lane in range(lanes):
            re, im = x_re[bus, lane], x_im[bus, lane]
            x_re[bus, lane] = factor.real * re - factor.imag * im
            x_im[bus, lane] = factor.real * im + factor.imag * re
    for n in range(len(grid.factor) - 1, -1, -1):
        to, source, factor = grid.column[n], grid.row[n], grid.factor[n]
        for lane in range(lanes):
            re, im = x_re[source, lane], x_im[source, lane]
            x_re[to, lane] -= factor.real * re - factor.imag * im
            x_im[to, lane] -= factor.real * im + factor.imag * re


@kernel
def _take_step(grid: Grid, flow: Flow) -> bool:
    """Move each lane's voltages by its weight towards the new ones. True once every lane has converged."""
    buses, lanes = flow.v_re.shape
    for lane in range(lanes):
        flow.mismatch[lane] = 0.0
    for bus in range(buses):
        for lane in range(lanes):
            re = grid.source_kv + flow.step_re[bus, lane] - flow.v_re[bus, lane]
            im = flow.step_im[bus, lane] - flow.v_im[bus, lane]
            weight, worst, square = flow.weight[lane], flow.mismatch[lane], re * re + im * im
            flow.v_re[bus, lane] += weight * re
            flow.v_im[bus, lane] += weight * im
            flow.mismatch[lane] = worst if square <= worst else square  # unlike max, this keeps a NaN
    converged = True
    for lane in range(lanes):
        if flow.mismatch[lane] < grid.tolerance_kv**2:
            flow.weight[lane] = 0.0
        converged &= flow.weight[lane] == 0
    return converged


@kernel
def _find_extremes(flow: Flow) -> None:
    buses, lanes = flow.v_re.shape
    low, high = flow.low_kv, flow.high_kv
    for lane in range(lanes):
        low[lane], high[lane] = np.inf, 0.0
    for bus in range(buses):
        for lane in range(lanes):
            square = flow.v_re[bus, lane] ** 2 + flow.v_im[bus, lane] ** 2
            lowest, highest = low[lane], high[lane]
            low[lane] = square if square < lowest else lowest
            high[lane] = square if square > highest else highest
    for lane in range(lanes):
        low[lane], high[lane] = math.sqrt(low[lane]), math.sqrt(high[lane])


@kernel
def _solve_curtailed(grid: Grid, loads: Loads, flow: Flow) -> None:
    """Iterate with loads that follow the voltage. Where even that has no stable solution, shed load."""
    for round_ in range(1, 100 * _ROUNDS_BEFORE_SHEDDING):
        for lane in range(len(flow.weight)):
            if flow.weight[lane] > 0:
                if round_ % _ROUNDS_BEFORE_SHEDDING == 0:
                    flow.kept[lane] *= 0.7
                    restart(grid, flow, lane)
                _curtail(grid, loads, flow, lane)
        _find_step(grid, flow)
        for lane in range(len(flow.weight)):
            if flow.weight[lane] > 0:
                _adapt_weight(grid, flow, lane)
        if _take_step(grid, flow):
            return


@kernel
def _curtail(grid: Grid, loads: Loads, flow: Flow, lane: int) -> None:
    flow.unserved_mw[lane] = flow.burnt_mw[lane] = 0.0
    for bus in range(flow.v_re.shape[0]):
        level_kv = voltage_kv(flow, bus, lane)
        served = served_share(grid, level_kv) * flow.kept[lane]
        accepted = accepted_share(grid, level_kv) * flow.kept[lane]
        flow.p_mw[bus, lane] = accepted * loads.feed_mw[bus, lane] - served * loads.draw_mw[bus, lane]
        flow.q_mvar[bus, lane] = accepted * loads.feed_mvar[bus, lane] - served * loads.draw_mvar[bus, lane]
        flow.unserved_mw[lane] += (1 - served) * loads.draw_mw[bus, lane]
        flow.burnt_mw[lane] += (1 - accepted) * loads.feed_mw[bus, lane]


@kernel
def _adapt_weight(grid: Grid, flow: Flow, lane: int) -> None:
    """Aitken's relaxation. Steep curtailment would make whole steps overshoot."""
    along = square = size = 0.0
    for bus in range(flow.v_re.shape[0]):
        re = grid.source_kv + flow.step_re[bus, lane] - flow.v_re[bus, lane]
        im = flow.step_im[bus, lane] - flow.v_im[bus, lane]
        last_re, last_im = flow.last_re[bus, lane], flow.last_im[bus, lane]
        along += last_re * (last_re - re) + last_im * (last_im - im)
        square += (last_re - re) ** 2 + (last_im - im) ** 2
        size = max(size, re * re + im * im)
        flow.last_re[bus, lane], flow.last_im[bus, lane] = re, im
    weight = flow.weight[lane] * (along / square if along > 0 else 1.0)
    # No bus moves by more than a tenth of the source's voltage at once.
    flow.weight[lane] = min(max(weight, 1e-3), 1.0, 0.1 * grid.source_kv / math.sqrt(size))
