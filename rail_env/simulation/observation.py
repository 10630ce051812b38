"""The observation: one flat float32 vector whose named fields decode to physical units."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np
from gymnasium.spaces import Box

from rail_env.basics.arrays import Floats
from rail_env.basics.errors import InputError
from rail_env.compiled import kernel
from rail_env.plan import Plan

POWER_BOUND = 10.0
LATE_SCALE_S = 300.0
ALLOWANCE_SCALE_S = 60.0

Each = TypeVar("Each")


@dataclass(frozen=True)
class Field:
    """A stretch of the vector. The physical value is `offset + scale * entry`."""

    start: int
    shape: tuple[int, ...]
    scale: Any
    offset: float
    low: float
    high: float

    @cached_property
    def slice(self) -> slice:
        """Its entries in the vector."""
        return slice(self.start, self.start + math.prod(self.shape))

    @cached_property
    def is_scaled(self) -> bool:
        """Whether reading it takes a product."""
        return bool(np.any(self.scale != 1))


class Fields(NamedTuple, Generic[Each]):
    """Something for each field, in the observation's order.

    There are H forecast steps, M meters, U units, and with `train_control` S slots for trains.
    """

    progress: Each
    """The share of the day's horizon that has passed, also in an episode of part of it."""
    hour: Each
    window_progress: Each
    """The share of the open peak window that has passed."""
    price_per_mwh: Each
    next_price_per_mwh: Each
    """In an hour."""
    mean_price_per_mwh: Each
    pv_uncertainty: Each
    """The indicator σ_pv, from 0 to 1."""
    soc: Each
    """[U]"""
    voltage_kv: Each
    """[U]: the latest voltage reading at each unit. On `-v0` it is the coming step's, with idle storage."""
    power_ref_mw: Each
    """[U], as is the next: the plan's dispatch for this step."""
    reactive_ref_mvar: Each
    peak_mw: Each
    """[M]: the peak so far, or the one already set. Only a rise above it is billed.

    Under several demand charges it is the lowest among those in force, and at its upper bound if none is.
    """
    window_mw: Each
    """[M]: the open window's mean if nothing more were imported in it."""
    planned_peak_mw: Each
    """[M]: the plan's peak for this day, likewise."""
    pv_mw: Each
    """[H]: the PV plants' summed output."""
    load_mw: Each
    """[H, M]: the forecast of each meter's reading with idle storage. On `-v0`, row 0 is exact.

    On DC the forecast is of the net load, which goes on below the least that a rectifier's meter can read.
    """
    grid_ref_mw: Each
    """[H, M]: the plan's reading of each meter."""
    soc_ref: Each
    """[H, U]: the plan's SOC at the end of each step."""
    meter_mw: Each
    """[M]: each meter's latest reading. `-v0` has neither this nor the next three."""
    modelled_mw: Each
    """[M]: what the forecast's model gives for that reading's step, had the storage been idle."""
    power_mw: Each
    """[U]: each unit's power in that step."""
    due_mw: Each
    """[M]: the most that one train which can depart in the coming step would add to its forecast."""
    nearby_mw: Each
    """[H, U], on DC only: the forecast load of the trains and PV, each weighted by its nearness to the unit.

    Below 0 it is the braking power that the unit could take, which no rectifier's meter shows.
    """
    heat: Each
    """Only where substations have overloads: the share of each one's allowance that is used, from 0 to 1.

    They are in the order of the substations, with each one's lowest overload first.
    """
    train_mask: Each
    """[S], as are the rest: 1 where the slot has a train. In an empty slot all are 0."""
    train_ready: Each
    """1 if it leaves a stop in the coming step, unless it is held."""
    train_leg: Each
    """The number in `plan.railway.legs` of the run that it is on, or that it makes next."""
    train_progress: Each
    """Its place on that run: the share of the planned running time at which the plan passes there."""
    train_speed_mps: Each
    train_mw: Each
    """The traction power that it asks for in the coming step, or below 0 what its braking offers."""
    train_late_s: Each
    """Against the plan, whatever the cause."""
    train_allowance_s: Each
    """The delay that commands may still add to it."""
    train_slack_s: Each
    """The part of that which its next stop would absorb. For more, it has to run faster."""


_OF_READINGS = ("meter_mw", "modelled_mw", "power_mw", "due_mw")
OF_TRAINS = tuple(name for name in Fields._fields if name.startswith("train_"))


class Layout:
    """Where each of `Fields` lies, and its scale. An environment has one as `layout`.

    Args:
        plan: It gives the numbers of units, meters and forecast steps, and the scale of prices.
        power_scale_mw: The power that an entry of 1 stands for.
        foresight: Whether the coming step's load and voltages are exact, as the `-v0` ids have them. The
            fields of readings are then left out.
        slots: For trains. With none, their fields are left out.
    """

    def __init__(self, plan: Plan, power_scale_mw: float, foresight: bool, slots: int = 0) -> None:
        steps = plan.scenario.horizon.forecast_steps
        meters = len(plan.scenario.meters)
        units = len(plan.units)
        overloads = len(plan.railway.network.ratings.substation)
        ratings_mw = np.array([unit.power_mw for unit in plan.units], float)
        self.leg_scale = float(2 ** len(plan.runs).bit_length())  # so that single precision holds each leg
        self.speed_scale_mps = max(stock.max_speed_mps for stock in plan.scenario.stock.values())
        source_kv = plan.scenario.supply.source_kv
        prices = np.abs([day.price_per_mwh for day in plan.days])
        price_scale = float(prices.mean()) or 1.0
        price_bound = math.ceil(prices.max() / price_scale + 1e-3)
        # Each is a scale, an offset, and the entries' bounds.
        share = (1.0, 0.0, 0.0, 1.0)
        price = (price_scale, 0.0, -price_bound, price_bound)
        power = (power_scale_mw, 0.0, -POWER_BOUND, POWER_BOUND)
        described = Fields[Any](
            progress=((), *share),
            hour=((), 24.0, 0.0, 0.0, 1.0),
            window_progress=((), *share),
            price_per_mwh=((), *price),
            next_price_per_mwh=((), *price),
            mean_price_per_mwh=((), *price),
            pv_uncertainty=((), *share),
            soc=((units,), *share),
            voltage_kv=((units,), source_kv / 10, source_kv, -POWER_BOUND, POWER_BOUND),
            power_ref_mw=((units,), ratings_mw, 0.0, -1.0, 1.0),
            reactive_ref_mvar=((units,), ratings_mw, 0.0, -3.0, 3.0),
            peak_mw=((meters,), *power),
            window_mw=((meters,), *power),
            planned_peak_mw=((meters,), *power),
            pv_mw=((steps,), *power),
            load_mw=((steps, meters), *power),
            grid_ref_mw=((steps, meters), *power),
            soc_ref=((steps, units), *share),
            meter_mw=((meters,), *power),
            modelled_mw=((meters,), *power),
            power_mw=((units,), ratings_mw, 0.0, -1.0, 1.0),
            due_mw=((meters,), *power),
            nearby_mw=((steps, units), *power),
            heat=((overloads,), *share),
            train_mask=((slots,), *share),
            train_ready=((slots,), *share),
            train_leg=((slots,), self.leg_scale, 0.0, 0.0, 1.0),
            train_progress=((slots,), *share),
            train_speed_mps=((slots,), self.speed_scale_mps, 0.0, 0.0, 2.0),
            train_mw=((slots,), *power),
            train_late_s=((slots,), LATE_SCALE_S, 0.0, 0.0, POWER_BOUND),
            train_allowance_s=((slots,), ALLOWANCE_SCALE_S, 0.0, 0.0, POWER_BOUND),
            train_slack_s=((slots,), ALLOWANCE_SCALE_S, 0.0, 0.0, POWER_BOUND),
        )
        left_out = set(_OF_READINGS if foresight else ())
        if not plan.railway.network.meters_hide_surplus:
            left_out.add("nearby_mw")
        if not overloads:
            left_out.add("heat")
        if not slots:
            left_out.update(OF_TRAINS)
        self.foresight = foresight
        self.slots = slots
        self.fields: dict[str, Field] = {}
        self.size = 0
        for name, description in described._asdict().items():
            if name not in left_out:
                self.fields[name] = Field(self.size, *description)
                self.size = self.fields[name].slice.stop
        self.starts = Fields(
            *(self.fields[name].start if name in self.fields else -1 for name in Fields._fields)
        )

    def space(self) -> Box:
        """The `observation_space` of one environment."""
        low, high = np.empty((2, self.size), np.float32)
        for field in self.fields.values():
            low[field.slice] = field.low
            high[field.slice] = field.high
        return Box(low, high)

    def field(self, name: str) -> Field:
        """For a name that a user gave."""
        if name not in self.fields:
            raise InputError(f"the observation has no field {name!r}; it has {', '.join(self.fields)}")
        return self.fields[name]

    def read(self, observation: Any, name: str) -> Floats:
        """One field in physical units.

        Args:
            observation: As `reset` or `step` returned it, or a batch of them.
            name: One of `Fields`. Its unit is in its name.

        Returns:
            An array in the field's shape, after any axes of the batch.

        Raises:
            InputError: If there is no such field, or the observation has another length.

        Example:
            `env.unwrapped.layout.read(observation, "load_mw")[0]` is each meter's coming load.
        """
        field = self.field(name)
        array = np.asarray(observation)
        if array.shape[-1:] != (self.size,):
            raise InputError(f"the layout reads a raw observation of {self.size} entries, not {array.shape}")
        values = array[..., field.slice].astype(float).reshape(array.shape[:-1] + field.shape)
        if field.is_scaled:
            values = values * field.scale
        return values + field.offset if field.offset else values[()]

    def decode(self, observation: Any) -> dict[str, Floats]:
        """Every field in physical units, by name, as `read` gives it."""
        return {name: self.read(observation, name) for name in self.fields}

    def encode(self, name: str, values: Any) -> Any:
        """The entries that stand for physical `values` of a field, cut to its bounds.

        Prices are not cut. Those of the plan's days lie within the bounds, and a year meets others.
        """
        field = self.fields[name]
        entries = (values - field.offset) / field.scale
        if not name.endswith("price_per_mwh"):
            entries = np.clip(entries, field.low, field.high)
        return np.asarray(entries, np.float32)


@kernel
def bounded(value: float) -> float:
    """An entry for a power, cut to its bounds."""
    return min(max(value, -POWER_BOUND), POWER_BOUND)
