"""The terms of an appraisal: a plan with the user's changes, checked before any day runs."""

import datetime as dt
import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from controllers.catalogue import COMMANDING, KINDS
from controllers.settings_file import SettingsFile
from experiments.year.allowed_changes import facts_among, require_effect, require_no_new_plan, with_facts
from experiments.year.pairs import choice_of, commanding
from planning.days import Forecasts
from planning.load_cases import ServiceDays, billing_period_case, needs_usual_load, with_usual_load
from rail_env import InputError, InputWarning, Plan
from rail_env.basics.validation import suggestion
from rail_env.economy.utility_account import Month
from rail_env.simulation.actions import ALLOWANCE_S
from rail_env.simulation.allowance import checked_delay_s


@dataclass(frozen=True, eq=False)
class Terms:
    """What is appraised, and through which years."""

    plan: Plan
    changes: Mapping[str, Any]
    stated: Plan
    """With those of the changes that state a guess of the railway."""
    other_changes: Mapping[str, Any]
    service: ServiceDays
    """With all of them."""
    years: range

    @property
    def months(self) -> list[Month]:
        """All of those years', in order."""
        return [(year, month) for year in self.years for month in range(1, 13)]

    @property
    def period(self) -> str:
        """Such as "2025" or "2025 to 2027"."""
        if len(self.years) == 1:
            return str(self.years[0])
        return f"{self.years[0]} to {self.years[-1]}"


def terms_of(plan: Plan, changes: Mapping[str, Any], year: int | None, years: int) -> Terms:
    """For a plan from `with_files_found`. The arguments and the errors are those of `appraise`."""
    facts, others = facts_among(plan, changes)
    stated = with_facts(plan, facts)
    service = ServiceDays(stated, others)
    require_effect(plan.scenario, service.scenario, plan.units, others)
    if needs_usual_load(service.scenario.tariff):
        service.scenario = with_usual_load(service.scenario, billing_period_case(stated, service))
    first = year or service.scenario.horizon.date.year
    last = first + years - 1
    for file in Forecasts(service.scenario, borrowing=True).files:
        file.require_some_of(dt.date(first, 1, 1), dt.date(last, 12, 31))
    return Terms(plan, changes, stated, others, service, range(first, last + 1))


def with_files_found(plan: Plan, changes: Mapping[str, Any]) -> Plan:
    """A plan holds only its own days' prices and sun, so a file that has moved must be named anew."""
    _, others = facts_among(plan, changes)
    require_no_new_plan(others)
    with warnings.catch_warnings():  # the terms make the service again
        warnings.simplefilter("ignore", InputWarning)
        changed = ServiceDays(plan, others).scenario
    for table, option in (("prices", "--prices"), ("sun", "--irradiance")):
        own = getattr(plan.scenario, table)
        wanted = getattr(changed, table)
        if not (own and own.file) or Path(own.file).is_file():
            continue
        is_used = not (table == "prices" and changed.tariff.includes_energy)
        if is_used and wanted and wanted.file == own.file:
            raise InputError(
                f"{own.file}: the plan's {table} came from this file, which is no longer there. "
                f"Name it anew with {option} FILE"
            )
        plan = plan.with_tables(**{table: wanted})
    return plan


def checked_controller(given: str) -> str | Path:
    """A controller's name, or the path of its settings."""
    if given in KINDS:
        return given
    if Path(given).is_file() and SettingsFile.is_one(Path(given)):
        return Path(given).absolute()
    raise InputError(
        f"--controller {given}: give one of {', '.join(KINDS)}, "
        f"or a settings file{suggestion(given, KINDS)}. "
        "A trained model knows only its plan's horizon, and the oracle is no closed loop"
    )


def checked_allowance_s(controller: str | Path, given: float | None) -> float | None:
    """The most delay that commands may add, or None for no commands. A commanding controller implies them."""
    if given is None:
        if choice_of(controller).name not in COMMANDING:
            return None
        given = ALLOWANCE_S
    allowance_s = checked_delay_s("--max-added-delay-s", given)
    commanding(controller)  # its errors would otherwise come only after the storage's year
    return allowance_s
