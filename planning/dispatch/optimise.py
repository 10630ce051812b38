"""Solve the convex problem, linearise the power flow again at the answer, and repeat until they agree."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from planning.dispatch.demand import Rows
from planning.dispatch.flows import Linear, exact, linearise
from planning.dispatch.programme import Programme, Site, Task
from rail_env.arrays import Floats

_AGREEMENT = 5e-4  # as a share of the cost
_MOST_ROUNDS = 8


@dataclass(frozen=True, eq=False)
class Dispatch:
    """A solution. Arrays have a row for each step of each episode."""

    cost: float
    """J_DA of (19) in the convex model, with the price of any broken limit."""
    sites: tuple[Site, ...]
    """With their ratings."""
    power_mw: Floats
    reactive_mvar: Floats
    marginal_cost: Floats
    """[step, meter]"""


def estimate(task: Task) -> Dispatch:
    """Quick, for comparing sites and trajectories: like steps are merged, and only limits are iterated on."""
    return _iterate(task, Rows(task.demand, merged=True), _start(task), [], limits_only=True)


def optimise(task: Task, start: Dispatch | None = None) -> Dispatch:
    """At every step, from an estimate for the same sites."""
    start = start or estimate(task)
    point = np.hstack([start.power_mw, start.reactive_mvar])
    # The tangents without storage tell how far a limit that the estimate keeps would be broken.
    at_rest = linearise(task.demand, task.buses, _start(task), task.controls)[1]
    return _iterate(task, Rows(task.demand, merged=False), point, [at_rest], limits_only=False)


def _start(task: Task) -> Floats:
    none = np.zeros((len(task.demand.idle_mw), len(task.sites)))
    return np.hstack([none, none if task.reactive_mvar is None else task.reactive_mvar])


def _iterate(task: Task, rows: Rows, point: Floats, excesses: list[Linear], limits_only: bool) -> Dispatch:
    for _ in range(_MOST_ROUNDS):
        readings, excess = (
            each.on(rows) for each in linearise(task.demand, task.buses, point, task.controls)
        )
        excesses.append(excess)
        programme = Programme(task, rows, rows.mean(point), readings, excesses)
        dispatch = _solution(programme, programme.solve())
        point = np.hstack([dispatch.power_mw, dispatch.reactive_mvar])
        reading_mw, true_excess = map(rows.mean, exact(task.demand, task.buses, point))
        limit_error = _limit_error(programme, true_excess)
        if limits_only:
            agrees = limit_error <= 10 * _AGREEMENT * abs(dispatch.cost)
        else:
            agrees = limit_error + _bill_error(programme, reading_mw) <= _AGREEMENT * abs(dispatch.cost)
        if agrees or not task.sites:
            break
    return dispatch


def _solution(programme: Programme, cost: float) -> Dispatch:
    task, rows, count = programme.task, programme.rows, len(programme.task.sites)
    marginal_cost = rows.by_step(programme.marginal_cost)
    if not count:
        none = np.zeros((len(marginal_cost), 0))
        return Dispatch(cost, (), none, none, marginal_cost)
    ratings = zip(
        task.sites, programme.energy_mwh.value.tolist(), programme.power_mw.value.tolist(), strict=True
    )
    sites = tuple(Site(site.at, energy_mwh, power_mw) for site, energy_mwh, power_mw in ratings)
    control = rows.by_step(programme.control.value)
    power_mw, reactive_mvar = control[:, :count], control[:, count:]
    if task.reactive_mvar is not None:
        left_mvar = _left_mvar(sites, task.demand.scenario.storage.mva_per_mw, power_mw)
        reactive_mvar = np.clip(task.reactive_mvar, -left_mvar, left_mvar)
    return Dispatch(cost, sites, power_mw, reactive_mvar, marginal_cost)


def _left_mvar(sites: Sequence[Site], mva_per_mw: float, power_mw: Floats) -> Floats:
    apparent_mva = mva_per_mw * np.array([site.power_mw for site in sites])
    return np.sqrt(np.maximum(apparent_mva**2 - power_mw**2, 0))


def _limit_error(programme: Programme, true_excess: Floats) -> float:
    """The price of the excess that the model did not foresee."""
    rows, unforeseen = programme.rows, true_excess.copy()
    if programme.has_excess.any():
        unforeseen[programme.has_excess] -= programme.excess.value
    prices = programme.task.excess_prices(unforeseen.shape[1])
    return float(rows.weight * rows.steps @ np.maximum(unforeseen, 0) @ prices)


def _bill_error(programme: Programme, reading_mw: Floats) -> float:
    """About how much the bill differs between the model's readings and the exact ones."""
    rows, demand = programme.rows, programme.task.demand
    modelled_mw = (programme.tangent_mw + programme.loss_mw).value
    energy = rows.weight * rows.hours * np.abs(rows.price_per_mwh) @ (reading_mw - modelled_mw).sum(axis=1)
    peaks_mw = [
        each.reshape(len(demand.weights), demand.steps, -1).max(axis=1) for each in (reading_mw, modelled_mw)
    ]
    rise_mw = demand.weights @ np.abs(peaks_mw[0] - peaks_mw[1]).sum(axis=1)
    return float(
        abs(energy) + demand.scenario.peak_price_per_mw / demand.scenario.peak_window_steps * rise_mw
    )
