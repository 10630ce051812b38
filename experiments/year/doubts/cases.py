"""Many plausible cases of a year under the stand-in: each of its runs, at many sets of the guessed prices."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from experiments.jobs import Job
from experiments.report.plausible import as_facts, plausible_sets
from experiments.year.doubts.draws import representative
from experiments.year.doubts.pricing import Pricing, busiest_days_a_year, price_slopes
from experiments.year.doubts.stand_in import Usage, usage_of
from experiments.year.finance import with_finance_of
from experiments.year.months import RunOptions
from planning.load_cases import ServiceDays
from rail_env import InputError, Plan
from rail_env.basics.arrays import Floats
from rail_env.scenario import Scenario
from rail_env.scenario.guesses import OF_THE_RAILWAY
from rail_env.storage.units import Unit

RUNS = 24
"""So many sets of the railway's guesses are run."""
_CASES = 3072


class Years(NamedTuple):
    """Each array has a row for each case, or none for the scenario's own values."""

    costs: Floats
    """[side, kind], as from `Pricing.costs`."""
    bill_at_own_prices: Floats
    """By kind, without storage."""
    cycles: Floats
    """By unit."""
    import_mwh: Floats
    """Without storage."""

    @property
    def saving(self) -> Floats:
        """By kind."""
        return self.costs[..., 0, :] - self.costs[..., 1, :]


class Cases(NamedTuple):
    """What the stand-in found."""

    own: Years
    years: Years
    values: pd.DataFrame
    """Each case's guesses."""
    plausible: pd.DataFrame
    """The sets that they stand for."""
    runs: int
    """Of other railways than the scenario's own. Those whose trains cannot run are not among them."""


def cases_of(
    plan: Plan, changes: Mapping[str, Any], service: ServiceDays, units: Sequence[Unit], options: RunOptions
) -> Cases:
    """For the guesses of `service`, which is that of the plan with these changes."""
    guesses = plan.scenario.guesses | service.scenario.guesses
    of_railway = [dotted for dotted in guesses if dotted.startswith(OF_THE_RAILWAY)]
    plausible = plausible_sets(guesses)
    draws: list[Any] = [{}]
    if of_railway:
        railways = plausible[of_railway]
        draws = railways.iloc[representative(as_facts(railways), RUNS)].to_dict("records")
    day = {"trains": service.trains[service.busiest], "day_types": (), "guesses": {}}
    busiest = with_finance_of(plan.scenario, service.scenario).model_copy(update=day)
    own, *others = _run(busiest, units, [{}, *draws], options)
    ran = [(draw, usage) for draw, usage in zip(draws, others, strict=True) if usage]
    if not own or 2 * len(ran) < len(draws):
        raise InputError(
            f"{service.scenario.name}: with most of the plausible values of {', '.join(of_railway)}, "
            "its trains cannot run. Narrow their ranges under [guesses]"
        )

    days = busiest_days_a_year(service)
    pricing = Pricing(service)
    usages = [own, *(usage for _, usage in ran)]
    costs = np.array([pricing.costs(usage) for usage in usages])
    rows = np.append(0, 1 + np.arange(_CASES) * len(ran) // _CASES)
    values = pd.DataFrame([draw for draw, _ in ran], range(len(ran))).iloc[rows[1:] - 1]
    priced = costs[rows]
    for dotted in (each for each in guesses if each not in of_railway):
        slopes = price_slopes(plan, changes, dotted, usages)
        if slopes.any():
            prices = np.resize(plausible[dotted], len(values))
            values = values.assign(**{dotted: prices})
            priced[1:] += (prices - guesses[dotted].value).reshape(-1, 1, 1) * slopes[rows[1:]]
    fields = (
        priced,
        costs[rows, 0],
        days * np.array([usage.cycles for usage in usages])[rows],
        days * np.array([usage.import_mwh[0].sum() for usage in usages])[rows],
    )
    return Cases(
        Years(*(field[0] for field in fields)),
        Years(*(field[1:] for field in fields)),
        as_facts(values),
        as_facts(plausible[values.columns]),
        len(ran) if of_railway else 0,
    )


def _run(
    scenario: Scenario, units: Sequence[Unit], draws: Sequence[Mapping[str, float]], options: RunOptions
) -> list[Usage | None]:
    arguments = {"scenario": scenario, "units": tuple(units)}
    jobs = [Job("", usage_of, arguments | {"values": values}) for values in draws]
    return options.run(jobs, lambda done: f"The range over the guesses: {len(done)} of {len(jobs)} sets")
