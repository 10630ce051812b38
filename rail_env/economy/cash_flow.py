"""An investment year by year, and the three figures that sum it up."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from rail_env.basics.arrays import Floats

_RATES = np.concatenate([np.linspace(-0.99, 1, 400), np.geomspace(1.01, 1e4, 200)])


@dataclass(frozen=True)
class CashFlow:
    """In today's money, before tax. The investment is paid at once, and all else at the end of its year."""

    investment: float
    saving: float
    """A year, as is the next."""
    upkeep: float
    cells: Sequence[tuple[float, float]]
    """By unit: what new cells cost, and the years that they last."""
    years: int
    interest: float
    first_year_less: float = 0.0
    """What the first year saves less than the others."""

    @property
    def savings(self) -> Floats:
        """By year, from 0."""
        savings = np.append(0, np.full(self.years, self.saving))
        savings[1] -= self.first_year_less
        return savings

    @property
    def replacements(self) -> Floats:
        """By year, from 0. What is left of a replacement's life at the end is credited."""
        costs = np.zeros(self.years + 1)
        ends = np.arange(self.years + 1)
        for cost, life_years in self.cells:
            bought = np.minimum(np.floor(ends / life_years), math.ceil(self.years / life_years) - 1)
            costs += cost * np.diff(bought, prepend=0)
            if bought[-1]:
                costs[-1] -= cost * (bought[-1] + 1 - self.years / life_years)
        return costs

    @property
    def flows(self) -> Floats:
        """By year, from 0: the savings less all costs."""
        costs = np.append(self.investment, np.full(self.years, self.upkeep))
        return self.savings - costs - self.replacements

    @property
    def net_present_value(self) -> float:
        """Of the flows, at `interest`."""
        return _value(self.interest, self.flows)

    @property
    def annuity(self) -> float:
        """What one unit of money in each year is worth today."""
        return _value(self.interest, np.append(0, np.ones(self.years)))

    @property
    def rate_of_return(self) -> float | None:
        """The highest interest at which the value is 0, if there is one."""
        from scipy.optimize import brentq  # it would add a quarter of a second to every start

        flows = self.flows
        paying = np.flatnonzero([_value(rate, flows) > 0 for rate in _RATES])
        if not paying.size or paying[-1] == len(_RATES) - 1 or self.saving <= self.upkeep:
            return None
        return float(brentq(_value, *_RATES[paying[-1] : paying[-1] + 2], args=(flows,)))

    @property
    def payback_years(self) -> float | None:
        """When the flows' sum, without interest, has become positive for good."""
        sums = np.cumsum(self.flows)
        if sums[-1] < 0:
            return None
        short = np.flatnonzero(sums < 0)
        if not short.size:
            return 0.0
        year = short[-1]
        return float(year + sums[year] / (sums[year] - sums[year + 1]))


def _value(interest: float, flows: Floats) -> float:
    return float(flows @ (1 + interest) ** -np.arange(len(flows), dtype=float))
