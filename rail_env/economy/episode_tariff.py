"""The share of a tariff that one episode bears. The step, Stage I and the controllers all read it here."""

import datetime as dt
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from rail_env.basics.arrays import Floats, Ints
from rail_env.basics.clock import Moments
from rail_env.economy.demand_windows import UNCOUNTED, window_means_mw, window_numbers
from rail_env.economy.marginal_prices import implied_demand_charge, price_rises, unrefunded_price_per_mwh
from rail_env.scenario import Scenario
from rail_env.scenario.charges import DemandCharge
from rail_env.scenario.peak_keys import billed_share, observed_charge, observed_price_per_mw
from rail_env.scenario.schema import MONTH_H

PENALTY_IN_PRICES = 100
"""By default, a MWh that trains lack weighs as much as so many that they get."""

_DEFERRED_LOSS_FACTOR = 1.25
"""Assumed: the import that a further MWh of an accelerating train causes."""


class EpisodeTariff:
    """A scenario's demand charges at an episode's prices, and the cost of energy that trains lack.

    The price of energy belongs to each day. `price_per_mwh` has those of a plan's days, as a scale for the
    amounts that the user does not state.
    """

    demand: tuple[DemandCharge, ...]
    """Each charge once for each tier at which its price rises.

    The first is the observed one. It counts at all hours, if only at a price of 0, and its windows count
    from the horizon's start. The others' count from midnight.
    """
    price_per_mw: Floats
    """By charge: what an episode pays for each MW by which it raises the billing period's peak."""
    set_mw: Floats
    """[charge, meter]: the peak with which a billing period begins."""
    usual_price_per_mwh: float
    """Of a steady load, with its peak."""
    unserved_cost_per_mwh: float
    """Real money, for energy that trains lack."""
    unserved_penalty_per_mwh: float
    """What Stage I and the reward add to that. It is in no bill."""

    def __init__(self, scenario: Scenario, price_per_mwh: ArrayLike = 0.0) -> None:
        self._tariff = scenario.tariff
        self._horizon = scenario.horizon
        tiers = list(_tiers(scenario))
        self.demand = tuple(tier.charge for tier in tiers)
        self.price_per_mw = np.array([tier.price_per_mw for tier in tiers])
        self.set_mw = np.array([tier.start_mw(scenario.meters) for tier in tiers])
        self._account_rows = [tier.account_row for tier in tiers]

        on_peaks = self.summed_price_per_mw / self._horizon.duration_h
        self.usual_price_per_mwh = float(np.abs(price_per_mwh).mean()) + on_peaks or 1.0
        self.unserved_cost_per_mwh = float(self._tariff.unserved_cost_per_mwh or 0)
        weight = scenario.planning.unserved_penalty_per_mwh
        if weight is None:
            weight = self._tariff.unserved_cost_per_mwh
        if weight is None:
            weight = PENALTY_IN_PRICES * self.usual_price_per_mwh
        self.unserved_penalty_per_mwh = max(weight - self.unserved_cost_per_mwh, 0.0)

    @property
    def unserved_weight_per_mwh(self) -> float:
        """The cost and the penalty together."""
        return self.unserved_cost_per_mwh + self.unserved_penalty_per_mwh

    @property
    def summed_price_per_mw(self) -> float:
        """The price of a MW that raises the peak under every demand charge."""
        return sum(self.price_per_mw.tolist())

    def windows(self, start: dt.datetime) -> Ints:
        """[charge, step]: the number of each step's window, on a day that starts then, or `UNCOUNTED`."""
        at = self._moments(start)
        observed, *others = self.demand
        elapsed_s = np.arange(self._horizon.steps) * self._horizon.step_s
        by_clock = [window_numbers(each.window_s, at.second, each.applies(at)) for each in others]
        return np.array([window_numbers(observed.window_s, elapsed_s), *by_clock])

    def peaks_mw(self, start: dt.datetime, grid_mw: Floats) -> Floats:
        """[charge, meter]: the highest window of a day's readings, which are [step, meter]."""
        means_mw = (window_means_mw(windows, grid_mw) for windows in self.windows(start))
        return np.array([each.max(axis=0, initial=0) for each in means_mw])

    def paid_mw(self, account_mw: Floats) -> Floats:
        """[charge, meter]: the peaks that are paid for already, from `UtilityAccount.paid_mw`."""
        paid_mw = self.set_mw.copy()
        for n, row in enumerate(self._account_rows):
            if row is not None:
                paid_mw[n] = np.maximum(paid_mw[n], account_mw[row])
        return paid_mw

    def export_prices(self, start: dt.datetime, price_per_mwh: Floats) -> Floats:
        """For each step of a day: what a MWh of export earns, which is a share of the price less its fees."""
        fees = unrefunded_price_per_mwh(self._tariff, self._moments(start))
        return self._tariff.export_share * (price_per_mwh - fees)

    def deferred_price(self, price_per_mwh: Floats) -> float:
        """Of a MWh that trains draw after the episode: the most that it could have cost within it.

        It causes losses, is bought at the day's highest price, and raises each charge's peak. A window
        counts as at least a quarter of an hour, since the episode's very last step seldom sets a peak.
        """
        windows_h = np.maximum([charge.window_s / 3600 for charge in self.demand], 0.25)
        return _DEFERRED_LOSS_FACTOR * (
            max(price_per_mwh.max(), 0.0) + float(self.price_per_mw @ (1 / windows_h))
        )

    def settlement_prices(self, efficiency: Floats, mean_price: float) -> tuple[Floats, Floats]:
        """By unit: what a stored MWh costs if it is missing at the end, and what it earns if it is left.

        A missing one must be bought again, which raises a peak even when it is spread over a whole horizon.
        """
        price = max(mean_price, 0.0)
        return (price + self.summed_price_per_mw / self._horizon.duration_h) / efficiency, price * efficiency

    def dearest_mwh(self, days: Sequence[tuple[dt.datetime, Floats]]) -> float:
        """The most that a MWh of import can add to a bill, on days given by their start and their prices."""
        dearest = max(0.0, *(float(prices.max()) for _, prices in days))
        by_charge = np.stack([self.windows(start) for start, _ in days], axis=1)
        for price_per_mw, by_day in zip(self.price_per_mw, by_charge, strict=True):
            steps = np.concatenate([np.bincount(windows[windows != UNCOUNTED]) for windows in by_day])
            if steps.size:
                dearest += price_per_mw / (steps.min() * self._horizon.step_h)
        return dearest

    def _moments(self, start: dt.datetime) -> Moments:
        return Moments.of_steps(start, self._horizon.step_s, self._horizon.steps)


def export_shares(price: ArrayLike, export_price: ArrayLike) -> Floats:
    """What export earns as a share of the price. It is cut to 0 to 1, where an optimiser's cost is convex."""
    shares = np.zeros(np.shape(price))
    np.divide(export_price, price, out=shares, where=np.not_equal(price, 0))
    return shares.clip(0, 1)


class _Tier(NamedTuple):
    """Of a demand charge, with what it adds to the price of the tiers below."""

    charge: DemandCharge
    number: int
    price_per_mw: float
    account_row: int | None
    """The charge's place in the tariff's list, if it has one."""

    def start_mw(self, meters: Sequence[str]) -> list[float]:
        return [self.charge.ladder(meter)[self.number][0] / 1000 for meter in meters]


def _tiers(scenario: Scenario) -> Iterator[_Tier]:
    tariff = scenario.tariff
    price_per_mw = float(observed_price_per_mw(scenario))
    last_row = len(tariff.demand) if price_per_mw else None
    yield _Tier(observed_charge(scenario), 0, price_per_mw, last_row)
    for row, charge in (*enumerate(tariff.demand), (None, implied_demand_charge(tariff))):
        months = len(charge.months) if charge.period == "year" else 1
        for number, rise_per_kw in price_rises(tariff, charge):
            yield _Tier(charge, number, 1000 * rise_per_kw * billed_share(scenario, MONTH_H * months), row)
