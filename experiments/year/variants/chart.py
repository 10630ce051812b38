"""The variants' net present values, with their ranges."""

import numpy as np

from experiments.report.charts.chart import Chart, new_figure
from experiments.report.number_format import number
from experiments.year.tables import value_range
from experiments.year.variants.comparison import Appraisals
from rail_env.rendering.style import BLUE, INK
from rail_env.rendering.wording import short


def values_chart(appraisals: Appraisals, currency: str) -> Chart:
    """A bar for each variant, and a line for its range."""
    rows = np.arange(len(appraisals))
    values = [each.case.cash_flow.net_present_value for each in appraisals.values()]
    lows, highs = np.transpose([value_range(each.case, each.doubts) for each in appraisals.values()])
    figure = new_figure(0.4 * len(rows) + 1.1)
    axes = figure.subplots()
    axes.barh(rows, values, 0.6, color=BLUE)
    axes.hlines(rows, lows, highs, color=INK, linewidth=2)
    axes.axvline(0, color=INK, linewidth=1.2)
    axes.use_sticky_edges = False
    axes.set_yticks(rows, [short(name) for name in appraisals])
    axes.set(xlabel=f"Net present value ({currency})", ylim=(len(rows) - 0.5, -0.5))
    axes.xaxis.set_major_formatter(lambda money, _: number(money))
    axes.locator_params(axis="x", nbins=5)
    axes.grid(False, axis="y")
    return Chart("variants", "What each variant's storage is worth", "A line runs from low to high.", figure)
