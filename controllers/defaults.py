"""The controllers' default settings, from `defaults.toml`.

A controller has a table for each case:

- **What it knows:** `forecast` on the `-v1` ids, and `exact` with the exact loads of `-v0`.
- **The tariff's peak window:** `step` for a window of one step, and `window` for a quarter of an hour or
  more. A window in between gets a mix of both, by the logarithm of its length.
- **The supply:** on DC, the values under `dc` replace the others. They are for the voltage action.

With no table, the defaults are those of the settings' own fields. The tables have had unequal tuning effort,
so tune controllers alike before you compare them. `tools/search_defaults.py` tunes one table on the training
days of several plans at once.
"""

import math
import tomllib
from functools import cache
from pathlib import Path
from typing import Any

from controllers.priced_plant import PricedPlant

PATH = Path(__file__).with_name("defaults.toml")
LONG_WINDOW_H = 0.25


def searched_defaults(name: str, plant: PricedPlant) -> dict[str, Any]:
    """The values of `defaults.toml` for this controller on this plant."""
    knowledge = "forecast" if plant.has_readings else "exact"
    tables = _tables().get(name, {})
    if knowledge not in tables:
        return {}
    on_dc = tables.get("dc", {}).get(knowledge, {}) if plant.supply.is_dc else {}
    step, window = (tables[knowledge][key] | on_dc.get(key, {}) for key in ("step", "window"))
    long_steps = max(LONG_WINDOW_H / plant.units.step_h, 2)
    share = min(math.log(plant.window_steps) / math.log(long_steps), 1) if plant.shaving_pays else 1
    either = window | step
    return {key: _mixed(value, window.get(key, value), share) for key, value in either.items()}


def _mixed(first: float, second: float, share: float) -> float:
    """To three digits, and geometrically unless either is 0."""
    if first > 0 and second > 0:
        return float(f"{first * (second / first) ** share:.3g}")
    return float(f"{first + share * (second - first):.3g}")


@cache
def _tables() -> dict[str, Any]:
    return tomllib.loads(PATH.read_text("utf-8"))
