"""A controller's name and settings as a TOML file, which `rail-env tune` writes and a person may edit."""

import os
from pathlib import Path
from typing import Any, Self

import tomlkit
from pydantic import ValidationError

from controllers.catalogue import KINDS
from controllers.guard.settings import GuardSettings
from rail_env.basics.errors import InputError, refuse_newer
from rail_env.basics.validation import schema_problems, suggestion
from rail_env.readers.text import read_toml
from rail_env.scenario.fields import Keys
from rail_env.simulation.env_options import COMMANDED

FORMAT_VERSION = 2
"""Settings of format 1 were tuned with no guard, and keep it off unless they say otherwise."""


class SettingsFile(Keys):
    """The file's keys."""

    format_version: int = FORMAT_VERSION
    controller: str
    tuned_on: str = ""
    """The task's label. It is a note: settings other than voltages have no units, and run on any plan."""
    settings: dict[str, Any] = {}  # noqa: RUF012

    @staticmethod
    def is_one(path: str | os.PathLike[str]) -> bool:
        """Whether the path is that of a settings file, and not of a model."""
        return Path(path).suffix.lower() == ".toml"

    @classmethod
    def read(cls, path: str | os.PathLike[str]) -> Self:
        """Read and check a file. The settings themselves are checked when the controller is made."""
        data = read_toml(Path(path))
        refuse_newer(data.get("format_version"), FORMAT_VERSION, Path(path))
        if "controller" not in data:
            raise InputError(
                f'{path}: names no controller, so it is not a settings file from "rail-env tune"'
            )
        try:
            file = cls.model_validate(data)
        except ValidationError as error:
            raise InputError(f"{path}: {'; '.join(schema_problems(error, cls))}") from None
        name = file.controller
        if name not in KINDS:
            raise InputError(
                f"{path}: controller: found {name!r}; give one of {', '.join(KINDS)}{suggestion(name, KINDS)}"
            )
        if file.format_version == 1 and issubclass(KINDS[name][1], GuardSettings):
            return file.model_copy(update={"settings": {"guard": "off"} | file.settings})
        return file

    @property
    def version(self) -> int | None:
        """Of the id that it was tuned on, if it says."""
        return int(self.tuned_on.endswith(", v1")) if self.tuned_on else None

    @property
    def train_control(self) -> bool:
        """Whether it was tuned on a joint id."""
        return COMMANDED in self.tuned_on

    def write(self, path: Path) -> None:
        """Write it as TOML."""
        path.write_text(tomlkit.dumps(self.model_dump()), encoding="utf-8")
