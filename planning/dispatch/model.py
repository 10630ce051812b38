"""The convex model of the day-ahead problem (19), as far as it is the same on any supply."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import cvxpy as cp
import numpy as np

from planning.dispatch.limit_cuts import MARGIN, LimitCuts
from planning.dispatch.linear_flow import exact, linearise
from planning.dispatch.peak_cost import PeakCost
from planning.dispatch.problem import Dispatch, Problem
from planning.dispatch.rows import Rows
from planning.dispatch.solver import minimise
from planning.dispatch.storage_model import StorageModel
from planning.dispatch.trust_region import TrustRegion
from rail_env.basics.arrays import Floats
from rail_env.storage.dynamics import EVERY, allowed_mvar
from rail_env.storage.units import units_of

AGREEMENT = 5e-4
"""Between the model and the replay, as a share of the cost."""


class Round(NamedTuple):
    """One solve, beside the exact power flow at its answer."""

    dispatch: Dispatch
    """With the cost under the exact flow."""
    expected: float
    """The cost in the model."""
    withheld: float
    """What the model may still gain, once its trust region and its wrong cuts have given way."""
    scale: float
    """The size of the costs, which unlike their sum is never near 0."""


class DispatchModel(ABC):
    """minimise  storage + energy + peaks + broken limits

    The power flow enters by its tangents, first at `controls` and then at each answer. A subclass says how
    the import follows from them.
    """

    import_mw: cp.Expression
    """[row, meter]"""

    def __init__(self, problem: Problem, rows: Rows, controls: Floats) -> None:
        self.problem = problem
        self.case = problem.case
        self.rows = rows
        self.price = np.outer(rows.price_per_mw, np.ones(len(self.case.scenario.meters)))
        """[row, meter]"""
        # The solver converges best when a row's costs are near 1.
        typical = problem.typical_price * self.case.scenario.horizon.duration_h
        self.scale = (typical + self.case.tariff.summed_price_per_mw) / rows.count
        self.storage = StorageModel(problem, rows)
        self.tangents = linearise(problem, rows, controls)
        self.limits = LimitCuts(problem, rows, self.tangents)
        self.trust = TrustRegion(rows.count)

    def state(self) -> tuple[cp.Expression, list[cp.Constraint]]:
        """The cost, in units of `scale`, and the constraints, at the present tangents."""
        self.constraints = list(self.storage.constraints)
        energy_cost = self._state_import()
        self.peaks = PeakCost(self.case, self.rows, self.case.paid_mw, self.import_mw)
        limit_cost, self.limit_cuts = self.limits.state(self.storage)
        self.constraints += [*self.peaks.constraints, *self.limit_cuts]
        self._guard_cost = self._guard()
        cost = self.storage.cost + self._guard_cost + energy_cost + self.peaks.cost + limit_cost
        return cost / self.scale, self.constraints

    def solve(self) -> float:
        """State the model, and return its least cost."""
        what = f"the dispatch of {self.case.scenario.name}"
        return self.scale * minimise(*self.state(), self.rows.count, what)

    def rounds(self) -> Iterator[Round]:
        """Solve, judge the answer by the exact flow, and linearise again there, without end."""
        while True:
            least = self.solve()
            dispatch = self._answer()
            reading_mw, excess = exact(self.problem, self.rows, dispatch.controls)
            yield self._judged(least, dispatch, reading_mw, excess)
            self._adapt_trust(self.rows.mean(dispatch.controls), reading_mw, excess)
            self.move_to(dispatch.controls, replace(self.problem, sites=dispatch.sites).most_mw)

    def move_to(self, controls: Floats, ratings_mw: list[float]) -> None:
        """Linearise at these controls, of units with these power ratings."""
        self.tangents = linearise(self.problem, self.rows, controls)
        self.limits.add(self.tangents)

    def bill(self, reading_mw: Floats) -> float:
        """Energy and peaks (20), for readings by [row, meter]."""
        import_mw = np.maximum(reading_mw, 0)
        billed_mw = (1 - self.rows.export_share) * import_mw + self.rows.export_share * reading_mw
        return float(np.sum(self.price * billed_mw)) + self.peaks.at(import_mw)

    @abstractmethod
    def _state_import(self) -> cp.Expression:
        """Set `import_mw` and add its constraints. Returns the first term of (20)."""

    @abstractmethod
    def _expected_bill(self) -> float:
        """What the model expects at its answer."""

    @abstractmethod
    def _marginal_cost(self) -> Floats:
        """[row, meter]: what one more MW for one step would cost."""

    @abstractmethod
    def _is_a_relaxation(self) -> bool:
        """Whether the model that was solved lies below the true cost, so that its least is a bound."""

    def _withheld(self) -> float:
        """What the trust region kept the model from gaining, where that counts against convergence."""
        return 0.0

    @abstractmethod
    def _adapt_trust(self, point: Floats, reading_mw: Floats, excess: Floats) -> None:
        """Change the trust region by how far the model was from the exact flow at its answer."""

    def _guard(self) -> cp.Expression:
        """No unit charges and discharges at once, to burn energy.

        Where a direction is given, the other is closed. Elsewhere wear is topped up until burning never pays.
        """
        if not self.problem.sites:
            return cp.Constant(0.0)
        storage = self.storage
        paid_per_mwh = np.maximum(-self.rows.price_per_mwh, 0)
        gain = np.outer(paid_per_mwh, 1 / storage.by_site("round_trip_efficiency") - 1)
        if self.problem.directions is not None:
            directions = self.problem.directions[self.rows.starts]
            closed = [(storage.charge_mw, directions > 0), (storage.discharge_mw, directions < 0)]
            self.constraints += [power_mw[where] <= 1e-6 for power_mw, where in closed if where.any()]
            gain[directions != 0] = 0
        least_price = 1.05 * gain + 1e-3 * self.problem.typical_price
        return storage.discharge_cost(np.maximum(least_price - storage.by_site("wear_cost_per_mwh"), 0))

    def _answer(self) -> Dispatch:
        """With no cost yet. Reactive power that is given gets what the converter has left."""
        sites, controls = self.storage.solution()
        power_mw, reactive_mvar = np.hsplit(controls, [len(sites)])
        if self.problem.reactive_mvar is not None:
            built = [site.as_unit() for site in sites]
            units = units_of(built, self.case.scenario, self.case.network.station_bus)
            reactive_mvar = allowed_mvar(units, EVERY, power_mw, self.problem.reactive_mvar)
        return Dispatch(math.nan, sites, power_mw, reactive_mvar, self.rows.by_step(self._marginal_cost()))

    def _judged(self, least: float, dispatch: Dispatch, reading_mw: Floats, excess: Floats) -> Round:
        """The answer at its cost under the exact flow, from which the limits' cuts learn."""
        point = self.rows.mean(dispatch.controls)
        storage_cost = float(self.storage.cost.value)
        bill = self.bill(reading_mw)
        expected_bill = self._expected_bill()
        cost = storage_cost + bill + self.limits.cost(excess)
        expected = storage_cost + expected_bill + self.limits.cost(self.limits.foreseen(point))
        earned = -np.sum(np.minimum(self.price, 0) * np.abs(reading_mw))
        scale = max(abs(cost) + 2 * earned, 1e-3 * self.problem.typical_price)
        withheld = self._withheld()

        bound = -math.inf
        if self._is_a_relaxation() and withheld < 1e-6 * scale:
            # The guard and the limits' margin are no true costs. The duals say the most that the margin adds.
            margin = MARGIN * self.scale * sum(np.sum(cut.dual_value) for cut in self.limit_cuts)
            # The model is not exact, so a bound gives up twice what it overstates, and the tolerance.
            doubt = 2 * max(expected_bill - bill, 0)
            if self.problem.sites:
                doubt += AGREEMENT * scale
            bound = min(least - float(self._guard_cost.value + margin), expected) - doubt
        if self.limits.refute(point, excess):
            withheld = scale
        return Round(replace(dispatch, cost=cost, bound=bound), expected, withheld, scale)
