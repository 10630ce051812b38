"""What a model's file says about it, in either form of the file."""

from typing import Any, Self

from pydantic import BaseModel, FiniteFloat

from controllers.agents.recipe import Recipe
from controllers.catalogue import KINDS
from rail_env.basics.errors import InputError, refuse_newer
from rail_env.simulation.env_options import Task

FORMAT_VERSION = 3
"""Raise it when a wrapper changes its meaning too, since a policy depends on that."""


class Header(BaseModel):
    """What a model was trained on and how, which is all that it needs to act."""

    format_version: int = FORMAT_VERSION
    plan_name: str
    plan_fingerprint: str
    version: int = 0
    """Of the environment's id. A file that names none is older than `-v1`."""
    recipe: Recipe
    seed: int
    steps: int
    """Those that had been taken when this model was saved."""
    observation_mean: list[float] | None = None
    observation_variance: list[float] | None = None
    command_weights: list[FiniteFloat] | None = None
    """Of `controllers.dispatch.commands`, for a recipe with `commands`."""

    @classmethod
    def of(cls, data: Any, label: str) -> Self:
        """From any format so far. What is no header raises pydantic's `ValidationError`."""
        version = data.get("format_version") if isinstance(data, dict) else None
        refuse_newer(version, FORMAT_VERSION, label)
        header = cls.model_validate(data)
        if header.format_version == 1 and header.recipe.has_base:
            # Its AWC-MPC had only the plan's references, and later settings get the values that do nothing.
            settings = KINDS[header.recipe.base][1]
            known = header.recipe.base_settings | {"references": "plan"}
            filled = settings(**{key: known[key] for key in known.keys() & settings.model_fields.keys()})
            header.recipe = header.recipe.model_copy(update={"base_settings": filled.model_dump(mode="json")})
        return header

    def require_task(self, task: Task, label: str) -> None:
        """Refuse a task whose observation or action differs from that of the training. Shifts may."""
        if self.plan_fingerprint != task.fingerprint:
            raise InputError(
                f"{label}: was trained on another plan, {self.plan_name} ({self.plan_fingerprint}), not on "
                f"{task.plan.scenario.name} ({task.fingerprint}); use that plan, or train on this one"
            )
        if self.version != task.version:
            raise InputError(
                f"{label}: was trained on a -v{self.version} id, which observes other things than "
                f"-v{task.version}. Use such an id or version={self.version}, or train on this one"
            )
        if self.recipe.commands and not task.train_control:
            raise InputError(
                f"{label}: commands trains, so it needs RailEnvMetroJoint-v1, RailEnvRegionalJoint-v1 or "
                "train_control=True"
            )
        if self.recipe.action == "voltage" and task.action != "voltage":
            raise InputError(
                f'{label}: sets voltage thresholds, so make its environment with action="voltage"'
            )
        if task.reactive_control:
            raise InputError(
                f"{label}: sets active power only; make the environment without reactive_control"
            )


def damaged(label: object) -> InputError:
    """The error for a model's file that cannot be used."""
    return InputError(f"{label}: the model file is cut short or damaged; copy or train it again")
