"""One self-contained `report.html`, with its figures and time series as files beside it."""

from experiments.report.content import Case, Content, Table
from experiments.report.page import write_report

__all__ = ["Case", "Content", "Table", "write_report"]
