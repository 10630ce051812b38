"""Stage I from end to end: trajectories, then sites and ratings, then each day's references."""

import warnings
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from planning.appraisal import appraise, driving_in_words
from planning.days import days_of, rounded, sizing_days
from planning.dispatch.demand import Demand
from planning.dispatch.optimise import estimate, optimise
from planning.dispatch.problem import Dispatch, Site, sites_of, with_units
from planning.shortfalls import shortfalls_of
from planning.siting import Siting, problem_of, set_count
from planning.sizing import best_sized, built_units
from planning.trajectories.candidates import flat_out
from planning.trajectories.selection import Selection
from rail_env.basics.arrays import Floats
from rail_env.basics.errors import InputError, InputWarning
from rail_env.plan import Day, Plan
from rail_env.plan.railway import Railway
from rail_env.scenario import Scenario
from rail_env.simulation.model import Episode, model_of
from rail_env.simulation.replay import Trace, replay
from rail_env.trains.timetable import Run

Progress = Callable[[str], None]

_SIZING_STREAM = 0x512E  # keeps the sizing days' disturbances apart from those of any `reset(seed=...)`
_FEW_SUBSETS = 6
_MOST_WARNINGS = 10


def plan_day_ahead(
    scenario: Scenario, *, runs: Sequence[Run] | None = None, progress: Progress | None = None
) -> Plan:
    """Select trajectories, site and size storage, and work out each day's references.

    `runs` keeps the trajectories of another plan for the same timetable. `progress` is told of each stage.
    A timetable or a limit that cannot be kept, and an optimisation that does not converge, each give an
    `InputWarning` and are listed in `plan.appraisal`.
    """
    if not isinstance(scenario, Scenario):
        raise InputError(
            f"plan_day_ahead takes a scenario, not {scenario!r:.80}; call rail_env.load_scenario"
        )
    say = progress or (lambda _: None)
    # An investment serves the whole month, so it is judged by the horizon's share of a monthly peak price.
    tariff = scenario.tariff.model_copy(update={"peak_prorated": True})
    railway = Railway(scenario.model_copy(update={"tariff": tariff}))
    days, price_note = days_of(scenario)
    bare, selection = _with_trajectories(railway, days, runs, say)

    demand = _sizing_demand(bare)
    choice = Siting(demand, say).choose()
    say("Sizing")
    sized = best_sized(demand, choice)
    plan = with_units(bare, built_units(scenario, sized))
    pieces = (np.split(each, len(demand.episodes)) for each in (sized.power_mw, sized.reactive_mvar))
    traces = [_replayed(plan, *parts) for parts in zip(demand.episodes, *pieces, strict=True)]
    shortfalls = list(shortfalls_of(plan, demand, traces))

    billed = plan if tariff == scenario.tariff else replace(plan, railway=Railway(scenario))
    reusable = billed is plan and not scenario.planning.delay_samples
    known = {episode.day: trace for episode, trace in zip(demand.episodes, traces, strict=True) if reusable}
    referenced, errors = [], {"the sizing": sized.error}
    for n, day in enumerate(plan.days):
        say(f"References: day {n + 1} of {len(days)}")
        trace, errors[f"the references of {day.date}"] = (
            (known[n], 0.0) if n in known else _punctual_trace(billed, n)
        )
        referenced.append(_with_references(day, trace))
        if not shortfalls and (trace.outcome.violation or trace.outcome.unserved_mwh):
            shortfalls += shortfalls_of(plan, Demand(plan, [model_of(plan).punctual(n)]), [trace])
    appraisal = appraise(plan, demand, traces, choice, selection, price_note, tuple(shortfalls), errors)
    for problem in (*appraisal.warnings[:_MOST_WARNINGS], *appraisal.shortfalls, *appraisal.unconverged):
        warnings.warn(f"{scenario.name}: {problem}", InputWarning, stacklevel=2)
    return replace(billed, days=tuple(referenced), appraisal=appraisal)


def _with_trajectories(
    railway: Railway, days: tuple[Day, ...], runs: Sequence[Run] | None, say: Progress
) -> tuple[Plan, str]:
    """A plan with no storage yet, and how its trajectories were chosen."""
    if runs is not None:
        lengths_m = [run.trajectory.length_m for run in runs]
        if len(runs) != len(railway.legs) or not np.allclose(
            lengths_m, [leg.track.length_m for leg in railway.legs]
        ):
            raise InputError(f"{railway.scenario.name}: the given runs belong to another timetable")
        return Plan(railway, tuple(runs), (), days), "The trajectories were given."
    initial = Plan(railway, flat_out(railway), (), days)
    if not railway.scenario.planning.optimise_trajectories:
        return initial, "Trains run flat out, and then wait."
    selection = Selection(railway, initial.runs, say)

    def dispatch_for(sites: list[Site] | None, runs: tuple[Run, ...]) -> tuple[Demand, Dispatch]:
        demand = _sizing_demand(replace(initial, runs=runs))
        return demand, Siting(demand).choose().dispatch if sites is None else estimate(
            problem_of(demand, sites)
        )

    sites = None
    if set_count(railway.scenario) > _FEW_SUBSETS:
        # Siting for each combination would take too long. Flat-out trains would suggest the wrong sites, so
        # provisional ones are chosen for the trajectories that are best without storage.
        rough, _ = selection.best(partial(dispatch_for, []))
        say("Trajectories: provisional sites")
        sites = Siting(_sizing_demand(replace(initial, runs=rough))).guess()
    best, words = selection.best(partial(dispatch_for, sites))
    return replace(initial, runs=best), f"{words} {driving_in_words(railway, initial.runs, best)}"


def _sizing_demand(plan: Plan) -> Demand:
    """The sizing days: punctual, or each disturbed in `delay_samples` ways."""
    rules, model = plan.scenario.planning, model_of(plan)
    days, weights = sizing_days(plan.scenario, plan.days), rules.day_weights or (1.0,) * rules.sizing_days
    if not rules.delay_samples:
        return Demand(plan, [model.punctual(day) for day in days], weights)
    episodes = [
        model.disturbed(day, np.random.default_rng([rules.seed, _SIZING_STREAM, day, sample]))
        for day in days
        for sample in range(rules.delay_samples)
    ]
    return Demand(plan, episodes, np.repeat(weights, rules.delay_samples).tolist())


def _punctual_trace(plan: Plan, day: int) -> tuple[Trace, float]:
    """The day's best dispatch, replayed, and its `Dispatch.error`."""
    episode = model_of(plan).punctual(day)
    if not plan.units:
        return replay(plan, episode), 0.0
    dispatch = optimise(problem_of(Demand(plan, [episode]), sites_of(plan.units)))
    return _replayed(plan, episode, dispatch.power_mw, dispatch.reactive_mvar), dispatch.error


def _replayed(plan: Plan, episode: Episode, power_mw: Floats, reactive_mvar: Floats) -> Trace:
    """Rounded as the plan will hold it. Rounding the running sum keeps the SOC from drifting."""
    power_mw = np.diff(rounded(np.cumsum(power_mw, axis=0), 13), axis=0, prepend=0)
    return replay(plan, episode, power_mw, rounded(reactive_mvar, 10))


def _with_references(day: Day, trace: Trace) -> Day:
    return replace(
        day,
        grid_mw=rounded(trace.grid_mw, 11),
        soc=rounded(trace.soc, 12),
        power_mw=rounded(trace.power_mw, 20),
        reactive_mvar=rounded(trace.reactive_mvar, 20),
        planned=trace.outcome,
    )
