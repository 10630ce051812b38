"""`rail-env check`"""

from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from experiments.cli import terminal
from experiments.cli.options import (
    DateOption,
    IrradianceOption,
    JsonOption,
    PricesOption,
    ScenarioArgument,
    SetOption,
    TariffOption,
    changes_of,
)
from experiments.outputs import OutputFolder

if TYPE_CHECKING:
    from experiments.onboarding.check.findings import CheckResult
    from experiments.report import Table


def check(
    source: ScenarioArgument,
    settings: SetOption = None,
    prices: PricesOption = None,
    irradiance: IrradianceOption = None,
    date: DateOption = None,
    tariff: TariffOption = None,
    year: Annotated[
        bool, typer.Option("--year", help="Also run whole days, for the year's energy and its parts.")
    ] = False,
    outages: Annotated[
        bool, typer.Option("--outages", help="Also take each substation out in turn, and rank the cases.")
    ] = False,
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="A folder for a report on the substations, with each one's series."),
    ] = None,
    as_json: JsonOption = False,
) -> None:
    """Summarise a scenario, and list all of its problems.

    The trains run flat out through the power flow, with no storage and no solver. A problem gives the exit
    status 2. A warning, such as a timetable that is too tight, does not stop planning.
    """
    from experiments.onboarding.check.findings import check_scenario
    from experiments.onboarding.check.page import write_check
    from experiments.report.warning_groups import by_kind
    from rail_env.scenario.problems import ScenarioError

    changes = changes_of(settings, prices, irradiance, date, tariff)
    folder = out and OutputFolder(out, "check")
    with terminal.progress() as say:
        found = check_scenario(source, changes, year, say, outages)
    grouped = by_kind(found.warnings)
    if folder and found.case and not found.problems:
        with folder.replacing() as staging:
            write_check(staging, found.case, found.summary, grouped, terminal.command_line())
        terminal.note(f"Report: {folder.path / 'report.html'}")
    if as_json:
        verdict = {"format_version": 1, "ok": not found.problems}
        terminal.show_json(verdict | found.summary | {"problems": found.problems, "warnings": found.warnings})
    else:
        for warning in grouped:
            terminal.note(f"Warning: {warning}")
        if len(grouped) < len(found.warnings):
            terminal.note("--json lists every warning.")
        if not found.problems:
            terminal.show(*_blocks(found), f"No problems. Warnings: {len(found.warnings):,}.")
    if found.problems:
        raise ScenarioError(source, [problem.removeprefix(f"{source}: ") for problem in found.problems])


def _blocks(found: "CheckResult") -> "Iterator[str | Table]":
    from experiments.onboarding.check.outage_views import line_tables, outage_sentences, outage_table
    from experiments.onboarding.check.summary import summary_text
    from experiments.onboarding.check.year import year_text
    from experiments.report.loading import loading_table

    assert found.case
    plan = found.case.plan
    summary = found.summary
    yield summary_text(summary)
    if len(plan.railway.network.ratings.rated):
        yield loading_table("What the substations carry", plan.scenario, summary["loadings"])
    if "outages" in summary:
        yield from line_tables(plan, summary)
        yield outage_table(plan, summary)
        yield "\n".join(outage_sentences(plan, summary))
    if "year" in summary:
        yield year_text(summary["year"])
