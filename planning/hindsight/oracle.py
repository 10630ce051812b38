"""The least bill that can be found for an episode, and a bound on any that cannot."""

import math
from typing import NamedTuple

import numpy as np

from planning.delay import delays_trains
from planning.dispatch.bounds import lossless_bound
from planning.dispatch.load_case import LoadCase
from planning.dispatch.optimise import optimise
from planning.dispatch.problem import Dispatch, Problem, sites_of
from planning.hindsight.negative_prices import with_alternation
from rail_env.basics.arrays import Floats
from rail_env.plan import Plan
from rail_env.simulation.episode import Episode
from rail_env.simulation.railway_model import model_of
from rail_env.simulation.replay import replay

_MOST_LOSS_FACTOR = 1.5  # the import that a train's MW causes, on a supply that is about to derate it


class Hindsight(NamedTuple):
    """The best dispatch that was found, and how much better any other could be."""

    power_mw: Floats
    """[step, unit], as is the next."""
    reactive_mvar: Floats
    bound: float
    """No dispatch that delays no train has a lower bill.

    It is minus infinity where nothing is known, where this dispatch delays trains, and where that may pay.
    """


def hindsight(plan: Plan, episode: Episode, reactive_control: bool = False) -> Hindsight:
    """The episode's best dispatch. Reactive power follows the plan, unless `reactive_control` frees it."""
    case = LoadCase(plan, [episode])
    reactive_mvar = None if reactive_control else plan.days[episode.day].reactive_mvar[case.span]
    problem = Problem(case, sites_of(plan.units), reactive_mvar, bill_only=True)
    best = optimise(problem)
    bound = -math.inf
    if case.price_per_mwh.min() < 0:
        if case.kind.has_smooth_import:
            best, bound = with_alternation(problem, best)
    elif not _starving_may_pay(problem, best):
        bound = best.bound if -math.inf < best.bound <= best.cost else lossless_bound(problem)
    replayed = replay(plan, episode, best.power_mw, best.reactive_mvar).outcome
    if bound > best.cost or delays_trains(replayed):
        bound = -math.inf
    return Hindsight(best.power_mw, best.reactive_mvar, bound - plan.storage_cost)


def best_dispatch(plan: Plan, episode: Episode, reactive_control: bool = False) -> tuple[Floats, Floats]:
    """Active and reactive power, as [step, unit], for the least bill."""
    return hindsight(plan, episode, reactive_control)[:2]


def _starving_may_pay(problem: Problem, best: Dispatch) -> bool:
    """Whether the units can pull the voltage down to derate trains, in a step where import is that dear."""
    case = problem.case
    units = model_of(problem.case.plan).parameters.units
    hardest = -np.concatenate([units.power_mw, units.apparent_mva])
    pulling = np.where(np.arange(len(hardest)) < problem.controls, hardest, np.minimum(problem.at_rest, 0))
    can_derate = case.respond(problem.buses, pulling[np.newaxis]).unserved_mw[0] > 0
    penalty = case.tariff.unserved_weight_per_mwh * units.step_h
    return bool(np.any(can_derate & (_MOST_LOSS_FACTOR * best.marginal_cost.max(axis=1) > penalty)))
