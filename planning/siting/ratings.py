"""From the chosen sites to the units that are built: ratings at full resolution, judged by their replay."""

import math
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from planning.dispatch.load_case import LoadCase
from planning.dispatch.optimise import optimise
from planning.dispatch.problem import Dispatch, Site, problem_of
from planning.siting.candidates import fixed_sites
from planning.siting.search import SiteChoice, Siting
from planning.stages import Progress, labelled, silently
from rail_env.storage.units import Unit

SMALLEST_MW = 0.005
"""A site whose best rating is below this is left empty."""
_MOST_RIVALS = 3


class Sizing(NamedTuple):
    """The storage that is best for a load case."""

    case: LoadCase
    """Its scenario has the chosen technology."""
    choice: SiteChoice
    dispatch: Dispatch

    @property
    def units(self) -> list[Unit]:
        """With their ratings rounded up to whole kWh and kW."""
        units = []
        for site in self.dispatch.sites:
            power_mw = _rounded_up(site.power_mw or 0)
            needed_mwh = power_mw / (self.case.scenario.technology_at(site.at).max_c_rate or math.inf)
            energy_mwh = _rounded_up(max(site.energy_mwh or 0, needed_mwh))
            units.append(Unit(site=site.at, energy_mwh=energy_mwh, power_mw=power_mw))
        return units


def size_storage(case: LoadCase, progress: Progress = silently) -> Sizing:
    """Sites and ratings for each technology that is allowed, and of these the cheapest."""
    names = case.scenario.storage.technologies
    if len(names) <= 1:
        choice = Siting(case, progress).choose()
        sized = _best_sized(case, choice, labelled(progress, "Sizing"))
        return Sizing(case, _less_what_merging_hides(choice, sized), sized)
    tried = {}
    for name in names:
        progress(f"Technology: {name}")
        storage = case.scenario.storage.model_copy(update={"technologies": (name,)})
        tried[name] = size_storage(case.with_plan(case.plan.with_tables(storage=storage)), progress)
    best = min(tried.values(), key=attrgetter("dispatch.cost"))
    costs = ", ".join(f"{name} {each.dispatch.money:,.0f}" for name, each in tried.items())
    choice = best.choice._replace(
        lower_bound=min(each.choice.lower_bound for each in tried.values()),
        method=f"{best.choice.method}; one technology for all sites, at a total cost of: {costs}",
    )
    return best._replace(choice=choice)


def _less_what_merging_hides(choice: SiteChoice, sized: Dispatch) -> SiteChoice:
    """An estimate holds its power through merged steps. The sizing shows how far that raises a bound."""
    if -math.inf < sized.bound < choice.dispatch.bound:
        return choice._replace(lower_bound=choice.lower_bound - (choice.dispatch.bound - sized.bound))
    return choice


def _best_sized(case: LoadCase, choice: SiteChoice, progress: Progress) -> Dispatch:
    """Where the estimates are no bounds, they may rank sites wrongly, so the closest rivals are sized too."""
    best = _sized(case, choice.dispatch, progress)
    if choice.lower_bound == -math.inf or best.error:
        for rival in choice.rivals[:_MOST_RIVALS]:
            if rival.error or rival.cost < best.cost:
                best = min(
                    best, _sized(case, rival, labelled(progress, "other sites")), key=attrgetter("cost")
                )
    if best.error and not case.scenario.storage.fixed:
        best = min(best, optimise(problem_of(case, [])), key=attrgetter("cost"))
    return best


def _sized(case: LoadCase, start: Dispatch, progress: Progress) -> Dispatch:
    """Without the sites that stay empty."""
    fixed = {site.at: site for site in fixed_sites(case.scenario)}
    wanted = [fixed.get(site.at, Site(site.at)) for site in start.sites]
    used = [
        n
        for n, site in enumerate(start.sites)
        if (site.power_mw or 0) >= SMALLEST_MW or wanted[n].has_a_rating
    ]
    controls = np.hstack([start.power_mw[:, used], start.reactive_mvar[:, used]])
    return optimise(problem_of(case, [wanted[n] for n in used]), controls, progress)


def _rounded_up(rating: float) -> float:
    return max(math.ceil(1000 * rating - 0.01), 1) / 1000
