"""`decision.py` backwards: from the bill's slope on the powers to its slopes on the state and the weights.

Each function here undoes the one of the same name there. `work` holds that decision, and `slopes` the bill's
slope on each of its entries. `gradient` has the weights' shapes, with a last axis of lanes.
"""

from typing import Any, NamedTuple

from controllers.gradient.decision import (
    LEVEL_GAIN,
    Work,
    gate,
    knot_share,
    knots_near,
    output,
    signal,
    soft_excess,
)
from controllers.gradient.layers import add, add_outer_product, add_product, clear, rectify_back
from controllers.gradient.signals import OF_METER, SHARED, unit_row
from controllers.gradient.weights import (
    BOUND,
    FEATURES,
    LEVEL,
    MEAN_LEVEL,
    OUTPUT,
    OVER,
    PEAK,
    ROOM_IN_ALL,
    ROOM_NOW,
    ROUNDS,
    Constants,
    Weights,
)
from rail_env.basics.arrays import Floats
from rail_env.compiled import inlined, kernel
from rail_env.compiled.lanes import get, is_above, put
from rail_env.storage.dynamics import most_charge_mw, most_discharge_mw


class Transposed(NamedTuple):
    """The layers' matrices, backwards. `own` leads only to the features that depend on the state."""

    own: Floats
    hidden: Floats
    output: Floats


class Backward(NamedTuple):
    """All that the pass needs."""

    constants: Constants
    weights: Weights[Floats]
    transposed: Transposed
    work: Work
    slopes: Work
    gradient: Weights[Floats]


@kernel
def decide_back(back: Backward) -> None:
    """From the last round of `slopes.power_mw`, fill in its `soc`, `peak_mw` and `window_mw`."""
    slopes = back.slopes
    for values in (slopes.soc, slopes.peak_mw, slopes.window_mw, slopes.level, slopes.features):
        clear(values)
    for values in (
        slopes.common,
        slopes.first,
        slopes.second,
        slopes.outputs,
        slopes.top_mw,
        slopes.bottom_mw,
    ):
        clear(values)
    for round_ in range(ROUNDS - 1, -1, -1):
        _share_out(back, round_)
    _set_base(back)
    _set_bands(back)
    _run_network(back)
    _describe(back)


@inlined
def _add_output(back: Backward, meter: int, which: int, slope: Any) -> None:
    add(back.slopes.outputs, meter * len(OUTPUT) + which, slope)


@kernel
def _allow(back: Backward, first_row: int) -> None:
    """A power that the SOC has cut moves with the SOC, and one that the rating has cut with nothing."""
    units = back.constants.units
    for n in range(len(units.bus)):
        soc = get(back.work.soc, n)
        wanted_mw = get(back.work.wanted_mw, first_row + n)
        slope = get(back.slopes.power_mw, first_row + n)
        discharge_mw = most_discharge_mw(units, n, soc)
        charge_mw = most_charge_mw(units, n, soc)
        is_high = is_above(wanted_mw, discharge_mw)
        is_low = is_above(-charge_mw, wanted_mw)
        emptying = is_high * is_above(units.power_mw[n], discharge_mw) * units.efficiency[n]
        filling = is_low * is_above(units.power_mw[n], charge_mw) / units.efficiency[n]
        add(back.slopes.soc, n, slope * (emptying + filling) * (units.energy_mwh[n] / units.step_h))
        put(back.slopes.wanted_mw, first_row + n, slope * (1.0 - is_high - is_low))


@kernel
def _share_out(back: Backward, round_: int) -> None:
    constants = back.constants
    work = back.work
    slopes = back.slopes
    units, meters = constants.share.shape
    before = round_ * units
    after = before + units
    _allow(back, after)
    for n in range(units):
        put(slopes.power_mw, before + n, get(slopes.wanted_mw, after + n))
    for meter in range(meters):
        grid_mw = get(work.grid_mw, round_ * meters + meter)
        above_mw, above_slope = soft_excess(constants, grid_mw - get(work.top_mw, meter))
        below_mw, below_slope = soft_excess(constants, get(work.bottom_mw, meter) - grid_mw)
        top_gate, top_gate_slope = gate(output(work, meter, OUTPUT.top_gate))
        bottom_gate, bottom_gate_slope = gate(output(work, meter, OUTPUT.bottom_gate))
        beyond_mw = top_gate * above_mw - bottom_gate * below_mw
        on_beyond = 0.0 * grid_mw
        for n in range(units):
            on_wanted = get(slopes.wanted_mw, after + n)
            on_beyond += back.weights.answer[round_, meter, n] * on_wanted
            add(back.gradient.answer, (round_ * meters + meter) * units + n, on_wanted * beyond_mw)
        on_above = on_beyond * top_gate * above_slope
        on_below = on_beyond * bottom_gate * below_slope
        _add_output(back, meter, OUTPUT.top_gate, on_beyond * above_mw * top_gate_slope)
        _add_output(back, meter, OUTPUT.bottom_gate, -on_beyond * below_mw * bottom_gate_slope)
        add(slopes.top_mw, meter, -on_above)
        add(slopes.bottom_mw, meter, -on_below)
        for n in range(units):
            add(slopes.power_mw, before + n, -constants.share[n, meter] * (on_above + on_below))


@kernel
def _set_base(back: Backward) -> None:
    work = back.work
    units, meters = back.constants.share.shape
    _allow(back, 0)
    for n in range(units):
        on_wanted = get(back.slopes.wanted_mw, n)
        add(back.gradient.level_mw, n, on_wanted)
        add(back.gradient.level_mw, units + n, on_wanted * get(work.level, n))
        add(back.gradient.level_mw, 2 * units + n, on_wanted * get(work.signals, unit_row(meters, n)))
        add(back.slopes.level, n, on_wanted * back.weights.level_mw[1, n])
        for meter in range(meters):
            add(back.gradient.base_mw, meter * units + n, on_wanted * output(work, meter, OUTPUT.base))
            _add_output(back, meter, OUTPUT.base, on_wanted * back.weights.base_mw[meter, n])


@kernel
def _set_bands(back: Backward) -> None:
    work = back.work
    slopes = back.slopes
    closing = get(work.signals, SHARED.closing)
    for meter in range(len(work.top_mw)):
        due_mw = signal(work, meter, OF_METER.due)
        error_mw = signal(work, meter, OF_METER.error)
        on_top = get(slopes.top_mw, meter)
        on_margin = -on_top
        on_bottom = get(slopes.bottom_mw, meter)
        _add_output(back, meter, OUTPUT.margin_mw, on_margin)
        _add_output(back, meter, OUTPUT.by_due, on_margin * due_mw)
        _add_output(back, meter, OUTPUT.by_cloud, on_margin * signal(work, meter, OF_METER.cloud))
        _add_output(back, meter, OUTPUT.by_error, on_margin * error_mw)
        _add_output(back, meter, OUTPUT.early_mw, on_margin * (1.0 - closing))
        _add_output(back, meter, OUTPUT.bottom_mw, on_bottom)
        _add_output(back, meter, OUTPUT.bottom_by_due, on_bottom * due_mw)
        _add_output(back, meter, OUTPUT.bottom_by_error, on_bottom * error_mw)
        floor_mw = signal(work, meter, OF_METER.planned_peak) + output(work, meter, OUTPUT.floor_mw)
        is_peak = is_above(get(work.peak_mw, meter), floor_mw)
        on_level = on_top * (1.0 + get(work.signals, SHARED.filled) * closing)
        add(slopes.peak_mw, meter, on_level * is_peak)
        add(slopes.window_mw, meter, on_margin * closing * (1.0 * back.constants.window_steps))
        _add_output(back, meter, OUTPUT.floor_mw, on_level * (1.0 - is_peak))


@kernel
def _run_network(back: Backward) -> None:
    work = back.work
    slopes = back.slopes
    gradient = back.gradient
    _, meters, width = back.weights.timetable.shape
    _add_rows(slopes.outputs, gradient.output_bias)
    add_outer_product(meters, work.second, slopes.outputs, gradient.output)
    add_product(back.transposed.output, meters, slopes.outputs, slopes.second)
    rectify_back(work.second, slopes.second)
    _add_rows(slopes.second, gradient.hidden_bias)
    add_outer_product(meters, work.first, slopes.second, gradient.hidden)
    add_product(back.transposed.hidden, meters, slopes.second, slopes.first)
    rectify_back(work.first, slopes.first)
    _add_rows(slopes.first, gradient.first_bias)
    add_outer_product(meters, work.features, slopes.first, gradient.own)
    add_product(back.transposed.own, meters, slopes.first, slopes.features)
    for knot in knots_near(back.weights, work):
        share = knot_share(back.weights, work, knot)
        for row in range(meters * width):
            add(gradient.timetable, knot * meters * width + row, share * get(slopes.first, row))
    for meter in range(meters):
        for k in range(width):
            add(slopes.common, k, get(slopes.first, meter * width + k))
    add_outer_product(1, work.signals, slopes.common, gradient.shared)


@inlined
def _add_rows(values: Floats, totals: Floats) -> None:
    for row in range(len(values)):
        add(totals, row, get(values, row))


@kernel
def _describe(back: Backward) -> None:
    constants = back.constants
    slopes = back.slopes
    units, meters = constants.share.shape
    for meter in range(meters):
        on_level = LEVEL_GAIN * get(slopes.features, meter * FEATURES + LEVEL)
        on_mean = LEVEL_GAIN * get(slopes.features, meter * FEATURES + MEAN_LEVEL)
        for n in range(units):
            level_share = constants.level_share[n]
            add(slopes.level, n, level_share[meter] * on_level + level_share[meters] * on_mean)
        _describe_powers(back, meter)
    for n in range(units):
        add(slopes.soc, n, get(slopes.level, n) / (constants.units.soc_max[n] - constants.units.soc_min[n]))


@inlined
def _describe_powers(back: Backward, meter: int) -> None:
    work = back.work
    window_steps = 1.0 * back.constants.window_steps
    at = meter * FEATURES
    on_room = _on_power(back, at + ROOM_NOW) * get(work.signals, SHARED.closing)
    on_room += _on_power(back, at + ROOM_IN_ALL) * (LEVEL_GAIN / window_steps)
    on_usual = on_room * get(work.signals, SHARED.filled)
    for which in range(OF_METER.load, len(OF_METER)):
        row = at + OVER + which - OF_METER.load
        on_over = _on_power(back, row)
        if which >= OF_METER.block_1:
            on_over = on_over * is_above(get(work.features, row), 0.0)
        on_usual -= on_over
    is_peak = is_above(get(work.peak_mw, meter), signal(work, meter, OF_METER.planned_peak))
    add(back.slopes.peak_mw, meter, _on_power(back, at + PEAK) + on_usual * is_peak)
    add(back.slopes.window_mw, meter, -window_steps * on_room)


@inlined
def _on_power(back: Backward, row: int) -> Any:
    feature = get(back.work.features, row)
    is_within = is_above(BOUND * BOUND, feature * feature)
    return get(back.slopes.features, row) * is_within * (1 / back.constants.scale_mw)
