"""What a controller may know beside the observation: ratings, tariff and the network's sensitivities."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np

from rail_env.arrays import Floats, Ints, Singles
from rail_env.errors import InputError
from rail_env.grid.bill import Rates
from rail_env.grid.storage import Units
from rail_env.observation import Layout
from rail_env.task import Task


@dataclass(frozen=True, eq=False)
class Plant:
    """The part of a plan that is the same on every day. It holds nothing of any episode."""

    layout: Layout
    units: Units
    rates: Rates
    share: Floats
    """[unit, meter]: what a discharged MW takes off each meter."""
    reactive_share: Floats
    """The same for an injected Mvar."""
    reactive_control: bool

    @classmethod
    def of(cls, env: Any) -> Self:
        task = task_of(env)
        tables = task.model.tables
        share = task.plan.railway.network.meter_share[tables.units.bus]
        parts = share.real.copy(), share.imag.copy()
        return cls(task.model.layout, tables.units, tables.rates, *parts, bool(task.reactive_control))

    @property
    def forecast_steps(self) -> int:
        return self.layout.fields["load_mw"].shape[0]

    def step(self, observations: Singles) -> Ints:
        return np.rint(self.layout.read(observations, "progress") * self.rates.steps).astype(np.int64)

    def level(self, soc: Floats) -> Floats:
        """The SOC on a scale from 0 at its lower limit to 1 at its upper one."""
        return np.clip((soc - self.units.soc_min) / (self.units.soc_max - self.units.soc_min), 0, 1)

    @cached_property
    def reach_mw(self) -> Floats:
        """What all units together can take off each meter."""
        return self.units.power_mw @ np.abs(self.share)

    @cached_property
    def lasting_mw(self) -> Floats:
        """The power that each unit can hold through a whole peak window."""
        return np.minimum(
            self.units.power_mw, self.usable_mwh / (self.rates.window_steps * self.rates.step_h)
        )

    @cached_property
    def usable_mwh(self) -> Floats:
        return self.units.energy_mwh * (self.units.soc_max - self.units.soc_min)


def task_of(env: Any) -> Task:
    """The task behind an environment: single or vector, Gymnasium's or Stable-Baselines3's, or wrapped."""
    inner = getattr(env, "unwrapped", env)
    task = getattr(inner, "task", None)
    ask = getattr(inner, "get_attr", None)
    if task is None and ask is not None:
        try:
            task = ask("task")[0]
        except AttributeError:
            task = None
    if not isinstance(task, Task):
        raise InputError(
            f'{env!r:.80} is not an environment of rail-env; make one with gym.make("rail_env:RailEnv-v0")'
        )
    return task
