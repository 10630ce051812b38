"""A report's words and tables as `results.xlsx`. Numbers are numbers there, and text is never a formula."""

import math
import re
from collections.abc import Iterator, Mapping
from pathlib import Path

import pandas as pd
from openpyxl import Workbook
from openpyxl.cell import Cell
from openpyxl.styles import Alignment, Font
from openpyxl.utils import get_column_letter
from openpyxl.worksheet.worksheet import Worksheet

from experiments.report.content import Table
from experiments.report.number_format import columns_of
from experiments.report.page import Page
from rail_env.basics.files import atomic_path

_HEADING_ROW = 3
_MOST_LETTERS = 60
"""In a table's column. Longer text is wrapped."""
_LETTERS_OF_PROSE = 120
_NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def write_workbook(folder: Path, page: Page, tables: Mapping[str, Table]) -> None:
    """Write the page's opening on the first sheet, and each table on a sheet of its own.

    Args:
        folder: It gets `results.xlsx`.
        page: Gives the title, the paragraphs, the key figures, the cautions, the assumptions and the command.
        tables: By the names of their sheets. Excel limits those, so they must not be a user's text.
    """
    book = Workbook()
    _write_opening(book.active, page)
    for name, table in tables.items():
        _write_table(book.create_sheet(name), table)
    with atomic_path(folder / "results.xlsx") as scratch:
        book.save(scratch)


def _write_opening(sheet: Worksheet, page: Page) -> None:
    sheet.title = "Answer"
    sheet.column_dimensions["A"].width = _LETTERS_OF_PROSE
    for row, (text, is_heading) in enumerate(_opening(page), 1):
        cell = _put(sheet.cell(row, 1), text)
        cell.font = Font(bold=is_heading)
        cell.alignment = Alignment(wrap_text=True, vertical="top")


def _opening(page: Page) -> Iterator[tuple[str, bool]]:
    """Each line, and whether it is a heading."""
    figures = [f"{value} {meaning}" for value, meaning in page.key_figures]
    parts = [
        (page.title, [*page.paragraphs, *figures]),
        *page.cautions.items(),
        page.certainty,
        ("Reproduce", [page.command]),
    ]
    for heading, lines in parts:
        yield heading, True
        yield from ((line, False) for line in [*lines, ""])


def _write_table(sheet: Worksheet, table: Table) -> None:
    _put(sheet["A1"], table.title).font = Font(bold=True)
    _put(sheet["A2"], table.note)
    sheet.freeze_panes = f"A{_HEADING_ROW + 1}"
    for n, written in enumerate(columns_of(table.rows)):
        _put(sheet.cell(_HEADING_ROW, n + 1), written.heading).font = Font(bold=True)
        values = table.rows.iloc[:, n].tolist()
        for row, (value, shown) in enumerate(zip(values, written.cells, strict=True), _HEADING_ROW + 1):
            cell = _put(sheet.cell(row, n + 1), value)
            cell.alignment = Alignment(wrap_text=True, vertical="top")
            if cell.data_type == "n":
                decimals = len(shown.partition(".")[2])
                cell.number_format = f"#,##0.{'0' * decimals}".rstrip(".")
        letters = max(map(len, [written.heading, *written.cells]))
        sheet.column_dimensions[get_column_letter(n + 1)].width = min(letters, _MOST_LETTERS) + 3


def _put(cell: Cell, value: object) -> Cell:
    """A missing value leaves the cell empty."""
    if isinstance(value, int | float) and math.isfinite(value):
        cell.value = value
    elif not pd.isna(value) and value != "":
        cell.value = _NOT_IN_XML.sub("\ufffd", str(value))
        cell.data_type = "s"  # openpyxl takes "=A1" for a formula, and "#N/A" for an error
        cell.quotePrefix = True  # so would Excel, once the cell is edited
    return cell
