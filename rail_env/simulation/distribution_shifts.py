"""How the days that a controller meets may differ from those that it was made for."""

import math
import numbers
from dataclasses import dataclass, fields, replace
from typing import Any, Self

import numpy as np

from rail_env.basics.errors import InputError
from rail_env.basics.validation import listed, suggestion
from rail_env.scenario.names import plain
from rail_env.simulation.episode import NO_OUTAGE, Episode, Outage
from rail_env.simulation.railway_model import RailwayModel

METER_NOISE = 0.005
"""Assumed: that of an instrument of class 0.5."""
ANY = "any"
"""As an `outage`: another substation in each episode."""
_OUTAGE_TIMES = ("outage_start_s", "outage_duration_s")
_HIGHEST = {"delay_scale": 100, "load_scale": 10, "meter_noise": 1, "meter_lag_steps": 1000}
_HIGHEST |= dict.fromkeys(_OUTAGE_TIMES, 1_000_000)


@dataclass(frozen=True)
class Shifts:
    """None changes a space, and a seed gives the same draws under all of them."""

    delay_scale: float = 1.0
    load_scale: float = 1.0
    meter_noise: float = METER_NOISE
    meter_lag_steps: int = 0
    outage: str | None = None
    outage_start_s: float | None = None
    outage_duration_s: float | None = None

    @classmethod
    def of(cls, given: dict[str, Any], disturbances: bool) -> Self:
        """From the arguments that a user gave. With no disturbances, readings are exact by default."""
        if "outage" in given:
            given = given | {
                "outage": str(given["outage"])
            }  # a command line reads a name of digits as a number
        for name, value in given.items():
            if name == "outage":
                continue
            if name in _OUTAGE_TIMES and "outage" not in given:
                raise InputError(f'{name} needs an outage: give outage="NAME" of a substation, or "{ANY}"')
            is_count = name == "meter_lag_steps"
            is_number = isinstance(value, numbers.Integral if is_count else numbers.Real)
            if not is_number or isinstance(value, bool) or not 0 <= value <= _HIGHEST[name]:
                kind = "whole number" if is_count else "number"
                raise InputError(f"{name} is {value!r}; it must be a {kind} from 0 to {_HIGHEST[name]}")
        if not disturbances and given.get("delay_scale", 1) != 1:
            raise InputError("delay_scale has no delays to scale with disturbances=False; leave one out")
        return replace(cls() if disturbances else cls(meter_noise=0.0), **given)

    def __str__(self) -> str:
        """Those that are not at their defaults."""
        words = []
        for name, value in vars(self).items():
            if value != getattr(Shifts, name):
                words.append(f"{name} {value}" if name == "outage" else f"{name} {value:g}")
        return ", ".join(words)

    def require_fitting(self, model: RailwayModel) -> None:
        """Refuse an outage that the plan cannot have."""
        if self.outage is None:
            return
        self._may_go_out(model)
        horizon = model.plan.scenario.horizon
        if (self.outage_start_s or 0) >= horizon.steps * horizon.step_s:
            raise InputError(
                f"outage_start_s is {self.outage_start_s:g}, but it counts from the start of the horizon, "
                f"which lasts {horizon.steps * horizon.step_s} s"
            )
        if self.outage_duration_s == 0:
            raise InputError("outage_duration_s is 0; leave it out for an outage that lasts to the end")

    def draw(self, model: RailwayModel, day: int, rng: np.random.Generator, disturbances: bool) -> Episode:
        """An episode of a day under these shifts, with its readings' errors."""
        episode = model.disturbed(day, rng, self.delay_scale) if disturbances else model.punctual(day)
        errors = np.float32(self.meter_noise) * rng.standard_normal(model.reading_shape, np.float32)
        return replace(
            episode,
            load=self.load_scale * episode.load,
            reading_error=errors,
            lag_steps=int(self.meter_lag_steps),
            outage=self._draw_outage(model, rng, disturbances),
        )

    def _draw_outage(self, model: RailwayModel, rng: np.random.Generator, disturbances: bool) -> Outage:
        """It comes after all other draws, and so changes none of them."""
        if self.outage is None:
            return NO_OUTAGE
        horizon = model.plan.scenario.horizon
        share = rng.uniform(0.25, 0.75)
        first_step = int((share if disturbances else 0.5) * horizon.steps)
        if self.outage_start_s is not None:
            first_step = int(self.outage_start_s // horizon.step_s)
        steps = horizon.steps - first_step
        if self.outage_duration_s is not None:
            steps = math.ceil(self.outage_duration_s / horizon.step_s)
        return Outage(int(rng.choice(self._may_go_out(model))), first_step, steps)

    def _may_go_out(self, model: RailwayModel) -> list[int]:
        """The substations that `outage` stands for."""
        scenario = model.plan.scenario
        wanted = plain(str(self.outage))
        labels = [each.label for each in scenario.substations]
        named = [n for n, label in enumerate(labels) if plain(label) == wanted]
        named = named or [n for n, each in enumerate(scenario.substations) if plain(each.at) == wanted]
        if not named and wanted != ANY:
            raise InputError(
                f'outage is {self.outage!r:.80}; it must be "{ANY}" or a substation of {scenario.name}: '
                f"{listed(labels)}{suggestion(str(self.outage), labels)}"
            )
        dispensable = [n for n in model.dispensable if n in named or not named]
        if not dispensable:
            raise InputError(
                f"outage is {self.outage!r}, but that leaves a part of {scenario.name} with no feed at all, "
                'where no train or unit can run. "rail-env check --outages" lists the cases'
            )
        return dispensable


def known_shifts(given: dict[str, Any]) -> dict[str, Any]:
    """For names that a user typed."""
    known = [each.name for each in fields(Shifts)]
    for name in given.keys() - known:
        raise InputError(f"{name}: the shifts are {', '.join(known)}{suggestion(name, known)}")
    for name, value in given.items():
        if value is None:
            raise InputError(f"{name}: give it a number, or leave it out")
    return given
