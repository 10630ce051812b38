"""Run a plan: under its own dispatch, or under a controller on disturbed days that it has not seen."""

from collections.abc import Iterator, Sequence
from typing import Annotated, Any, Literal, get_args

import numpy as np
from pydantic import Field

import controllers
from controllers.catalogue import COMMANDING, KINDS
from controllers.tracking.controller import Tracking
from experiments.report import Case
from experiments.studies.performance import Performance
from experiments.studies.plans import appraisal_of
from experiments.studies.study import StudyConfig, one_of
from rail_env import InputError, Plan
from rail_env.basics.arrays import Floats, Singles
from rail_env.env import RailEnv
from rail_env.plan import Outcome, Split
from rail_env.scenario import Scenario
from rail_env.simulation.actor import Actor
from rail_env.simulation.batch_simulator import Simulator
from rail_env.simulation.distribution_shifts import Shifts
from rail_env.simulation.episode import Episode
from rail_env.simulation.railway_model import model_of
from rail_env.simulation.replay import Trace, record, record_batch, replay

ControllerName = Annotated[str, one_of(*(name for name in KINDS if name not in COMMANDING), "oracle")]
"""These studies leave the trains alone."""
_SIDE_BY_SIDE = 32


class ClosedLoopConfig(StudyConfig):
    """The keys of a study that tries its plans on the test days."""

    controller: ControllerName = Field("awc-mpc", description="A controller's name, or oracle")
    version: Literal[0, 1] = Field(1, description="Of the environment's id. 0 shows the coming load")
    episodes: int = Field(12, ge=2, le=10_000, description="Disturbed episodes, with seeds from 0")


def require_test_days(scenario: Scenario) -> None:
    """Refuse, before any planning, a scenario whose plans could not be tried."""
    if scenario.days and not scenario.days.test:
        raise InputError(f"{scenario.name} has no test days on which to try a plan; set days.test")


def as_planned(name: str, plan: Plan) -> Performance:
    """What Stage I promises. The example is its first day, on time and under its own dispatch."""
    day = plan.days[0]
    trace = replay(plan, model_of(plan).punctual(0), day.power_mw, day.reactive_mvar)
    example = Case(name, plan, trace, note="punctual, as planned")
    return Performance(plan, [appraisal_of(plan).promised], example)


def simulate(name: str, plan: Plan, controller: str, seeds: Sequence[int], version: int) -> Performance:
    """Run the test episodes that `controllers.evaluate` would. A plan without storage is taken too."""
    first, *others = (_test_episode(plan, seed, version) for seed in seeds)
    trace, weights = _run(plan, controller, first, version)
    outcomes = [trace.outcome, *_outcomes(plan, controller, others, version)]
    if not plan.units:
        controller = "no storage"
    note = f"{controller}, on the disturbed day of seed {seeds[0]}"
    return Performance(plan, outcomes, Case(name, plan, trace, first.day, note), weights)


def record_with_weights(policy: Any, env: RailEnv, episode: Episode) -> tuple[Trace, dict[str, Floats]]:
    """The episode under the policy, and a tracking controller's weights at each step."""
    actor = Actor(policy)
    observations = []

    def act(_: int, observation: Singles) -> Floats:
        observations.append(observation.copy())
        return actor(observation)

    trace = record(env.simulator, episode, act)
    if not isinstance(policy, Tracking):
        return trace, {}
    on_grid, on_soc = policy.weights(np.array(observations))
    by_unit = {f"SOC at {unit.site}": values for unit, values in zip(env.plan.units, on_soc.T, strict=True)}
    return trace, {"Grid power": on_grid, **by_unit}


def _test_episode(plan: Plan, seed: int, version: int) -> Episode:
    """It has the same delays, loads and clouds under every plan of one timetable."""
    days = plan.days_of("test")
    day = days[seed % len(days)]
    rng = np.random.default_rng(seed)
    if version:  # each split has a stream of its own
        rng = np.random.default_rng([int(rng.integers(2**63)), get_args(Split).index("test")])
    rng.integers(len(days))  # the environment draws a day even when it is given one
    if version:
        return Shifts().draw(model_of(plan, False), day, rng, True)
    return model_of(plan).disturbed(day, rng)


def _outcomes(plan: Plan, controller: str, episodes: Sequence[Episode], version: int) -> Iterator[Outcome]:
    """A controller takes its episodes side by side, which costs little more than one."""
    if not plan.units or controller == "oracle":
        yield from (_run(plan, controller, each, version)[0].outcome for each in episodes)
        return
    env = _test_env(plan, version)
    policy = controllers.make(controller, env)
    for first in range(0, len(episodes), _SIDE_BY_SIDE):
        batch = episodes[first : first + _SIDE_BY_SIDE]
        simulator = Simulator(env.task.model, len(batch), env.task.action_layout)
        traces = record_batch(simulator, batch, lambda seen: policy.predict(seen)[0])
        yield from (trace.outcome for trace in traces)


def _test_env(plan: Plan, version: int) -> RailEnv:
    return RailEnv(plan, "test", action=controllers.action_for(plan), version=version)


def _run(plan: Plan, controller: str, episode: Episode, version: int) -> tuple[Trace, dict[str, Floats]]:
    if not plan.units:
        return replay(plan, episode), {}
    if controller == "oracle":
        from planning.hindsight import best_dispatch

        return replay(plan, episode, *best_dispatch(plan, episode)), {}
    env = _test_env(plan, version)
    return record_with_weights(controllers.make(controller, env), env, episode)
