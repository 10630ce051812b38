"""The keys that price a year once it has run. No day depends on them, so kept days outlast their changes."""

from pydantic import BaseModel

from rail_env.scenario import Scenario

OF_A_TECHNOLOGY = (
    "cost_per_kwh",
    "cost_per_kw",
    "cost_per_site",
    "lifetime_years",
    "interest",
    "upkeep_share",
    "upkeep_per_year",
    "cycle_life",
    "calendar_life_years",
)
"""A preset's wear price follows from two of these. That has a key of its own, and does steer the dispatch."""
OF_THE_TARIFF = ("fixed_per_month", "minimum_per_month", "minimum_per_year")


def with_finance_of(planned: Scenario, scenario: Scenario) -> Scenario:
    """What a job gets in place of `scenario`: the same, but with the planned values of those keys.

    Zeros would not do, since the dispatch problem takes its price for a broken limit from the storage's cost.
    """
    technologies = {
        name: _with_keys_of(planned.technologies.get(name, planned.technology_at()), own, OF_A_TECHNOLOGY)
        for name, own in scenario.technologies.items()
    }
    tables = {
        "storage": _with_keys_of(planned.storage, scenario.storage, OF_A_TECHNOLOGY),
        "technologies": technologies,
        "tariff": _with_keys_of(planned.tariff, scenario.tariff, OF_THE_TARIFF),
    }
    return scenario.model_copy(update=tables)


def _with_keys_of(source: BaseModel, table: BaseModel, keys: tuple[str, ...]) -> BaseModel:
    return table.model_copy(update={key: getattr(source, key) for key in keys})
