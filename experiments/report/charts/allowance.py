"""What commands to trains save, and the delay that they add, against the allowance."""

from collections.abc import Iterator
from itertools import cycle

from experiments.report.charts.chart import Chart, legend_above, new_figure
from experiments.report.content import Content
from rail_env.rendering.style import GREY, SERIES
from rail_env.rendering.wording import short


def allowance_charts(content: Content) -> Iterator[Chart]:
    """A line for each controller that commands trains, if a study tried several allowances."""
    curve = content.allowance_curve
    if curve is None:
        return
    figure = new_figure(3.2)
    saving, delay = figure.subplots(1, 2, sharex=True)
    for (name, rows), colour in zip(curve.groupby("controller", sort=False), cycle(SERIES), strict=False):
        allowances_s = rows.index.get_level_values("allowance_s")
        percent = -100 * rows.filter(like="vs_reference_share")
        saving.plot(
            allowances_s, percent["vs_reference_share"], "o-", color=colour, label=short(str(name), 36)
        )
        ends = percent["vs_reference_share_low"], percent["vs_reference_share_high"]
        saving.fill_between(allowances_s, *ends, color=colour, alpha=0.15, linewidth=0)
        delay.plot(allowances_s, rows["mean_delay_s"], "o-", color=colour)
    saving.axhline(0, color=GREY, linewidth=1)
    saving.set_title("Saving over storage alone (% of its bill)")
    delay.set_title("Delay added to the mean arrival (s)")
    for axes in (saving, delay):
        axes.set_xlabel("Allowance (s)")
    legend_above(figure, saving)
    note = (
        "The allowance is the most that commands may add to any arrival. Storage alone is the best classical "
        "controller that commands no train. Bands are paired 95 % intervals."
    )
    yield Chart("allowance", "The saving against the allowance", note, figure)
