"""The report's page, and the files beside it."""

from pathlib import Path

from experiments.report.content import Content


def write_report(folder: Path, content: Content) -> Path:
    """Write `report.html`, `figures/` and `series/` into `folder`, and return the page's path."""
    raise NotImplementedError
