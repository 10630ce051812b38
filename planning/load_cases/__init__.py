"""What storage is sized for: a few `horizons` with their own peaks, or the worst of a `billing_period`.

A billing period is made of whole `service_days`, which `idle_days` runs with no storage. `usual_month` holds
a load case against the tariff's limits and tiers. An investment serves the whole month, so in a load case a
horizon bears only its share of a monthly demand charge, whatever an episode of the environment pays.
"""

from planning.dispatch.load_case import LoadCase
from planning.load_cases.billing_period import billing_period_case
from planning.load_cases.horizons import horizons_case
from planning.load_cases.service_days import ServiceDays
from planning.load_cases.usual_month import needs_usual_load, with_usual_load
from planning.stages import Progress, silently
from rail_env.plan import Plan

__all__ = [
    "ServiceDays",
    "billing_period_case",
    "horizons_case",
    "needs_usual_load",
    "sizing_case",
    "with_usual_load",
]


def sizing_case(plan: Plan, progress: Progress = silently) -> LoadCase:
    """The load case that `planning.size_for` names."""
    if plan.scenario.planning.size_for == "horizon":
        return horizons_case(plan)
    return billing_period_case(plan, progress=progress)
