"""Controllers in pairs: one runs the storage alone, and the other runs it alike and commands trains too."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

from pydantic import ValidationError

from controllers.catalogue import COMMANDING, KINDS
from controllers.settings_file import SettingsFile
from rail_env import InputError

PAIRS = {first: second for second, first in sorted(COMMANDING.items())}


class Choice(NamedTuple):
    """A controller's name, and the settings that replace its defaults."""

    name: str
    settings: Mapping[str, Any]


def choice_of(controller: str | Path) -> Choice:
    """For a name, or the path of a settings file."""
    if isinstance(controller, str):
        return Choice(controller, {})
    file = SettingsFile.read(controller)
    return Choice(file.controller, file.settings)


def storage_only(controller: str | Path) -> Choice:
    """The first of the pair to which it belongs, with those of its settings that concern the storage."""
    name, settings = choice_of(controller)
    first = COMMANDING.get(name, name)
    known = KINDS[first][1].model_fields
    return Choice(first, {key: value for key, value in settings.items() if key in known})


def commanding(controller: str | Path) -> Choice:
    """The second of that pair, with all of its settings.

    Raises:
        InputError: If it belongs to no pair, or has a setting that the second does not take.
    """
    name, settings = choice_of(controller)
    second = PAIRS.get(name, name)
    if second not in COMMANDING:
        raise InputError(
            f"--controller {controller}: {name} has no counterpart that commands trains. "
            f"With --max-added-delay-s, give {' or '.join(PAIRS)}, or a settings file of either"
        )
    try:
        KINDS[second][1].model_validate(settings)
    except ValidationError as error:
        first = error.errors()[0]
        raise InputError(
            f"{controller}: {first['loc'][0]} is {first['input']!r}, which {second} does not take. "
            f"{first['msg']}"
        ) from None
    return Choice(second, settings)
