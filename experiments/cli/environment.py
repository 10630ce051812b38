"""Which environment a command runs: the one that `--env` names, or else the one that its controllers need."""

import os
from typing import TYPE_CHECKING, Any, NamedTuple

from experiments.cli import terminal
from rail_env import InputError

if TYPE_CHECKING:
    from rail_env import Plan

DEFAULT_ID = "RailEnv-v1"


class Origin(NamedTuple):
    """What a controller was made for, as far as its name or its file says."""

    name: str
    commands_trains: bool
    train_control: bool
    """Whether it was made on a joint id, as even settings for storage alone can be."""
    version: int | None = None
    task: str = ""
    """A text with its plan's fingerprint."""
    is_model: bool = False


def plan_and_options(
    env: str | None, plan: str | None, max_added_delay_s: float | None = None
) -> tuple["Plan", dict[str, Any]]:
    """The id gives the environment's options, and the plan too unless `--plan` does."""
    from rail_env import Plan

    options = _arguments_of(DEFAULT_ID if env is None else env)
    own_plan = options.pop("plan")
    if max_added_delay_s is not None:
        if not options.get("train_control"):
            raise _needs_joint_id("--max-added-delay-s limits commands to trains", env)
        options["max_added_delay_s"] = max_added_delay_s
    return Plan.load(own_plan if plan is None else plan), options


def id_for(names: list[str], env: str | None, has_plan: bool) -> str:
    """The id on which these controllers run. `has_plan` says that the id need not give the plan."""
    origins = [_origin_of(name) for name in names]
    commanding = [each.name for each in origins if each.commands_trains]
    if env is None:
        env = _joint_id_for(origins, has_plan) or _storage_id_for(origins)
    if commanding and not _arguments_of(env).get("train_control"):
        raise _needs_joint_id(f"{commanding[0]} commands trains", env)
    return env


def models_among(names: list[str]) -> list[str]:
    """Those of these controllers that are the paths of models."""
    from controllers.settings_file import SettingsFile

    return [name for name in names if _is_path(name) and not SettingsFile.is_one(name)]


def _is_path(name: str) -> bool:
    from controllers.making import ALL_NAMES

    return name not in (*ALL_NAMES, "oracle") and os.path.exists(name)  # noqa: PTH110


def _origin_of(name: str) -> Origin:
    from controllers.agents.agent import read_model
    from controllers.benchmark import TUNED
    from controllers.catalogue import COMMANDING
    from controllers.settings_file import SettingsFile

    if not _is_path(name):
        commands = TUNED.get(name, name) in COMMANDING
        return Origin(name, commands, commands)
    if SettingsFile.is_one(name):
        file = SettingsFile.read(name)
        commands = file.controller in COMMANDING
        return Origin(name, commands, commands or file.train_control, file.version, file.tuned_on)
    header = read_model(name).header
    commands = bool(header.recipe.commands)
    return Origin(name, commands, commands, header.version, header.plan_fingerprint, is_model=True)


def _joint_id_for(origins: list[Origin], has_plan: bool) -> str | None:
    """If any was made for a joint id, and the plan is known."""
    from rail_env import Plan

    joint = [each for each in origins if each.train_control]
    if not joint:
        return None
    if has_plan:
        return _joint_ids()[0]  # they differ only in their plans
    for name in _joint_ids():
        fingerprint = Plan.load(_arguments_of(name)["plan"]).fingerprint
        if any(fingerprint in each.task for each in joint):
            terminal.note(f"{joint[0].name} was made for {name}, so that runs.")
            return name
    return None


def _storage_id_for(origins: list[Origin]) -> str:
    """That of the first model's version, or else of the first settings file's."""
    from controllers.agents.shipped import LEARNED

    deciding = [each for each in origins if each.is_model]
    if not deciding and all(each.name != LEARNED for each in origins):
        deciding = [each for each in origins if _is_path(each.name)]
    if not deciding or deciding[0].version != 0:
        return DEFAULT_ID
    terminal.note(
        f"{deciding[0].name} was made for -v0, so that runs. There every controller sees the coming load."
    )
    return "RailEnv-v0"


def _needs_joint_id(reason: str, env: str | None) -> InputError:
    """It names the id's twin, if there is one."""
    plan = _arguments_of(env or DEFAULT_ID)["plan"]
    twins = [name for name in _joint_ids() if _arguments_of(name)["plan"] == plan]
    return InputError(
        f"{reason}, so give --env {' or '.join(twins or _joint_ids())}, with --plan for a plan of your own"
    )


def _joint_ids() -> list[str]:
    return [name for name, arguments in _registered().items() if arguments.get("train_control")]


def _arguments_of(env: str) -> dict[str, Any]:
    from rail_env.basics.validation import suggestion

    ours = _registered()
    name = env.removeprefix("rail_env:")
    if name not in ours:
        raise InputError(f"--env {env}: the environments are {', '.join(ours)}{suggestion(name, ours)}")
    return {"version": 1} | ours[name]


def _registered() -> dict[str, dict[str, Any]]:
    """The arguments of each of our ids."""
    import gymnasium as gym

    return {
        name: spec.kwargs
        for name, spec in gym.registry.items()
        if str(spec.entry_point).startswith("rail_env.")
    }
