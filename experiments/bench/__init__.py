"""The speed benchmark. Each family of rows is a module, whose `rows(rounds)` measures them.

A module's docstring says what it runs, and what it checks first. `timing.py` has the method that they share,
and `row.py` what a row holds.
"""

from collections.abc import Callable, Sequence
from importlib import import_module

from experiments.bench.row import Row
from rail_env import InputError

FAMILIES = (
    "single",
    "vector",
    "dc",
    "power-flow",
    "joint",
    "mpc",
    "planning",
    "year",
    "training",
    "growth",
    "start-up",
    "conventions",
)


def measure(families: Sequence[str], rounds: int, progress: Callable[[str], None]) -> list[Row]:
    """The rows of these families. Each is imported only now, since they are slow to load."""
    if unknown := [name for name in families if name not in FAMILIES]:
        raise InputError(f"{unknown[0]}: no such benchmark; choose from {', '.join(FAMILIES)}")
    rows: list[Row] = []
    for name in dict.fromkeys(families):
        progress(f"Measuring {name}")
        rows += import_module(f"{__name__}.{name.replace('-', '_')}").rows(rounds)
    return rows
