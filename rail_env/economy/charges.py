"""A tariff as a list of charges. The step, Stage I, the controllers and the report read it from here."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from rail_env.basics.arrays import Floats, Ints
from rail_env.basics.clock import DAY_S
from rail_env.scenario import Scenario
from rail_env.scenario.schema import Horizon


@dataclass(frozen=True)
class DemandCharge:
    """A price on each meter's highest mean import over a window."""

    price_per_mw: float
    """What an episode pays for each MW by which it raises the billing period's peak."""
    window_s: int
    set_mw: tuple[float, ...]
    """By meter: the peak with which a billing period begins."""
    period: Literal["horizon", "month"] = "horizon"
    is_on_clock: bool = False
    """Whether windows count from midnight, and not from the horizon's start."""
    hours_s: tuple[tuple[int, int], ...] = ((0, DAY_S),)
    """The times of day, each from and to, in which import counts."""

    def windows(self, horizon: Horizon, start_s: int) -> Ints:
        """For each step, the number of its window, from 0 up, or -1 where import does not count.

        A window that the horizon or the hours cut short is the mean of the steps that it has.
        """
        clock_s = start_s + horizon.step_s * np.arange(horizon.steps)
        counts = np.any([(a <= clock_s % DAY_S) & (clock_s % DAY_S < b) for a, b in self.hours_s], axis=0)
        window = (clock_s - (0 if self.is_on_clock else start_s)) // self.window_s
        numbers = np.full(horizon.steps, -1)
        numbers[counts] = np.unique(window[counts], return_inverse=True)[1]
        return numbers


@dataclass(frozen=True)
class Charges:
    """All that a railway is billed by. The price of energy belongs to each day."""

    export_share: float
    unserved_cost_per_mwh: float
    demand: tuple[DemandCharge, ...]
    """The first is the one that the observation shows, and whose peak `info` gives."""

    @property
    def peak_price_per_mw(self) -> float:
        """Of a MW that raises the peak under every demand charge."""
        return sum(charge.price_per_mw for charge in self.demand)

    def dearest_mwh(self, horizon: Horizon, days: Sequence[tuple[int, Floats]]) -> float:
        """The most that a MWh of import can add to a bill, on days given by their start and their prices."""
        dearest = max(max(float(prices.max()) for _, prices in days), 0.0)
        for charge in self.demand:
            windows = [charge.windows(horizon, start_s) for start_s, _ in days]
            steps = np.concatenate([np.bincount(each[each >= 0]) for each in windows])
            dearest += charge.price_per_mw / (steps.min() * horizon.step_h) if len(steps) else 0.0
        return dearest


def charges_of(scenario: Scenario) -> Charges:
    tariff = scenario.tariff
    peak = DemandCharge(
        price_per_mw=float(scenario.peak_price_per_mw),
        window_s=scenario.peak_window_steps * scenario.horizon.step_s,
        set_mw=scenario.peak_set_mw,
        # An episode that pays only its share of a month stands for the whole month, and carries nothing on.
        period="month" if tariff.peak_price_per_kw_month and not tariff.peak_prorated else "horizon",
    )
    return Charges(float(tariff.export_share), float(tariff.unserved_cost_per_mwh), (peak,))


def window_means_mw(windows: Ints, grid_mw: Floats) -> Floats:
    """[window, meter]: the mean import, from readings by [step, meter]. Export counts as zero."""
    counted, sums_mw = windows >= 0, np.zeros((windows.max() + 1, grid_mw.shape[1]))
    np.add.at(sums_mw, windows[counted], np.maximum(grid_mw[counted], 0))
    return sums_mw / np.bincount(windows[counted])[:, np.newaxis]
