"""What a user says of a file of prices or sun, and how messages ask for it."""

import json
import warnings
from dataclasses import dataclass

from rail_env.basics.errors import InputWarning


@dataclass(frozen=True)
class Options:
    """The options that prices and sun share. `section` is the scenario's table that holds them."""

    section: str
    timezone: str | None = None
    day_first: bool | None = None

    def how(self, option: str, example: str | bool) -> str:
        """How to give an option, in Python and in a scenario."""
        written = json.dumps(example, ensure_ascii=False)
        in_python = example if isinstance(example, bool) else written
        return f"{option}={in_python} in Python, or {option} = {written} under [{self.section}] in a scenario"


def warn(message: str) -> None:
    warnings.warn(message, InputWarning, stacklevel=2)
