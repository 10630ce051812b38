"""The observation: one flat float32 vector whose named fields decode to physical units."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from gymnasium.spaces import Box

from rail_env.arrays import Floats
from rail_env.errors import InputError

POWER_BOUND = 10.0


@dataclass(frozen=True)
class Field:
    """A stretch of the vector. The physical value is `offset + scale * entry`."""

    start: int
    shape: tuple[int, ...]
    scale: Any
    offset: float
    low: float
    high: float

    @property
    def slice(self) -> slice:
        return slice(self.start, self.start + math.prod(self.shape))


class Layout:
    """Where each field lies. With H forecast steps, M meters and U units, the fields are:

    | Field | Shape | Meaning |
    |---|---|---|
    | `progress` | | the share of the episode that has passed |
    | `hour` | | the time of day |
    | `window_progress` | | the share of the open peak window that has passed |
    | `price_per_mwh`, `next_price_per_mwh`, `mean_price_per_mwh` | | now, in an hour, over the episode |
    | `pv_uncertainty` | | the indicator σ_pv, from 0 to 1 |
    | `soc` | U | the state of charge |
    | `voltage_kv` | U | the line's voltage at each unit if the action is 0 |
    | `power_ref_mw`, `reactive_ref_mvar` | U | the plan's dispatch for this step |
    | `peak_mw` | M | the peak so far, or the one already set: only a rise above it is billed |
    | `window_mw` | M | the open window's mean if nothing more were imported in it |
    | `planned_peak_mw` | M | the plan's peak for this day |
    | `pv_mw` | H | the PV plants' summed output |
    | `load_mw` | H, M | each meter's reading if the action is 0: measured in row 0, forecast in the others |
    | `grid_ref_mw` | H, M | the plan's reading of each meter |
    | `soc_ref` | H, U | the plan's SOC at the end of each step |
    """

    def __init__(
        self,
        steps: int,
        meters: int,
        ratings_mw: Floats,
        power_scale_mw: float,
        prices: Floats,
        source_kv: float,
    ) -> None:
        price_scale = float(np.abs(prices).mean()) or 1.0
        price_bound = math.ceil(np.abs(prices).max() / price_scale + 1e-3)
        units, share = len(ratings_mw), (1.0, 0.0, 0.0, 1.0)
        price = (price_scale, 0.0, -price_bound, price_bound)
        power = (power_scale_mw, 0.0, -POWER_BOUND, POWER_BOUND)
        described = {
            "progress": ((), *share),
            "hour": ((), 24.0, 0.0, 0.0, 1.0),
            "window_progress": ((), *share),
            "price_per_mwh": ((), *price),
            "next_price_per_mwh": ((), *price),
            "mean_price_per_mwh": ((), *price),
            "pv_uncertainty": ((), *share),
            "soc": ((units,), *share),
            "voltage_kv": ((units,), source_kv / 10, source_kv, -POWER_BOUND, POWER_BOUND),
            "power_ref_mw": ((units,), ratings_mw, 0.0, -1.0, 1.0),
            "reactive_ref_mvar": ((units,), ratings_mw, 0.0, -3.0, 3.0),
            "peak_mw": ((meters,), *power),
            "window_mw": ((meters,), *power),
            "planned_peak_mw": ((meters,), *power),
            "pv_mw": ((steps,), *power),
            "load_mw": ((steps, meters), *power),
            "grid_ref_mw": ((steps, meters), *power),
            "soc_ref": ((steps, units), *share),
        }
        self.fields: dict[str, Field] = {}
        self.size = 0
        for name, description in described.items():
            self.fields[name] = Field(self.size, *description)
            self.size = self.fields[name].slice.stop

    def space(self) -> Box:
        low, high = np.empty((2, self.size), np.float32)
        for field in self.fields.values():
            low[field.slice], high[field.slice] = field.low, field.high
        return Box(low, high)

    def read(self, observation: Any, name: str) -> Floats:
        """One field in physical units, of one observation or of a batch."""
        field, array = self.fields.get(name), np.asarray(observation)
        if field is None:
            raise InputError(f"the observation has no field {name!r}; it has {', '.join(self.fields)}")
        if array.shape[-1:] != (self.size,):
            raise InputError(f"the layout reads a raw observation of {self.size} entries, not {array.shape}")
        entries = array[..., field.slice].astype(float)
        return field.offset + field.scale * entries.reshape(entries.shape[:-1] + field.shape)

    def decode(self, observation: Any) -> dict[str, Floats]:
        """Every field in physical units."""
        return {name: self.read(observation, name) for name in self.fields}

    def encode(self, name: str, values: Any) -> Any:
        """The entries that stand for physical `values` of a field."""
        field = self.fields[name]
        return np.clip((values - field.offset) / field.scale, field.low, field.high).astype(np.float32)
