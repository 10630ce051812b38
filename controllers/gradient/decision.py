"""One decision of the gradient policy, for eight episodes: features, the network, and then the last layer.

The last layer gives each meter a band. The units start from a base power, and then `ROUNDS` times share out
what the forecast would leave beyond the bands, each within its limits.
"""

from typing import Any, NamedTuple

from controllers.gradient.layers import add, add_product, clear, rectify
from controllers.gradient.signals import OF_METER, SHARED, meter_row, unit_row
from controllers.gradient.weights import (
    BOUND,
    FEATURES,
    LEVEL,
    MEAN_LEVEL,
    OUTPUT,
    OVER,
    PEAK,
    PLANNED_LEVEL,
    ROOM_IN_ALL,
    ROOM_NOW,
    ROUNDS,
    SOFTNESS,
    STATE_FEATURES,
    Constants,
    Weights,
)
from rail_env.basics.arrays import Floats
from rail_env.compiled import inlined, kernel
from rail_env.compiled.lanes import LANES, get, higher, lane_zeros, lower, put, root
from rail_env.storage.dynamics import allowed_mw

LEVEL_GAIN = 3.0
"""It spreads a level from −0.5 to 0.5 about as widely as the other features."""


class Work(NamedTuple):
    """A decision's inputs, and all that it works out, as [row, lane]. Its slopes have the same form."""

    signals: Floats
    soc: Floats
    peak_mw: Floats
    window_mw: Floats
    """The observation's fields of these names."""
    level: Floats
    """By unit, from −0.5 to 0.5."""
    features: Floats
    common: Floats
    """What the shared features add to every meter's first layer."""
    first: Floats
    second: Floats
    outputs: Floats
    top_mw: Floats
    bottom_mw: Floats
    grid_mw: Floats
    """[round, meter]: the forecast reading before each round."""
    wanted_mw: Floats
    """[round, unit]: before the first round and after each, as is the next."""
    power_mw: Floats


def new_work(weights: Weights[Floats]) -> Work:
    """Zeros of the right sizes."""
    meters, units = weights.base_mw.shape
    first, second = weights.hidden.shape
    rows = Work._make(
        [
            *(unit_row(meters, units), units, meters, meters, units),
            *(meters * FEATURES, first, meters * first, meters * second, meters * len(OUTPUT)),
            *(meters, meters, ROUNDS * meters, (ROUNDS + 1) * units, (ROUNDS + 1) * units),
        ]
    )
    return Work._make(map(lane_zeros, rows))  # type: ignore[arg-type]


@kernel
def decide(constants: Constants, weights: Weights[Floats], work: Work) -> None:
    """From the first four of `work` to the rest. The answer is the last round of `power_mw`."""
    _describe(constants, work)
    _run_network(weights, work)
    _set_bands(constants, work)
    _set_base(constants, weights, work)
    for round_ in range(ROUNDS):
        _share_out(constants, weights, work, round_)


@inlined
def signal(work: Work, meter: int, which: int) -> Any:
    """One of a meter's `OF_METER`."""
    return get(work.signals, meter_row(meter, which))


@inlined
def output(work: Work, meter: int, which: int) -> Any:
    """One of a meter's `OUTPUT`."""
    return get(work.outputs, meter * len(OUTPUT) + which)


@inlined
def knots_near(weights: Weights[Floats], work: Work) -> range:
    """Those of the timetable that count in any lane's step."""
    spans = len(weights.timetable) - 1
    earliest = 1.0
    latest = -1.0
    for lane in range(LANES):
        earliest = min(earliest, work.signals[SHARED.progress, lane])
        latest = max(latest, work.signals[SHARED.progress, lane])
    return range(max(int((earliest + 1) / 2 * spans), 0), min(int((latest + 1) / 2 * spans) + 1, spans) + 1)


@inlined
def knot_share(weights: Weights[Floats], work: Work, knot: int) -> Any:
    """It is 1 at the knot, and falls to 0 at its neighbours."""
    distance = (get(work.signals, SHARED.progress) + 1.0) * ((len(weights.timetable) - 1) / 2) - 1.0 * knot
    return higher(1.0 - higher(distance, -distance), 0.0)


@inlined
def soft_excess(constants: Constants, excess_mw: Any) -> tuple[Any, Any]:
    """The positive part with a rounded corner, and its slope."""
    length_mw = root(excess_mw * excess_mw + (SOFTNESS * constants.scale_mw) ** 2)
    return 0.5 * (excess_mw + length_mw), 0.5 + 0.5 * excess_mw / length_mw


@inlined
def gate(value: Any) -> tuple[Any, Any]:
    """From 0 to 2, and its slope."""
    inverse = 1.0 / root(1.0 + value * value)
    return 1.0 + value * inverse, inverse * inverse * inverse


@kernel
def _describe(constants: Constants, work: Work) -> None:
    units, meters = constants.share.shape
    soc_min = constants.units.soc_min
    for n in range(units):
        put(work.level, n, (get(work.soc, n) - soc_min[n]) / (constants.units.soc_max[n] - soc_min[n]) - 0.5)
    clear(work.features)
    for meter in range(meters):
        at = meter * FEATURES
        for n in range(units):
            level = LEVEL_GAIN * get(work.level, n)
            planned = LEVEL_GAIN * get(work.signals, unit_row(meters, n))
            add(work.features, at + LEVEL, constants.level_share[n, meter] * level)
            add(work.features, at + MEAN_LEVEL, constants.level_share[n, meters] * level)
            add(work.features, at + PLANNED_LEVEL, constants.level_share[n, meter] * planned)
        _describe_powers(constants, work, meter)


@inlined
def _describe_powers(constants: Constants, work: Work, meter: int) -> None:
    peak_mw = get(work.peak_mw, meter)
    planned_mw = signal(work, meter, OF_METER.planned_peak)
    usual_mw = higher(peak_mw, planned_mw)
    room_mw = usual_mw * get(work.signals, SHARED.filled) - constants.window_steps * 1.0 * get(
        work.window_mw, meter
    )
    at = meter * FEATURES
    _put_power(constants, work, at + PEAK, peak_mw - planned_mw)
    _put_power(constants, work, at + ROOM_NOW, room_mw * get(work.signals, SHARED.closing))
    _put_power(constants, work, at + ROOM_IN_ALL, room_mw * (LEVEL_GAIN / constants.window_steps))
    for which in range(OF_METER.load, len(OF_METER)):
        over_mw = signal(work, meter, which) - usual_mw
        if which >= OF_METER.block_1:
            over_mw = higher(over_mw, 0.0)
        _put_power(constants, work, at + OVER + which - OF_METER.load, over_mw)
    for which in range(OF_METER.load + 1):
        _put_power(constants, work, at + STATE_FEATURES + which, signal(work, meter, which))


@inlined
def _put_power(constants: Constants, work: Work, row: int, power_mw: Any) -> None:
    put(work.features, row, lower(higher(power_mw * (1 / constants.scale_mw), -BOUND), BOUND))


@kernel
def _run_network(weights: Weights[Floats], work: Work) -> None:
    _, meters, width = weights.timetable.shape
    clear(work.common)
    add_product(weights.shared, 1, work.signals, work.common)
    for meter in range(meters):
        for k in range(width):
            put(work.first, meter * width + k, get(work.common, k) + weights.first_bias[meter, k])
    for knot in knots_near(weights, work):
        share = knot_share(weights, work, knot)
        bias = weights.timetable[knot]
        for row in range(meters * width):
            add(work.first, row, share * bias.flat[row])
    add_product(weights.own, meters, work.features, work.first)
    rectify(work.first)
    _put_bias(weights.hidden_bias, work.second)
    add_product(weights.hidden, meters, work.first, work.second)
    rectify(work.second)
    _put_bias(weights.output_bias, work.outputs)
    add_product(weights.output, meters, work.second, work.outputs)


@inlined
def _put_bias(bias: Floats, values: Floats) -> None:
    for row in range(len(values)):
        put(values, row, bias.flat[row])


@kernel
def _set_bands(constants: Constants, work: Work) -> None:
    """The top is the import that, held to the open window's end, gives it the level as its mean."""
    closing = get(work.signals, SHARED.closing)
    for meter in range(len(work.top_mw)):
        due_mw = signal(work, meter, OF_METER.due)
        error_mw = signal(work, meter, OF_METER.error)
        floor_mw = signal(work, meter, OF_METER.planned_peak) + output(work, meter, OUTPUT.floor_mw)
        level_mw = higher(get(work.peak_mw, meter), floor_mw)
        past_mw = constants.window_steps * 1.0 * get(work.window_mw, meter)
        allowed_mw = level_mw + (level_mw * get(work.signals, SHARED.filled) - past_mw) * closing
        margin_mw = (
            output(work, meter, OUTPUT.margin_mw)
            + output(work, meter, OUTPUT.by_due) * due_mw
            + output(work, meter, OUTPUT.by_cloud) * signal(work, meter, OF_METER.cloud)
            + output(work, meter, OUTPUT.by_error) * error_mw
            + output(work, meter, OUTPUT.early_mw) * (1.0 - closing)
        )
        bottom_mw = (
            output(work, meter, OUTPUT.bottom_mw)
            + output(work, meter, OUTPUT.bottom_by_due) * due_mw
            + output(work, meter, OUTPUT.bottom_by_error) * error_mw
        )
        put(work.top_mw, meter, allowed_mw - margin_mw)
        put(work.bottom_mw, meter, bottom_mw)


@kernel
def _set_base(constants: Constants, weights: Weights[Floats], work: Work) -> None:
    units, meters = constants.share.shape
    for n in range(units):
        wanted_mw = (
            weights.level_mw[0, n]
            + weights.level_mw[1, n] * get(work.level, n)
            + weights.level_mw[2, n] * get(work.signals, unit_row(meters, n))
        )
        for meter in range(meters):
            wanted_mw += weights.base_mw[meter, n] * output(work, meter, OUTPUT.base)
        put(work.wanted_mw, n, wanted_mw)
        put(work.power_mw, n, allowed_mw(constants.units, n, get(work.soc, n), wanted_mw))


@kernel
def _share_out(constants: Constants, weights: Weights[Floats], work: Work, round_: int) -> None:
    units, meters = constants.share.shape
    before = round_ * units
    after = before + units
    for n in range(units):
        put(work.wanted_mw, after + n, get(work.power_mw, before + n))
    for meter in range(meters):
        grid_mw = signal(work, meter, OF_METER.load)
        for n in range(units):
            grid_mw -= constants.share[n, meter] * get(work.power_mw, before + n)
        put(work.grid_mw, round_ * meters + meter, grid_mw)
        above_mw, _ = soft_excess(constants, grid_mw - get(work.top_mw, meter))
        below_mw, _ = soft_excess(constants, get(work.bottom_mw, meter) - grid_mw)
        top_gate, _ = gate(output(work, meter, OUTPUT.top_gate))
        bottom_gate, _ = gate(output(work, meter, OUTPUT.bottom_gate))
        beyond_mw = top_gate * above_mw - bottom_gate * below_mw
        for n in range(units):
            add(work.wanted_mw, after + n, weights.answer[round_, meter, n] * beyond_mw)
    for n in range(units):
        wanted_mw = get(work.wanted_mw, after + n)
        put(work.power_mw, after + n, allowed_mw(constants.units, n, get(work.soc, n), wanted_mw))
