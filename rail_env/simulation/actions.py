"""An action as the step takes it: each unit's power, or on DC the voltages that each is to follow."""

from typing import Any

import numpy as np

from rail_env.basics.arrays import Floats
from rail_env.basics.errors import InputError
from rail_env.scenario.supply import Supply

VOLTAGES = ("charge_above_kv", "discharge_below_kv", "band_kv")
LEAST_BAND_KV = 0.001


def as_actions(action: Any, shape: tuple[int, ...], supply: Supply | None = None) -> Floats:
    """With a DC `supply`, the action may have a further axis of `VOLTAGES`, which joins the one before it."""
    try:
        array = np.array(action, float, order="C")
    except (TypeError, ValueError):
        raise InputError(f"the action must be numbers in the shape {shape}, not {action!r:.80}") from None
    if array.shape == shape:
        return array
    if supply and supply.is_dc and array.shape == (*shape, len(VOLTAGES)):
        require_voltages(array, supply)
        return array.reshape(*shape[:-1], -1)
    raise InputError(f"the action has the shape {array.shape}, but the environment takes {shape}")


def voltage_limits_kv(supply: Supply) -> tuple[Floats, Floats]:
    """The least and the most of each of `VOLTAGES`. Within them, the line never curtails such a unit."""
    low, high = supply.brief_min_kv, supply.brief_max_kv
    return np.array([supply.derate_below_kv, low, LEAST_BAND_KV]), np.array([high, supply.max_kv, high - low])


def require_voltages(kv: Floats, supply: Supply) -> None:
    low, high = voltage_limits_kv(supply)
    is_within = (kv >= low - 1e-6) & (kv <= high + 1e-6)  # with room for single precision
    if not is_within.all():
        n = int(np.nonzero(~is_within)[-1][0])
        raise InputError(
            f"{VOLTAGES[n]} is {kv[~is_within][0]:g}, but here it must be {low[n]:g} to {high[n]:g} kV"
        )
