"""The convex day-ahead problem (19-30). Each method states one family of constraints or one cost."""

import warnings
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import NamedTuple

import cvxpy as cp
import numpy as np
from scipy import sparse

from planning.dispatch.demand import Demand, Rows
from planning.dispatch.flows import UNSERVED, Linear, loss_factor
from rail_env.arrays import Flags, Floats, Ints
from rail_env.grid.bill import settlement_prices
from rail_env.grid.storage import capital_cost, horizon_share

LIMIT_MARGIN = 5e-4
"""Limits are tightened by this share, so that the exact flow keeps them too."""
_SETTINGS = {"direct_solve_method": "qdldl", "tol_gap_rel": 2e-6, "tol_gap_abs": 1e-4, "tol_feas": 1e-7}


class Site(NamedTuple):
    """A rating of None is to be chosen. An optional site's x of (25, 26) may lie anywhere from 0 to 1."""

    at: str
    energy_mwh: float | None = None
    power_mw: float | None = None
    optional: bool = False


@dataclass(frozen=True)
class Task:
    demand: Demand
    sites: Sequence[Site]
    reactive_mvar: Floats | None = None
    """[step, site], where it is given and not to be chosen."""
    bill_only: bool = False
    """As a controller is judged: limits cost nothing, and the SOC at the end is settled in money."""

    @property
    def buses(self) -> Ints:
        return np.array([self.demand.railway.network.station_bus[site.at] for site in self.sites], np.int64)

    @property
    def controls(self) -> int:
        return len(self.sites) * (2 if self.reactive_mvar is None else 1)

    def excess_prices(self, columns: int) -> Floats:
        """For a step. Breaking a limit by 1 % costs as much as the largest site, so limits come first."""
        scenario = self.demand.scenario
        storage = scenario.storage
        site_cost = horizon_share(scenario) * capital_cost(
            storage, storage.max_energy_mwh, storage.max_power_mw, 1
        )
        prices = np.full(columns, 0 if self.bill_only else 100 * max(site_cost, self.typical_price))
        prices[UNSERVED] = scenario.tariff.unserved_cost_per_mwh * scenario.horizon.step_h
        return prices

    @property
    def typical_price(self) -> float:
        return float(np.abs(self.demand.price_per_mwh).mean()) or 1.0


class Programme:
    """The problem with the power flow linearised at `point`. `excesses` holds one tangent for each round."""

    def __init__(self, task: Task, rows: Rows, point: Floats, readings: Linear, excesses: Sequence[Linear]):
        self.task, self.rows, self.scenario = task, rows, task.demand.scenario
        self.constraints: list[cp.Constraint] = []
        self.loss_mw = np.zeros((rows.count, len(self.scenario.meters)))
        cost = 0.0
        if task.sites:
            self.control = cp.Variable((rows.count, task.controls))
            self.discharge_mw = cp.Variable((rows.count, len(task.sites)), nonneg=True)
            self.charge_mw = self.discharge_mw - self.control[:, : len(task.sites)]  # (27)
            cost += self._ratings() + self._stored_energy() + self._wear()
            self._converter()
            self._losses(point[:, : task.controls])
        everywhere = np.ones(readings.value.shape, bool)
        self.tangent_mw = cp.reshape(self._tangent(readings, everywhere), everywhere.shape, order="C")
        self.import_mw = cp.Variable(everywhere.shape, nonneg=True)
        self._balance = self.import_mw >= self.tangent_mw + self.loss_mw
        self.constraints.append(self._balance)
        self.cost = cost + self._energy(readings.value) + self._peak() + self._limits(excesses)

    def solve(self) -> float:
        # The solver converges best when a row's costs are near 1.
        self._scale = self.task.typical_price * self.scenario.horizon.duration_h / self.rows.count
        self._scale += self.scenario.peak_price_per_mw / self.rows.count
        problem = cp.Problem(cp.Minimize(self.cost / self._scale), self.constraints)
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Solution may be inaccurate")  # the replay judges it
            for refine in (False, True):  # refinement takes longer, and is seldom needed
                with suppress(cp.SolverError):
                    problem.solve(
                        cp.CLARABEL, warm_start=False, iterative_refinement_enable=refine, **_SETTINGS
                    )
                if self.import_mw.value is not None:
                    return float(problem.value * self._scale)
        raise RuntimeError(f"Clarabel could not solve the dispatch of {self.scenario.name}")

    @property
    def marginal_cost(self) -> Floats:
        """[row, meter]: what one more MW for one step would cost."""
        return (self._balance.dual_value * self._scale + self._linear_price) / self.rows.steps[:, None]

    def _ratings(self) -> cp.Expression:
        """C_ESS (21), and the bounds on ratings (25, 26) and on the number of sites."""
        storage, sites = self.scenario.storage, self.task.sites
        installed = [cp.Variable(bounds=[0, 1]) if site.optional else 1 for site in sites]
        if any(site.optional for site in sites):
            self.constraints.append(sum(installed) <= storage.max_sites)
        ratings = []
        for site, x in zip(sites, installed, strict=True):
            energy_mwh = self._rating(site.energy_mwh, x * storage.max_energy_mwh)
            power_mw = self._rating(site.power_mw, x * storage.max_power_mw)
            if storage.max_c_rate and None in (site.energy_mwh, site.power_mw):
                self.constraints.append(power_mw <= storage.max_c_rate * energy_mwh * (1 + 1e-9))
            ratings.append((energy_mwh, power_mw))
        self.energy_mwh, self.power_mw = (cp.hstack(column) for column in zip(*ratings, strict=True))
        investment = capital_cost(storage, cp.sum(self.energy_mwh), cp.sum(self.power_mw), sum(installed))
        return horizon_share(self.scenario) * investment

    def _rating(self, given: float | None, most: cp.Expression) -> cp.Expression:
        if given is not None:
            return cp.Constant([given])
        rating = cp.Variable(1, nonneg=True)
        self.constraints.append(rating <= most)
        return rating

    def _stored_energy(self) -> cp.Expression:
        """(28) in stored energy, which unlike SOC is linear in the rating. Returns the end's settlement."""
        storage, rows = self.scenario.storage, self.rows
        gained = cp.Variable(self.discharge_mw.shape)  # since the start, in MW-minutes
        inflow_mw = storage.efficiency * self.charge_mw - self.discharge_mw / storage.efficiency
        change = sparse.eye_array(rows.count) - sparse.eye_array(rows.count, k=-1)
        capacity = (1 - 1e-4) * 60 * self._each_row(self.energy_mwh)  # with room for rounding
        self.constraints += [
            change @ gained == sparse.diags_array(60 * rows.hours) @ inflow_mw,
            gained >= (storage.soc_min - storage.soc_start) * capacity,
            gained <= (storage.soc_max - storage.soc_start) * capacity,
        ]
        if self.task.bill_only:
            prices = settlement_prices(self.scenario, float(self.task.demand.price_per_mwh.mean()))
            return cp.sum(cp.maximum(*(-price / 60 * gained[-1] for price in prices)))
        self.constraints.append(gained[np.flatnonzero(np.diff(rows.episode, append=-1))] == 0)
        return 0.0

    def _converter(self) -> None:
        """(29) and (30). A unit never charges and discharges at once, so their sum stands for |P|."""
        mva_per_mw, sites = self.scenario.storage.mva_per_mw, len(self.task.sites)
        through_mw, rating_mw = self.charge_mw + self.discharge_mw, self._each_row(self.power_mw)
        self.constraints.append(self.charge_mw >= 0)
        if self.task.controls == sites or mva_per_mw > 1:
            self.constraints.append(through_mw <= rating_mw)
        if self.task.controls > sites:
            apparent = cp.vstack([cp.vec(through_mw, "F"), cp.vec(self.control[:, sites:], "F")])
            self.constraints.append(cp.SOC(mva_per_mw * cp.vec(rating_mw, "F"), apparent))

    def _wear(self) -> cp.Expression:
        """Throughput always has a price, and enough of one that burning energy never pays."""
        storage, rows = self.scenario.storage, self.rows
        burning_gain = np.maximum(-rows.price_per_mwh, 0) * (1 / storage.round_trip_efficiency - 1)
        price = np.maximum(storage.wear_cost_per_mwh, 1.05 * burning_gain + 1e-3 * self.task.typical_price)
        return cp.sum((rows.weight * rows.hours * price) @ self.discharge_mw)

    def _losses(self, point: Floats) -> None:
        """What the losses add to their tangent: a convex quadratic, borne by the meters near the sites."""
        task = self.task
        factor = sparse.block_diag(
            [sparse.coo_array(loss_factor(task.demand, task.buses))] * (task.controls // len(task.sites))
        )
        loss, unit_mw = cp.Variable((self.rows.count, 1)), 0.05
        moved = (self.control - point) @ factor.tocsc() / unit_mw**0.5
        self.constraints.append(cp.SOC(loss[:, 0] + 1, cp.hstack([2 * moved, loss - 1]), axis=1))
        share = np.abs(task.demand.railway.network.meter_share[task.buses].real).sum(axis=0, keepdims=True)
        self.loss_mw = loss @ (unit_mw * share / share.sum())

    def _energy(self, reading_mw: Floats) -> cp.Expression:
        """The first term of (20). A negative price makes it concave, so there its tangent stands for it."""
        rows, share = self.rows, self.scenario.tariff.export_share
        price = np.broadcast_to((rows.weight * rows.hours * rows.price_per_mwh)[:, None], reading_mw.shape)
        self._linear_price = price * np.where((price < 0) & (reading_mw > 0), 1, share)
        return cp.sum(
            cp.multiply(np.maximum(price, 0) * (1 - share), self.import_mw)
            + cp.multiply(self._linear_price, self.tangent_mw)
            + cp.multiply(np.abs(self._linear_price) + 1e-3 * np.abs(price), self.loss_mw)
        )

    def _peak(self) -> cp.Expression:
        """The second term of (20): each episode's and meter's highest window, above the peak already set."""
        rows, demand, width = self.rows, self.task.demand, self.scenario.peak_window_steps
        if not self.scenario.peak_price_per_mw:
            return 0.0
        opens = rows.starts % demand.steps % width == 0
        window = np.cumsum(opens) - 1
        mean = sparse.csr_array(
            (rows.steps / np.bincount(window, rows.steps)[window], (window, range(rows.count)))
        )
        rise_mw = cp.Variable((len(demand.weights), len(self.scenario.meters)), nonneg=True)
        set_mw = np.tile(self.scenario.peak_set_mw, (opens.sum(), 1))
        self.constraints.append(mean @ self.import_mw <= set_mw + rise_mw[rows.episode[opens]])
        return self.scenario.peak_price_per_mw * cp.sum(demand.weights @ rise_mw)

    def _limits(self, excesses: Sequence[Linear]) -> cp.Expression:
        """Unserved power, voltages and ratings, as cutting planes. A limit enters once it has been broken."""
        rows, prices = self.rows, self.task.excess_prices(excesses[0].value.shape[1])
        margin = np.where(np.arange(len(prices)) == UNSERVED, 0, LIMIT_MARGIN)
        broken = np.any([each.value > 0 for each in excesses], axis=(0, 1)) & (prices > 0)
        cuts = [broken & (each.value + 2 * margin > 0) for each in excesses]
        cuts[-1] |= broken & (
            excesses[-1].value + np.abs(excesses[-1].slope).sum(axis=2) * self._reach_mw() > 0
        )
        self.has_excess: Flags = np.any(cuts, axis=0)
        if not self.has_excess.any():
            return 0.0
        self.excess = cp.Variable(self.has_excess.sum(), nonneg=True)
        for each, cut in zip(excesses, cuts, strict=True):
            if cut.any():
                tightened = self._tangent(each, cut) + np.broadcast_to(margin, cut.shape)[cut]
                self.constraints.append(tightened <= self.excess[np.flatnonzero(cut[self.has_excess])])
        return np.outer(rows.weight * rows.steps, prices)[self.has_excess] @ self.excess

    def _reach_mw(self) -> float:
        return max(
            (site.power_mw or self.scenario.storage.max_power_mw for site in self.task.sites), default=0
        )

    def _tangent(self, linear: Linear, where: Flags) -> cp.Expression:
        """The entries of a linearisation that `where` picks, row by row."""
        if not self.task.sites:
            return cp.Constant(linear.at_zero[where])
        slope, controls = linear.slope[where], self.task.controls
        entry, control = np.nonzero(np.abs(slope) > 1e-6)
        place = (entry, np.nonzero(where)[0][entry] * controls + control)
        matrix = sparse.csr_array((slope[entry, control], place), (len(slope), self.control.size))
        return linear.at_zero[where] + matrix @ cp.vec(self.control, "C")

    def _each_row(self, ratings: cp.Expression) -> cp.Expression:
        return np.ones((self.rows.count, 1)) @ cp.reshape(ratings, (1, -1), order="C")
