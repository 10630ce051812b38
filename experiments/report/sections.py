"""Which figures and tables a report has, in which order."""

from collections.abc import Iterable, Iterator

from experiments.report.assumptions import assumptions
from experiments.report.charts.bill import bill_charts
from experiments.report.charts.chart import Chart
from experiments.report.charts.controllers import controller_charts
from experiments.report.charts.grid import grid_charts
from experiments.report.charts.network import network_map
from experiments.report.charts.storage import storage_charts
from experiments.report.charts.timetable import time_distance
from experiments.report.charts.trains import train_charts
from experiments.report.charts.voltage import voltage_charts
from experiments.report.content import Content, Table
from experiments.report.driving import Driving
from experiments.report.energy import energy_tables


def sections_of(content: Content, driving: Driving) -> Iterator[tuple[str, Iterable[Chart | Table]]]:
    """Each section's heading and what it holds, which may be nothing."""
    yield "Results", content.tables
    yield "Controllers", controller_charts(content)
    yield "Network", [network_map(content.plan)]
    yield "Cost", bill_charts(content)
    yield "Energy", energy_tables(content)
    yield "Grid power", grid_charts(content)
    yield "Storage", storage_charts(content)
    yield "Voltage", voltage_charts(content)
    yield "Trains", [time_distance(driving), *train_charts(driving)]
    yield "Assumptions", assumptions(content.plan)
