"""The records of a JSON file as a table, so that one reader serves JSON and CSV."""

import json
import re
from collections import defaultdict
from collections.abc import Callable, Iterator
from typing import Any

from rail_env.basics.errors import InputError
from rail_env.readers.table.reader import MAX_COLUMNS, Cells, Row
from rail_env.readers.table.workbook import MAX_CELLS

_SUMMARIES = re.compile("aggregate|average", re.IGNORECASE)  # Nord Pool adds these beside the prices
_SPACE = re.compile(r"\s*")

Record = dict[str, Any]


def is_json(text: str) -> bool:
    return bool(re.match(r'\s*(\{\s*["}]|\[\s*[\[{\]]|\[\s*$)', text))


def parse_records(text: str, name: str, is_header: Callable[[Row], bool], wanted: str) -> Cells:
    """The longest list of records whose keys `is_header` accepts. The other values become its titles."""
    lists: dict[str, list[Record]] = defaultdict(list)
    titles: dict[Row, None] = {}
    try:
        documents = list(_documents(text))
        _collect(documents[0] if len(documents) == 1 else documents, "", lists, titles)
        for records in sorted(lists.values(), key=len, reverse=True):
            flat = [_flat(record) for record in records]
            header = tuple(dict.fromkeys(key for record in flat for key in record))
            if len(header) > MAX_COLUMNS or len(header) * len(flat) > MAX_CELLS:
                raise InputError(f"{name} is past the limit of {MAX_COLUMNS:,} keys or {MAX_CELLS:,} values.")
            if is_header(header):
                rows = [tuple([_text(record.get(key)) for key in header]) for record in flat]
                return Cells(
                    name, header, rows, list(range(1, len(rows) + 1)), tuple(titles), row_word="record"
                )
    except json.JSONDecodeError as error:
        raise InputError(
            f"{name}, line {error.lineno}, column {error.colno}: not valid JSON ({error.msg}). "
            "Download the file again."
        ) from None
    except RecursionError:
        raise InputError(f"{name} is nested too deeply to be a list of records.") from None
    raise InputError(f"{name}: found no list of records with {wanted}. Check that it is the right file.")


def _documents(text: str) -> Iterator[Any]:
    """One document, or several in a row, as when daily downloads are joined."""
    decoder = json.JSONDecoder(parse_float=str, parse_int=str, parse_constant=str)
    text, at = text.rstrip(), 0
    while at < len(text):
        space = _SPACE.match(text, at)
        document, at = decoder.raw_decode(text, space.end() if space else at)
        yield document


def _collect(node: Any, path: str, lists: dict[str, list[Record]], titles: dict[Row, None]) -> None:
    if isinstance(node, list):
        for item in node:
            if isinstance(item, dict) and not any(_is_series(value) for value in item.values()):
                lists[path].append(item)
            elif isinstance(item, dict | list):
                _collect(item, path, lists, titles)
    elif isinstance(node, dict):
        columns = {k: v for k, v in node.items() if _is_series(v) and not isinstance(v[0], dict | list)}
        if len(columns) > 1 and len({len(column) for column in columns.values()}) == 1:
            lists[path] += [
                dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)
            ]
        for key, value in node.items():
            if isinstance(value, str):
                titles[path.rpartition("/")[2] if key == "value" else key, value] = None
            elif not _SUMMARIES.search(key):
                _collect(value, f"{path}/{key}", lists, titles)


def _is_series(value: Any) -> bool:
    return isinstance(value, list) and bool(value)


def _flat(record: Record) -> Record:
    """Nested values rise to the top: `{"entryPerArea": {"SE3": 1}}` gives a column `SE3`."""
    if dict not in map(type, record.values()):
        return record
    flat: Record = {}
    for key, value in record.items():
        for inner, cell in (_flat(value) if isinstance(value, dict) else {key: value}).items():
            flat[f"{key} {inner}" if inner in flat else inner] = cell
    return flat


def _text(value: Any) -> str:
    return "" if value is None else str(value).strip()
