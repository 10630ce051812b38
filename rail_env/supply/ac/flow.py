"""Eight power flows side by side, and one round of the iteration V ← V₀ + Y⁻¹ conj(S / V).

Arrays are [bus, lane], with real and imaginary parts apart. A lane that has converged stops moving, so its
result does not depend on its neighbours.
"""

import math
from typing import NamedTuple

from rail_env.basics.arrays import Floats, Ints
from rail_env.compiled import kernel
from rail_env.compiled.lanes import LANES, get, higher, lane_zeros, put
from rail_env.supply.ac.factors import Grid
from rail_env.supply.interface import none_out


class Phasors(NamedTuple):
    """A solution, and the starting point for one. The fields from `low_kv` on are by lane."""

    v_re: Floats
    v_im: Floats
    low_kv: Floats
    high_kv: Floats
    kept: Floats
    """The share of all loads that is not shed."""
    unserved_mw: Floats
    burnt_mw: Floats
    out: Ints


class Scratch(NamedTuple):
    """The solver's scratch space. Each thread needs its own."""

    p_mw: Floats
    q_mvar: Floats
    step_re: Floats
    step_im: Floats
    last_re: Floats
    last_im: Floats
    weight: Floats
    """By lane: the share of the next step to take, which is 0 once it has converged."""
    mismatch: Floats
    gain: Floats
    most_weight: Floats


def new_flow(grid: Grid) -> Phasors:
    """A flat start."""
    flow = Phasors._make([*lane_zeros(2, len(grid.inverse_pivot)), *lane_zeros(5), none_out()])
    flow.v_re[:] = grid.band.source_kv
    return flow


def new_work(grid: Grid) -> Scratch:
    """Scratch space for one thread."""
    return Scratch(*lane_zeros(6, len(grid.inverse_pivot)), *lane_zeros(4))


@kernel
def voltage_kv(grid: Grid, flow: Phasors, bus: int, lane: int) -> float:
    """The size of a bus's voltage."""
    return math.sqrt(flow.v_re[bus, lane] ** 2 + flow.v_im[bus, lane] ** 2)


@kernel
def substation_mva(grid: Grid, flow: Phasors, substation: int, lane: int) -> complex:
    """What the substation's source delivers, its own losses included."""
    if flow.out[lane] == substation:
        return 0j
    bus = grid.substation_bus[substation]
    drop_kv = complex(grid.band.source_kv - flow.v_re[bus, lane], -flow.v_im[bus, lane])
    return grid.band.source_kv * (drop_kv * grid.substation_siemens[substation]).conjugate()


@kernel
def find_step(grid: Grid, flow: Phasors, work: Scratch) -> None:
    """step = Y⁻¹ conj(S / V): the voltages, less the source's, that the present currents would cause."""
    for bus in range(len(flow.v_re)):
        p = get(work.p_mw, bus)
        q = get(work.q_mvar, bus)
        re = get(flow.v_re, bus)
        im = get(flow.v_im, bus)
        scale = 1.0 / (re * re + im * im)
        factor = grid.inverse_pivot[bus]
        current_re = p * re + q * im
        current_im = p * im - q * re
        put(work.step_re, bus, (factor.real * current_re - factor.imag * current_im) * scale)
        put(work.step_im, bus, (factor.real * current_im + factor.imag * current_re) * scale)
    for n in range(len(grid.lower)):
        _eliminate(work, grid.row[n], grid.column[n], grid.lower[n])
    for n in range(len(grid.upper) - 1, -1, -1):
        _eliminate(work, grid.column[n], grid.row[n], grid.upper[n])


@kernel
def _eliminate(work: Scratch, to: int, source: int, factor: complex) -> None:
    """step[to] -= factor step[source]"""
    re = get(work.step_re, source)
    im = get(work.step_im, source)
    put(work.step_re, to, get(work.step_re, to) - factor.real * re + factor.imag * im)
    put(work.step_im, to, get(work.step_im, to) - factor.real * im - factor.imag * re)


@kernel
def take_step(grid: Grid, flow: Phasors, work: Scratch) -> bool:
    """Move each lane's voltages by its weight towards the new ones. True once every lane has converged."""
    weight = get(work.weight, 0)
    worst = total = 0.0 * weight
    for bus in range(len(flow.v_re)):
        v_re = get(flow.v_re, bus)
        v_im = get(flow.v_im, bus)
        re = grid.band.source_kv + get(work.step_re, bus) - v_re
        im = get(work.step_im, bus) - v_im
        put(flow.v_re, bus, v_re + weight * re)
        put(flow.v_im, bus, v_im + weight * im)
        square = re * re + im * im
        worst = higher(worst, square)
        total = total + square
    put(work.mismatch, 0, worst + 0.0 * total)  # so that a NaN at any bus shows
    converged = True
    for lane in range(LANES):
        work.weight[lane] = 0.0 if work.mismatch[lane] < grid.tolerance_kv**2 else work.weight[lane]
        converged &= work.weight[lane] == 0
    return converged
