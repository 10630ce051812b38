"""Stage I from end to end: trajectories, then sites and ratings, then each day's references."""

import warnings
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from joblib import Parallel, delayed

from planning.appraisal.assemble import assemble_appraisal
from planning.appraisal.closest_to_paying import closest_in_words, with_closest_fixed, with_closest_named
from planning.appraisal.shortfalls import shortfalls_of
from planning.appraisal.verdict import driving_in_words
from planning.days import days_of, sizing_days
from planning.dispatch.load_case import LoadCase
from planning.dispatch.optimise import estimate
from planning.dispatch.problem import Dispatch, Site, problem_of
from planning.dispatch.references import punctual_trace, replayed_as_stored, with_references
from planning.load_cases import horizons_case, needs_usual_load, sizing_case, with_usual_load
from planning.siting.candidates import set_count
from planning.siting.ratings import size_storage
from planning.siting.search import Siting
from planning.stages import Keep, Progress, afresh, labelled, silently
from planning.trajectories import baseline
from planning.trajectories.selection import Selection
from rail_env.basics.errors import InputError, InputWarning
from rail_env.plan import Day, Plan
from rail_env.plan.railway import Railway
from rail_env.scenario import Scenario
from rail_env.simulation.replay import Trace
from rail_env.trains.timetable import Run

_FEW_SETS = 6
"""With no more sets of sites, each choice of trajectories is sited anew."""
_FEW_DAYS = 6
"""For no more days, other processes are not worth their start."""
_DAYS_A_WORKER = 8
"""Between two lines of progress, and two checkpoints."""
_MOST_WARNINGS = 10


def plan_day_ahead(
    scenario: Scenario,
    *,
    runs: Sequence[Run] | None = None,
    progress: Progress | None = None,
    workers: int = 1,
    keep: Keep = afresh,
) -> Plan:
    """Select trajectories, site and size storage, and work out each day's references.

    A timetable or a limit that cannot be kept, and an optimisation that does not converge, each give an
    `InputWarning` and are listed in `plan.appraisal`.

    Args:
        scenario: From `rail_env.load_scenario`. Its `[planning]` table steers the search.
        runs: Another plan's `runs` for the same timetable, to keep in place of a search for trajectories.
        progress: Is called with a line of text at each stage. `print` will do.
        workers: How many processes work out the days' references.
        keep: Keeps each finished stage, so that an interrupted call resumes. `rail-env plan` gives it an
            `experiments.jobs.Checkpoints`, which must be made for this scenario and these `runs`.

    Returns:
        The plan. Its yearly figures are those of hindsight. `experiments.year.with_trial` adds what a
        controller gets, as `rail-env plan` does.

    Raises:
        InputError: If a file of prices or sun cannot be used, a train cannot make its run, the tariff is for
            quite another load, or `runs` belong to another timetable.

    Example:
        ```python
        scenario = rail_env.load_scenario("case-study", {"storage.max_sites": 1})
        plan = planning.plan_day_ahead(scenario, progress=print)
        print(plan.units, plan.appraisal.verdict)
        ```
    """
    if not isinstance(scenario, Scenario):
        raise InputError(
            f"plan_day_ahead takes a scenario, not {scenario!r:.80}; call rail_env.load_scenario"
        )
    progress = progress or silently
    driven, notes = keep("trajectories", partial(_driven, scenario, runs, progress))
    plan = _with_storage(driven, progress, workers, keep).with_appraisal(**notes)
    found = plan.appraisal
    assert found is not None
    problems = (*found.warnings[:_MOST_WARNINGS], *found.shortfalls, *found.unconverged)
    for problem in (*plan.railway.dead_stops(), *problems):
        warnings.warn(f"{scenario.name}: {problem}", InputWarning, stacklevel=2)
    return plan


def with_closest_installed(plan: Plan, progress: Progress, workers: int = 1) -> tuple[Plan, str]:
    """A plan that has storage to control, and what to say of it if that is not the given plan's own."""
    appraisal = with_closest_named(plan, progress).appraisal
    if plan.units or not (appraisal and appraisal.closest):
        return plan, ""
    fixed = with_closest_fixed(plan, appraisal.closest)
    notes = appraisal.model_dump(include={"selection", "prices", "driving_saving"})
    return _with_storage(fixed, progress, workers, afresh).with_appraisal(**notes), (
        "Storage does not pay at the plan's prices, so it installs none. "
        f"{closest_in_words(appraisal.closest)} These results have that unit all the same."
    )


def _driven(
    scenario: Scenario, runs: Sequence[Run] | None, progress: Progress
) -> tuple[Plan, dict[str, Any]]:
    """A plan with no storage and the chosen runs, and what its appraisal is to say of them and the prices."""
    today, price_note = _as_driven_today(scenario, progress)
    chosen, selection = _choose_runs(today, runs, progress)
    driven = replace(today, runs=chosen)
    notes: dict[str, Any] = {"selection": selection, "prices": price_note}
    if chosen is not today.runs:
        notes["driving_saving"] = _idle_bill(today) - _idle_bill(driven)
    return driven, notes


def _as_driven_today(scenario: Scenario, progress: Progress) -> tuple[Plan, str]:
    """A plan with no storage and the trains in their baseline, and where its prices come from."""
    progress("Trajectories: as driven today")
    railway = Railway(scenario)
    days, note = days_of(scenario)
    plan = Plan(railway, baseline(railway), (), days)
    if needs_usual_load(scenario.tariff):
        scenario = with_usual_load(scenario, sizing_case(plan, progress))
        plan = replace(plan.with_scenario(scenario), days=days_of(scenario)[0])
    return plan, note


def _choose_runs(today: Plan, given: Sequence[Run] | None, progress: Progress) -> tuple[tuple[Run, ...], str]:
    """The runs, and how they were chosen, in words."""
    rules = today.scenario.planning
    if given is not None:
        given_m = [run.trajectory.length_m for run in given]
        legs_m = [leg.track.length_m for leg in today.railway.legs]
        if len(given_m) != len(legs_m) or not np.allclose(given_m, legs_m):
            raise InputError(f"{today.scenario.name}: the given runs belong to another timetable")
        return tuple(given), "The trajectories were given."
    if rules.optimise_trajectories:
        best, how = _search_runs(today, progress)
        return best, f"{how} {driving_in_words(today.railway, today.runs, best)}"
    return today.runs, f"Trains are driven {rules.baseline_in_words}."


def _search_runs(today: Plan, progress: Progress) -> tuple[tuple[Run, ...], str]:
    starts_s = {today.days[n].start_s for n in sizing_days(today.scenario, today.days)}
    selection = Selection(today.railway, today.runs, sorted(starts_s), progress)

    def sited_anew(runs: tuple[Run, ...]) -> tuple[LoadCase, Dispatch]:
        case = horizons_case(replace(today, runs=runs))
        return case, Siting(case).choose().dispatch

    def at_sites(sites: list[Site], runs: tuple[Run, ...]) -> tuple[LoadCase, Dispatch]:
        case = horizons_case(replace(today, runs=runs))
        return case, estimate(problem_of(case, sites))

    if set_count(today.scenario) <= _FEW_SETS:
        return selection.best(sited_anew)
    # Flat-out trains would suggest the wrong sites, so provisional ones are chosen for the trajectories that
    # are best without storage.
    rough, _ = selection.best(partial(at_sites, []))
    sites = Siting(horizons_case(replace(today, runs=rough)), labelled(progress, "Trajectories")).guess()
    return selection.best(partial(at_sites, sites))


def _idle_bill(plan: Plan) -> float:
    case = horizons_case(plan)
    return case.outcome(case.idle).bill


def _with_storage(driven: Plan, progress: Progress, workers: int, keep: Keep) -> Plan:
    """The plan with its sites, ratings, references and appraisal."""
    sizing = keep("sizing", lambda: size_storage(sizing_case(driven, progress), progress))
    case = sizing.case
    sized = case.plan.with_units(sizing.units)
    by_episode = case.by_episode(sizing.dispatch.power_mw, sizing.dispatch.reactive_mvar)
    traces = [replayed_as_stored(sized, *each) for each in by_episode]
    shortfalls = list(shortfalls_of(sized, case, traces))

    plan = driven.with_units(sizing.units)
    if plan.units:
        plan = plan.with_tables(storage=case.scenario.storage)
    # Punctual sizing days that are billed as the plan's own have their references already.
    found = {}
    if case.scenario.tariff == plan.scenario.tariff and not case.one_period:
        punctual = [
            (each.day, trace) for each, trace in zip(case.episodes, traces, strict=True) if each.is_punctual
        ]
        found = {day: _referenced(plan, day, trace, 0.0) for day, trace in punctual}
    unknown = [n for n in range(len(plan.days)) if n not in found]
    if len(unknown) <= _FEW_DAYS:
        workers = 1
    while unknown:
        progress(f"References: day {len(found) + 1} of {len(plan.days)}")
        days, unknown = unknown[: _DAYS_A_WORKER * workers], unknown[_DAYS_A_WORKER * workers :]
        solved = keep(f"references of {days}", partial(_solved_days, plan, days, workers))
        found.update(zip(days, solved, strict=True))

    referenced = [found[n] for n in range(len(plan.days))]
    errors = {"the sizing": sizing.dispatch.error}
    for each in referenced:
        errors[f"the references of {each.day.date}"] = each.error
        shortfalls = shortfalls or each.shortfalls
    appraisal = keep(
        "appraisal", lambda: assemble_appraisal(plan, sizing, traces, shortfalls, errors, progress)
    )
    return replace(plan, days=tuple(each.day for each in referenced), appraisal=appraisal)


class _Referenced(NamedTuple):
    day: Day
    """With its references."""
    error: float
    """Of their `Dispatch`."""
    shortfalls: list[str]


def _solved_days(plan: Plan, days: Sequence[int], workers: int) -> list[_Referenced]:
    solved = Parallel(workers)(delayed(punctual_trace)(plan, day) for day in days)
    return [_referenced(plan, day, *each) for day, each in zip(days, solved, strict=True)]


def _referenced(plan: Plan, day: int, trace: Trace, error: float) -> _Referenced:
    shortfalls = []
    if trace.outcome.violation or trace.outcome.unserved_mwh:
        shortfalls = list(shortfalls_of(plan, LoadCase.punctual(plan, day), [trace]))
    return _Referenced(with_references(plan.days[day], trace), error, shortfalls)
