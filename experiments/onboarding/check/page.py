"""`check --out`: the substations' loading and any outages, as a page with its charts and series."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from experiments.onboarding.check import outage_views
from experiments.onboarding.check.summary import lowest_voltage
from experiments.outputs import write_csv
from experiments.report.charts.loading import loading_chart
from experiments.report.content import Case
from experiments.report.loading import loading_table
from experiments.report.page import Page, Section, write_page
from experiments.report.series import substation_series


def write_check(
    folder: Path, case: Case, summary: Mapping[str, Any], warnings: list[str], command: str
) -> None:
    """`case` is the replay that `summary` describes."""
    plan = case.plan
    tables = {"substations": ("what each substation carries", substation_series(case))}
    paragraphs = [f"With all substations in service, the lowest voltage is {lowest_voltage(summary)}."]
    if "outages" in summary:
        first, *others = outage_views.outage_sentences(plan, summary)
        paragraphs = [first, " ".join([*others, *paragraphs])]
        tables["outages"] = ("the table of outages", outage_views.outage_table(plan, summary).rows)
        tables["outage-voltages"] = ("each station's lowest voltage", outage_views.voltage_series(summary))
    for name, (_, table) in tables.items():
        write_csv(folder / "series" / f"{name}.csv", table)
    page = Page(
        title=f"The supply of {plan.scenario.name}",
        command=command,
        paragraphs=[
            *paragraphs,
            f"For {summary['duration_h']:g} h from {summary['start']}, with punctual trains "
            "that run flat out, and no storage.",
        ],
        key_figures=(),
        cautions={"Warnings": warnings} if warnings else {},
        series={f"series/{name}.csv": description for name, (description, _) in tables.items()},
    )
    write_page(folder, page, lambda: _sections(case, summary))


def _sections(case: Case, summary: Mapping[str, Any]) -> Iterator[Section]:
    plan = case.plan
    if "outages" in summary:
        yield "Outages", [outage_views.outage_table(plan, summary), *outage_views.line_charts(plan, summary)]
    table = loading_table("What they carry, all in service", plan.scenario, summary["loadings"])
    loadings = [each["loading"] for each in summary["loadings"]]
    is_rated = len(plan.railway.network.ratings.rated)
    yield "Substations", [table, loading_chart([case], loadings)] if is_rated else [table]
