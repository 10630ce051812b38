"""The step's power flow near a dispatch: its exact values there, and its sensitivities.

A dispatch is an array [step, control]: each site's active power, and then each site's reactive power.
"""

from typing import NamedTuple

import numpy as np

from planning.dispatch.demand import Demand, Rows
from planning.dispatch.problem import Problem
from rail_env.basics.arrays import Floats, Ints

UNSERVED, LOW, HIGH = range(3)
"""The columns of the excesses: MW that loads lack, then shares of voltage, and then of each rating."""

_PROBE_MW = 2e-3
_DC_PROBE_MW = 1e-5  # so that few straddle the corner where a rectifier starts to conduct


class Linear(NamedTuple):
    """f(x) ≈ at_zero + slope · x, for each row and column."""

    value: Floats
    """At the dispatch where it was linearised."""
    at_zero: Floats
    slope: Floats

    def at(self, dispatch: Floats) -> Floats:
        return self.at_zero + np.einsum("tkc,tc->tk", self.slope, dispatch[:, : self.slope.shape[2]])


class Tangents(NamedTuple):
    """The flow, linearised at one dispatch."""

    point: Floats
    readings: Linear
    excesses: Linear
    """Positive where a limit is broken."""


def exact(problem: Problem, rows: Rows, dispatch: Floats) -> tuple[Floats, Floats]:
    """Each meter's reading and the excesses, by row."""
    readings, excesses = _exact(problem.demand, problem.buses, dispatch[np.newaxis])
    return rows.mean(readings[0]), rows.mean(excesses[0])


def linearise(problem: Problem, rows: Rows, dispatch: Floats) -> Tangents:
    """By finite differences, which unlike a Jacobian follow derating, and need nothing but the step."""
    probe_mw = _DC_PROBE_MW if problem.demand.scenario.supply.is_dc else _PROBE_MW
    probes = probe_mw * np.eye(dispatch.shape[1])[: problem.controls, np.newaxis]
    readings, excesses = _exact(
        problem.demand, problem.buses, np.concatenate([[dispatch], dispatch + probes])
    )
    # Starving a train lowers the import, but that is no saving to plan for. So the slopes count it as served.
    unserved_mw, import_mw = np.maximum(excesses[..., [UNSERVED]], 0), np.maximum(readings[0], 1e-9)
    readings += (unserved_mw - unserved_mw[0]) * import_mw / import_mw.sum(axis=1, keepdims=True)
    linears = []
    for values in (readings, excesses):
        slope = np.moveaxis(values[1:] - values[0], 0, 2) / probe_mw
        at_zero = values[0] - Linear(values[0], np.zeros(1), slope).at(dispatch)
        linears.append(Linear(*map(rows.mean, (values[0], at_zero, slope))))
    return Tangents(rows.mean(dispatch), *linears)


def _exact(demand: Demand, buses: Ints, dispatches: Floats) -> tuple[Floats, Floats]:
    """Each meter's reading, and the excesses."""
    rating_mva, supply = demand.railway.network.rating_mva, demand.scenario.supply
    flows, rated = demand.respond(buses, dispatches), np.isfinite(rating_mva)
    # Where nothing is unserved the column goes on below zero, so that a tangent tells how near derating is.
    # Derating stiffens the voltage, which about halves the slope.
    mw_per_kv = 0.5 * np.maximum(demand.draw_mw, 1) / (supply.derate_below_kv - supply.brief_min_kv)
    spare_mw = mw_per_kv * np.maximum(flows.low_kv - supply.derate_below_kv, 0)
    excesses = [
        flows.unserved_mw - spare_mw,
        (supply.min_kv - flows.low_kv) / supply.source_kv,
        (flows.high_kv - supply.limit_kv) / supply.source_kv,
        flows.substation_mva[..., rated] / rating_mva[rated] - 1,
    ]
    return flows.grid_mw, np.dstack(excesses)


def as_mw(excess: Floats) -> Floats:
    """The rows' excesses as one size. A tenth of a voltage or a rating counts like a MW."""
    return np.maximum(excess[:, UNSERVED], 0) + 10 * np.maximum(excess[:, LOW:], 0).max(axis=1)


def loss_factor(demand: Demand, buses: Ints) -> Floats:
    """L, such that a change Δ of the sites' P or Q adds |Δ L|² MW to the losses' tangent."""
    resistance_ohm = demand.railway.network.resistance_ohm(buses) + 1e-6 * np.eye(len(buses))
    factor = np.linalg.cholesky(resistance_ohm) / demand.scenario.supply.source_kv
    return np.where(np.abs(factor) > 1e-3 * factor.max(), factor, 0)
