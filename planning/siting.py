"""Where storage stands: the binary x of (25, 26), with a lower bound on the cost of any other choice."""

import heapq
import itertools
import math
from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from planning.dispatch.demand import Demand
from planning.dispatch.optimise import Dispatch, estimate
from planning.dispatch.programme import Site, Task
from rail_env.grid.storage import capital_cost
from rail_env.scenario import Scenario

SMALLEST_MW = 0.005
"""A site whose best rating is below this is left empty."""
_SMALL_PROBLEM = 30_000  # rows times sites, over all subsets

Names = frozenset[str]


class Choice(NamedTuple):
    dispatch: Dispatch
    lower_bound: float
    method: str


def task_of(demand: Demand, sites: Iterable[Site]) -> Task:
    sites = tuple(sites)
    none = np.zeros((len(demand.idle_mw), len(sites)))
    return Task(demand, sites, None if demand.scenario.planning.reactive_dispatch else none)


def fixed_sites(scenario: Scenario) -> list[Site]:
    return [Site(site.at, site.energy_mwh, site.power_mw) for site in scenario.storage.fixed]


class Siting:
    def __init__(self, demand: Demand, progress: Callable[[str], None] = lambda _: None) -> None:
        self._demand, self._progress, self._storage = demand, progress, demand.scenario.storage
        given = self._storage.candidates
        self._candidates = tuple(each.at for each in demand.scenario.substations) if given is None else given
        self._most = min(self._storage.max_sites, len(self._candidates))
        # Without a cost for the site itself, one more site can only help.
        self._sizes = range(0 if self._storage.cost_per_site else self._most, self._most + 1)
        self.subsets = (
            1 if self._storage.fixed else sum(math.comb(len(self._candidates), k) for k in self._sizes)
        )
        self._solved: dict[tuple[Names, Names], Dispatch] = {}

    def choose(self) -> Choice:
        if self._storage.fixed:
            dispatch = estimate(task_of(self._demand, fixed_sites(self._demand.scenario)))
            return Choice(dispatch, dispatch.cost, "the sites are fixed")
        rows, budget = len(self._demand.merged_starts), self._demand.scenario.planning.siting_solves
        if self.subsets > budget and self.subsets * self._most * rows > _SMALL_PROBLEM:
            return self._search(budget)
        for size in self._sizes:
            for sites in itertools.combinations(self._candidates, size):
                self._solve(frozenset(sites))
        return Choice(self._best(), self._best().cost, "every set of sites was solved")

    def guess(self) -> list[Site]:
        """Good sites from one solve: the largest when every candidate may have some storage."""
        if self._storage.fixed or not self._most:
            return fixed_sites(self._demand.scenario)
        largest = self._largest(
            self._solve(frozenset(), frozenset(self._candidates)), frozenset(), self._most
        )
        return [Site(name) for name in self._candidates if name in largest]

    def _search(self, budget: int) -> Choice:
        """Branch and bound, lowest bound first. A node has sites that it must use, and sites that it may.

        It is split by one good set that it holds: each other set lacks at least one of that set's sites.
        """
        wanted_gap, order = self._demand.scenario.planning.siting_gap, itertools.count()
        none, everywhere = frozenset[str](), frozenset(self._candidates)
        self._solve(none)
        self._dive(everywhere)
        nodes = [(self._solve(none, everywhere).cost, next(order), none, everywhere)]
        while nodes and len(self._solved) < budget:
            if self._best().cost - nodes[0][0] <= wanted_gap * abs(self._best().cost):
                break
            bound, _, required, optional = heapq.heappop(nodes)
            relaxed = self._solve(required, optional)
            if relaxed.cost > bound + 1e-6 * abs(bound):  # it had only its parent's bound
                heapq.heappush(nodes, (relaxed.cost, next(order), required, optional))
                continue
            added = self._largest(relaxed, required, self._most - len(required))
            self._solve(required.union(added))
            for name in added:
                optional -= {name}
                heapq.heappush(nodes, (bound, next(order), required, optional))
                required |= {name}
        bound = min([self._best().cost, *(node[0] for node in nodes)])
        return Choice(self._best(), bound, f"branch and bound over {self.subsets:,} sets of sites")

    def _dive(self, sites: Names) -> None:
        """A first good set: drop the smallest sites, half of the surplus at a time."""
        none = frozenset[str]()
        while len(sites) > self._most:
            sites = frozenset(
                self._largest(self._solve(none, sites), none, (len(sites) + self._most - 1) // 2)
            )
        cost = math.inf
        while (dispatch := self._solve(sites)).cost < cost and len(sites) > self._sizes[0]:
            cost, sites = dispatch.cost, frozenset(self._largest(dispatch, none, len(sites) - 1))

    def _largest(self, dispatch: Dispatch, but: Names, count: int) -> list[str]:
        sizes = [
            (capital_cost(self._storage, site.energy_mwh or 0, site.power_mw or 0, 0), site.power_mw, site.at)
            for site in dispatch.sites
            if site.at not in but
        ]
        return [name for *_, name in sorted(sizes, reverse=True)[:count]]

    def _solve(self, required: Names, optional: Names = frozenset()) -> Dispatch:
        if (required, optional) not in self._solved:
            self._progress(f"Siting: solve {len(self._solved) + 1}")
            sites = [
                Site(name, optional=name in optional)
                for name in self._candidates
                if name in required | optional
            ]
            self._solved[required, optional] = estimate(task_of(self._demand, sites))
        return self._solved[required, optional]

    def _best(self) -> Dispatch:
        return min(
            (each for (_, optional), each in self._solved.items() if not optional), key=lambda each: each.cost
        )
