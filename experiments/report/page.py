"""The report's page, and the files beside it."""

import base64
from importlib import resources
from pathlib import Path
from typing import Any

from jinja2 import Environment, StrictUndefined

from experiments.outputs import write_csv
from experiments.report import answer
from experiments.report.charts.chart import Chart
from experiments.report.content import Content, Table
from experiments.report.driving import Driving
from experiments.report.rounding import columns_of
from experiments.report.sections import sections_of
from experiments.report.series import series_of
from rail_env import __version__
from rail_env.basics.files import atomic_path
from rail_env.rendering.style import styled

_PIXELS_PER_INCH = 96


def write_report(folder: str | Path, content: Content) -> Path:
    """Write `report.html`, `figures/` and `series/` into `folder`, and return the page's path."""
    folder, plan, featured = Path(folder), content.plan, content.featured
    driving = Driving(plan, featured.planned if featured and featured.plan is plan else plan.days[0])
    with styled():
        sections = {
            heading: [
                _figure(folder, block) if isinstance(block, Chart) else _table(block) for block in blocks
            ]
            for heading, blocks in sections_of(content, driving)
        }
    series = {}
    for name, holds, table in series_of(content, driving.drawn):
        write_csv(folder / "series" / f"{name}.csv", table)
        series[f"series/{name}.csv"] = holds
    units = answer.units_table(plan)
    page = _render(
        content=content,
        paragraphs=answer.paragraphs(content),
        key_figures=answer.key_figures(plan),
        units=units and _table(units),
        certainty=answer.certainty(plan),
        cautions=answer.cautions(plan),
        sections={heading: blocks for heading, blocks in sections.items() if blocks},
        series=series,
        version=__version__,
    )
    # A file name in the command may hold bytes that are no text.
    return _write(folder / "report.html", page.encode(errors="replace"))


def _figure(folder: Path, chart: Chart) -> dict[str, Any]:
    """Save the chart's files, and return what the page needs of it."""
    files = chart.files()
    for suffix, data in files.items():
        _write(folder / "figures" / f"{chart.name}.{suffix}", data)
    width, height = (chart.figure.get_size_inches() * _PIXELS_PER_INCH).round().astype(int)
    svg = base64.b64encode(files["svg"]).decode()
    return {"title": chart.title, "note": chart.note, "svg": svg, "width": width, "height": height}


def _table(table: Table) -> dict[str, Any]:
    return {
        "title": table.title,
        "note": table.note,
        "columns": columns_of(table.rows),
        "rows": len(table.rows),
    }


def _render(**values: Any) -> str:
    here = resources.files(__package__)
    jinja = Environment(autoescape=True, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True)
    template = jinja.from_string((here / "report.html.jinja").read_text(encoding="utf-8"))
    return template.render(css=(here / "report.css").read_text(encoding="utf-8"), **values)


def _write(path: Path, data: bytes) -> Path:
    with atomic_path(path) as scratch:
        scratch.write_bytes(data)
    return path
