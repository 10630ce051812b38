"""A controller from its name, its settings file or a model's file."""

import os
import warnings
from pathlib import Path
from typing import Any

from controllers.agents import load_agent
from controllers.agents.shipped import LEARNED, shipped_agent
from controllers.base import Controller, plant_behind
from controllers.benchmark import TUNED, tuned_settings
from controllers.catalogue import KINDS, make_named
from controllers.guard.layer import Guard
from controllers.guard.settings import GuardSettings
from controllers.settings_file import SettingsFile
from rail_env.basics.errors import InputError, InputWarning
from rail_env.basics.validation import suggestion
from rail_env.plan import Plan
from rail_env.simulation.actions import ActionKind
from rail_env.simulation.env_options import richest_action, task_of

ALL_NAMES = (*KINDS, LEARNED, *TUNED)
"""All that `make` takes for a name, and not for a path."""


def make(name: str | os.PathLike[str], env: Any, **settings: Any) -> Any:
    """A controller for the plan of an environment.

    Args:
        name: One of `NAMES`, "voltage-rule", on a joint id "dispatcher" or "awc-mpc-joint", or the path
            of a settings file or of a saved model. Loading a model's `.zip` runs code from it. On a bundled
            -v1 id, "learned" is the agent that ships, and "tuned-" before a name gives the benchmark's
            settings, as in "tuned-awc-mpc".
        env: Single or vector, Gymnasium's or Stable-Baselines3's. For "voltage-rule" it must have
            `action="voltage"`. With that action, the rule and the MPCs let the converter keep the limits.
        **settings: In place of the controller's defaults, or of the file's. A model takes none.

    Returns:
        An object with Stable-Baselines3's `predict`. It reads the environment's own observation, and gives
        its own action.

    Raises:
        InputError: If the name or a setting is unknown or out of range, the controller does not fit the
            environment, or a wrapper rescales the observation or the action.

    Example:
        ```python
        policy = controllers.make("awc-mpc", env, peak_factor=1.2)
        action, _ = policy.predict(env.reset(seed=0)[0])
        ```
    """
    made = _made(name, env, settings)
    stored_name = name if name in ALL_NAMES else str(Path(name).absolute())
    made.recipe_for_spec = {"entry_point": "controllers:make", "name": stored_name, **settings}
    return made


def action_for(plan: Plan | str | Path) -> ActionKind:
    """The environment's `action` on which the commands run every controller of a plan.

    Args:
        plan: A `rail_env.Plan`, its file, or a bundled name.

    Returns:
        "voltage" on DC, where the converter can then keep the limits within a step. "power" on AC, and where
        two units share a site, which the voltage action does not take.

    Example:
        `gym.make("rail_env:RailEnv-v1", plan=plan, action=controllers.action_for(plan))`
    """
    if not isinstance(plan, Plan):
        plan = Plan.load(plan)
    return richest_action(plan)


def _made(name: str | os.PathLike[str], env: Any, settings: dict[str, Any]) -> Any:
    if not isinstance(name, str | os.PathLike):
        raise InputError(f"a controller is given by its name or a model's path, not by {name!r:.80}")
    if name in KINDS:
        return _guarded(make_named(str(name), plant_behind(env), settings))
    if name in TUNED:
        return _from_settings_file(tuned_settings(str(name), task_of(env)), env, settings)
    if name == LEARNED:
        _require_none(settings, LEARNED)
        return shipped_agent(env)
    if name == "oracle":
        raise InputError(
            'the oracle needs a whole episode in advance; use controllers.evaluate("oracle", env)'
        )
    if not name or not os.path.exists(name):  # noqa: PTH110  (Path.exists raises on a name that is too long)
        raise InputError(
            f"a controller is a model's path or one of {', '.join(ALL_NAMES)}, "
            f"not {str(name)!r}{suggestion(str(name), (*ALL_NAMES, 'oracle'))}"
        )
    if SettingsFile.is_one(name):
        return _from_settings_file(name, env, settings)
    _require_none(settings, name)
    return load_agent(Path(name), env)


def _from_settings_file(path: str | os.PathLike[str], env: Any, settings: dict[str, Any]) -> Controller:
    file = SettingsFile.read(path)
    plant = plant_behind(env)
    version = task_of(env).version
    if file.version not in (None, version):
        warnings.warn(
            f"{path}: was tuned on a -v{file.version} id, but runs on -v{version}, which observes other "
            f"things. Use such an id or version={file.version}, or tune on this one",
            InputWarning,
            stacklevel=4,
        )
    try:
        return _guarded(make_named(file.controller, plant, file.settings | settings))
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _guarded(controller: Controller) -> Controller:
    """With its guard, if that has anything to do. One that a model steers has none, as in its training."""
    settings = controller.settings
    if isinstance(settings, GuardSettings) and settings.guard == "on":
        guard = Guard(controller.plant, settings)
        if guard.is_needed:
            controller.guard = guard
    return controller


def _require_none(settings: dict[str, Any], name: object) -> None:
    if settings:
        raise InputError(f"the model {name} takes no settings, but got {', '.join(settings)}")
