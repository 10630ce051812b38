"""The lower bound that a plan's cost is compared with."""

import math

from planning.dispatch.bounds import lossless_bound, most_hidden_earnings
from planning.dispatch.load_case import LoadCase
from planning.dispatch.problem import Problem
from planning.siting.candidates import allowed_sites
from planning.siting.search import SiteChoice

_CONVEX = (
    "The bound holds for these trajectories, sizing days and candidate sites, among plans that keep the "
    "supply's limits and derate no train. It is that of the convex model, less its measured error ({method})."
)
_LOSSLESS = (
    "The convex model gives no close bound here, since {why}. This one is for "
    "the same trajectories and sizing days with no losses and no limits, so the gap overstates what is lost. "
    "It holds among plans that delay no train."
)
_NO_BOUND = "No lower bound is known: {why}, and some prices are negative."
DELAYED = (
    "No lower bound is known: low voltage delays trains under this plan, and the optimiser's model has them "
    "keep their times."
)
_LOOSE = 0.05
"""With a wider gap than this to the convex bound, the lossless one is tried too."""


def best_bound(case: LoadCase, choice: SiteChoice, total_cost: float, falls_short: bool) -> tuple[float, str]:
    """The best lower bound that holds, and what it holds for. It and `total_cost` include any penalty."""
    storage = case.scenario.storage
    sites = allowed_sites(case.scenario)
    ratings_mw = [site.power_mw or storage.max_power_mw for site in sites]
    most_mw = sum(ratings_mw[: len(storage.fixed) or storage.max_sites])
    convex = choice.lower_bound - most_hidden_earnings(case, most_mw)
    # Where a limit is broken, the model's cost holds a price for that, which no bill does.
    holds = -math.inf < convex <= total_cost + 1e-6 * abs(total_cost) and not falls_short
    by_convex = min(convex, total_cost), _CONVEX.format(method=choice.method)
    if holds and total_cost - convex <= _LOOSE * abs(total_cost):
        return by_convex
    lossless = lossless_bound(Problem(case, sites))
    if holds and convex >= lossless:
        return by_convex
    why = "the supply is weak or at its limits"
    if case.has_rectifier_peaks:
        why = "on DC the peak of each substation by itself is not convex"
    if lossless == -math.inf:
        return lossless, _NO_BOUND.format(why=why)
    return lossless, _LOSSLESS.format(why=why)
