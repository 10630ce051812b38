"""The inputs in which scenarios differ, by their dotted keys."""

from collections.abc import Sequence
from typing import Any

from experiments.year.variants.summaries import label_of, summaries
from rail_env.scenario import Scenario
from rail_env.scenario.economy import Technology

Rows = dict[str, list[Any]]
"""By key, each scenario's value: a number, a text, or None where it has none."""

_LEFT_OUT: dict[str, Any] = {
    "name": True,
    "sources": True,
    "horizon": {"date"},
    "days": {"first", "last"},
    "trains": True,
    "day_types": {"__all__": {"trains"}},
}
"""Labels, the dates that stand for the year, and trains, which are compared as whole timetables."""
_MOST_ROWS_OF_A_LIST = 12


def differences(scenarios: Sequence[Scenario]) -> Rows:
    """Each key whose value is not the same in all. A list's entries go by their names, or else from 1."""
    return _rows("", [_tables(scenario) for scenario in scenarios])


def _tables(scenario: Scenario) -> dict[str, Any]:
    """The technology in use stands under `storage`, so that two technologies share their rows."""
    tables = scenario.model_dump(mode="json", exclude=_LEFT_OUT)
    tables["stock"] = scenario.stock_as_stated
    tables["tariff"] |= scenario.tariff.model_dump(
        mode="json", include={"energy", "demand"}, exclude_defaults=True
    )
    tables["storage"] |= scenario.technology_at().model_dump(include=set(Technology.model_fields))
    named_by_sites = {site.technology for site in scenario.storage.fixed}
    tables["technologies"] = {
        name: table for name, table in tables["technologies"].items() if name in named_by_sites
    }
    tables["guesses"] = list(scenario.guesses)
    for table, day_type in zip(tables["day_types"], scenario.day_types, strict=True):
        table["trains"] = day_type.trains
    return {"trains": scenario.trains} | tables


def _rows(key: str, values: list[Any]) -> Rows:
    if all(value == values[0] for value in values):
        return {}
    if all(isinstance(value, dict | None) for value in values):
        return _rows_of_tables(key, [value or {} for value in values])
    if all(isinstance(value, list) and all(isinstance(each, dict) for each in value) for value in values):
        return _rows_of_lists(key, values)
    return {key: summaries(values)}


def _rows_of_tables(key: str, tables: list[dict[str, Any]]) -> Rows:
    rows: Rows = {}
    for name in dict.fromkeys(name for table in tables for name in table):
        rows |= _rows(f"{key}.{name}".removeprefix("."), [table.get(name) for table in tables])
    return rows


def _rows_of_lists(key: str, lists: list[list[dict[str, Any]]]) -> Rows:
    """Entry by entry. If that takes too many rows: field by field, or else one row for the whole."""
    named = list(map(_by_name, lists))
    rows = _rows_of_tables(key, named)
    if len(rows) <= _MOST_ROWS_OF_A_LIST:
        return rows
    if all(list(entries) == list(named[0]) for entries in named):
        return _rows_of_tables(f"{key}.*", list(map(_by_field, lists)))
    return {key: summaries(lists)}


def _by_name(entries: list[dict[str, Any]]) -> dict[str, Any]:
    named = {label_of(entry) or str(n): entry for n, entry in enumerate(entries, 1)}
    if len(named) == len(entries):
        return named
    return {str(n): entry for n, entry in enumerate(entries, 1)}


def _by_field(entries: list[dict[str, Any]]) -> dict[str, Any]:
    fields = dict.fromkeys(field for entry in entries for field in entry)
    return {field: [entry.get(field) for entry in entries] for field in fields}
