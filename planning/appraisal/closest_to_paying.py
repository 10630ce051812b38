"""Where no storage pays: the one unit that comes closest, and how much cheaper it would have to be."""

from operator import attrgetter

from planning.appraisal.finance import closest_units_year
from planning.appraisal.verdict import unit_in_words
from planning.dispatch.optimise import optimise
from planning.dispatch.problem import problem_of
from planning.load_cases import sizing_case
from planning.siting.candidates import allowed_sites
from planning.siting.ratings import Sizing, size_storage
from planning.stages import Progress, labelled
from rail_env.economy.investment import owning_cost
from rail_env.plan import Plan
from rail_env.plan.contents import ClosestUnit
from rail_env.scenario.economy import FixedSite, Technology
from rail_env.simulation.replay import replay
from rail_env.storage.units import Unit

_FIRST_SHARES = (0.5, 0.1, 0.01)
"""Of the true price, at which a unit is sought first."""
_MOST_ROUNDS = 3
_SETTLED = 0.02
_TOKEN_RATING = 0.1
"""The MWh and MW of the unit to try where none saves anything."""


def with_closest_named(plan: Plan, progress: Progress) -> Plan:
    """The same plan. If it could have had storage and has none, it now says how far that is from paying."""
    if plan.units or not plan.appraisal or plan.appraisal.closest or not allowed_sites(plan.scenario):
        return plan
    storage = plan.scenario.storage
    each_alone = [storage.model_copy(update={"fixed": (site,)}) for site in storage.fixed] or [storage]
    found = [_closest(plan.with_tables(storage=each), progress) for each in each_alone]
    closest = max(found, key=attrgetter("earned_share"))
    return plan.with_appraisal(
        closest=closest, verdict=f"{plan.appraisal.verdict} {closest_in_words(closest)}"
    )


def with_closest_fixed(plan: Plan, closest: ClosestUnit) -> Plan:
    """The plan under a scenario that fixes this unit, with its technology. It is not installed yet."""
    unit = closest.unit
    technology = closest.technology
    site = FixedSite(at=unit.site, energy_mwh=unit.energy_mwh, power_mw=unit.power_mw, technology=technology)
    update = {"fixed": (site,), "technologies": (technology,) if technology else ()}
    return plan.with_tables(storage=plan.scenario.storage.model_copy(update=update))


def closest_in_words(closest: ClosestUnit) -> str:
    """The unit, and the share of its cost that it earns."""
    what = unit_in_words(closest.unit, closest.technology)
    if not closest.earned_share:
        return f"No unit earns even {100 * _FIRST_SHARES[-1]:g} % of its cost; one to try is {what}."
    percent = min(max(round(100 * closest.earned_share), 1), 99)
    return (
        f"The unit that comes closest is {what}. In hindsight it earns {percent} % of its cost, so storage "
        f"would have to be {100 - percent} % cheaper."
    )


def _closest(plan: Plan, progress: Progress) -> ClosestUnit:
    """Dinkelbach's iteration: size a unit at a share of its price. What it earns is the next share."""
    case = sizing_case(plan, progress)
    without = optimise(problem_of(case, [])).money

    def best_at(share: float) -> ClosestUnit | None:
        label = f"No storage pays: the best unit at {100 * share:.0f} % of the price"
        sizing = size_storage(case.with_plan(_discounted(case.plan, share)), labelled(progress, label))
        if not sizing.units or sizing.dispatch.money >= without:
            return None
        (unit,) = sizing.units
        scenario = sizing.case.scenario
        cost = owning_cost(scenario, unit.site, unit.energy_mwh, unit.power_mw)
        earned = share * (1 + (without - sizing.dispatch.money) / cost)
        technology = scenario.technology_name(unit.site)
        return ClosestUnit(unit=unit, technology=technology, earned_share=earned, **_its_year(sizing))

    best = next(filter(None, map(best_at, _FIRST_SHARES)), None)
    if best is None:
        return _token(plan)
    for _ in range(_MOST_ROUNDS):
        better = best_at(best.earned_share)
        if better is None or better.earned_share < (1 + _SETTLED) * best.earned_share:
            break
        best = better
    return best


def _its_year(sizing: Sizing) -> dict[str, float]:
    sized = sizing.case.plan.with_units(sizing.units)
    by_episode = sizing.case.by_episode(sizing.dispatch.power_mw, sizing.dispatch.reactive_mvar)
    return closest_units_year(sized, sizing.case, [replay(sized, *each) for each in by_episode])


def _token(plan: Plan) -> ClosestUnit:
    storage = plan.scenario.storage
    unit = Unit(
        site=allowed_sites(plan.scenario)[0].at,
        energy_mwh=min(_TOKEN_RATING, storage.max_energy_mwh),
        power_mw=min(_TOKEN_RATING, storage.max_power_mw),
    )
    return ClosestUnit(unit=unit, technology=plan.scenario.technology_name(unit.site), earned_share=0)


def _discounted(plan: Plan, share: float) -> Plan:
    """With storage at this share of its price, and room for one unit."""

    def cheaper(technology: Technology) -> Technology:
        keys = ("cost_per_kwh", "cost_per_kw", "cost_per_site")
        return technology.model_copy(update={key: share * getattr(technology, key) for key in keys})

    return plan.with_tables(
        storage=cheaper(plan.scenario.storage).model_copy(update={"max_sites": 1}),
        technologies={name: cheaper(each) for name, each in plan.scenario.technologies.items()},
    )
