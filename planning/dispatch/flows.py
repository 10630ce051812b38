"""The AC power flow (31, 32) near a dispatch: its exact values there, and its sensitivities.

A dispatch is an array [step, control]: each site's active power, and then each site's reactive power.
"""

from typing import NamedTuple

import numpy as np

from planning.dispatch.demand import Demand, Rows
from rail_env.arrays import Floats, Ints
from rail_env.grid.batch import Flows, solve_batch

UNSERVED = 0
"""The first column of the excesses. The others are shares: of voltage, low and high, and of each rating."""

_PROBE_MW = 2e-3


class Linear(NamedTuple):
    """f(x) ≈ at_zero + slope · x, for each row and column."""

    value: Floats
    """At the dispatch where it was linearised."""
    at_zero: Floats
    slope: Floats

    def on(self, rows: Rows) -> "Linear":
        return Linear(*map(rows.mean, self))


def flows_with(demand: Demand, buses: Ints, dispatch: Floats) -> Flows:
    feed_mw, feed_mvar = demand.loads.feed_mw.copy(), demand.loads.feed_mvar.copy()
    feed_mw[:, buses] += dispatch[:, : len(buses)]
    feed_mvar[:, buses] += dispatch[:, len(buses) :]
    return solve_batch(
        demand.railway.network.grid, demand.loads._replace(feed_mw=feed_mw, feed_mvar=feed_mvar)
    )


def exact(demand: Demand, buses: Ints, dispatch: Floats) -> tuple[Floats, Floats]:
    """Each meter's reading, and the excesses, which are positive where a limit is broken."""
    network, supply, flows = (
        demand.railway.network,
        demand.scenario.supply,
        flows_with(demand, buses, dispatch),
    )
    meters = np.eye(len(demand.scenario.meters))
    reading_mw = flows.substation_mva.real @ meters[network.substation_meter] + supply.base_load_mw / len(
        meters
    )
    voltage_kv, rated = np.abs(flows.voltage_kv), np.isfinite(network.rating_mva)
    excesses = [
        flows.unserved_mw,
        (supply.min_kv - voltage_kv.min(axis=1)) / supply.source_kv,
        (voltage_kv.max(axis=1) - supply.max_kv) / supply.source_kv,
        np.abs(flows.substation_mva[:, rated]) / network.rating_mva[rated] - 1,
    ]
    return reading_mw, np.column_stack(excesses)


def linearise(demand: Demand, buses: Ints, dispatch: Floats, controls: int) -> tuple[Linear, Linear]:
    """The readings and the excesses in the first `controls` columns, by finite differences.

    Differences, unlike a Jacobian, also follow the trains' derating.
    """
    values = np.hstack(exact(demand, buses, dispatch))
    slope = np.empty((*values.shape, controls))
    for control, probe in enumerate(_PROBE_MW * np.eye(dispatch.shape[1])[:controls]):
        slope[..., control] = (np.hstack(exact(demand, buses, dispatch + probe)) - values) / _PROBE_MW
    at_zero = values - np.einsum("tkc,tc->tk", slope, dispatch[:, :controls])
    meters = len(demand.scenario.meters)
    readings, excesses = (Linear(values[:, k], at_zero[:, k], slope[:, k]) for k in np.s_[:meters, meters:])
    return readings, excesses


def loss_factor(demand: Demand, buses: Ints) -> Floats:
    """L, such that a change Δ of the sites' P or Q adds |Δ L|² MW to the losses' tangent."""
    network = demand.railway.network
    resistance_ohm = network.impedance_ohm(buses)[buses].real + 1e-6 * np.eye(len(buses))
    factor = np.linalg.cholesky(resistance_ohm) / network.grid.source_kv
    return np.where(np.abs(factor) > 1e-3 * factor.max(), factor, 0)
