"""Which of several policies `tune` and `train` keep: limits come first, and money second."""

from collections.abc import Sequence
from typing import NamedTuple

CHANCE = 1 / 95
"""Where all rivals break a limit at times, one more episode in a hundred does not show one less safe."""
ALIKE = 1.05
"""Summed violations within this factor of the least count as equal, so that money decides between them."""
SLIGHT = 1e-3
"""So do those within this of it, which is a thousandth of the voltage for one step of a mean episode."""


class Standing(NamedTuple):
    """How a policy did on the episodes that all its rivals met."""

    saving: float
    """Of the bill over idle storage, in a mean episode."""
    merit: float
    """The same with the penalty on energy that trains lack. It is no money."""
    beyond: float = 0.0
    """The share of the episodes that break a voltage limit or a rating."""
    violation: float = 0.0
    """The sum of `info["violation"]` in a mean episode."""


def safest(standings: Sequence[Standing]) -> list[int]:
    """The places of those that break the limits least often, and among those least far."""
    fewest = min(each.beyond for each in standings)
    allowed = fewest + CHANCE if fewest else 0
    rare = [n for n, each in enumerate(standings) if each.beyond <= allowed]
    least = min(standings[n].violation for n in rare)
    return [n for n in rare if standings[n].violation <= ALIKE * least + SLIGHT]


def best_of(standings: Sequence[Standing]) -> int:
    """The place of the highest merit among the `safest`."""
    return max(safest(standings), key=lambda n: standings[n].merit)


def ranked(standings: Sequence[Standing]) -> list[int]:
    """Their places, from the best to the worst."""
    left = list(range(len(standings)))
    order = []
    while left:
        order.append(left.pop(best_of([standings[n] for n in left])))
    return order
