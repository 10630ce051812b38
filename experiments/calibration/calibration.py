"""From a scenario and its meters to a fitted scenario, with periods held out to judge it by."""

import datetime as dt
from dataclasses import dataclass

import numpy as np
import pandas as pd

from experiments.calibration.evidence import evidence_of_bills
from experiments.calibration.fit import Fit, fit, quick_fit
from experiments.calibration.inputs import Inputs, with_own_standing_loads
from experiments.calibration.measured import Measured, measured_by
from experiments.calibration.metering import ALL, Feeds, metering_of
from experiments.calibration.periods import Periods, billed_periods
from experiments.calibration.runs import Days, Progress, Runner
from planning.load_cases import ServiceDays
from planning.load_cases.idle_days import service_as_driven
from planning.stages import silently
from rail_env import InputError
from rail_env.basics.arrays import Floats
from rail_env.readers.times.intervals import HOUR_S
from rail_env.scenario import Scenario

_CHECKED_DRAWS = 3
_YEARLY_MISS = 0.01
_MOST_FACTOR = 20


@dataclass(frozen=True, eq=False)
class Calibration:
    """What `calibrate` found. `findings` turns it into figures, and `remarks` into words."""

    scenario: Scenario
    """With the fitted values, and `fits` in its guesses."""
    inputs: Inputs
    measured: Measured
    fit: Fit
    days: Days
    """Of the fitted scenario."""
    draw_misses: Floats
    """For a few of the fits, by a real run: the share by which the fitted periods' energy is off."""


def calibrate(
    scenario: Scenario,
    readings: pd.DataFrame,
    progress: Progress = silently,
    workers: int = 1,
    seed: int = 0,
    *,
    feeds: Feeds | None = None,
    is_net: bool = False,
) -> Calibration:
    """Fit the guesses about a scenario's trains, operation and supply to its meters. Nothing stated changes.

    Args:
        scenario: It needs `[guesses]` and whole days.
        readings: Interval readings from `rail_env.read_meters`, or bills from `read_bills`.
        progress: Is told what is going on.
        workers: Processes. The result does not depend on their number.
        seed: Of the model's delays and loads, and of the `fits`.
        feeds: For meters that are not named as a substation: a list of those that each reads.
        is_net: Whether export counts against import. A negative reading says so too.

    Returns:
        The fitted `scenario`, and all that the report shows.

    Raises:
        InputError: If there are no guesses, no whole days or too few readings, if a meter matches no
            substation, or if the readings are out of all proportion to the scenario.

    Example:
        ```python
        readings = rail_env.read_meters("meters.csv", timezone=scenario.horizon.timezone)
        fitted = calibrate(scenario, readings).scenario
        ```
    """
    Inputs(scenario)  # refuses one without guesses, before any train is driven
    service = service_as_driven(scenario)
    try:
        measured = measured_by(readings, service, feeds, is_net)
    except InputError as error:
        raise InputError(f"{readings.attrs.get('path', 'readings')}: {error}") from None
    evidence = measured.evidence
    is_fitted = evidence.periods.hours.any(axis=0)
    inputs = Inputs(with_own_standing_loads(scenario, measured.metering.reads[:, is_fitted]))
    runner = Runner(inputs, measured.metering, seed, workers, progress)
    types = _by_weight(measured.periods, service)
    found = fit(runner, evidence, runner.run("Running the guesses", inputs.guessed, types))
    checked = runner.run_each("Checking some of them", _far_apart(found), types)
    return Calibration(
        inputs.fitted(found.after.values, found.draws),
        inputs,
        measured,
        found,
        runner.more_days(found.after),
        np.array([evidence.modelled_mw(run.days)[-1] / evidence.measured_mw[-1] - 1 for run in checked]),
    )


def fit_to_yearly_energy(
    scenario: Scenario, gwh: float, progress: Progress = silently, workers: int = 1
) -> Scenario:
    """Move the guesses as little as gives this import at the tariff's meters.

    Args:
        scenario: It needs `[guesses]` and whole days.
        gwh: The energy of the calendar year of the scenario's date.
        progress: Is told what is going on.
        workers: Processes.

    Returns:
        The scenario with the fitted values, and with `fits` that give about the same energy.

    Raises:
        InputError: If no values within the guesses' ranges come within 1 %.
    """
    if not 0 < gwh < np.inf:
        raise InputError(f"the yearly energy is {gwh:g} GWh; it must be above 0")
    inputs = Inputs(scenario)
    service = service_as_driven(scenario)
    year = service.scenario.horizon.date.year
    bill = {"start": dt.datetime(year, 1, 1), "end": dt.datetime(year + 1, 1, 1), "energy_mwh": 1000 * gwh}
    metering = metering_of(scenario, ["year"], HOUR_S, feeds={"year": [ALL]})
    periods = billed_periods(pd.DataFrame([bill | {"meter": "year", "peak_mw": np.nan}]), metering, service)
    runner = Runner(inputs, metering, 0, workers, progress)
    before = runner.run("Running the guesses", inputs.guessed, _by_weight(periods, service))
    guessed_gwh = periods.modelled_mwh(before.days).sum() / 1000
    out_of_reach = f"{gwh:g} GWh a year is out of reach: the guesses give {guessed_gwh:.3g} GWh"
    advice = "Check that the figure is in GWh, and of just these lines"
    if not guessed_gwh / _MOST_FACTOR < gwh < guessed_gwh * _MOST_FACTOR:
        raise InputError(f"{out_of_reach}. {advice}")
    found = quick_fit(runner, evidence_of_bills(periods), before)
    fitted_gwh = periods.modelled_mwh(found.after.days).sum() / 1000
    if abs(fitted_gwh / gwh - 1) > _YEARLY_MISS:
        raise InputError(f"{out_of_reach}, and their ranges allow about {fitted_gwh:.3g}. {advice}")
    return inputs.fitted(found.after.values, found.draws)


def _by_weight(periods: Periods, service: ServiceDays) -> list[str]:
    """The day types, from the one with the most runs in these periods."""
    return sorted(periods.counts, key=lambda name: -periods.counts[name].sum() * service.runs_of(name))


def _far_apart(found: Fit) -> Floats:
    """The draws with the least, about the median and the most energy burnt or exported."""
    order = np.argsort(found.parts_mwh[:, -1])
    return found.draws[order[np.linspace(0, len(order) - 1, _CHECKED_DRAWS).astype(int)]]
