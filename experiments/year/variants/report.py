"""Variants as the terminal's summary, and as the files of their folder."""

from collections.abc import Iterator, Mapping
from typing import Any

import pandas as pd

from experiments.outputs import OutputFolder, write_csv, write_results
from experiments.report import Table
from experiments.report.page import Page, write_page
from experiments.report.workbook import write_workbook
from experiments.year.commands.words import answer_in_words
from experiments.year.report import results_of
from experiments.year.variants.chart import values_chart
from experiments.year.variants.comparison import Appraisals
from experiments.year.variants.tables import differing_inputs, tables_of
from experiments.year.variants.verdict import (
    all_assumptions,
    all_cautions,
    common_currency,
    paragraphs,
    ranking,
)


def summary(appraisals: Appraisals) -> Iterator[str | Table]:
    """What the terminal shows. Each variant's own verdict and assumptions are left to the files."""
    tables = tables_of(appraisals)
    yield paragraphs(appraisals)[0]
    yield from (tables["Differences"], tables["Money"], tables["Supply"])
    if "Commands" in tables:
        yield tables["Commands"]
    for name, each in appraisals.items():
        if each.commands:
            yield f"{name}: {answer_in_words(each.commands)}"
    if warnings := all_cautions(appraisals):
        yield "\n- ".join(["Beware:", *warnings])
    yield all_assumptions(appraisals)[0]


def save(
    appraisals: Appraisals, folder: OutputFolder, command: str, config: Mapping[str, Any], seed: int
) -> dict[str, Any]:
    """Write the report, the workbook, `results.csv` and `results.json`, and return what the last holds."""
    tables = tables_of(appraisals)
    warnings = all_cautions(appraisals)
    page = Page(
        f"Which variant? {', '.join(appraisals)}",
        command,
        paragraphs(appraisals),
        key_figures=(),
        cautions={"Beware": warnings} if warnings else {},
        certainty=("What this assumes", all_assumptions(appraisals)),
    )
    variants = {name: results_of(each) for name, each in appraisals.items()}
    found = {
        "verdict": page.paragraphs[0],
        "ranking": ranking(appraisals),
        "differences": {
            key: dict(zip(appraisals, values, strict=True))
            for key, values in differing_inputs(appraisals).items()
        },
        "variants": variants,
        "cautions": warnings,
    }
    with folder.replacing() as staging:
        write_page(staging, page, lambda: _sections(appraisals, tables).items())
        write_workbook(staging, page, tables)
        write_csv(staging / "results.csv", pd.DataFrame([_row(*each) for each in variants.items()]))
        return write_results(staging, command, config, [seed], found)


def _sections(appraisals: Appraisals, tables: Mapping[str, Table]) -> dict[str, list[Any]]:
    sections: dict[str, list[Any]] = {name: [table] for name, table in tables.items()}
    currency = common_currency(appraisals)
    if currency and "Units" in tables:
        sections["Money"].append(values_chart(appraisals, currency))
    return sections


def _row(name: str, results: Mapping[str, Any]) -> dict[str, Any]:
    """Those of a variant's results that are single values, and its bills' totals."""
    values = {key: value for key, value in results.items() if isinstance(value, str | int | float | None)}
    values.pop("doubts", None)
    values.pop("commands", None)
    totals = {key: results[key]["total"] for key in ("bill_without", "bill_with")}
    return {"variant": name, **totals, **values}
