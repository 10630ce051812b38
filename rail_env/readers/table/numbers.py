"""A column of numbers, whichever way its decimals, thousands and minus signs are written."""

import math
import re
from collections.abc import Callable, Sequence
from contextlib import suppress

import numpy as np

from rail_env.basics.arrays import Floats
from rail_env.basics.errors import InputError

MISSING = frozenset(["", "-", "--", "n/e", "n/a", "#n/a", "na", "nan", "null", "none"])

_SPELLING = str.maketrans("−–—", "---", "€$£")
_SPACING = re.compile(r"[\s'’](?:(?=\d{3}(?!\d))|(?!\d)|(?<!\d.))")  # but "1 2" is not twelve
_EXPONENT = r"(?:e[-+]?\d+)?"
_POINT = re.compile(rf"[-+]?(?:(?:\d+|[1-9]\d{{0,2}}(?:,\d{{3}})+)(?:\.\d*)?|\.\d+){_EXPONENT}", re.ASCII)
_COMMA = re.compile(rf"[-+]?(?:(?:\d+|[1-9]\d{{0,2}}(?:\.\d{{3}})+)(?:,\d*)?|,\d+){_EXPONENT}", re.ASCII)


def is_number(cell: str) -> bool:
    """Whether the cell holds a number under either decimal mark."""
    text = _plain(cell)
    return bool(_POINT.fullmatch(text) or _COMMA.fullmatch(text))


def parse_numbers(cells: Sequence[str], place: Callable[[int], str], usual_mark: str | None = ".") -> Floats:
    """The cells as numbers, NaN where one is missing. `place(i)` names cell `i` in messages.

    A cell such as `1,234` takes the decimal mark of the others. If none shows it, `usual_mark` is accepted
    as a decimal mark, and any other is an error.
    """
    if usual_mark == "." and not re.search(r"[^-.0-9]", "".join(cells)):
        with suppress(ValueError):  # most columns are plain, and NumPy reads those at once
            if np.isfinite(numbers := np.array(cells, dtype=float)).all():
                return numbers
    texts = {cell: _plain(cell) for cell in dict.fromkeys(cells)}
    values: dict[str, float] = {}
    marks, doubtful = set(), []
    for cell, text in texts.items():
        point, comma = _POINT.fullmatch(text), _COMMA.fullmatch(text)
        if text in MISSING:
            values[cell] = math.nan
        elif not (point or comma):
            raise InputError(
                f"{place(cells.index(cell))}: {cell[:60]!r} is not a number. Correct it, or leave it empty."
            )
        elif point and comma and ("." in text or "," in text):
            doubtful.append(cell)
        else:
            mark = "." if point else ","
            values[cell] = _value(text, mark)
            if not (point and comma):
                marks.add(mark)
    for cell in doubtful:
        if len(marks) == 1:
            values[cell] = _value(texts[cell], next(iter(marks)))
        elif not marks and usual_mark and usual_mark in cell:
            values[cell] = _value(texts[cell], usual_mark)
        else:
            raise InputError(
                f"{place(cells.index(cell))}: the mark in {cell!r} may set off decimals or thousands. "
                "Save the numbers with a decimal point and no thousands separator."
            )
    numbers = np.array([values[cell] for cell in cells], dtype=float)
    if np.isinf(numbers).any():
        row = int(np.isinf(numbers).argmax())
        raise InputError(f"{place(row)}: {cells[row][:60]!r} is too large a number. Correct it.")
    return numbers


def _plain(cell: str) -> str:
    text = _SPACING.sub("", cell.translate(_SPELLING)).lower()
    if text.startswith("(") and text.endswith(")"):  # an accountant's minus
        return "-" + text[1:-1]
    return "-" + text[:-1] if text.endswith("-") else text


def _value(text: str, mark: str) -> float:
    return float(text.replace(",", "") if mark == "." else text.replace(".", "").replace(",", "."))
