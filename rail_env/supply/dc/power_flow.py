"""The exact DC power flow, in kV, kA and MW, by Newton's method.

The mismatches are the gradient of one potential, whose minima are the stable solutions. A step that goes too
far up the other side is shortened, which keeps the method from circling around a device's corner.

Each solve starts at the source's voltage, with every rectifier conducting. That picks the solution where
nothing fixes the voltage, as the package's docstring explains.
"""

from typing import Any, NamedTuple

from rail_env.basics.arrays import Floats, Ints
from rail_env.compiled import inlined, kernel
from rail_env.compiled.lanes import LANES, get, higher, is_above, is_any_below, lane_zeros, lower, put, root
from rail_env.supply.band import accepted_share, served_share, train_draw_mw
from rail_env.supply.dc import devices
from rail_env.supply.dc.circuit import Rails
from rail_env.supply.dc.elimination import find_step
from rail_env.supply.dc.loads import LineLoads, Nodes, lay_out, new_nodes, node_of
from rail_env.supply.interface import TrainLoad, none_out

TOLERANCE_KA = 1e-9
_MOST_ROUNDS = 500
_MOST_TRIES = 60
_BOLD_ROUNDS = 6
_LONGEST_STEP = 0.25
"""As a share of the source's voltage."""
_FLAT = 0.1
"""A step ends where the potential's slope along it is within this share of what it was at the start."""


class Voltages(NamedTuple):
    """A solution, which is NaN if none was found. The fields from `low_kv` on are by lane."""

    kv: Floats
    """[fixed node, lane]"""
    low_kv: Floats
    """Of the trains too."""
    high_kv: Floats
    unserved_mw: Floats
    burnt_mw: Floats
    out: Ints


class Search(NamedTuple):
    """The solver's scratch space. The fields from `mismatch_ka` on are by lane, and lengths are in steps."""

    nodes: Nodes
    links: Floats
    mismatch_ka: Floats
    """The largest."""
    slope: Floats
    """Of the potential along the step, and then its rate of change."""
    curvature: Floats
    first_slope: Floats
    move: Floats
    length: Floats
    too_short: Floats
    too_long: Floats


def new_flow(rails: Rails) -> Voltages:
    """The line at rest."""
    flow = Voltages._make([lane_zeros(len(rails.siemens)), *lane_zeros(4), none_out()])
    flow.kv[:] = rails.band.source_kv
    return flow


def new_work(rails: Rails, trains: int) -> Search:
    """Scratch space for so many trains."""
    return Search(new_nodes(rails, trains), lane_zeros(len(rails.pattern.neighbour)), *lane_zeros(8))


@kernel
def solve(rails: Rails, loads: LineLoads, start: Voltages, flow: Voltages, work: Search) -> None:
    """Solve all lanes into `flow`. `start` is ignored."""
    nodes = work.nodes
    lay_out(rails, loads, nodes)
    for node in range(nodes.first[-1]):
        put(nodes.kv, node, rails.band.source_kv)
        put(nodes.line_ka, node, 0.0)
        put(nodes.step_kv, node, 0.0)
        put(nodes.step_ka, node, 0.0)
    put(work.move, 0, 0.0)
    _move(rails, loads, work)
    for round_ in range(_MOST_ROUNDS):
        if _has_converged(work):
            break
        find_step(rails, nodes, work.links)
        _begin(rails, nodes, work)
        _move(rails, loads, work)
        for _ in range(_MOST_TRIES if round_ >= _BOLD_ROUNDS else 0):
            if not _shorten(work):
                break
            _move(rails, loads, work)
    _sum_up(rails, nodes, flow, work)
    for lane in range(LANES):
        flow.out[lane] = loads.out[lane]


@kernel
def _has_converged(work: Search) -> bool:
    converged = True
    for lane in range(LANES):
        converged &= work.mismatch_ka[lane] < TOLERANCE_KA
    return converged


@kernel
def _begin(rails: Rails, nodes: Nodes, work: Search) -> None:
    """Try the whole step, unless it is very long. A lane that has converged stays where it is."""
    slope = square = 0.0 * get(work.move, 0)
    for node in range(nodes.first[-1]):
        step_kv = get(nodes.step_kv, node)
        slope += step_kv * get(nodes.mismatch_ka, node)
        square = higher(square, step_kv * step_kv)
    length = lower(_LONGEST_STEP * rails.band.source_kv / root(square), 1.0)
    length = length * (1.0 - is_above(TOLERANCE_KA, get(work.mismatch_ka, 0)))
    put(work.first_slope, 0, slope)
    put(work.move, 0, length)
    put(work.length, 0, length)
    put(work.too_short, 0, 0.0)
    put(work.too_long, 0, length)


@kernel
def _shorten(work: Search) -> bool:
    """Newton's method on the slope, within a bracket. Returns whether any lane is still to move."""
    goes_on = False
    for lane in range(LANES):
        length = work.length[lane]
        slope = work.slope[lane]
        flat = -_FLAT * work.first_slope[lane]
        is_whole = length == work.too_long[lane]
        if work.move[lane] == 0 or (slope <= flat and (is_whole or slope >= -flat)):
            work.move[lane] = 0.0
            continue
        (work.too_long if slope > 0 else work.too_short)[lane] = length
        wanted = length - slope / work.curvature[lane]
        if not work.too_short[lane] < wanted < work.too_long[lane]:
            wanted = (work.too_short[lane] + work.too_long[lane]) / 2
        work.move[lane] = wanted - length
        work.length[lane] = wanted
        goes_on = True
    return goes_on


@kernel
def _move(rails: Rails, loads: LineLoads, work: Search) -> None:
    """Go on along the step by `work.move`, and find the devices' currents there."""
    nodes = work.nodes
    move = get(work.move, 0)
    for bus in range(len(loads.draw_mw)):  # apart from the loop below, which would be slower with them in it
        if loads.overrides.is_connected[bus]:
            kv = get(nodes.kv, bus) + move * get(nodes.step_kv, bus)
            devices.update_override(rails.band, loads.overrides, bus, kv)
    slope = curvature = worst = 0.0 * move
    for node in range(nodes.first[-1]):
        step_kv = get(nodes.step_kv, node)
        step_ka = get(nodes.step_ka, node)
        kv = get(nodes.kv, node) + move * step_kv
        line_ka = get(nodes.line_ka, node) + move * step_ka
        ka, siemens = devices.taken_ka(rails, nodes, loads.overrides, node, kv)
        mismatch_ka = line_ka + ka
        put(nodes.kv, node, kv)
        put(nodes.line_ka, node, line_ka)
        put(nodes.mismatch_ka, node, mismatch_ka)
        put(nodes.siemens, node, siemens)
        slope += step_kv * mismatch_ka
        curvature += step_kv * (step_ka + siemens * step_kv)
        worst = higher(worst, mismatch_ka * mismatch_ka)
    put(work.slope, 0, slope)
    put(work.curvature, 0, curvature)
    put(work.mismatch_ka, 0, root(worst) + 0.0 * slope)  # so that a NaN at any node shows


@kernel
def _sum_up(rails: Rails, nodes: Nodes, flow: Voltages, work: Search) -> None:
    fault = 0.0 / is_above(TOLERANCE_KA, get(work.mismatch_ka, 0))  # NaN unless it has converged
    low_kv = high_kv = get(nodes.kv, 0)
    unserved_mw = burnt_mw = fault
    for node in range(nodes.first[-1]):
        kv = get(nodes.kv, node)
        low_kv = lower(low_kv, kv)
        high_kv = higher(high_kv, kv)
        if is_any_below(kv, rails.band.derate_below_kv):
            unserved_mw += _unserved_mw(rails, nodes, node, kv)
        burnt_mw += get(nodes.feed_mw, node) * (1.0 - accepted_share(rails.band, kv))
    for node in range(len(flow.kv)):
        put(flow.kv, node, get(nodes.kv, node) + fault)
    put(flow.low_kv, 0, higher(low_kv, rails.band.brief_min_kv) + fault)  # the limits, but for rounding
    put(flow.high_kv, 0, lower(high_kv, rails.band.brief_max_kv) + fault)
    put(flow.unserved_mw, 0, unserved_mw)
    put(flow.burnt_mw, 0, burnt_mw)


@inlined
def _unserved_mw(rails: Rails, nodes: Nodes, node: int, kv: Any) -> Any:
    asked_mw = get(nodes.draw_mw, node)
    if node < len(rails.siemens):
        return asked_mw * (1.0 - served_share(rails.band, kv))
    aux_mw = get(nodes.aux_mw, node)
    return asked_mw - train_draw_mw(rails.band, asked_mw, aux_mw, get(nodes.rated_mw, node), kv)


@kernel
def copy_lane(rails: Rails, source: Voltages, lane: int, target: Voltages, to_lane: int) -> None:
    """Copy one lane's solution."""
    for node in range(len(source.kv)):
        target.kv[node, to_lane] = source.kv[node, lane]
    target.low_kv[to_lane] = source.low_kv[lane]
    target.high_kv[to_lane] = source.high_kv[lane]
    target.unserved_mw[to_lane] = source.unserved_mw[lane]
    target.burnt_mw[to_lane] = source.burnt_mw[lane]
    target.out[to_lane] = source.out[lane]


@kernel
def voltage_kv(rails: Rails, flow: Voltages, bus: int, lane: int) -> float:
    """Of two tracks that are not tied, the lower."""
    return min(flow.kv[bus, lane], flow.kv[rails.second_track[bus], lane])


@kernel
def delivered_mw(rails: Rails, flow: Voltages, bus: int, lane: int, wanted_mw: float) -> float:
    """What the bus's voltage lets flow of a power, positive if fed."""
    kv = flow.kv[bus, lane]
    return wanted_mw * (accepted_share(rails.band, kv) if wanted_mw > 0 else served_share(rails.band, kv))


@kernel
def train_mw(
    rails: Rails, loads: LineLoads, flow: Voltages, work: Search, lane: int, train: TrainLoad
) -> float:
    """What its limit allows at its own node's voltage, which only `work` holds."""
    node = node_of(rails, loads, work.nodes, lane, train)
    if node < 0:
        return -delivered_mw(rails, flow, train.behind, lane, -train.mw)
    return train_draw_mw(rails.band, train.mw, train.aux_mw, train.rated_mw, work.nodes.kv[node, lane])


@kernel
def override_mw(rails: Rails, loads: LineLoads, bus: int, lane: int) -> float:
    """What a unit's override feeds at the solution."""
    return -loads.overrides.taken_mw[bus, lane]


@kernel
def substation_mva(rails: Rails, flow: Voltages, substation: int, lane: int) -> complex:
    """At the source behind the resistance: the rectifier's, or the inverter's."""
    if flow.out[lane] == substation:
        return 0j
    bus = rails.substation_bus[substation]
    kv = flow.kv[bus, lane]
    above_kv = rails.invert_above_kv[bus]
    source_kv = above_kv if kv > above_kv else rails.band.source_kv
    return complex(0.0 if source_kv < kv <= above_kv else source_kv * (source_kv - kv) * rails.siemens[bus])
