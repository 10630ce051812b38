"""A scenario's summary, problems and warnings, from one replay with the trains flat out and no storage."""

import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from pydantic import BaseModel, ValidationError

from experiments.onboarding.check.outages import outage_summary
from experiments.onboarding.check.plausibility import doubtful_distances, doubtful_fleets, doubtful_money
from experiments.onboarding.check.step_length import doubtful_step
from experiments.onboarding.check.summary import lowest_voltage, summarise
from experiments.onboarding.check.year import year_summary
from experiments.report.content import Case
from experiments.report.loading import loadings_of
from planning.appraisal.shortfalls import overloads
from planning.days import days_of
from planning.delay import delay_in_words, delays_trains, duration_in_words
from planning.dispatch.load_case import LoadCase
from planning.driving import fastest_run
from planning.load_cases import sizing_case, with_usual_load
from planning.stages import Progress, silently
from planning.trajectories import baseline, flat_out
from rail_env import InputError, InputWarning, Plan, load_scenario
from rail_env.plan import Day
from rail_env.plan.railway import Railway
from rail_env.scenario import Scenario
from rail_env.scenario.economy import Prices, Tariff
from rail_env.scenario.limits import size_problems
from rail_env.scenario.problems import MOST_PROBLEMS, ScenarioError
from rail_env.scenario.schema import Days, Horizon, Sun
from rail_env.scenario.systems import voltage_text
from rail_env.simulation.replay import Trace
from rail_env.trains.routes import RailMap
from rail_env.trains.timetable import legs_of

_FORECAST_TABLES: dict[str, type[BaseModel]] = {
    "horizon": Horizon,
    "days": Days,
    "tariff": Tariff,
    "prices": Prices,
    "sun": Sun,
}


@dataclass
class CheckResult:
    """A problem stops planning, and a warning does not. A problem in the scenario leaves no summary."""

    problems: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    summary: dict[str, Any] = field(default_factory=dict)
    case: Case | None = None
    """The replay that the summary describes."""

    @contextmanager
    def collecting(self) -> Iterator[None]:
        """Collect the block's `InputError` and `InputWarning`s, and go on after it."""
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", InputWarning)
            try:
                yield
            except ScenarioError as error:
                self.problems += error.problems
            except InputError as error:
                self.problems.append(str(error))
        messages = [str(each.message) for each in caught if issubclass(each.category, InputWarning)]
        self.warnings = list(dict.fromkeys(self.warnings + messages))


def check_scenario(
    source: str,
    changes: Mapping[str, Any],
    with_year: bool = False,
    progress: Progress = silently,
    with_outages: bool = False,
) -> CheckResult:
    """All that can be found in a scenario, which is given as for `load_scenario`."""
    findings = CheckResult()
    with findings.collecting():
        try:
            scenario = load_scenario(source, changes)
        except ScenarioError as error:
            findings.problems += error.problems
            if stand_in := _stand_in(error.tables):
                _forecasts(stand_in, findings)
    if findings.problems:
        return findings
    forecasts = _forecasts(scenario, findings)
    _check_runs(scenario, findings)
    with findings.collecting():
        railway = Railway(scenario)
        findings.warnings += [*doubtful_distances(railway), *railway.dead_stops()]
        if forecasts and not findings.problems:
            _check_replay(railway, *forecasts, findings)
    if with_outages and findings.case:
        findings.summary |= outage_summary(findings.case, progress)
    if with_year and findings.summary:
        with findings.collecting():
            findings.summary["year"] = year_summary(scenario, progress)
    return findings


def _check_replay(railway: Railway, days: tuple[Day, ...], price_source: str, findings: CheckResult) -> None:
    scenario = railway.scenario
    plan = Plan(railway, flat_out(railway), (), days)
    case = LoadCase.punctual(plan, 0)
    (trace,) = case.idle
    replayed = Case("Flat out, with no storage", plan, trace)
    summary = summarise(plan, trace, price_source) | {"loadings": loadings_of(replayed)}
    findings.warnings += [
        *doubtful_money(scenario, float(np.mean([abs(day.price_per_mwh) for day in days]))),
        *_supply_warnings(scenario, trace, lowest_voltage(summary)),
        *doubtful_fleets(scenario),
        *doubtful_step(plan, case.modelled_idle[0]),
        *overloads(plan, case, [trace]),
        *_lasting_overloads(plan, summary["loadings"]),
        *railway.breaches(plan.runs),
    ]
    if scenario.tariff.has_limits:  # it warns of a load outside them, or raises
        with_usual_load(scenario, sizing_case(replace(plan, runs=baseline(railway))))
    findings.summary = summary
    findings.case = replayed


def _stand_in(tables: dict[str, Any]) -> Scenario | None:
    """A sound scenario with the user's time, prices and sun, to read their files whatever else is wrong."""
    if isinstance(tables.get("tariff"), dict):
        tables = tables | {"tariff": {"currency": tables["tariff"].get("currency")}}
    sound: dict[str, Any] = {"name": "the scenario", "pv": (), "sun": None, "days": None}
    for key, table in _FORECAST_TABLES.items():
        with suppress(ValidationError):
            sound[key] = table.model_validate(tables.get(key))
    if "tariff" not in sound:  # without a currency, prices cannot be judged
        sound.pop("prices", None)
    scenario = load_scenario("case-study").model_copy(update=sound)
    if "horizon" not in sound or size_problems(scenario):
        return None
    return scenario


def _forecasts(scenario: Scenario, findings: CheckResult) -> tuple[tuple[Day, ...], str] | None:
    """The days and the note on their prices, unless there is a problem."""
    known = len(findings.problems)
    with findings.collecting():
        return days_of(scenario)
    with findings.collecting():  # a fault in the prices would have kept the sun from being read
        days_of(scenario.model_copy(update={"prices": Prices.model_validate({"mean_per_mwh": 1})}))
    findings.problems[known:] = dict.fromkeys(findings.problems[known:])
    return None


def _check_runs(scenario: Scenario, findings: CheckResult) -> None:
    """Each run that cannot be driven, named for the first train that has it."""
    with findings.collecting():
        legs = {(leg.track, leg.stock): leg for leg in reversed(legs_of(scenario, RailMap(scenario)))}
        for leg in reversed(legs.values()):
            with findings.collecting():
                fastest_run(
                    leg.track, leg.stock, train=f"train {leg.train} from {leg.origin} to {leg.destination}"
                )
            if len(findings.problems) > MOST_PROBLEMS:
                break


def _lasting_overloads(plan: Plan, loadings: list[dict[str, Any]]) -> Iterator[str]:
    """The substations that keep within their curve only because the horizon ends."""
    ratings = plan.railway.network.ratings
    for n in ratings.rated:
        each = loadings[n]
        share = each["horizon_mva"] / each["rating_mva"]
        if each["loading"] <= 1 < share:
            yield (
                f"the substation at {plan.scenario.substations[n].at} carries {100 * share:.0f} % of its "
                "continuous rating over the whole horizon, which its duty allows for only "
                f"{duration_in_words(ratings.lasting_s(n, each['horizon_mva']))}. "
                "If such traffic lasts longer, raise horizon.duration_h"
            )


def _supply_warnings(scenario: Scenario, trace: Trace, lowest: str) -> Iterator[str]:
    supply = scenario.supply
    outcome = trace.outcome
    if not trace.loads.draw_mw.any():
        yield "no train runs within the horizon; see horizon.start and horizon.duration_h"
    weak = f"the supply is weak: the voltage falls to {lowest}"
    advice = "add a substation, or check the impedances"
    if delays_trains(outcome):
        delay = delay_in_words(outcome.worst_delay_s, outcome.added_delay_s)
        yield f"{weak}, and delays trains by {delay}; {advice}"
    elif outcome.unserved_mwh > 1e-3:
        yield f"{weak}, and trains go without {outcome.unserved_mwh:.3f} MWh; {advice}"
    elif outcome.min_voltage_kv < supply.min_kv:
        yield f"{weak}, below its limit of {voltage_text(supply.min_kv)}; {advice}"
    if supply.min_kv < supply.brief_min_kv:
        yield f"supply.min_kv: {supply.min_kv:g} kV lies below brief_min_kv, so the voltage never falls to it"
    if outcome.max_voltage_kv > supply.limit_kv + 1e-3:
        yield (
            f"the voltage rises to {outcome.max_voltage_kv:.2f} kV, above its limit of "
            f"{supply.max_kv:g} kV, and {outcome.burnt_mwh:.3f} MWh of braking energy is burnt"
        )
