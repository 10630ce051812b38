"""What each device takes from its node at a voltage, and its slope by that voltage."""

from typing import Any

from rail_env.compiled import inlined
from rail_env.compiled.lanes import get, higher, is_above, lower
from rail_env.supply.band import Band
from rail_env.supply.dc.circuit import Rails
from rail_env.supply.dc.loads import Nodes, Rules


@inlined
def load_mw(band: Band, draw_mw: Any, feed_mw: Any, kv: Any) -> tuple[Any, Any]:
    """Constant power, but for `served_share` and `accepted_share`, here with their slopes.

    No solution lies beyond the brief limits, so the ramps go on there, which leads Newton's method back.
    """
    rise, fall = 1 / (band.derate_below_kv - band.brief_min_kv), 1 / (band.brief_max_kv - band.max_kv)
    serving, accepting = (kv - band.brief_min_kv) * rise, (band.brief_max_kv - kv) * fall
    derating, burning = draw_mw * rise * is_above(1.0, serving), feed_mw * fall * is_above(1.0, accepting)
    return draw_mw * lower(serving, 1.0) - feed_mw * lower(accepting, 1.0), derating + burning


@inlined
def rule_mw(rules: Rules, bus: int, kv: Any) -> tuple[Any, Any]:
    per_kv, charge_mw, discharge_mw = (
        get(rules.per_kv, bus),
        get(rules.charge_mw, bus),
        get(rules.discharge_mw, bus),
    )
    up, rising = _ramp((kv - get(rules.charge_above_kv, bus)) * per_kv)
    down, falling = _ramp((get(rules.discharge_below_kv, bus) - kv) * per_kv)
    return charge_mw * up - discharge_mw * down, (charge_mw * rising + discharge_mw * falling) * per_kv


@inlined
def _ramp(x: Any) -> tuple[Any, Any]:
    return lower(higher(x, 0.0), 1.0), is_above(x, 0.0) * is_above(1.0, x)


@inlined
def substation_ka(rails: Rails, node: int, kv: Any) -> tuple[Any, Any]:
    """A rectifier conducts up to the source's voltage, and an inverter above its own."""
    siemens, source_kv, above_kv = rails.siemens[node], rails.band.source_kv, rails.invert_above_kv[node]
    beyond_kv = lower(kv - source_kv, 0.0) + higher(kv - above_kv, 0.0)
    return siemens * beyond_kv, siemens * (1.0 - is_above(kv, source_kv) + is_above(kv, above_kv))


@inlined
def taken_ka(rails: Rails, nodes: Nodes, rules: Rules, node: int, kv: Any) -> tuple[Any, Any]:
    """By all devices of a node."""
    is_fixed, per_kv = node < len(rails.siemens), 1.0 / kv
    mw, slope = load_mw(rails.band, get(nodes.draw_mw, node), get(nodes.feed_mw, node), kv)
    if is_fixed and rules.is_ruled[node]:
        more_mw, more_slope = rule_mw(rules, node, kv)
        mw, slope = mw + more_mw, slope + more_slope
    ka = mw * per_kv
    siemens = (slope - ka) * per_kv
    if is_fixed and rails.siemens[node]:
        more_ka, more_siemens = substation_ka(rails, node, kv)
        ka, siemens = ka + more_ka, siemens + more_siemens
    return ka, siemens
