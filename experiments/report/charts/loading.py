"""Each rated substation's load by duration, against its overload curve."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from experiments.report.charts.chart import Chart, capped, legend_above, new_figure
from experiments.report.content import Case, Content, Table
from experiments.report.loading import loading_table, loadings_of
from planning.dispatch.supply_kind import kind_of
from rail_env.rendering.style import INK, SERIES
from rail_env.rendering.wording import short
from rail_env.scenario.duty import duration_text
from rail_env.supply.loading import highest_rms_mva

_MOST_PANELS = 8
_MOST_CASES = 4
_DURATIONS = 80
_ON_TOP: dict[str, Any] = {"linewidth": 1.0, "zorder": 3}
_BEHIND: dict[str, Any] = {"linewidth": 2.6, "alpha": 0.7}  # so that it shows where the loads are the same
_TICKS_S = (1, 10, 60, 300, 900, 3600, 14_400, 86_400)


def substation_blocks(content: Content) -> Iterator[Chart | Table]:
    """If any substation is rated: the featured case's table, and a chart of the cases with its ratings."""
    featured = content.featured
    if not featured or not len(featured.plan.railway.network.ratings.rated):
        return
    scenario = featured.plan.scenario
    loadings = loadings_of(featured)
    yield loading_table(f"What the substations carry: {featured.name}", scenario, loadings)
    alike = [case for case in content.cases if case is not featured and _terms(case) == _terms(featured)]
    yield loading_chart([featured, *alike[: _MOST_CASES - 1]], [each["loading"] for each in loadings])


def loading_chart(cases: Sequence[Case], loadings: Sequence[float | None]) -> Chart:
    """A panel for each of the substations that the first case loads most."""
    scenario = cases[0].plan.scenario
    rated = cases[0].plan.railway.network.ratings.rated.tolist()
    shown = sorted(sorted(rated, key=lambda n: -(loadings[n] or 0))[:_MOST_PANELS])
    rows = math.ceil(len(shown) / 2)
    figure = new_figure(max(1.7 * rows + 0.8, 3))
    panels = figure.subplots(rows, min(len(shown), 2), squeeze=False).ravel()
    for axes, n in zip(panels, shown, strict=False):
        _draw(axes, cases, n)
        axes.set_title(f"{short(scenario.substations[n].label, 30)}: {100 * (loadings[n] or 0):.0f} %")
    for axes in panels[::2]:
        axes.set_ylabel(f"Load ({kind_of(scenario).rating_unit})")
    for axes in panels[: len(shown)][-2:]:
        axes.set_xlabel("Duration")
    if len(panels) > len(shown):
        panels[-1].remove()
    legend_above(figure, panels[0])
    note = "The highest root mean square of the load over each duration. Above the curve it is an overload."
    note += capped(len(shown), len(rated), "rated substations, the most loaded")
    return Chart("substations", "Loading against the overload curve", note, figure)


def _draw(axes: Axes, cases: Sequence[Case], n: int) -> None:
    plan = cases[0].plan
    step_s = plan.scenario.horizon.step_s
    steps = np.unique(np.geomspace(1, len(cases[0].delivered.substation_mva), _DURATIONS).round().astype(int))
    durations_s = steps * step_s
    for case, colour in zip(cases, SERIES, strict=False):
        load_mva = [highest_rms_mva(case.delivered.substation_mva[:, n], each) for each in steps]
        look = _ON_TOP if case is cases[0] else _BEHIND
        axes.plot(durations_s, load_mva, color=colour, label=short(case.name, 30), **look)
    allowed_mva = plan.railway.network.ratings.allowed_mva(n, durations_s)
    axes.plot(durations_s, allowed_mva, color=INK, linewidth=0.8, linestyle="--", label="Overload curve")
    rating_mva = plan.scenario.substations[n].rating_mva or 0
    axes.axhline(rating_mva, color=INK, linewidth=0.8, linestyle=":", label="Continuous rating")
    axes.set_xscale("log")
    ticks_s = [each for each in _TICKS_S if durations_s[0] <= each <= durations_s[-1]]
    axes.set_xticks(ticks_s, map(duration_text, ticks_s))
    axes.minorticks_off()
    axes.set_ylim(bottom=0)


def _terms(case: Case) -> object:
    scenario = case.plan.scenario
    return scenario.substations, scenario.supply, scenario.horizon.step_s, len(case.delivered.substation_mva)
