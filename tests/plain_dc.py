"""A DC step as a dense nodal circuit, solved by SciPy: the oracle for the kernel.

It takes the spans, each run's profile and the departures from the package, which have tests of their own.
Its trains keep their profiles, so it stands for an episode with `keeps_profiles`, or one that starves none.
"""

from itertools import pairwise
from typing import NamedTuple

import networkx as nx
import numpy as np
from scipy.optimize import root

from rail_env.simulation.profiles import profile_of
from rail_env.simulation.railway_model import model_of
from tests.plain_step import rated_mw, shares, train_limit_mw


class Train(NamedTuple):
    """Between two buses in its direction of travel, at a share of the way."""

    behind: int
    ahead: int
    share: float
    mw: float
    aux_mw: float
    rated_mw: float


def trains_at(plan, episode, step):
    model, railway = model_of(plan), plan.railway
    depart = model.departures(episode)[np.argsort(model.parameters.traffic.number)]
    now = plan.days[episode.day].start_s // plan.scenario.horizon.step_s + step
    profiles = [profile_of(railway, plan.runs, n) for n in range(len(plan.runs))]
    for n, movement in enumerate(railway.movements):
        profile, row = profiles[movement.leg], now - depart[n]
        at_rest = len(profile.power_mw) - 1
        if row >= 0 and (row < at_rest or (not railway.legs[movement.leg].is_last and now < depart[n + 1])):
            row = min(row, at_rest)
            powers_mw = np.array([profile.power_mw[row], profile.aux_mw[row], rated_mw(plan, movement.leg)])
            yield Train(*profile.bus[row], profile.share[row, 1], *powers_mw * episode.load[movement.trip])


def circuit(plan, trains):
    """The resistors, as a graph whose nodes have a list of `trains`."""
    scenario, network, graph = plan.scenario, plan.railway.network, nx.MultiGraph()
    tied = {
        network.station_bus[at]
        for at in (*(each.at for each in scenario.substations), *scenario.storage.candidates)
    }

    def node(bus, span, is_arriving):
        spans = [n for n, each in enumerate(network.spans) if bus in each[:2]]
        if bus in tied or len(spans) > 2 or any(network.spans[n].line.tracks == 1 for n in spans):
            return bus
        came_by = span if is_arriving else next((n for n in spans if n != span), "nowhere")
        return bus, came_by

    for n, span in enumerate(network.spans):
        ohm = (span.line.r_ohm_per_km or scenario.supply.r_ohm_per_km) * span.length_m / 1000
        for a, b in [span[:2], span[1::-1]][: span.line.tracks]:
            on_it = [(train.share, train) for train in trains if train[:2] == (a, b)]
            if span.line.tracks == 1:
                on_it += [(1 - train.share, train) for train in trains if train[:2] == (b, a)]
            stops = [(0, node(a, n, False)), (1, node(b, n, True))]
            graph.add_nodes_from(name for _, name in stops)
            for share, train in on_it * span.is_used:
                if not (near := [name for at, name in stops if abs(at - share) < 1e-6]):
                    stops.append((share, (near := [object()])[0]))
                    graph.add_node(near[0])
                graph.nodes[near[0]].setdefault("trains", []).append(train)
            for (at, here), (to, there) in pairwise(sorted(stops, key=lambda stop: stop[0])):
                graph.add_edge(here, there, siemens=1 / (ohm * (to - at)))
    return graph


def solved(plan, episode, step, power_mw):
    """The step's figures in MW and kV, where the units are asked for `power_mw`."""
    scenario, network, supply = plan.scenario, plan.railway.network, plan.scenario.supply
    graph = circuit(plan, list(trains_at(plan, episode, step)))
    nodes, conductance = list(graph), nx.laplacian_matrix(graph, weight="siemens").toarray()
    placed = [(n, train) for n, (_, there) in enumerate(graph.nodes("trains", ())) for train in there]
    node_of = np.array([n for n, _ in placed], int)
    asked_mw, *ratings_mw = np.reshape([train[3:] for _, train in placed], (-1, 3)).T
    draw, feed = (np.bincount(node_of, np.maximum(sign * asked_mw, 0), len(nodes)) for sign in (1, -1))
    units, siemens, above = np.zeros(len(nodes)), np.zeros(len(nodes)), np.full(len(nodes), 99.0)
    units[[nodes.index(network.station_bus[unit.site]) for unit in plan.units]] = power_mw
    out, first_step, steps = episode.outage
    for n, each in enumerate(scenario.substations):
        if n == out and first_step <= step < first_step + steps:
            continue
        at = nodes.index(network.station_bus[each.at])
        siemens[at], above[at] = 1 / supply.source_r_ohm, each.invert_above_kv or 99

    def flows(kv):
        served, accepted = shares(supply, kv)
        given = np.maximum(units, 0) * accepted + np.minimum(units, 0) * served
        rectified, inverted = (
            siemens * np.maximum(supply.source_kv - kv, 0),
            siemens * np.maximum(kv - above, 0),
        )
        got_mw = asked_mw.clip(0, train_limit_mw(supply, kv[node_of], *ratings_mw))
        return np.bincount(node_of, got_mw, len(nodes)), accepted, given, rectified, inverted

    def mismatch(kv):
        got, accepted, given, rectified, inverted = flows(kv)
        return conductance @ kv + (got - feed * accepted - given) / kv + inverted - rectified

    # As if each node had a capacitor, from the source's voltage until all is at rest.
    kv = np.full(len(nodes), supply.source_kv)
    settling = np.linalg.inv(
        conductance + np.diag(siemens + 30 * (draw + feed + np.abs(units)) / supply.source_kv**2)
    )
    for _ in range(3000):
        kv -= settling @ mismatch(kv)
    kv = root(mismatch, kv, tol=1e-13).x
    assert np.abs(mismatch(kv)).max() < 1e-6
    got, accepted, given, rectified, inverted = flows(kv)
    return {
        "grid": supply.source_kv * rectified.sum() - above @ inverted,
        "unserved": (draw - got).sum(),
        "burnt": feed @ (1 - accepted),
        "used": draw.sum() - feed.sum() - given.sum(),
        "lost": kv @ conductance @ kv + (rectified**2 + inverted**2).sum() * supply.source_r_ohm,
        "low": kv.min(),
        "high": kv.max(),
    }
