"""Defaults that follow what a controller knows, the supply, and how long the tariff's peak window is."""

import math
import tomllib
from functools import cache
from pathlib import Path
from typing import Any

from rail_env.simulation.plant import Plant

PATH = Path(__file__).with_name("defaults.toml")
LONG_WINDOW_H = 0.25


def searched_defaults(name: str, plant: Plant) -> dict[str, Any]:
    """Those for a window of a step, those for a long one, or a mix by the logarithm of its length."""
    tables = _table().get(name, {})
    table = tables.get("exact" if plant.foresight else "forecast")
    if not table:
        return {}
    if plant.supply.is_dc:
        table = {key: each | tables.get("dc", {}).get(key, {}) for key, each in table.items()}
    long_steps = max(LONG_WINDOW_H / plant.units.step_h, 2)
    share = min(math.log(plant.window_steps) / math.log(long_steps), 1) if plant.peak_price else 1
    step, window = table["window"] | table["step"], table["step"] | table["window"]
    return {key: _mixed(step[key], window[key], share) for key in step}


def _mixed(first: float, second: float, share: float) -> float:
    is_ratio = first > 0 and second > 0
    return float(f"{first * (second / first) ** share if is_ratio else first + share * (second - first):.3g}")


@cache
def _table() -> dict[str, Any]:
    return tomllib.loads(PATH.read_text("utf-8"))
