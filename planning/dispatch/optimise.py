"""Take rounds until the convex model and the exact power flow agree, and keep the best."""

import math
from collections.abc import Iterator
from dataclasses import replace

from planning.dispatch.ac_model import AcModel
from planning.dispatch.dc_model import DcModel
from planning.dispatch.model import AGREEMENT, DispatchModel, Round
from planning.dispatch.problem import Dispatch, Problem
from planning.dispatch.rows import Rows
from planning.stages import Progress, silently
from rail_env.basics.arrays import Floats
from rail_env.simulation.episode import as_modelled
from rail_env.simulation.replay import replay

MOST_ROUNDS = 40
_PATIENCE = 10  # rounds that find nothing better


def estimate(problem: Problem, progress: Progress = silently) -> Dispatch:
    """Quick, for comparing sites and trajectories. Stretches of steps with about the same load are merged."""
    model = model_for(problem, Rows(problem.case, problem.case.merged_starts))
    return _best(model.rounds(), problem.case.kind.rough_agreement, progress)


def optimise(problem: Problem, start: Floats | None = None, progress: Progress = silently) -> Dispatch:
    """The best dispatch that was replayed, with that replay's cost. `start` is [step, control].

    A weak supply takes many rounds, so there a quick estimate takes the first ones.
    """
    if start is None and problem.case.kind.merges_steps and problem.case.is_weak:
        start = estimate(problem).controls
    model = model_for(problem, Rows(problem.case))
    if start is not None:
        model.move_to(start, problem.most_mw)
    return _best((_replayed(problem, each) for each in model.rounds()), AGREEMENT, progress)


def model_for(problem: Problem, rows: Rows) -> DispatchModel:
    """Linearised at rest, which tells how far a limit that a start keeps would be broken."""
    model = AcModel if problem.case.kind.has_smooth_import else DcModel
    return model(problem, rows, problem.at_rest)


def _best(rounds: Iterator[Round], agreement: float, progress: Progress = silently) -> Dispatch:
    """The cheapest of the rounds, which end once the model expects no better than has been found."""
    best = None
    bound = -math.inf
    stale = 0
    progress("round 1")
    for done, (dispatch, expected, withheld, scale) in enumerate(rounds, 1):
        stale += 1
        if best is None or dispatch.cost <= best.cost - agreement * scale:
            stale = 0
        if best is None or dispatch.cost < best.cost:
            best = dispatch
        if bound > expected:  # it rested on a cut that has proved wrong
            bound = -math.inf
        bound = max(bound, dispatch.bound)
        disagreement = min(abs(dispatch.cost - expected), abs(best.cost - expected))
        error = max(disagreement, withheld) / scale
        if error <= agreement or not dispatch.sites:
            return replace(best, bound=bound)
        if stale == _PATIENCE or done == MOST_ROUNDS:
            break
        progress(f"round {done + 1}, with the model {100 * error:.2g} % off")
    assert best is not None
    return replace(best, bound=bound, error=error)


def _replayed(problem: Problem, found: Round) -> Round:
    """With the cost of the whole step, in which ratings, SOC and voltage all limit what a unit does."""
    case = problem.case
    dispatch = found.dispatch
    plan = case.plan.with_units([site.as_unit() for site in dispatch.sites])
    by_episode = case.by_episode(dispatch.power_mw, dispatch.reactive_mvar)
    traces = [replay(plan, as_modelled(episode), *powers) for episode, *powers in by_episode]
    outcome = case.outcome(traces)
    money = plan.storage_cost + outcome.bill
    cost = money + outcome.penalty + problem.violation_price * outcome.violation
    return found._replace(dispatch=replace(dispatch, cost=cost, money=money))
