"""Everything that is wrong with a scenario, in the user's terms and all at once."""

import difflib
import math
import typing
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from pydantic import BaseModel, ValidationError

from rail_env.scenario.fields import clock_text
from rail_env.scenario.schema import Scenario

LIMITS = {"buses": 20_000, "trips": 20_000, "runs between stops": 300_000, "steps": 300_000}

_BOUNDS = {"greater_than", "greater_than_equal", "less_than", "less_than_equal"}


def nearest(word: str, known: Iterable[str]) -> str | None:
    by_lower = {name.lower(): name for name in known}
    close = difflib.get_close_matches(word.lower(), by_lower, n=1, cutoff=0.5)
    return by_lower[close[0]] if close else None


def suggestion(word: str, known: Iterable[str]) -> str:
    close = nearest(word, known)
    return f"; did you mean {close!r}?" if close else ""


def schema_problems(error: ValidationError, root: type[BaseModel]) -> list[str]:
    """Pydantic's findings, with the nearest key for a misspelt one and a hint where a unit looks wrong."""
    problems: dict[tuple[int | str, ...], str] = {}
    misspelt = set()
    for item in error.errors():
        place, found = item["loc"], item["input"]
        if item["type"] == "extra_forbidden":
            keys = _keys_at(root, place[:-1])
            misspelt.add((*place[:-1], nearest(str(place[-1]), keys)))
            cause = "unknown key" + (suggestion(str(place[-1]), keys) or f"; the keys are {', '.join(keys)}")
        elif item["type"] == "missing":
            cause = "is missing"
        elif item["type"] == "too_short" and len(found) >= item["ctx"]["min_length"]:
            continue  # its items were refused, and each has its own line
        else:
            cause = item["msg"].removeprefix("Value error, ").replace("Input should", "should")
            if not isinstance(found, dict | list | tuple):
                cause = f"found {found!r:.80}: {cause}"
            if item["type"] in _BOUNDS and isinstance(found, int | float) and found > 0:
                cause += "; is it in another unit, perhaps by a factor of 1,000?"
        problems.setdefault(place, cause)
    return [
        f"{_place(place)}: {cause}"
        for place, cause in problems.items()
        if not (cause == "is missing" and place in misspelt)
    ]


def _place(place: Sequence[int | str]) -> str:
    """`lines[2].stations`, counting from 1 as a reader of the file would."""
    return "".join(f"[{part + 1}]" if isinstance(part, int) else f".{part}" for part in place).lstrip(".")


def _keys_at(model: type[BaseModel], place: Sequence[int | str]) -> list[str]:
    for part in place:
        if part in model.model_fields:
            model = _model_in(model.model_fields[str(part)].annotation) or model
    return list(model.model_fields)


def _model_in(annotation: Any) -> type[BaseModel] | None:
    if typing.get_origin(annotation) is None and isinstance(annotation, type):
        return annotation if issubclass(annotation, BaseModel) else None
    return next(filter(None, map(_model_in, typing.get_args(annotation))), None)


def _items(table: Any, key: str) -> list[Any]:
    """The list, or the table's keys, under `key`; nothing where the file has something else."""
    value = table.get(key) if isinstance(table, dict) else None
    return list(value) if isinstance(value, list | tuple | dict) else []


def _named(table: Any, key: str, field: str = "at") -> list[tuple[int, str]]:
    rows = enumerate(_items(table, key), 1)
    return [(n, str(row[field])) for n, row in rows if isinstance(row, dict) and field in row]


def name_problems(data: dict[str, Any]) -> Iterator[str]:
    """Names that point nowhere. Works on the file's raw tables, so that it also runs beside schema problems."""
    lines = [[str(name) for name in _items(line, "stations")] for line in _items(data, "lines")]
    if not lines or not all(lines):
        return
    part_of = _connected_parts(lines)
    storage = data.get("storage")
    lists = {
        "substations": _named(data, "substations"),
        "storage.fixed": _named(storage, "fixed"),
        "storage.candidates": list(enumerate(map(str, _items(storage, "candidates")), 1)),
    }
    for key, rows in lists.items():
        yield from _repeated(key, rows)
    yield from _repeated("trains", _named(data, "trains", "name"))
    lists |= {"pv": _named(data, "pv"), "stations": list(enumerate(_items(data, "stations"), 1))}
    for n, train in enumerate(_items(data, "trains"), 1):
        stops = lists[f"trains[{n}].stops"] = _named(train, "stops")
        if len({part_of[name] for _, name in stops if name in part_of}) > 1:
            yield f"trains[{n}].stops: no line joins all of its stops"
    for key, rows in lists.items():
        for n, name in rows:
            if name not in part_of:
                yield f"{key}[{n}]: no line has a station {name!r}{suggestion(name, part_of)}"
    for n, name in _named(data, "trains", "stock"):
        if name not in _items(data, "stock"):
            yield f"trains[{n}].stock: there is no [stock.{name}]{suggestion(name, _items(data, 'stock'))}"
    substations = [name for _, name in lists["substations"]]
    for name in _items(data.get("tariff"), "peak_set_mw"):
        if name not in substations:
            yield f"tariff.peak_set_mw: there is no substation at {name!r}{suggestion(str(name), substations)}"
    fed = {part_of.get(name) for name in substations}
    for n, stations in enumerate(lines, 1):
        if part_of[stations[0]] not in fed:
            yield f"lines[{n}]: {stations[0]} to {stations[-1]} has no supply; add a substation to it"


def _repeated(key: str, rows: list[tuple[int, str]]) -> Iterator[str]:
    for name, count in Counter(name for _, name in rows).items():
        if count > 1:
            yield f"{key}: {name!r} is listed {count} times"


def _connected_parts(lines: list[list[str]]) -> dict[str, int]:
    part_of: dict[str, int] = {}
    for n, stations in enumerate(lines):
        joined = {part_of[name] for name in stations if name in part_of}
        part_of |= {name: n for name, part in part_of.items() if part in joined} | dict.fromkeys(stations, n)
    return part_of


def consistency_problems(scenario: Scenario) -> Iterator[str]:
    """Values that are fine alone but not together, and sizes past the limits."""
    horizon, supply = scenario.horizon, scenario.supply
    starts = scenario.days.starts if scenario.days else ()
    whole_steps = {
        "horizon.duration_h": horizon.duration_h * 3600,
        "horizon.start": horizon.start,
        "tariff.peak_window_s": scenario.tariff.peak_window_s or 0,
        **{f"days.starts {clock_text(start)}": start for start in starts},
        **{f"every_min of train {train.name}": 60 * (train.every_min or 0) for train in scenario.trains},
    }
    for key, seconds in whole_steps.items():
        if not math.isclose(seconds / horizon.step_s, round(seconds / horizon.step_s), rel_tol=1e-7):
            yield f"{key}: {seconds:g} s is not a whole number of steps of {horizon.step_s} s"
    if scenario.pv and scenario.sun is None:
        yield "sun: is missing; PV plants need [sun] with lat and lon"
    if scenario.planning.sizing_days > (days := scenario.days.train if scenario.days else 1):
        yield f"planning.sizing_days: there are only {days} training days; see [days], or use delay_samples"
    for n, substation in enumerate(scenario.substations, 1):
        if abs(substation.impedance_ohm(supply)) < 1e-3:
            yield f"substations[{n}]: its impedance must be at least 0.001 ohm"
    spacing_km = supply.max_bus_spacing_km
    sizes = {
        "buses": sum(math.ceil(km / spacing_km) for line in scenario.lines for km in line.distances_km),
        "trips": sum(len(train.offsets_s) for train in scenario.trains),
        "runs between stops": sum(len(train.offsets_s) * (len(train.stops) - 1) for train in scenario.trains),
        "steps": horizon.steps,
    }
    for what, size in sizes.items():
        if size > LIMITS[what]:
            yield f"{size:,} {what} are past the limit of {LIMITS[what]:,}"
