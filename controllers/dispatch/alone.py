"""The dispatcher's rule on a railway with no storage, for which there is no environment."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np

from controllers.base import Idle
from controllers.dispatch.commands import Commands
from controllers.dispatch.dispatcher import CommandSettings
from controllers.priced_plant import PricedPlant
from rail_env.basics.arrays import Floats, Singles
from rail_env.plan import Plan
from rail_env.simulation.env_options import Task

SHARED_SETTINGS = ("slack_share", "allowance_share", "hold_gain")
"""Those that mean the same with storage and without. The others say what the storage leaves to the trains."""


class TrainsTask(Task):
    """That of a plan with no units, which `Task` itself refuses."""

    def __init__(self, plan: Plan, max_added_delay_s: float) -> None:
        super().__init__(plan, action="power", train_control=True, max_added_delay_s=max_added_delay_s)

    def _checked_plan(self, given: Any) -> Any:
        return given


class _BarePlant(PricedPlant):
    """The rule takes two means over the units. Here they are those of one that is empty and has no power."""

    @cached_property
    def own_reach_mw(self) -> Floats:
        return np.zeros(1)

    def level(self, soc: Floats) -> Floats:
        return np.zeros((*soc.shape[:-1], 1))


class TrainsAlone(Idle):
    """Holds, coasts and caps. Of the `given` settings it takes the `SHARED_SETTINGS`."""

    def __init__(self, task: TrainsTask, given: Mapping[str, Any]) -> None:
        plant = _BarePlant(task)
        shared = {key: given[key] for key in SHARED_SETTINGS if key in given}
        settings = CommandSettings(**CommandSettings.defaults(plant, {}, shared) | shared)
        super().__init__(plant, settings)
        self.commands = Commands(plant, settings.weights(plant))

    def decide(self, observations: Singles) -> Singles:
        return self.commands.after(self.commands.before(observations), self.power_mw(observations))
