"""How far the coming step will lie from the supply's limits, as a linear forecast from the observation.

A meter does not say where the trains are, so no formula gives the voltage. The forecast is fitted instead to
what an operator would know from other days: episodes of the training days, with random storage powers.

The limits are each bus's lowest and highest voltage, and each substation's rating in import and in export.
Headroom is in per unit of the source's voltage or of the highest overload, and is negative beyond the limit.
What a substation may carry falls as it heats up. That part needs no fit, since the heat is observed.
"""

import math
from collections.abc import Callable, Iterator
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from rail_env.basics.arrays import Complexes, Flags, Floats, Ints, Singles
from rail_env.compiled import entry_point
from rail_env.compiled.lanes import LANES
from rail_env.compiled.packed import Packed
from rail_env.scenario.supply import Supply
from rail_env.simulation.batch_simulator import Simulator
from rail_env.simulation.observation import Layout
from rail_env.simulation.railway_model import RailwayModel
from rail_env.simulation.state import State
from rail_env.simulation.step_parameters import Parameters
from rail_env.supply.interface import substation_mva

NEAR_SHARE = 0.25
"""A limit is near if it is broken in this share of the episodes, half of which charge at full power."""
OVERESTIMATE_WEIGHT = 100
"""In the fit, an error that promises too much headroom counts so many times one that promises too little."""
ENTRY_ERROR = 0.03
"""The fit allows for this error in each entry. Else it leans on small differences that a policy changes."""
SPENDING_S = 30
"""A substation may use what is left of an allowance at the pace that would empty it in this time."""
SPENT_SHARE = 0.9
"""Of an allowance. The rest is for the forecast's errors."""
_COOLING = 0.8  # the least that a hot substation is asked to carry, as a squared share of the overload's base
_READINGS = ("voltage_kv", "meter_mw", "modelled_mw", "power_mw", "due_mw")
_FORECASTS = ("load_mw", "nearby_mw")
_STEPS = 10_000
"""At least so many are simulated, unless that takes more than `_MOST_EPISODES`."""
_MOST_EPISODES = 64
_SEED = 2**42  # far from those of evaluations, searches and training
_REWEIGHTINGS = 12
_ROUNDING = 1e-6


class Headroom(NamedTuple):
    """Headroom = `constant` + the observation's `entries` × `by_entry` + the powers × `by_mw`.

    The last axis of each array but `entries` has the limits that are near. A strong supply has none.
    """

    entries: Ints
    constant: Floats
    by_entry: Floats
    by_mw: Floats
    """[unit, limit], for a MW of discharge."""
    is_sag: Flags
    """Whether it is a lowest voltage."""
    is_rating: Flags
    rated: Ints
    """For each limit that is a rating: its place among all ratings in import and then in export."""
    model: RailwayModel

    def with_idle_storage(self, observations: Singles) -> Floats:
        """[observation, limit]"""
        headroom = self.constant + (observations[:, np.newaxis, self.entries] @ self.by_entry)[:, 0]
        if len(self.rated):
            spending_s = max(SPENDING_S, self.model.plan.scenario.horizon.step_s)
            headroom[:, self.is_rating] -= _lost_to_heat(self.model, observations, spending_s)[:, self.rated]
        return headroom


def floor_kv(supply: Supply) -> float:
    """The lowest voltage at which trains are within their limit and get their full power."""
    return max(supply.min_kv, supply.derate_below_kv)


@lru_cache(maxsize=4)
def fitted_headroom(model: RailwayModel) -> Headroom:
    """The forecast for the limits that are near on this plan."""
    entries = _telling_entries(model.layout)
    near = _near_limits(model)
    units = len(model.plan.units)
    weights = np.zeros((1 + len(entries) + units, 0))
    if len(near):
        rng = np.random.default_rng(_SEED)
        causes = []
        headrooms = []
        for observations, power_mw, headroom in _steps(model, lambda shape: rng.uniform(-1, 1, shape)):
            causes.append(np.c_[np.ones(len(power_mw)), observations[:, entries], power_mw])
            headrooms.append(headroom[:, near])
        stacked = np.vstack(causes)
        is_entry = np.repeat([False, True, False], [1, len(entries), units])
        weights = np.transpose([_cautious_fit(stacked, is_entry, each) for each in np.vstack(headrooms).T])
    buses = model.plan.railway.network.size
    is_rating = near >= 2 * buses
    return Headroom(
        entries,
        constant=weights[0],
        by_entry=weights[1:-units],
        by_mw=weights[-units:],
        is_sag=near < buses,
        is_rating=is_rating,
        rated=near[is_rating] - 2 * buses,
        model=model,
    )


def _lost_to_heat(model: RailwayModel, observations: Singles, spending_s: float) -> Floats:
    """[observation, rating in import and then in export]: the headroom that its heat takes away."""
    ratings = model.parameters.ratings
    allowed_mva = np.tile(ratings.peak_mva, (len(observations), 1))
    if len(ratings.substation):
        left_s = (SPENT_SHARE - model.layout.read(observations, "heat")) * ratings.allowance_s
        by_overload = ratings.base_mva * np.sqrt(np.maximum(1 + left_s / spending_s, _COOLING))
        np.minimum.at(allowed_mva.T, ratings.substation, by_overload.T)
    return np.tile(1 - allowed_mva[:, ratings.rated] / ratings.peak_mva[ratings.rated], 2)


def _telling_entries(layout: Layout) -> Ints:
    """Those of the latest readings, and of the forecast's coming step."""
    fields = [layout.fields[name] for name in (*_READINGS, *_FORECASTS) if name in layout.fields]
    return np.concatenate([field.start + np.arange(field.shape[-1]) for field in fields])


def _near_limits(model: RailwayModel) -> Ints:
    def every_other_charges(shape: tuple[int, int]) -> Floats:
        actions = np.zeros(shape)
        actions[::2] = -1
        return actions

    least = np.array(np.inf)
    ratings = slice(2 * model.plan.railway.network.size, None)
    for observations, _, headroom in _steps(model, every_other_charges):
        headroom[:, ratings] -= _lost_to_heat(model, observations, model.plan.scenario.horizon.step_s)
        least = np.minimum(least, headroom)
    return np.flatnonzero((least < -_ROUNDING).mean(axis=0) >= NEAR_SHARE)


def _cautious_fit(causes: Floats, is_entry: Flags, headroom: Floats) -> Floats:
    """Least squares with unequal weights on the two sides, which is expectile regression."""
    ridge = ENTRY_ERROR**2 * np.diag(is_entry)
    weight = np.ones(len(headroom))
    for _ in range(_REWEIGHTINGS):
        weighted = causes.T * (weight / weight.sum())
        fit = np.linalg.lstsq(weighted @ causes + ridge, weighted @ headroom)[0]
        weight = np.where(causes @ fit > headroom, OVERESTIMATE_WEIGHT, 1.0)
    return fit


def _steps(
    model: RailwayModel, actions_of: Callable[[tuple[int, int]], Floats]
) -> Iterator[tuple[Singles, Floats, Floats]]:
    """Each step's observations, the powers that followed, and the headroom, with a row for each episode."""
    plan = model.plan
    units = model.parameters.units
    count = min(LANES * math.ceil(_STEPS / plan.scenario.horizon.steps / LANES), _MOST_EPISODES)
    rng = np.random.default_rng(_SEED)
    days = rng.choice(plan.days_of("train") or len(plan.days), count).tolist()
    simulator = Simulator(model, count)
    observations = simulator.reset([model.disturbed(day, rng) for day in days])
    states = Packed(*simulator.states)
    for _ in range(simulator.steps):
        for state in simulator.states:  # so that no unit is ever full or empty
            state.soc[:] = (units.soc_min + units.soc_max) / 2
        following, _ = simulator.step(actions_of((count, simulator.action_size)))
        power_mw = np.vstack([state.power_mw for state in simulator.states])
        of_voltages = np.vstack([_voltage_headroom(model, state) for state in simulator.states])
        yield observations, power_mw, np.hstack([of_voltages, _rating_headroom(model, states, count)])
        observations = following


def _voltage_headroom(model: RailwayModel, state: State) -> Floats:
    """[lane, limit]. On DC the lowest voltage is at a train, so every bus is taken to lie that much lower."""
    supply = model.plan.scenario.supply
    flow = state.actual.flow
    bus_kv = model.plan.railway.network.voltages_kv(flow)
    low_kv = bus_kv + (flow.low_kv - bus_kv.min(axis=0))
    return np.vstack([low_kv - floor_kv(supply), supply.limit_kv - bus_kv]).T / supply.source_kv


def _rating_headroom(model: RailwayModel, states: Any, count: int) -> Floats:
    """[episode, limit]: the active power that each cold substation could add, in import and in export."""
    rated = model.parameters.ratings.rated
    if not len(rated):
        return np.zeros((count, 0))
    load_mva = np.empty((count, len(rated)), complex)
    _read_substations(model.packed, states, rated, load_mva)
    load = load_mva / model.parameters.ratings.peak_mva[rated]
    room = np.sqrt(np.maximum(1 - load.imag**2, 0))
    return np.hstack([room - load.real, room + load.real])


@entry_point
def _read_substations(parameters: Parameters, states: Any, rated: Ints, load_mva: Complexes) -> None:
    for episode in range(len(load_mva)):
        flow = states[episode // LANES].actual.flow
        for n in range(len(rated)):
            load_mva[episode, n] = substation_mva(parameters.circuit, flow, rated[n], episode % LANES)
