"""A scenario's values, short enough for a table's cells, and so written that different ones differ."""

from collections import Counter
from collections.abc import Sequence
from typing import Any

from experiments.report.number_format import counted
from planning.load_cases.service_days import span_s
from rail_env.basics.clock import clock_text
from rail_env.rendering.wording import short
from rail_env.scenario.service import Train

_MOST_LETTERS = 48


def summaries(values: list[Any]) -> list[Any]:
    """For one key's value in each scenario. Numbers and None stay as they are. A tuple is a timetable."""
    return told_apart(values, [_summary(value, values) for value in values])


def told_apart(values: list[Any], texts: list[Any]) -> list[Any]:
    """Values that differ, but have the same text, get a version each."""
    firsts = [values.index(value) for value in values]
    versions = list(dict.fromkeys(firsts))
    uses = Counter(texts[first] for first in versions)
    return [
        f"{text} (version {versions.index(first) + 1})" if uses[text] > 1 else text
        for first, text in zip(firsts, texts, strict=True)
    ]


def label_of(value: Any) -> str:
    """A value as text. A table goes by its name or its place, which it may lack."""
    if isinstance(value, dict):
        return value.get("name") or value.get("at") or ""
    if isinstance(value, tuple):
        return _trains_in_words(value)
    if isinstance(value, bool | None):
        return str(value).lower()
    if isinstance(value, float):
        return f"{float(f'{value:.7g}'):,.15g}"
    return str(value)


def _summary(value: Any, values: list[Any]) -> Any:
    if isinstance(value, bool | tuple):
        return label_of(value)
    if isinstance(value, dict):
        return short(", ".join(f"{name} = {each}" for name, each in value.items()), _MOST_LETTERS)
    if isinstance(value, list):
        return short(
            _list_in_words(value, [each for each in values if isinstance(each, list)]), _MOST_LETTERS
        )
    return value


def _trains_in_words(trains: Sequence[Train]) -> str:
    if not trains:
        return "none"
    first_s, last_s = span_s(trains)
    trips = counted(sum(len(train.offsets_s) for train in trains), "trip")
    return f"{trips}, {clock_text(first_s)[:5]} to {clock_text(last_s)[:5]}"


def _list_in_words(entries: list[Any], lists: list[list[Any]]) -> str:
    """All of a short list. Of a long one, its length and the entries that another lacks."""
    labels = list(map(label_of, entries))
    whole = "; ".join(labels)
    if all(labels) and len(whole) <= _MOST_LETTERS:
        return whole or "none"
    if all(labels) and len(set(labels)) == 1:
        return f"all {labels[0]}"
    shared = set(labels).intersection(*(map(label_of, each) for each in lists))
    own = [label for label in dict.fromkeys(labels) if label and label not in shared]
    if not own:
        return f"{len(entries)} in all"
    return f"{len(entries)} in all, with {'; '.join(own)}"
