"""The net present value over the plausible inputs: the anchor, moved as the stand-in moves."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, Literal

import numpy as np

from experiments.year.doubts.anchor import Anchor, by_kind
from experiments.year.doubts.cases import RUNS, Cases, cases_of
from experiments.year.doubts.draws import standardised
from experiments.year.months import RunOptions
from planning.load_cases import ServiceDays
from rail_env import Plan
from rail_env.basics.arrays import Floats
from rail_env.plan.doubts import COVERAGE, SIMULATION, Doubts, Range
from rail_env.scenario import Scenario
from rail_env.storage.ageing import life_years

_USUAL_GAIN = 0.8
"""What a controller is taken to get of the stand-in's move, where the anchor cannot tell."""
_MOST_GAIN = 1.5
_MOVE_ERROR = np.array([0.25, 0.5, 0.5])
"""By kind: the standard deviation of a real move about the stand-in's, as a share of that."""
_UNSEEN_MOVE = np.array([0.05, 0.08, 0.08])
"""That of the moves which the stand-in does not see, as a share of the saving."""
_RIDGE = 0.03


def doubts_of(
    plan: Plan, changes: Mapping[str, Any], service: ServiceDays, anchor: Anchor, options: RunOptions
) -> Doubts | None:
    """None if nothing is guessed. `service` is that of the plan with these changes."""
    if not plan.scenario.guesses:
        return None
    cases = cases_of(plan, changes, service, anchor.units, options)
    if cases.values.columns.empty:
        return None
    rng = np.random.default_rng(0)
    count = len(cases.values)
    saving, cycles = _moved(anchor, cases, _MOVE_ERROR * rng.standard_normal((count, len(anchor.saving))))
    if cases.runs:
        saving *= 1 + _UNSEEN_MOVE * rng.standard_normal(saving.shape)
    errors = anchor.saving_error * rng.standard_normal(count)
    without_errors = _present_values(service.scenario, anchor, saving.sum(axis=1), cycles)
    values = without_errors + errors * anchor.flow.annuity

    shares = _variance_shares(cases, without_errors) | {SIMULATION: np.var(values - without_errors)}
    narrowing = {key: 1 - np.sqrt(1 - min(each / (values.var() or 1), 1)) for key, each in shares.items()}
    narrowing = dict(sorted(narrowing.items(), key=lambda item: -item[1]))
    bill = by_kind(service.scenario, anchor.bill)
    bills = anchor.bill["total"] + (_ratio(cases.years.costs[:, 0], cases.own.costs[0]) - 1) @ bill
    value = _range_of(values)
    return Doubts(
        answer=_answer(value),
        net_present_value=value,
        chance_to_pay=float(np.mean(values >= 0)),
        fact=next(iter(narrowing)),
        narrowing=narrowing,
        yearly_bill=_range_of(bills),
        yearly_import_mwh=_range_of(anchor.import_mwh * _ratio(cases.years.import_mwh, cases.own.import_mwh)),
        method=_method(anchor, cases),
    )


def _moved(anchor: Anchor, cases: Cases, errors: Floats) -> tuple[Floats, Floats]:
    """Each case's saving by kind and cycles by unit. `errors` is [case, kind], as shares of the moves."""
    own = cases.own
    years = cases.years
    by_prices = _ratio(years.costs[:, 0], years.bill_at_own_prices)
    moves = years.saving - by_prices * own.saving
    saving = _plus(by_prices * anchor.saving, _gain(anchor.saving, own.saving, moves) * moves, errors)
    more_cycles = years.cycles - own.cycles
    cycles = _plus(anchor.cycles, _gain(anchor.cycles, own.cycles, more_cycles) * more_cycles, errors[:, :1])
    return saving, np.maximum(cycles, 0)


def _plus(start: Floats, moves: Floats, errors: Floats) -> Floats:
    """A move that leaves next to nothing leaves next to no error."""
    return start + moves + errors * np.minimum(np.abs(moves), np.abs(start + moves))


def _gain(real: Floats, stand_in: Floats, moves: Floats) -> Floats:
    """What a controller gets of the stand-in's moves: the ratio of the two at the scenario's own values.

    That says little where the stand-in gives less there than it moves, and then the usual gain takes over.
    """
    weight = np.mean(moves**2, axis=0) / 4 + 1e-12
    return np.clip((real * stand_in + weight * _USUAL_GAIN) / (stand_in**2 + weight), 0, _MOST_GAIN)


def _present_values(scenario: Scenario, anchor: Anchor, savings: Floats, cycles: Floats) -> Floats:
    """For each case's yearly saving, and its cycles by unit."""
    technologies = [scenario.technology_at(unit.site) for unit in anchor.units]
    costs = [cost for cost, _ in anchor.flow.cells]
    values = []
    for saving, by_unit in zip(savings, cycles, strict=True):
        cells = list(zip(costs, map(life_years, technologies, by_unit), strict=True))
        values.append(replace(anchor.flow, saving=saving, cells=cells).net_present_value)
    return np.array(values)


def _variance_shares(cases: Cases, values: Floats) -> dict[str, float]:
    """By key: the variance that knowing it would remove, with what it tells of those fitted with it."""
    inputs = standardised(cases.values, cases.plausible)
    inputs = inputs - inputs.mean(axis=0)
    products = inputs.T @ inputs / len(inputs) + _RIDGE * np.eye(inputs.shape[1])
    slopes = (1 + _RIDGE) * np.linalg.solve(products, inputs.T @ values / len(inputs))
    plausible = standardised(cases.plausible, cases.plausible)
    covariances = plausible.T @ (plausible @ slopes) / len(plausible)
    return dict(zip(cases.values.columns, covariances**2, strict=True))


def _ratio(values: Floats, to: Floats) -> Floats:
    return np.divide(values, to, out=np.ones_like(values), where=to != 0)


def _range_of(values: Floats) -> Range:
    low, median, high = np.quantile(values, [(1 - COVERAGE) / 2, 0.5, (1 + COVERAGE) / 2])
    return Range(low=low, median=median, high=high)


def _answer(value: Range) -> Literal["pays", "does not pay", "depends"]:
    if value.low >= 0:
        return "pays"
    return "does not pay" if value.high < 0 else "depends"


def _method(anchor: Anchor, cases: Cases) -> str:
    words = f"The {100 * COVERAGE:g} % range covers the guessed inputs and {anchor.source}."
    if cases.runs:
        words += (
            f" A simple rule ran the busiest day type with {cases.runs} sets of the railway's guesses, "
            "and the saving is taken to move as the rule's does, with an allowance for the rule's error."
        )
    if 0 < cases.runs < RUNS:
        words += f" With {RUNS - cases.runs} more the trains could not run, and those are left out."
    return f"{words} The sites, the ratings and all that is not under [guesses] stay as they are."
