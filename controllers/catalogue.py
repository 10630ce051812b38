"""The controllers by name."""

from collections.abc import Callable, Mapping
from typing import Any

from pydantic import ValidationError

from controllers.base import Controller, Idle, OpenLoop, Settings
from controllers.economic.controller import Economic, EconomicSettings
from controllers.threshold import RuleSettings, Threshold
from controllers.tracking.controller import FixedSettings, Tracking, TrackingSettings
from controllers.tracking.updated import Updated, UpdatedSettings
from rail_env.basics.errors import InputError
from rail_env.scenario.problems import suggestion
from rail_env.simulation.plant import Plant

KINDS: dict[str, tuple[Callable[..., Controller], type[Settings]]] = {
    "idle": (Idle, Settings),
    "open-loop": (OpenLoop, Settings),
    "threshold": (Threshold, RuleSettings),
    "mpc": (Tracking, FixedSettings),
    "awc-mpc": (Tracking, TrackingSettings),
    "awc-mpc-updated": (Updated, UpdatedSettings),
    "economic-mpc": (Economic, EconomicSettings),
}
NAMES = tuple(KINDS)


def make_named(name: str, plant: Plant, given: Mapping[str, Any]) -> Controller:
    kind, settings = KINDS[name][0], _settings(name, given)
    fitted = within_forecast(name, plant, dict(settings))
    for key in fitted.keys() & given.keys():
        raise InputError(
            f"{name}: {key} is {given[key]}, but the forecast has only {plant.forecast_steps} steps. "
            "Lower it, or plan with a higher horizon.forecast_steps"
        )
    return kind(plant, settings.model_copy(update=fitted))


def within_forecast(name: str, plant: Plant, settings: Mapping[str, Any]) -> dict[str, int]:
    """The changes that cut these settings to the forecast's length."""
    keys = KINDS[name][1].WITHIN_FORECAST
    return {key: plant.forecast_steps for key in keys if settings.get(key, 0) > plant.forecast_steps}


def _settings(name: str, given: Mapping[str, Any]) -> Settings:
    model = KINDS[name][1]
    known = list(model.model_fields)
    for key in given:
        if key not in known:
            raise InputError(
                f"{name} takes {', '.join(known) or 'no settings'}, not {key!r}{suggestion(key, known)}"
            )
    try:
        return model(**given)
    except ValidationError as error:
        first = error.errors()[0]
        raise InputError(f"{name}: {first['loc'][0]} is {first['input']!r}. {first['msg']}") from None
