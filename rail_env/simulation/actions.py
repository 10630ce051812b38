"""The action: one flat float32 vector from −1 to 1, of named parts with an entry a unit or train."""

from typing import Any, Generic, Literal, NamedTuple, TypeVar

import numpy as np
from gymnasium.spaces import Box

from rail_env.basics.arrays import Floats, Singles
from rail_env.basics.errors import InputError
from rail_env.compiled import rule
from rail_env.compiled.lanes import higher, lower
from rail_env.scenario.supply import Supply
from rail_env.storage.units import Units

Each = TypeVar("Each")
ActionKind = Literal["power", "voltage"]

LEAST_BAND_KV = 0.001
HOLD_ABOVE = 0.5
ALLOWANCE_S = 30.0
"""The default of `max_added_delay_s`."""
NAN_ACTION = "the action holds NaN; each entry must be a number from -1 to 1"
_MILLIVOLTS_PER_KV = 1e6


class Parts(NamedTuple, Generic[Each]):
    """The parts that an action can have, in its order."""

    power_mw: Each
    """The set-point, positive in discharge. Every action has it."""
    reactive_mvar: Each
    """With `reactive_control`."""
    charge_above_kv: Each
    """With `action="voltage"`, as are the next two. Above it, the converter moves towards full charge."""
    discharge_below_kv: Each
    """Below it, the converter moves towards full discharge."""
    band_kv: Each
    """How far beyond either threshold it gets there."""
    hold: Each
    """With `train_control`, as is the next, by slot. Above 0.5, a train that is ready stays for this step."""
    cap: Each
    """Above 0, the share that is taken off the traction power which a train asks for."""


VOLTAGE_PARTS = ("charge_above_kv", "discharge_below_kv", "band_kv")
TRAIN_PARTS = ("hold", "cap")


class ActionLayout:
    """Where each part of the action lies, and its scale. An environment has one as `action_layout`.

    Attributes:
        parts: The slice of each of `Parts` that this action has.
        idle: The action that leaves the storage idle and the trains alone.
        slots: How many trains it can command.
        allowance_s: The most delay that commands may add to an arrival.
    """

    def __init__(
        self,
        units: Units,
        supply: Supply,
        kind: ActionKind = "power",
        reactive_control: bool = False,
        slots: int = 0,
        allowance_s: float = ALLOWANCE_S,
    ) -> None:
        self._ratings = {"power_mw": units.power_mw}
        if reactive_control:
            self._ratings["reactive_mvar"] = units.apparent_mva
        self._scales_kv = {}
        if kind == "voltage":
            self._scales_kv = dict(zip(VOLTAGE_PARTS, voltage_scales_kv(supply), strict=True))
        self.slots = slots
        self.allowance_s = allowance_s
        counts = dict.fromkeys([*self._ratings, *self._scales_kv], len(units.bus))
        if slots:
            counts |= dict.fromkeys(TRAIN_PARTS, slots)
        self.parts: dict[str, slice] = {}
        self.size = 0
        for name, count in counts.items():
            self.parts[name] = slice(self.size, self.size + count)
            self.size += count
        self.starts = Parts(*(self.parts[name].start if name in counts else -1 for name in Parts._fields))
        out_of_reach = {"charge_above_kv": 1.0, "discharge_below_kv": -1.0}
        entries = [out_of_reach.get(name, 0) for name in counts]
        self.idle: Singles = np.repeat(entries, list(counts.values())).astype("float32")

    def space(self) -> Box:
        """The `action_space` of one environment."""
        return Box(-1, 1, (self.size,), np.float32)

    def encode(self, **values: Any) -> Singles:
        """The action that stands for physical values. A part that is left out does nothing.

        Args:
            **values: By part, in the unit that its name gives: one number, one for each unit or slot,
                or a row of those for each environment. A power is cut to its rating. `hold` is true or
                false, and `cap` a share from 0 to 1.

        Returns:
            An action, or a row for each environment.

        Raises:
            InputError: If the action has no such part, or a voltage lies outside its range.

        Example:
            `env.unwrapped.action_layout.encode(power_mw=[0.5, -0.2], discharge_below_kv=0.72)`
        """
        arrays = {name: self._entries(name, value) for name, value in values.items()}
        rows = np.broadcast_shapes(*(array.shape[:-1] for array in arrays.values()))
        action = np.tile(self.idle, (*rows, 1))
        for name, array in arrays.items():
            if name in self._ratings:
                action[..., self.parts[name]] = np.clip(array / self._ratings[name], -1, 1)
            elif name in TRAIN_PARTS:
                action[..., self.parts[name]] = np.clip(array, 0, 1)
            else:
                action[..., self.parts[name]] = _voltage_entry(name, array, self._scales_kv[name])
        return action

    def decode(self, action: Any) -> dict[str, Floats]:
        """Each part of an action, or of a batch, in the unit that its name gives."""
        entries = as_actions(action, (*np.shape(action)[:-1], self.size)).clip(-1, 1)
        values = {name: entries[..., self.parts[name]] * rating for name, rating in self._ratings.items()}
        for name, scale_kv in self._scales_kv.items():
            values[name] = entry_kv(scale_kv, entries[..., self.parts[name]])
        if self.slots:
            values["hold"] = entries[..., self.parts["hold"]] > HOLD_ABOVE
            values["cap"] = np.maximum(entries[..., self.parts["cap"]], 0)
        return values

    def of_dispatch(self, power_mw: Floats, reactive_mvar: Floats | None = None) -> Floats:
        """A quick `encode` of powers, [row, unit], with no rounding and no clipping."""
        actions = np.empty((len(power_mw), self.size))
        actions[:] = self.idle
        actions[:, self.parts["power_mw"]] = power_mw / self._ratings["power_mw"]
        if reactive_mvar is not None and "reactive_mvar" in self.parts:
            actions[:, self.parts["reactive_mvar"]] = reactive_mvar / self._ratings["reactive_mvar"]
        return actions

    def _entries(self, name: str, value: Any) -> Floats:
        if name not in self.parts:
            raise InputError(f"the action has no part {name!r}; it has {', '.join(self.parts)}")
        count = self.parts[name].stop - self.parts[name].start
        what = "slots" if name in TRAIN_PARTS else "units"
        try:
            return np.broadcast_to(np.asarray(value, float), (*np.shape(value)[:-1], count))
        except (TypeError, ValueError):
            raise InputError(
                f"{name} is {value!r:.80}; give one number, or one for each of the {count} {what}"
            ) from None


def voltage_scales_kv(supply: Supply) -> Floats:
    """What the entries −1, 0 and 1 stand for, with a row for each of `VOLTAGE_PARTS`.

    Within these ranges the line never curtails an override. The middles make a plausible rule, since a
    learner starts there.
    """
    middle_band_kv = max((supply.max_kv - supply.source_kv) / 4, 2 * LEAST_BAND_KV)
    scales_kv = [
        [supply.derate_below_kv, (supply.source_kv + supply.max_kv) / 2, supply.brief_max_kv],
        [supply.brief_min_kv, (supply.derate_below_kv + supply.source_kv) / 2, supply.max_kv],
        [LEAST_BAND_KV, middle_band_kv, supply.brief_max_kv - supply.brief_min_kv],
    ]
    return np.round(scales_kv, 6)


@rule
def entry_kv(scale_kv: Floats, entry: Any) -> Any:
    """The voltage that an entry stands for. It is whole millivolts, which single precision always holds."""
    above_kv = lower(higher(entry, 0.0), 1.0) * (scale_kv[2] - scale_kv[1])
    below_kv = higher(lower(entry, 0.0), -1.0) * (scale_kv[1] - scale_kv[0])
    return np.rint((scale_kv[1] + above_kv + below_kv) * _MILLIVOLTS_PER_KV) / _MILLIVOLTS_PER_KV


def as_actions(action: Any, shape: tuple[int, ...]) -> Floats:
    """What a user gave to `step`, as a new array for the kernel."""
    try:
        array = np.array(action, float, order="C")
    except (TypeError, ValueError):
        raise InputError(f"the action must be numbers in the shape {shape}, not {action!r:.80}") from None
    if array.shape != shape:
        raise InputError(f"the action has the shape {array.shape}, but the environment takes {shape}")
    return array


def _voltage_entry(name: str, kv: Floats, scale_kv: Floats) -> Floats:
    low_kv, _, high_kv = scale_kv
    is_within = (kv >= low_kv - 1e-6) & (kv <= high_kv + 1e-6)
    if not is_within.all():
        raise InputError(f"{name} is {kv[~is_within][0]:g}, but here it must be {low_kv:g} to {high_kv:g} kV")
    return np.interp(kv, scale_kv, [-1, 0, 1])
