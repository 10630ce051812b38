"""A copy of a scenario for another folder, with its comments, and with paths that still lead to its files."""

import os
from pathlib import Path

import tomlkit

from rail_env.readers.text import read_text
from rail_env.scenario import Scenario, load_scenario
from rail_env.scenario.loading import PATH_KEYS, located, scenario_path


def scenario_from_scenario(source: str, folder: Path) -> tuple[str, Scenario]:
    """The text to save in `folder`, and what it loads as."""
    scenario, path = load_scenario(source), scenario_path(source)
    document = tomlkit.parse(read_text(path))
    for section, found in document.items():
        for table in found if isinstance(found, list) else [found]:
            for key in list(table) if isinstance(table, dict) else ():
                if key.lower() == PATH_KEYS.get(section.lower()):
                    table[key] = _moved(str(table[key]), path.parent, folder)
    text = document.as_string()
    if "name" not in map(str.lower, document):  # it was named after its file
        text = f"name = {tomlkit.string(scenario.name).as_string()}\n{text}"
    return text, scenario


def _moved(given: str, old: Path, new: Path) -> str:
    if located(given, Path()) == located(given, Path("..")):  # absolute, or in the home folder
        return given
    target = located(given, old).resolve()
    try:
        return Path(os.path.relpath(target, new.resolve())).as_posix()
    except ValueError:  # on another drive
        return target.as_posix()
