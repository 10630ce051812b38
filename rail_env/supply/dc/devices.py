"""What each device takes from its node at a voltage, and its slope by that voltage."""

from typing import Any

from rail_env.compiled import inlined
from rail_env.compiled.lanes import get, higher, is_above, is_any_below, lower, put
from rail_env.supply.band import AUXILIARY_EDGE, Band, train_limit_mw
from rail_env.supply.dc.circuit import Rails
from rail_env.supply.dc.loads import Nodes, Overrides


@inlined
def load_mw(band: Band, draw_mw: Any, feed_mw: Any, kv: Any) -> tuple[Any, Any]:
    """Constant power, but for `served_share` and `accepted_share`, here with their slopes.

    No solution lies beyond the brief limits, so the ramps go on there, which leads Newton's method back.
    """
    rise = 1 / (band.derate_below_kv - band.brief_min_kv)
    fall = 1 / (band.brief_max_kv - band.max_kv)
    serving = (kv - band.brief_min_kv) * rise
    accepting = (band.brief_max_kv - kv) * fall
    derating = draw_mw * rise * is_above(1.0, serving)
    burning = feed_mw * fall * is_above(1.0, accepting)
    return draw_mw * lower(serving, 1.0) - feed_mw * lower(accepting, 1.0), derating + burning


@inlined
def train_mw(band: Band, nodes: Nodes, node: int, kv: Any) -> tuple[Any, Any]:
    """The same for a train, which draws what it asks up to its limit."""
    fall = 1 / (band.brief_max_kv - band.max_kv)
    accepting = (band.brief_max_kv - kv) * fall
    feed_mw = get(nodes.feed_mw, node)
    slope = feed_mw * fall * is_above(1.0, accepting)
    draw_mw = get(nodes.draw_mw, node)
    if is_any_below(kv, band.derate_below_kv):  # above it, no train asks for more than its limit
        aux_mw = get(nodes.aux_mw, node)
        rated_mw = get(nodes.rated_mw, node)
        limit_mw = train_limit_mw(band, aux_mw, rated_mw, kv)
        per_kv = 1 / (band.derate_below_kv - band.brief_min_kv)
        rise = rated_mw * (per_kv / band.derate_below_kv) * (2.0 * kv - band.brief_min_kv)
        rise += aux_mw * (per_kv / AUXILIARY_EDGE) * is_above(band.brief_min_kv + AUXILIARY_EDGE / per_kv, kv)
        slope += rise * is_above(draw_mw, limit_mw)
        draw_mw = lower(draw_mw, limit_mw)
    return draw_mw - feed_mw * lower(accepting, 1.0), slope


@inlined
def update_override(band: Band, overrides: Overrides, bus: int, kv: Any) -> None:
    """Set what a unit takes beyond its set-point. The sum never passes its most power in either direction."""
    set_mw = get(overrides.set_point_mw, bus)
    # Beyond the brief limit it must not cancel the set-point's ramp, which leads Newton's method back.
    within_kv = lower(kv, band.brief_max_kv)
    own_mw, own_slope = load_mw(band, higher(0.0 - set_mw, 0.0), higher(set_mw, 0.0), within_kv)
    own_slope = own_slope * is_above(band.brief_max_kv, kv)
    to_charge_mw = get(overrides.most_charge_mw, bus) - own_mw
    to_discharge_mw = get(overrides.most_discharge_mw, bus) + own_mw
    per_kv = get(overrides.per_kv, bus)
    up, rising = _ramp((kv - get(overrides.charge_above_kv, bus)) * per_kv)
    down, falling = _ramp((get(overrides.discharge_below_kv, bus) - kv) * per_kv)
    slope = (to_charge_mw * rising + to_discharge_mw * falling) * per_kv
    put(overrides.taken_mw, bus, to_charge_mw * up - to_discharge_mw * down)
    put(overrides.slope, bus, slope - own_slope * (up + down))


@inlined
def _ramp(x: Any) -> tuple[Any, Any]:
    return lower(higher(x, 0.0), 1.0), is_above(x, 0.0) * is_above(1.0, x)


@inlined
def substation_ka(rails: Rails, nodes: Nodes, node: int, kv: Any) -> tuple[Any, Any]:
    """A rectifier conducts up to the source's voltage, and an inverter above its own."""
    siemens = get(nodes.source_siemens, node)
    source_kv = rails.band.source_kv
    above_kv = rails.invert_above_kv[node]
    beyond_kv = lower(kv - source_kv, 0.0) + higher(kv - above_kv, 0.0)
    return siemens * beyond_kv, siemens * (1.0 - is_above(kv, source_kv) + is_above(kv, above_kv))


@inlined
def taken_ka(rails: Rails, nodes: Nodes, overrides: Overrides, node: int, kv: Any) -> tuple[Any, Any]:
    """By all devices of a node. Its override must have been updated to this voltage."""
    is_fixed = node < len(rails.siemens)
    per_kv = 1.0 / kv
    if is_fixed:
        mw, slope = load_mw(rails.band, get(nodes.draw_mw, node), get(nodes.feed_mw, node), kv)
    else:
        mw, slope = train_mw(rails.band, nodes, node, kv)
    if is_fixed and overrides.is_connected[node]:
        mw += get(overrides.taken_mw, node)
        slope += get(overrides.slope, node)
    ka = mw * per_kv
    siemens = (slope - ka) * per_kv
    if is_fixed and rails.siemens[node]:
        more_ka, more_siemens = substation_ka(rails, nodes, node, kv)
        ka += more_ka
        siemens += more_siemens
    return ka, siemens
