"""A substation's duty: the overloads that it may carry beyond its continuous rating, and for how long."""

import re
from itertools import pairwise
from typing import Annotated, NamedTuple

from pydantic import AfterValidator

CONTINUOUS = "continuous"
CLASSES = {
    CONTINUOUS: "",
    "VI": "150 % for 2 h, 300 % for 1 min",
    "IX": "150 % for 2 h, 300 % for 5 min",
}
"""The numerals are duty classes of EN 50328, by the secondary sources that docs/infrastructure.md names."""
DC_DEFAULT = "VI"
AC_DEFAULT = "150 % for 15 min, 200 % for 5 min"
"""Assumed, for a transformer."""

_MOST_PERCENT = 1000
_LONGEST_S = 86_400
_SECONDS = {"h": 3600, "min": 60, "s": 1}
_NUMBER = r"(\d+(?:[.,]\d+)?)"
_OVERLOAD = re.compile(
    rf"{_NUMBER} ?% ?(?:for|[-/:])? ?{_NUMBER} ?(?:(h)(?:ours?|rs?)?|(min)(?:ute)?s?|(s)(?:ec(?:ond)?s?)?)\.?"
)
_RATING_ITSELF = re.compile(r"100 ?% ?(?:continuous(?:ly)?)?")
_SEPARATOR = re.compile(r"[;+]|,(?!\d{1,2}(?!\d))|\band\b")  # a comma before one or two digits is decimal
_ADVICE = f'write {", ".join(CLASSES)}, or overloads such as "{CLASSES["VI"]}"'


class Overload(NamedTuple):
    """A load, as a share of the continuous rating, and how long it may last."""

    share: float
    duration_s: float


def overloads_of(duty: str) -> list[Overload]:
    """From a class's name or a list in words, with the lowest load first. Raises `ValueError`."""
    text = CLASSES.get(_class_named(duty), duty)
    parts = (" ".join(part.split()) for part in _SEPARATOR.split(text.lower()))
    overloads = sorted(_overload(part) for part in parts if part and not _RATING_ITSELF.fullmatch(part))
    for lower, higher in pairwise(overloads):
        if higher.share == lower.share or higher.duration_s >= lower.duration_s:
            raise ValueError(
                f"{_in_words(higher)} does not fit {_in_words(lower)}: a higher load must last a shorter time"
            )
    return overloads


def duration_text(seconds: float) -> str:
    """In the largest unit that gives a whole number."""
    for unit, size_s in _SECONDS.items():
        if seconds % size_s == 0:
            return f"{seconds / size_s:g} {unit}"
    return f"{seconds:g} s"


def _class_named(duty: str) -> str:
    name = duty.strip().lower().removeprefix("class").strip()
    return next((each for each in CLASSES if each.lower() == name), duty)


def _overload(text: str) -> Overload:
    match = _OVERLOAD.fullmatch(text)
    if not match:
        raise ValueError(f"{text!r:.60} is neither a known duty class nor an overload; {_ADVICE}")
    percent, duration = (float(number.replace(",", ".")) for number in match.group(1, 2))
    duration_s = round(duration * _SECONDS[match[3] or match[4] or match[5]], 3)
    if not 100 < percent <= _MOST_PERCENT:
        raise ValueError(
            f"{percent:g} % is no overload. Give the whole load, above 100 and up to {_MOST_PERCENT} % of "
            "the rating"
        )
    if not 1 <= duration_s <= _LONGEST_S:
        raise ValueError(f"{text!r:.60} must last from 1 s to 24 h")
    return Overload(percent / 100, duration_s)


def _in_words(overload: Overload) -> str:
    return f"{100 * overload.share:g} % for {duration_text(overload.duration_s)}"


def _in_one_spelling(duty: str) -> str:
    if not re.search(r"\w", duty):
        raise ValueError(_ADVICE)
    if _class_named(duty) in CLASSES:
        return _class_named(duty)
    return ", ".join(map(_in_words, overloads_of(duty))) or CONTINUOUS


Duty = Annotated[str, AfterValidator(_in_one_spelling)]
