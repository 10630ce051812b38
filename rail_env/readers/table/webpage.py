"""The rows of an HTML table. Nord Pool's former "xls" files are such pages."""

import html
import re
from collections.abc import Iterator

_ROW = re.compile(r"<tr\b[^<>]*>", re.IGNORECASE)
_CELL = re.compile(r"<t[dh]\b[^<>]*>", re.IGNORECASE)
_TAG = re.compile(r"<[^<>]*>")


def is_webpage(text: str) -> bool:
    return text[:1000].lstrip().startswith("<") and bool(re.search(r"(?i)<table\b", text[:100_000]))


def page_rows(text: str) -> Iterator[tuple[int, list[str]]]:
    """Each row's line and cells. Splitting at opening tags also takes pages that omit the closing ones."""
    before, *rows = _ROW.split(text)
    line = 1 + before.count("\n")
    for row in rows:
        yield line, [html.unescape(_TAG.sub("", cell)).replace("\xa0", " ") for cell in _CELL.split(row)[1:]]
        line += row.count("\n")
