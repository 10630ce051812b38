"""Voltage along the line over time."""

from collections.abc import Iterator

import numpy as np
from matplotlib.axes import Axes

from experiments.report.charts.chart import Chart, legend_above, new_figure, step_times_s, time_axis
from experiments.report.charts.distance import coverage, distance_axis, panel_heights_in
from experiments.report.content import Case, Content
from experiments.report.corridors import Corridor, corridors_of
from planning.delay import delay_in_words, delays_trains
from rail_env.basics.arrays import Floats
from rail_env.rendering.style import BLUE, INK, RED, voltage_colours
from rail_env.scenario.systems import voltage_text

_ROWS = 160
_COLUMNS = 480
_EXTREMES_IN = 1.3


def voltage_charts(content: Content) -> Iterator[Chart]:
    """The featured case's lowest and highest voltage, above a picture of each corridor."""
    case = content.featured
    if not case:
        return
    plan = case.plan
    supply = plan.scenario.supply
    corridors, share = corridors_of(plan.railway)
    heights_in = [0.85 * height_in for height_in in panel_heights_in(corridors)]
    figure = new_figure(_EXTREMES_IN + sum(heights_in) + 0.3 * len(corridors) + 1.6)
    top, *panels = figure.subplots(len(corridors) + 1, sharex=True, height_ratios=[_EXTREMES_IN, *heights_in])
    _draw_extremes(top, case)
    legend_above(figure, top)
    # Rounded outwards, so that the scale's ends can be its ticks.
    voltage_kv = case.delivered.voltage_kv
    ticks = 100 if supply.source_kv < 5 else 10
    low_kv = min(np.floor(ticks * voltage_kv.min()) / ticks, supply.source_kv - 2 / ticks)
    high_kv = max(np.ceil(ticks * voltage_kv.max()) / ticks, supply.source_kv + 2 / ticks)
    colours = voltage_colours(supply.source_kv, low_kv, high_kv, "#f7f7f7")
    for axes, corridor, height_in in zip(panels, corridors, heights_in, strict=True):
        extent = (0, plan.scenario.horizon.duration_h * 3600, corridor.length_km, 0)
        image = axes.imshow(
            voltage_along(case, corridor), extent=extent, aspect="auto", interpolation="none", **colours
        )
        distance_axis(axes, plan, corridor, height_in)
        axes.grid(False)
    time_axis(panels[-1], case)
    panels[-1].set_xlabel("Local time")
    scale = figure.colorbar(
        image, ax=panels[-1], location="bottom", shrink=0.6, aspect=30, label="Voltage (kV)"
    )
    scale.set_ticks([low_kv, supply.source_kv, high_kv])
    caption = _lowest(case) + _delay(case) + coverage(share)
    yield Chart("voltage", f"Voltage along the line: {case.name}", caption, figure)


def _draw_extremes(axes: Axes, case: Case) -> None:
    supply = case.plan.scenario.supply
    lowest_kv = case.delivered.info["min_voltage_kv"]
    highest_kv = case.delivered.info["max_voltage_kv"]
    axes.plot(step_times_s(case), highest_kv, color=BLUE, linewidth=0.8, label="Highest")
    axes.plot(step_times_s(case), lowest_kv, color=RED, linewidth=0.8, label="Lowest")
    axes.axhline(supply.limit_kv, color=INK, linewidth=0.8, linestyle="--", label="Limit")
    axes.axhline(
        supply.derate_below_kv, color=INK, linewidth=0.8, linestyle=":", label="Trains' current is limited"
    )
    if supply.max_kv < supply.limit_kv:
        axes.axhline(supply.max_kv, color=INK, linewidth=0.8, linestyle="-.", label="Trains burn")
    if lowest_kv.min() < supply.derate_below_kv or supply.min_kv > supply.derate_below_kv:
        axes.axhline(supply.min_kv, color=INK, linewidth=0.8, linestyle="--")
    axes.set(title="Anywhere in the network", ylabel="Voltage (kV)")


def voltage_along(case: Case, corridor: Corridor) -> Floats:
    """[place, time]. Where steps share a column, it holds the one farthest from normal, so no dip is lost."""
    places_m = (np.arange(_ROWS) + 0.5) / _ROWS * 1000 * corridor.length_km
    buses, shares = case.plan.railway.network.allocate(corridor.route, places_m)
    voltage_kv = (case.delivered.voltage_kv[:, buses] * shares).sum(axis=2)
    source_kv = case.plan.scenario.supply.source_kv
    firsts = np.unique(np.arange(_COLUMNS) * len(voltage_kv) // _COLUMNS)
    low_kv = np.minimum.reduceat(voltage_kv, firsts)
    high_kv = np.maximum.reduceat(voltage_kv, firsts)
    return np.where(source_kv - low_kv >= high_kv - source_kv, low_kv, high_kv).T


def _delay(case: Case) -> str:
    outcome = case.delivered.outcome
    if not (outcome.unserved_mwh and delays_trains(outcome)):
        return ""
    delay = delay_in_words(outcome.worst_delay_s, outcome.added_delay_s)
    return f" Trains are short of power, and lose {delay}. The charts of the trains show them as planned."


def _lowest(case: Case) -> str:
    scenario = case.plan.scenario
    trace = case.delivered
    (step, bus) = case.delivered.lowest
    supply = scenario.supply
    when = case.planned.time_at(step * scenario.horizon.step_s)
    lowest = voltage_text(trace.outcome.min_voltage_kv)
    place = case.plan.railway.network.bus_names[bus]
    if supply.is_dc:
        return (
            f"The lowest voltage is {lowest} (near {place}, {when:%H:%M}). "
            f"The permanent limits are {supply.min_kv:g} and {supply.max_kv:g} kV, and braking may briefly "
            f"lift it to {supply.limit_kv:g} kV. "
            "The extremes are at the trains, and the colours are from the stations."
        )
    return (
        f"The lowest voltage is {lowest} ({place}, {when:%H:%M}). "
        f"The limits are {supply.min_kv:g} and {supply.limit_kv:g} kV."
    )
