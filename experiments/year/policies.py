"""What runs a day: the model, its action and the policy, with or without storage and commands."""

import pickle
import warnings
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import controllers
from controllers.catalogue import COMMANDING
from controllers.dispatch.alone import TrainsAlone, TrainsTask
from experiments.year.pairs import choice_of, commanding, storage_only
from rail_env import InputWarning, Plan
from rail_env.basics.arrays import Floats, Singles
from rail_env.env import RailEnv
from rail_env.simulation.actions import ActionLayout
from rail_env.simulation.railway_model import RailwayModel, model_of


class ClosedLoop(NamedTuple):
    """A plan's model, its action, and the policy that gives that action."""

    model: RailwayModel
    layout: ActionLayout
    policy: Any


class _NoPolicy:
    """For a plan with no storage, which has no environment."""

    fallbacks = 0

    def predict(self, observations: Singles) -> tuple[Floats, None]:
        return np.zeros((len(observations), 0)), None


@lru_cache(maxsize=8)
def closed_loop_of(plan: bytes, controller: str | Path, allowance_s: float | None) -> ClosedLoop:
    """`plan` is pickled. With no allowance, trains are left alone whatever the controller."""
    loaded = pickle.loads(plan)
    if allowance_s is None:
        return _leaving_trains_alone(loaded, controller)
    with warnings.catch_warnings(action="ignore", category=InputWarning):  # the report names a cut allowance
        return _commanding_trains(loaded, controller, allowance_s)


def _leaving_trains_alone(plan: Plan, controller: str | Path) -> ClosedLoop:
    if not plan.units:
        model = model_of(plan, foresight=False)
        return ClosedLoop(model, model.action_layout(), _NoPolicy())
    env = RailEnv(plan, action=controllers.action_for(plan))
    if choice_of(controller).name in COMMANDING:
        name, settings = storage_only(controller)
        policy = controllers.make(name, env, **settings)
    else:
        policy = controllers.make(controller, env)
    return ClosedLoop(env.task.model, env.task.action_layout, policy)


def _commanding_trains(plan: Plan, controller: str | Path, allowance_s: float) -> ClosedLoop:
    name, settings = commanding(controller)
    if not plan.units:
        task = TrainsTask(plan, allowance_s)
        return ClosedLoop(task.model, task.action_layout, TrainsAlone(task, settings))
    env = RailEnv(plan, train_control=True, max_added_delay_s=allowance_s)
    return ClosedLoop(env.task.model, env.task.action_layout, controllers.make(name, env, **settings))
