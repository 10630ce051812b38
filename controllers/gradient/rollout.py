"""The gradient policy through recorded episodes, compiled, forwards and then backwards in time.

It is the fast form of `Episodes.bill` for this one policy. The forward pass keeps only each step's state, and
the backward pass decides again from it, which is quicker than keeping the layers.
"""

from typing import Any, NamedTuple

from controllers.gradient.adjoint import Backward, decide_back
from controllers.gradient.decision import Work, decide
from controllers.gradient.layers import add
from controllers.gradient.weights import ROUNDS, Constants, Weights
from rail_env.basics.arrays import Floats, Singles
from rail_env.compiled import entry_point, inlined, kernel
from rail_env.compiled.lanes import get, higher, is_above, lower, put
from rail_env.economy.demand_windows import UNCOUNTED
from rail_env.storage.dynamics import next_soc


class Group(NamedTuple):
    """Eight recorded episodes, and their course. Each array has a last axis of lanes."""

    signals: Singles
    """[step, row]"""
    idle_mw: Floats
    """[step, meter]"""
    closing: Floats
    """[step, charge], as in `StepTariff`."""
    unseen_mw: Floats
    """[step, charge]: 0 where the observation shows the charge's peak if it is the lowest, and else vast."""
    soc: Floats
    """[step, unit]: before each step, and after the last. The first is given, as with the next two."""
    peak_mw: Floats
    """[step, charge, meter], as is the next."""
    sum_mw: Floats
    """Of the open window's imports."""
    power_mw: Floats
    """[step, unit]"""
    most_peak_mw: float
    """The observation's bound."""


class Slopes(NamedTuple):
    """The bill's, on what `Group` has of these names. The first is by step, and the others are of one."""

    power_mw: Floats
    soc: Floats
    peak_mw: Floats
    sum_mw: Floats
    most_on_soc: Floats
    """By unit. A feedback that is unstable for a while would else drown the gradient."""
    most_on_peak: float


@entry_point
def run_forward(constants: Constants, weights: Weights[Floats], work: Work, group: Group) -> None:
    """Fill in the group's course."""
    units, meters = constants.share.shape
    charges = group.closing.shape[1]
    for step in range(len(group.signals)):
        _observe(constants, group, step, work)
        decide(constants, weights, work)
        for n in range(units):
            power_mw = get(work.power_mw, ROUNDS * units + n)
            put(group.power_mw[step], n, power_mw)
            put(group.soc[step + 1], n, next_soc(constants.units, n, get(work.soc, n), power_mw))
        for meter in range(meters):
            import_mw = higher(_grid_mw(constants, group, step, meter), 0.0)
            for charge in range(charges):
                at = charge * meters + meter
                counts, closes, weight = _window(group, step, charge)
                sum_mw = get(group.sum_mw[step], at) + counts * import_mw
                put(group.sum_mw[step + 1], at, sum_mw * (1.0 - closes))
                put(group.peak_mw[step + 1], at, higher(sum_mw * weight, get(group.peak_mw[step], at)))


@entry_point
def run_backward(back: Backward, group: Group, slopes: Slopes) -> None:
    """Add the group's gradient to `back.gradient`. `slopes.soc` starts as that on the last SOC."""
    for step in range(len(group.signals) - 1, -1, -1):
        _move_back(back, group, slopes, step)
        _observe(back.constants, group, step, back.work)
        decide(back.constants, back.weights, back.work)
        decide_back(back)
        _observe_back(back, group, slopes, step)


@inlined
def _grid_mw(constants: Constants, group: Group, step: int, meter: int) -> Any:
    grid_mw = get(group.idle_mw[step], meter)
    for n in range(len(constants.share)):
        grid_mw -= constants.share[n, meter] * get(group.power_mw[step], n)
    return grid_mw


@inlined
def _window(group: Group, step: int, charge: int) -> tuple[Any, Any, Any]:
    """Whether the step counts, whether it closes a window, and then 1 over that window's steps."""
    steps = get(group.closing[step], charge)
    closes = is_above(steps, 0.0)
    return is_above(steps, 1.0 * UNCOUNTED), closes, closes / higher(steps, 1.0)


@inlined
def _shown_mw(group: Group, step: int, charge: int, meter: int) -> Any:
    meters = group.idle_mw.shape[1]
    return get(group.peak_mw[step], charge * meters + meter) + get(group.unseen_mw[step], charge)


@kernel
def _observe(constants: Constants, group: Group, step: int, work: Work) -> None:
    units, meters = constants.share.shape
    recorded = group.signals[step]
    for entry in range(recorded.size):
        work.signals.flat[entry] = recorded.flat[entry]
    for n in range(units):
        put(work.soc, n, get(group.soc[step], n))
    for meter in range(meters):
        peak_mw = lower(_shown_mw(group, step, 0, meter), group.most_peak_mw)
        for charge in range(1, group.closing.shape[1]):
            peak_mw = lower(_shown_mw(group, step, charge, meter), peak_mw)
        put(work.peak_mw, meter, peak_mw)
        put(work.window_mw, meter, get(group.sum_mw[step], meter) * (1 / constants.window_steps))


@kernel
def _move_back(back: Backward, group: Group, slopes: Slopes, step: int) -> None:
    """From the slopes on the state after the step to those on its powers and on the state before it."""
    constants = back.constants
    units = constants.units
    count, meters = constants.share.shape
    for n in range(count):
        on_soc = get(slopes.soc, n) * (1 - units.leak[n])
        discharges = is_above(get(group.power_mw[step], n), 0.0)
        drawn = discharges / units.efficiency[n] + (1.0 - discharges) * units.efficiency[n]
        on_power = get(slopes.power_mw[step], n) - on_soc * drawn * (units.step_h / units.energy_mwh[n])
        put(back.slopes.power_mw, ROUNDS * count + n, on_power)
        put(slopes.soc, n, on_soc)
    for meter in range(meters):
        imports = is_above(_grid_mw(constants, group, step, meter), 0.0)
        for charge in range(group.closing.shape[1]):
            at = charge * meters + meter
            counts, closes, weight = _window(group, step, charge)
            rises = is_above(get(group.peak_mw[step + 1], at), get(group.peak_mw[step], at))
            on_peak = get(slopes.peak_mw, at)
            on_sum = get(slopes.sum_mw, at) * (1.0 - closes) + on_peak * rises * weight
            put(slopes.peak_mw, at, on_peak * (1.0 - rises))
            put(slopes.sum_mw, at, on_sum)
            on_grid = on_sum * counts * imports
            for n in range(count):
                add(back.slopes.power_mw, ROUNDS * count + n, -constants.share[n, meter] * on_grid)


@kernel
def _observe_back(back: Backward, group: Group, slopes: Slopes, step: int) -> None:
    units, meters = back.constants.share.shape
    for n in range(units):
        on_soc = get(slopes.soc, n) + get(back.slopes.soc, n)
        put(slopes.soc, n, _within(on_soc, slopes.most_on_soc[n]))
    for meter in range(meters):
        add(slopes.sum_mw, meter, get(back.slopes.window_mw, meter) * (1 / back.constants.window_steps))
        left = get(back.slopes.peak_mw, meter)
        for charge in range(group.closing.shape[1]):  # it goes to the first charge whose peak was shown
            at = charge * meters + meter
            taken = left * (
                1.0 - is_above(_shown_mw(group, step, charge, meter), get(back.work.peak_mw, meter))
            )
            put(slopes.peak_mw, at, _within(get(slopes.peak_mw, at) + taken, slopes.most_on_peak))
            left -= taken


@inlined
def _within(value: Any, bound: float) -> Any:
    return lower(higher(value, -bound), bound)
