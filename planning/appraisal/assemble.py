"""A plan's `Appraisal`, from replays of its sizing days."""

import math
from collections.abc import Mapping, Sequence

from planning.appraisal.finance import yearly_figures
from planning.appraisal.inverters import best_inverters
from planning.appraisal.lower_bound import DELAYED, best_bound
from planning.appraisal.verdict import purpose_in_words, unconverged_in_words, verdict_of
from planning.delay import delays_trains
from planning.siting.ratings import Sizing
from planning.stages import Progress
from rail_env.plan import Appraisal, Plan
from rail_env.simulation.replay import Trace


def assemble_appraisal(
    plan: Plan,
    sizing: Sizing,
    traces: Sequence[Trace],
    shortfalls: Sequence[str],
    errors: Mapping[str, float],
    progress: Progress,
) -> Appraisal:
    """All but its notes on driving and prices.

    Args:
        plan: With the units that are built.
        sizing: How they were chosen.
        traces: The plan's replays of that load case's episodes.
        shortfalls: The limits that the plan breaks, in words.
        errors: The `Dispatch.error` of each optimisation, by what it was for.
        progress: Is told of the longer steps.
    """
    case = sizing.case
    promised = case.reported_outcome(traces)
    total_cost = promised.bill + plan.storage_cost
    objective = total_cost + promised.penalty
    if delays_trains(promised):
        bound, bound_model = -math.inf, DELAYED
    else:
        progress("The lower bound")
        bound, bound_model = best_bound(case, sizing.choice, objective - case.resting_cost, bool(shortfalls))
    bound += case.resting_cost
    appraisal = Appraisal(
        verdict="",
        selection="",
        prices="",
        purpose=purpose_in_words(case, promised),
        inverters=best_inverters(case, progress),
        promised=promised,
        without_storage=case.reported_outcome(case.idle),
        total_cost=total_cost,
        lower_bound=bound - promised.penalty,
        gap=(objective - bound) / (abs(objective) or 1),
        bound_model=bound_model,
        capital_cost=plan.capital_cost,
        shortfalls=tuple(shortfalls),
        warnings=tuple(plan.railway.breaches(plan.runs)),
        unconverged=tuple(unconverged_in_words(what, error) for what, error in errors.items() if error),
    )
    appraisal = appraisal.model_copy(update=yearly_figures(plan, case, traces))
    return appraisal.model_copy(update={"verdict": verdict_of(plan, appraisal)})
