"""The workbook, read by another library than the one that writes it."""

import zipfile

import numpy as np
import pandas as pd
from python_calamine import CalamineWorkbook

from experiments.report import Table
from experiments.report.page import Page
from experiments.report.workbook import write_workbook


def written(folder, text, rows):
    page = Page(text, text, [text], [(text, "figure")], certainty=(text, [text]))
    write_workbook(folder, page, {"Table": Table(text, rows, text)})
    book = CalamineWorkbook.from_path(folder / "results.xlsx")
    return book.get_sheet_by_name("Table", load_merged_cells=False).to_python()


def test_a_users_text_stays_text_wherever_it_stands(tmp_path):
    texts = ["=1+1", "+1", "-A1", "@SUM(A1)", "#N/A", "007", "2025-01", "Älvsjö <b>"]
    cells = written(tmp_path, "=A1", pd.DataFrame({"=A1": texts}))
    assert cells == [[text] for text in ["=A1", "=A1", "=A1", *texts]]
    with zipfile.ZipFile(tmp_path / "results.xlsx") as archive:
        assert not any(b"<f>" in archive.read(name) for name in archive.namelist())


def test_numbers_keep_their_digits_and_what_xml_cannot_hold_is_replaced(tmp_path):
    rows = pd.DataFrame({"site": ["a\x07", "b\udcff"], "mw": [-1.23456789, np.nan], "count": [1, 2]})
    assert written(tmp_path, "title", rows)[3:] == [["a\ufffd", -1.23456789, 1], ["b\ufffd", "", 2]]
