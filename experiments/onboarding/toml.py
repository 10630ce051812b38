"""Values as TOML. Whatever a feed holds stays text, in a value and in a comment."""

import json
import re
import textwrap
from collections.abc import Sequence

from rail_env.basics.clock import clock_text

_UNPRINTABLE = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028\u2029\ud800-\udfff\ufeff]")
_WIDTH = 106


def value(given: str | float | Sequence[str | float]) -> str:
    if isinstance(given, str):
        return json.dumps(_UNPRINTABLE.sub(" ", given), ensure_ascii=False)
    if isinstance(given, int | float):
        return f"{given:_}" if isinstance(given, int) and given >= 10_000 else repr(given)
    items = [value(item) for item in given]
    if len(one_line := ", ".join(items)) < _WIDTH - 26:
        return f"[{one_line}]"
    rows = [""]
    for item in items:
        if rows[-1] and len(rows[-1]) + len(item) > _WIDTH - 2:
            rows.append("")
        rows[-1] += f" {item},"
    return "[\n" + "".join(f"   {row}\n" for row in rows) + "]"


def clock(seconds: int) -> str:
    return value(clock_text(seconds).removesuffix(":00"))


def comment(text: str) -> str:
    return textwrap.fill(_UNPRINTABLE.sub(" ", text), _WIDTH, initial_indent="# ", subsequent_indent="# ")
