"""The lines that a feed's runs imply. A feed lists only calls, so an express is laid on the locals' line."""

import heapq
from collections import defaultdict
from collections.abc import Iterable, Mapping
from itertools import pairwise
from statistics import median

import networkx as nx
import numpy as np

from rail_env.readers.gtfs.geometry import straight_m
from rail_env.readers.gtfs.runs import RailRun

# A hop takes the track that is there if that is at most so much longer.
_MEASURED_EXCESS, _ESTIMATED_EXCESS, _PLATFORM_M = 1.08, 1.25, 300
# A station is on the way if the detour is below this share of the distance to it, which is an angle of 32°.
_DETOUR_SHARE = 0.15


def track_graph(runs: Iterable[RailRun]) -> nx.Graph:
    """Stations by name, with their `point`, and the sections between neighbours, with their length `m`.

    Hops are laid from the shortest up, so that a hop which skips stops finds its track already there.
    """
    graph = nx.Graph()
    lengths_m: dict[tuple[str, ...], dict[bool, list[float]]] = defaultdict(lambda: defaultdict(list))
    for run in runs:
        for call in run.calls:
            if call.station.name not in graph:
                graph.add_node(call.station.name, point=np.array([call.station.lat, call.station.lon]))
        for here, there in pairwise(run.calls):
            ends = tuple(sorted((here.station.name, there.station.name)))
            lengths_m[ends][there.measured].append(there.distance_m - here.distance_m)
    hops = [(median(found[max(found)]), a, b, max(found)) for (a, b), found in lengths_m.items()]
    heapq.heapify(hops)
    while hops:
        length_m, a, b, measured = heapq.heappop(hops)
        longest_m = length_m * (_MEASURED_EXCESS if measured else _ESTIMATED_EXCESS) + _PLATFORM_M
        if graph.has_edge(a, b) or b in nx.single_source_dijkstra_path_length(graph, a, longest_m, "m"):
            continue
        if rest := _rest_of_hop(graph, a, b, length_m) or _rest_of_hop(graph, b, a, length_m):
            heapq.heappush(hops, (*rest, measured))
        else:
            graph.add_edge(a, b, m=max(length_m, 1))
    return graph


def _rest_of_hop(graph: nx.Graph, start: str, end: str, length_m: float) -> tuple[float, str, str] | None:
    """What is left of a hop after a section that leads its way, as where no train calls at every station."""

    def apart_m(a: str, b: str) -> float:
        return float(straight_m(graph.nodes[a]["point"], graph.nodes[b]["point"]))

    for via, section in graph[start].items():
        first_m, second_m = apart_m(start, via), apart_m(via, end)
        rest_m = length_m - section["m"]
        if first_m + second_m - apart_m(start, end) < _DETOUR_SHARE * first_m and rest_m > 0.9 * second_m:
            return rest_m, via, end
    return None


def used_part(graph: nx.Graph, hops: Iterable[tuple[str, str]]) -> nx.Graph:
    """The sections on the shortest way of any of the hops, in the graph's order."""
    paths = (nx.dijkstra_path(graph, a, b, "m") for a, b in set(hops))
    used = {frozenset(section) for path in paths for section in pairwise(path)}
    part = graph.copy()
    part.remove_edges_from([section for section in graph.edges if frozenset(section) not in used])
    part.remove_nodes_from(list(nx.isolates(part)))
    return part


def chains(graph: nx.Graph) -> list[list[str]]:
    """Chains of stations, each from one end or junction to the next. A ring ends where it starts."""
    left: Mapping[str, list[str]] = {station: list(graph[station]) for station in graph}
    found = []
    for start in sorted(graph, key=lambda station: graph.degree[station] == 2):
        while left[start]:
            chain = [start]
            while left[here := chain[-1]] and (len(chain) == 1 or graph.degree[here] == 2):
                chain.append(left[here].pop())
                left[chain[-1]].remove(here)
            found.append(chain)
    return found
