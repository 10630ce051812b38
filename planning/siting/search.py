"""The search for the best set of sites, with a lower bound on the cost of any other.

Small problems solve every set. Others stop at `siting_gap`, or after `siting_solves` solves:

- Where a `coarse_bound` holds and there are up to 300 sets, they are solved in the order of their bounds.
- Otherwise branch and bound: letting every candidate have a share of a site gives a lower bound, and
  dropping the smallest ones gives a good set. With a meter at each substation that bound is loose, since a
  little storage everywhere shaves every peak.

Where few steps can be merged, as on DC, a solve with every candidate of a long line would take too long. So a
`shortlist` first keeps `max_sites` + 3 of them. The bound then holds among those, and says so.
"""

import heapq
import itertools
import math
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from planning.dispatch.load_case import LoadCase
from planning.dispatch.optimise import estimate
from planning.dispatch.problem import Dispatch, Site, problem_of
from planning.siting.candidates import candidate_sites, fixed_sites, set_sizes
from planning.siting.coarse_bound import CoarseBound, has_coarse_bound
from planning.siting.shortlist import shortlist
from planning.stages import Progress, labelled, silently
from rail_env.economy.investment import owning_cost

_SMALL_PROBLEM = 30_000  # rows times sites, over all sets
_SPARE_CANDIDATES = 3
_MOST_BOUNDED = 300
_BOUNDS_A_LINE = 25  # of progress

Names = frozenset[str]
_NONE = Names()


class SiteChoice(NamedTuple):
    """What the search found."""

    dispatch: Dispatch
    lower_bound: float
    """In the convex model, or minus infinity where that gives none."""
    method: str
    rivals: tuple[Dispatch, ...] = ()
    """The other sets of sites that were solved, cheapest first."""


class _Node(NamedTuple):
    """Of branch and bound: the sets that have all the required sites, and any of the optional ones."""

    bound: float
    order: int
    relaxed: Dispatch
    """The solve that gave the bound, which at first is the parent's."""
    required: Names
    optional: Names


class Siting:
    """Chooses the binary x of (25, 26) for a load case. `progress` is told of each solve."""

    def __init__(self, case: LoadCase, progress: Progress = silently) -> None:
        self._case = case
        self._progress = progress
        self._rules = case.scenario.planning
        self._fixed = fixed_sites(case.scenario)
        self._candidates = candidate_sites(case.scenario)
        self._sizes = set_sizes(case.scenario)
        self._most = self._sizes[-1]
        self._among = ""
        if not (case.kind.merges_steps or self._fixed):
            self._narrow(self._most + _SPARE_CANDIDATES)
        self._count = sum(math.comb(len(self._candidates), size) for size in self._sizes)
        self._has_bounds = self._count <= _MOST_BOUNDED and has_coarse_bound(case)
        self._solved: dict[tuple[Names, Names], Dispatch] = {}

    def choose(self) -> SiteChoice:
        """The best set of sites that is found, with its estimated dispatch."""
        if self._fixed:
            dispatch = estimate(problem_of(self._case, self._fixed), labelled(self._progress, "Siting"))
            return SiteChoice(dispatch, dispatch.bound, "the sites are fixed")
        size = self._count * self._most * len(self._case.merged_starts)
        if self._count <= self._rules.siting_solves or size <= _SMALL_PROBLEM:
            for sites in self._sets():
                self._solve(Names(sites))
            return self._choice([], "every set of sites was solved")
        if self._has_bounds:
            return self._in_order_of_bounds()
        return self._branch_and_bound()

    def guess(self) -> list[Site]:
        """Good sites by their coarse bounds, or else the largest when every candidate may have storage."""
        if self._fixed or not self._most:
            return self._fixed
        if self._has_bounds:
            return [Site(name) for name in self._one_by_one()]
        largest = self._largest(self._solve(_NONE, Names(self._candidates)), self._most)
        return [Site(name) for name in self._candidates if name in largest]

    def _narrow(self, count: int) -> None:
        given = len(self._candidates)
        if given > count:
            self._progress(f"Siting: the best {count} of {given} candidates")
            best = shortlist(self._case, self._candidates, count, self._case.scenario.storage.max_power_mw)
            self._candidates = tuple(name for name in self._candidates if name in best)
            self._among = f", among only the {count} of the {given} candidates that a rough trial ranks first"

    def _sets(self) -> Iterator[tuple[str, ...]]:
        return (sites for size in self._sizes for sites in itertools.combinations(self._candidates, size))

    def _bounded_sets(self) -> list[tuple[float, tuple[str, ...]]]:
        """Each set after a bound on its cost, lowest first."""
        coarse = CoarseBound(self._case, self._candidates)
        bounded = []
        for n, sites in enumerate(self._sets()):
            if n % _BOUNDS_A_LINE == 0:
                self._progress(f"Siting: bounds for {n} of {self._count} sets of sites")
            bounded.append((coarse.bound(sites), sites))
        return sorted(bounded)

    def _one_by_one(self) -> tuple[str, ...]:
        """A good set, from adding each time the site that lowers the bound most."""
        coarse = CoarseBound(self._case, self._candidates)
        chain = [(coarse.bound(()), tuple[str, ...]())]
        while len(chain) <= self._most:
            self._progress(f"Siting: bounds for site {len(chain)} of {self._most}")
            chosen = chain[-1][1]
            larger = [(*chosen, name) for name in self._candidates if name not in chosen]
            chain.append(min((coarse.bound(sites), sites) for sites in larger))
        return min(chain[self._sizes[0] :])[1]

    def _is_done(self, bound: float) -> bool:
        """Whether the solves are used up, or sets with this bound cannot be much better than the best."""
        if not self._solved:
            return False
        cost = self._ranked()[0].cost
        is_close = cost - bound <= self._rules.siting_gap * abs(cost)
        return is_close or len(self._solved) >= self._rules.siting_solves

    def _in_order_of_bounds(self) -> SiteChoice:
        waiting = self._bounded_sets()
        while waiting and not self._is_done(waiting[0][0]):
            self._solve(Names(waiting.pop(0)[1]))
        method = f"{len(self._solved)} of {self._count} sets of sites were solved, and the rest bounded"
        return self._choice([bound for bound, _ in waiting], method)

    def _branch_and_bound(self) -> SiteChoice:
        """Lowest bound first. A node is split by one good set: each other set lacks one of its sites."""
        everywhere = Names(self._candidates)
        self._solve(_NONE)
        self._dive(everywhere)
        root = self._solve(_NONE, everywhere)
        order = itertools.count()
        nodes = [_Node(root.cost, next(order), root, _NONE, everywhere)]
        while nodes and not self._is_done(nodes[0].bound):
            bound, _, _, required, optional = heapq.heappop(nodes)
            relaxed = self._solve(required, optional)
            if relaxed.cost > bound + 1e-6 * abs(bound):  # it had only its parent's bound
                heapq.heappush(nodes, _Node(relaxed.cost, next(order), relaxed, required, optional))
                continue
            added = self._largest(relaxed, self._most - len(required), but=required)
            self._solve(required.union(added))
            for name in added:
                optional -= {name}
                heapq.heappush(nodes, _Node(bound, next(order), relaxed, required, optional))
                required |= {name}
        method = f"branch and bound over {self._count:,} sets of sites"
        return self._choice([node.relaxed.bound for node in nodes], method)

    def _dive(self, sites: Names) -> None:
        """A first good set: drop the smallest sites, half of the surplus at a time, then while it pays."""
        while len(sites) > self._most:
            sites = Names(self._largest(self._solve(_NONE, sites), (len(sites) + self._most - 1) // 2))
        cost = math.inf
        while self._solve(sites).cost < cost and len(sites) > self._sizes[0]:
            cost = self._solve(sites).cost
            sites = Names(self._largest(self._solve(sites), len(sites) - 1))

    def _largest(self, dispatch: Dispatch, count: int, but: Names = _NONE) -> list[str]:
        """The sites whose ratings cost most."""

        def size(site: Site) -> tuple[float, float | None, str]:
            cost = owning_cost(self._case.scenario, site.at, site.energy_mwh or 0, site.power_mw or 0, 0)
            return cost, site.power_mw, site.at

        by_size = sorted(dispatch.sites, key=size, reverse=True)
        return [site.at for site in by_size if site.at not in but][:count]

    def _solve(self, required: Names, optional: Names = _NONE) -> Dispatch:
        if (required, optional) not in self._solved:
            progress = labelled(self._progress, f"Siting: solve {len(self._solved) + 1}")
            names = [name for name in self._candidates if name in required | optional]
            sites = [Site(name, optional=name in optional) for name in names]
            self._solved[required, optional] = estimate(problem_of(self._case, sites), progress)
        return self._solved[required, optional]

    def _ranked(self) -> list[Dispatch]:
        """The solves with whole sites, cheapest first."""
        whole = (each for (_, optional), each in self._solved.items() if not optional)
        return sorted(whole, key=lambda each: each.cost)

    def _choice(self, unsolved_bounds: Iterable[float], method: str) -> SiteChoice:
        ranked = self._ranked()
        bound = min([*(each.bound for each in ranked), *unsolved_bounds])
        return SiteChoice(ranked[0], bound, method + self._among, tuple(ranked[1:]))
