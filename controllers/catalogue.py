"""The controllers by name."""

from collections.abc import Callable, Mapping
from typing import Any

from pydantic import ValidationError

from controllers.base import Controller, Idle, OpenLoop, Settings
from controllers.defaults import searched_defaults
from controllers.dispatch.dispatcher import Dispatcher, DispatcherSettings
from controllers.dispatch.tracking import JointSettings, JointTracking
from controllers.economic.controller import Economic, EconomicSettings
from controllers.priced_plant import PricedPlant
from controllers.threshold import RuleSettings, Threshold
from controllers.tracking.controller import RuleTracking, awc_mpc
from controllers.tracking.settings import FixedSettings, PaperSettings, TrackingSettings, UpdatedSettings
from controllers.voltage_rule import VoltageRule, VoltageSettings
from rail_env.basics.errors import InputError
from rail_env.basics.validation import suggestion

KINDS: dict[str, tuple[Callable[..., Controller], type[Settings]]] = {
    "idle": (Idle, Settings),
    "open-loop": (OpenLoop, Settings),
    "threshold": (Threshold, RuleSettings),
    "mpc": (awc_mpc, FixedSettings),
    "awc-mpc": (awc_mpc, TrackingSettings),
    "awc-mpc-updated": (RuleTracking, UpdatedSettings),
    "economic-mpc": (Economic, EconomicSettings),
    "awc-mpc-paper": (awc_mpc, PaperSettings),
    "voltage-rule": (VoltageRule, VoltageSettings),
    "dispatcher": (Dispatcher, DispatcherSettings),
    "awc-mpc-joint": (JointTracking, JointSettings),
}
COMMANDING = {"dispatcher": "threshold", "awc-mpc-joint": "awc-mpc"}
"""Those that need `train_control`, each with the controller whose defaults its storage has."""
NAMES = tuple(name for name in KINDS if name not in ("voltage-rule", *COMMANDING))
"""Those that run in any environment."""


def make_named(name: str, plant: PricedPlant, given: Mapping[str, Any]) -> Controller:
    """The built-in controller of this name, with the given settings in place of its defaults."""
    kind = KINDS[name][0]
    settings = _settings(name, plant, given)
    fitted = within_forecast(name, plant, dict(settings))
    for key in fitted.keys() & given.keys():
        raise InputError(
            f"{name}: {key} is {given[key]}, but the forecast has only {plant.forecast_steps} steps. "
            "Lower it, or plan with a higher horizon.forecast_steps"
        )
    return kind(plant, settings.model_copy(update=fitted))


def within_forecast(name: str, plant: PricedPlant, settings: Mapping[str, Any]) -> dict[str, int]:
    """The changes that cut these settings to the forecast's length."""
    keys = KINDS[name][1].WITHIN_FORECAST
    return {key: plant.forecast_steps for key in keys if settings.get(key, 0) > plant.forecast_steps}


def _settings(name: str, plant: PricedPlant, given: Mapping[str, Any]) -> Settings:
    model = KINDS[name][1]
    known = list(model.model_fields)
    for key, value in given.items():
        if key not in known:
            raise InputError(
                f"{name} takes {', '.join(known) or 'no settings'}, not {key!r}{suggestion(key, known)}"
            )
        if isinstance(value, bool):
            raise InputError(f"{name}: {key} is {value}, but no setting is true or false")
    searched = searched_defaults(COMMANDING.get(name, name), plant)
    try:
        return model(**model.defaults(plant, searched, given) | dict(given))
    except ValidationError as error:
        first = error.errors()[0]
        raise InputError(f"{name}: {first['loc'][0]} is {first['input']!r}. {first['msg']}") from None
