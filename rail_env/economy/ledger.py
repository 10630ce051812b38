"""The peaks that have been paid for, carried from one episode to the next."""

import datetime as dt

import numpy as np

from rail_env.basics.arrays import Floats
from rail_env.economy.charges import Charges


class Ledger:
    """Give an episode `paid_mw(date)`, and `enter` the peaks that it reached. Arrays are [charge, meter]."""

    def __init__(self, charges: Charges) -> None:
        self._charges = charges.demand
        self._peak_mw: dict[tuple[int, int, int], Floats] = {}

    def paid_mw(self, date: dt.date) -> Floats:
        """The level up to which import adds nothing to the bill of the period that holds `date`."""
        rows = enumerate(self._charges)
        return np.array(
            [self._peak_mw.get((n, date.year, date.month), each.set_mw) for n, each in rows], float
        )

    def enter(self, date: dt.date, peak_mw: Floats) -> None:
        for n, highest_mw in enumerate(np.maximum(self.paid_mw(date), peak_mw)):
            if self._charges[n].period == "month":
                self._peak_mw[n, date.year, date.month] = highest_mw
