"""What is worth doing with a plan's storage, after its losses and its wear."""

import math
from functools import cached_property

import numpy as np

from controllers.headroom import Headroom, fitted_headroom
from rail_env.basics.arrays import Floats
from rail_env.plan import Outcome
from rail_env.simulation.controller_knowledge import Plant
from rail_env.simulation.env_options import Task
from rail_env.simulation.episode import Episode, as_modelled
from rail_env.simulation.replay import replay

ROOM_FOR_DELAYS = 2
"""Assumed: late trains may use this many times the energy that the plan uses for punctual ones."""
SHORTEST_PEAK_H = 1 / 60
"""Assumed: a train that accelerates keeps the load high for so long, however short the billed window."""
LEAST_GAIN = 0.01
"""Assumed: a planned gain below this share of the bill is lost once trains are late."""


class PricedPlant(Plant):
    """A plant, and which uses of its storage pay. It judges by the plan, and not by the episode."""

    def __init__(self, task: Task) -> None:
        super().__init__(task)
        self._model = task.model
        self.has_thresholds = task.action == "voltage"
        """Whether the action sets the voltages at which the converter leaves its set-point."""
        days = {number: task.plan.days[number] for number in task.plan.days_of("train") or task.days}
        self._planned_levels = self.level(np.array([day.soc for day in days.values()]))
        """[day, step, unit]"""
        self._day_number = max(days, key=lambda number: np.ptp(days[number].price_per_mwh))
        """Of the training day whose prices vary most."""
        self._day = days[self._day_number]
        prices = np.array([day.price_per_mwh for day in task.plan.days])
        self.usual_price = float(prices.mean())
        self.price_scale = float(np.abs(prices).mean())

    def cycle_cost(self, paid_per_mwh: float, replaced_per_mwh: float) -> float:
        """The net cost of a discharged MWh in the best unit: charged at one price, and replacing another.

        A negative price cannot be counted on: where a train brakes, charging only takes the place of export.
        """
        units = self.units
        paid_per_mwh = max(paid_per_mwh, self.surplus_share * paid_per_mwh)
        return float(np.min(paid_per_mwh / units.efficiency**2 + units.wear_cost_per_mwh) - replaced_per_mwh)

    @cached_property
    def surplus_share(self) -> float:
        """Of the price: what braking energy or sun earns if it is not stored. On DC, a part is burnt."""
        if not (self.export_share and self.has_nearby and self._idle.burnt_mwh):
            return self.export_share
        return self.export_share * self._idle.export_mwh / (self._idle.export_mwh + self._idle.burnt_mwh)

    @cached_property
    def storing_surplus_pays(self) -> bool:
        """Whether a cycle of braking energy or sun is worth more than it costs."""
        return self.cycle_cost(self.surplus_share * self.usual_price, self.usual_price) < 0

    @cached_property
    def shaved_h(self) -> float:
        """For how long a MW has to be shaved, in all, to take it off the final peak.

        Nobody knows which window will be the highest, so each that would set a new peak is shaved. Of n
        windows in random order, 1 + 1/2 + ... + 1/n do so.
        """
        steps = max(self.window_steps, round(SHORTEST_PEAK_H / self.units.step_h))
        records = sum(1 / n for n in range(1, math.ceil(self.steps / steps) + 1))
        return records * steps * self.units.step_h

    @cached_property
    def shaving_pays(self) -> bool:
        """Whether a MW less of peak is worth the cycles that it takes, or the storage has a limit to keep."""
        if not self.peak_price:
            return False
        cost = self.cycle_cost(self.usual_price, self.usual_price) * self.shaved_h
        return self.peak_price > cost or self.keeps_a_limit

    @cached_property
    def trading_pays(self) -> bool:
        """Whether a dear hour repays a cheap one, and the plan gains by more than a peak that delays undo."""
        prices = self._day.price_per_mwh
        if self.cycle_cost(prices.min(), prices.max()) >= 0:
            return False
        idle, planned = (each.bill - each.peak_cost for each in (self._idle, self._planned))
        return idle - planned > LEAST_GAIN * abs(self._idle.bill)

    @cached_property
    def buying_pays(self) -> bool:
        """Whether a unit has any reason to charge from the grid."""
        return self.shaving_pays or self.trading_pays or self.keeps_a_limit

    @cached_property
    def holds_a_reserve(self) -> bool:
        """Against peaks. Energy from the surplus may lower them where bought energy would cost too much."""
        return self.shaving_pays or (bool(self.peak_price) and self.storing_surplus_pays)

    @cached_property
    def keeps_a_limit(self) -> bool:
        """Whether the plan's dispatch serves trains that would starve, or halves the violation."""
        idle = self._idle
        planned = self._planned
        served = idle.penalty + idle.unserved_cost - planned.penalty - planned.unserved_cost
        return served > LEAST_GAIN * abs(idle.bill) or planned.violation < idle.violation / 2

    @property
    def headroom(self) -> Headroom:
        """The forecast of how far the coming step lies from those of the supply's limits that are near."""
        return fitted_headroom(self._model)

    @property
    def needs_support(self) -> bool:
        """Whether a limit is near that takes stored energy to keep."""
        return bool((self.headroom.is_sag | self.headroom.is_rating).any())

    @cached_property
    def useful_share(self) -> float:
        """Of the usable energy, by the most that the plan uses in a day.

        It is 1 for storage that was sized for its task or keeps a limit, and 0 if no cycle is worth making.
        """
        used = np.ptp(self._planned_levels, axis=1).max(axis=0)
        share = ROOM_FOR_DELAYS * self._mean(used)
        return 1.0 if share >= 1 or self.keeps_a_limit else share

    @cached_property
    def start_level(self) -> float:
        """The units' mean level at the start, from 0 (empty) to 1 (full)."""
        return self._mean(self.level(self.units.soc_start))

    @cached_property
    def lowest_useful_level(self) -> float:
        """Draining the storage further costs its losses, and makes room that nothing needs."""
        dip = self.start_level - self._mean(self._planned_levels.min(axis=(0, 1)))
        return max(self.start_level - ROOM_FOR_DELAYS * max(dip, 0), 0.0)

    @property
    def _as_planned(self) -> Episode:
        """That day, with trains that keep their times. The plan's dispatch would miss any that are late."""
        return as_modelled(self._model.punctual(self._day_number))

    @cached_property
    def _idle(self) -> Outcome:
        return replay(self._model.plan, self._as_planned).outcome

    @cached_property
    def _planned(self) -> Outcome:
        return replay(self._model.plan, self._as_planned, self._day.power_mw, self._day.reactive_mvar).outcome

    def _mean(self, by_unit: Floats) -> float:
        return float(np.average(by_unit, weights=self.usable_mwh))
