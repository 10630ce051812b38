"""CMA-ES over named ranges. It needs only the order of a generation's candidates, which may be noisy."""

import itertools
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from cmaes import CMA

from controllers.choice import Standing, ranked
from controllers.ranges import Range
from rail_env.basics.arrays import Floats

GENERATION = 10
SPREAD = 0.1
"""Of the first generation, as a share of each range."""

Values = dict[str, Any]


class Generation(NamedTuple):
    """What came of the candidates that were tried together."""

    best: Values
    centre: Values
    """Of the next generation. It is often better than any candidate."""


def search(
    ranges: Mapping[str, Range],
    start: Values,
    judge: Callable[[int, list[Values]], Sequence[Standing]],
    seed: int,
    spread: float = SPREAD,
) -> Iterator[Generation]:
    """Yield generations without end. `judge` takes a generation's number and candidates.

    They are ranked by limits first, and then by merit. The search starts at `start`, with a `spread` as a
    share of each range.
    """

    def values(shares: Floats) -> Values:
        return {key: ranges[key].value(share) for key, share in zip(ranges, shares.clip(0, 1), strict=False)}

    # The library needs two dimensions, so a lone setting gets a dummy beside it.
    centre = np.resize([each.share(start[key]) for key, each in ranges.items()], max(len(ranges), 2))
    strategy = CMA(
        centre, spread, np.tile([0.0, 1.0], (len(centre), 1)), seed=seed, population_size=GENERATION
    )
    for number in itertools.count():
        asked = [strategy.ask() for _ in range(GENERATION)]
        candidates = [values(each) for each in asked]
        order = ranked(judge(number, candidates))
        strategy.tell([(asked[n], place) for place, n in enumerate(order)])
        yield Generation(candidates[order[0]], values(strategy.mean))
