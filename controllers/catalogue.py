"""The controllers by name."""

import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from controllers.base import Controller, Idle, OpenLoop, Settings
from controllers.economic.controller import Economic, EconomicSettings
from controllers.plant import Plant
from controllers.threshold import RuleSettings, Threshold
from controllers.tracking.controller import FixedSettings, Tracking, TrackingSettings
from controllers.tracking.updated import Updated, UpdatedSettings
from rail_env.errors import InputError
from rail_env.scenario.problems import suggestion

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


def make(name: str | os.PathLike[str], env: Any, **settings: Any) -> Any:
    """The controller of this name, or the saved model at this path, for the plan of `env`.

    `env` is single or vector, Gymnasium's or Stable-Baselines3's. The result has the latter's `predict`.
    """
    if not isinstance(name, str | os.PathLike):
        raise InputError(f"a controller is given by its name or a model's path, not by {name!r:.80}")
    if name in KINDS:
        name = str(name)
        return KINDS[name][0](Plant.of(env), _settings(name, settings))
    if name == "oracle":
        raise InputError(
            'the oracle needs a whole episode in advance; use controllers.evaluate("oracle", env)'
        )
    if not name or not os.path.exists(name):  # noqa: PTH110  (Path.exists raises on a name that is too long)
        raise InputError(
            f"a controller is a model's path or one of {', '.join(NAMES)}, "
            f"not {str(name)!r}{suggestion(str(name), (*NAMES, 'oracle'))}"
        )
    if settings:
        raise InputError(f"the model {name} takes no settings, but got {', '.join(settings)}")
    from controllers.agents import load_agent

    return load_agent(Path(name), env)


def _settings(name: str, given: dict[str, Any]) -> Settings:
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
