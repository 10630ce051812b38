"""Controllers compared, with intervals."""

from collections.abc import Iterator

import numpy as np

from experiments.report.charts.chart import Chart, new_figure
from experiments.report.content import Content
from experiments.report.number_format import counted
from rail_env.basics.arrays import Floats
from rail_env.rendering.style import BLUE, GREY
from rail_env.rendering.wording import short

_MOST_PANELS = 3


def controller_charts(content: Content) -> Iterator[Chart]:
    """The comparison as a chart, if there is one."""
    table = content.comparison
    if table is None:
        return
    currency = content.plan.scenario.tariff.currency
    episodes = int(table["episodes"].max())
    labels = {
        "bill": f"Mean bill ({currency})",
        "vs_reference_share": "Bill less the reference's (%)",
        "score": "Share of the oracle's saving (%)",
        "vs_awc_mpc": f"Bill less awc-mpc's ({currency})",
        "vs_threshold": f"Bill less threshold's ({currency})",
        "excess": "Bill above the oracle's (%)",
    }
    # For each measure that could be worked out: [controller, (value, low, high)].
    measures = {}
    for name, label in labels.items():
        if name in table and table[name].notna().any():
            scale = 100 if "%" in label else 1
            measures[label] = scale * table[[name, f"{name}_low", f"{name}_high"]].to_numpy(float)
    names = [str(name) for name in table.index]
    intervals = "Bars are 95 % bootstrap intervals." if episodes > 1 else "One episode gives no interval."
    note = (
        f"Each controller ran the same {counted(episodes, 'episode')}. {content.comparison_note} {intervals}"
    )
    if labels["score"] in measures:
        note += " The oracle knows the future, and idle leaves the storage unused."
    if "commanded" in table:
        reference = table["is_reference"].idxmax()
        note += f" The oracle commands no train, so it can be beaten. Nor does the reference, {reference}."
    if table[["vs_awc_mpc", "vs_threshold"]].notna().any(axis=None) and episodes > 1:
        note += " Differences are paired: left of 0 is cheaper, and a bar across 0 shows no clear winner."
    yield _chart(names, dict(list(measures.items())[:_MOST_PANELS]), note)


def _chart(names: list[str], measures: dict[str, Floats], note: str) -> Chart:
    figure = new_figure(0.3 * len(names) + 0.9)
    rows = np.arange(len(names))
    panels = figure.subplots(1, len(measures), squeeze=False, sharey=True)[0]
    for n, (axes, (label, values)) in enumerate(zip(panels, measures.items(), strict=True)):
        value, low, high = values.T
        if n:
            axes.axvline(100 if "saving" in label else 0, color=GREY, linewidth=1)
        axes.hlines(rows, low, high, BLUE, linewidth=2)
        axes.plot(value, rows, "o", color=BLUE, markersize=5, markerfacecolor="white", markeredgewidth=1.3)
        axes.set_xlabel(label.replace(" (", "\n(") if len(measures) == _MOST_PANELS else label)
        axes.xaxis.set_major_formatter("{x:,.10g}")
        axes.locator_params(axis="x", nbins=3)
    panels[0].set_yticks(rows, [short(name, 26) for name in names])
    panels[0].set_ylim(len(names) - 0.5, -0.5)
    return Chart("controllers", "The controllers compared", note, figure)
