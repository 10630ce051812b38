"""The report on a plan and its episodes: which charts and tables it has, in which order."""

from collections.abc import Iterator
from pathlib import Path

from experiments.outputs import write_csv
from experiments.report import answer
from experiments.report.assumptions import assumptions
from experiments.report.charts.allowance import allowance_charts
from experiments.report.charts.bill import bill_charts
from experiments.report.charts.controllers import controller_charts
from experiments.report.charts.grid import grid_charts
from experiments.report.charts.loading import substation_blocks
from experiments.report.charts.network import network_map
from experiments.report.charts.storage import storage_charts
from experiments.report.charts.timetable import time_distance
from experiments.report.charts.trains import train_charts
from experiments.report.charts.voltage import voltage_charts
from experiments.report.content import Content
from experiments.report.energy_balance import energy_tables
from experiments.report.page import Page, Section, write_page
from experiments.report.series import series_of
from experiments.report.trips import Driving


def write_report(folder: str | Path, content: Content) -> Path:
    """Write a report on a plan, and on any episodes that ran under it.

    Args:
        folder: Gets `report.html`, the charts in `figures/`, and their data in `series/`.
        content: What to show.

    Returns:
        The page's path.

    Example:
        >>> write_report("report", Content("My plan", "python mine.py", plan))
    """
    folder = Path(folder)
    plan = content.plan
    day = plan.days[0]
    if content.featured and content.featured.plan is plan:
        day = content.featured.planned
    driving = Driving(plan, day)
    series = {}
    for name, description, table in series_of(content, driving.drawn):
        write_csv(folder / "series" / f"{name}.csv", table)
        series[f"series/{name}.csv"] = description
    note = "As planned, and for the storage alone: the trains are driven the same way without it."
    page = Page(
        title=content.title,
        command=content.command,
        paragraphs=answer.paragraphs(content),
        key_figures=answer.key_figures(plan),
        figures_note=note if plan.units else "",
        units=answer.units_table(plan),
        certainty=("How sure the plan is", answer.certainty(plan)),
        cautions=answer.cautions(plan),
        series=series,
    )
    return write_page(folder, page, lambda: _sections(content, driving))


def _sections(content: Content, driving: Driving) -> Iterator[Section]:
    yield "Results", content.tables
    yield "Controllers", [*controller_charts(content), *allowance_charts(content)]
    yield "Network", [network_map(content.plan)]
    yield "Cost", bill_charts(content)
    yield "Energy", energy_tables(content)
    yield "Grid power", grid_charts(content)
    yield "Substations", substation_blocks(content)
    yield "Storage", storage_charts(content)
    yield "Voltage", voltage_charts(content)
    yield "Trains", [time_distance(driving), *train_charts(driving)]
    yield "Assumptions", assumptions(content.plan)
