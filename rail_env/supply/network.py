"""The supply network (13, 14): buses at stations and section posts, the spans between them, substations."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from rail_env.basics.arrays import Complexes, Flags, Floats, Ints
from rail_env.basics.errors import InputError
from rail_env.scenario import Scenario
from rail_env.scenario.supply import Line, Supply
from rail_env.supply.interface import Circuit, Flow, Loads, Work
from rail_env.supply.ratings import ratings_of
from rail_env.trains.routes import RailMap, Route, Section


class Span(NamedTuple):
    """The contact line between two neighbouring buses."""

    start: int
    end: int
    length_m: float
    line: Line
    is_used: bool
    """False if trains take a parallel section instead."""


class Network(ABC):
    """Where the buses lie, for any kind of supply. The first are the stations, in the map's order.

    A kind sets the attributes below and writes the abstract methods. Units are kV, ohm, MW and Mvar.
    """

    circuit: Circuit
    """The named tuple that the kind's kernels read."""
    meter_share: Complexes
    """[bus, meter]: at no load, a load P + jQ at the bus adds Re(share) P + Im(share) Q to the meter."""
    zone_share: Floats
    """[bus, zone]: within a zone, one train's braking can serve another. On AC the zones are the meters."""
    zone_meter: Ints
    is_reversible: Flags
    """By substation: whether it can feed power back to the grid."""
    meters_hide_surplus = False
    """Whether braking power can go unmetered. Then `nearness` has columns, for `nearby_mw`."""
    starts_afresh = False
    """Whether `solve` ignores its `start`, so that any lane gives the same solution at any time."""

    def __init__(self, scenario: Scenario, rail_map: RailMap) -> None:
        self.bus_names = list(rail_map.stations)
        self.station_bus = rail_map.index
        self.spans: list[Span] = []
        self.neutral_sections: list[tuple[int, int]] = []
        """The buses on the two sides of each."""
        self.section_buses = [
            self._add_section(section, scenario.supply, rail_map.is_used(n))
            for n, section in enumerate(rail_map.sections)
        ]
        """For each section, the positions along it in metres, and the buses there."""
        self.substation_bus = np.array([self.station_bus[each.at] for each in scenario.substations])
        self.ratings = ratings_of(scenario.substations, scenario.supply)
        self.substation_meter = np.arange(len(scenario.substations)) % len(scenario.meters)
        self.area = self._areas()
        """By bus: the number of its feeding area, which ends at neutral sections."""
        self._require_supply(scenario.name)

    @abstractmethod
    def resistance_ohm(self, buses: Ints) -> Floats:
        """R between these buses, such that small loads P at them lose Pᵀ R P / V² in the supply."""

    @abstractmethod
    def new_loads(self, trains: int = 0, outages: Sequence[int] = ()) -> Loads:
        """With room for so many trains at once, in all lanes together.

        `outages` has, by lane, the substation that may go out, or −1. None may leave a bus `unfed`.
        """

    @abstractmethod
    def new_flow(self) -> Flow:
        """With no load."""

    @abstractmethod
    def new_work(self, *solved: Loads) -> Work:
        """With room to solve any of these."""

    @abstractmethod
    def voltages_kv(self, flow: Flow) -> Floats:
        """[bus, lane]"""

    def nearness(self, buses: Ints) -> Floats:
        """[bus, n]: how much a load there counts as one at `buses[n]`. Empty if meters show a surplus."""
        return np.zeros((self.size, 0))

    @property
    def size(self) -> int:
        """The number of buses."""
        return len(self.bus_names)

    def switches(self, substation: int) -> list[tuple[int, int]]:
        """The neutral sections of which one must close if the substation is out, to feed its area."""
        area = self.area[self.substation_bus[substation]]
        if not self._feeds_alone(substation):
            return []
        return [ends for ends in self.neutral_sections if np.sum(self.area[list(ends)] == area) == 1]

    def closed_switch(self, substation: int) -> tuple[int, int] | None:
        """The one of `switches` that closes. A kind needs this if it has neutral sections."""
        return None

    def unfed(self, substation: int) -> Ints:
        """The buses that nothing can feed if the substation is out."""
        is_lost = self._feeds_alone(substation) and not self.switches(substation)
        return np.flatnonzero(is_lost & (self.area == self.area[self.substation_bus[substation]]))

    def own_resistance_ohm(self) -> Floats:
        """The resistance that a load at each bus sees."""
        parts = np.array_split(np.arange(self.size), math.ceil(self.size / 500))
        return np.concatenate([self.resistance_ohm(part).diagonal() for part in parts])

    def buses_along(self, route: Route) -> tuple[Floats, Ints]:
        """Their positions on the route, and the buses. Each comes twice where two sections meet."""
        along = []
        ordered = []
        for passage in route:
            at_m, buses = self.section_buses[passage.section]
            along.append(passage.offset_m + (at_m if passage.forward else passage.length_m - at_m[::-1]))
            ordered.append(buses if passage.forward else buses[::-1])
        return np.concatenate(along), np.concatenate(ordered)

    def allocate(self, route: Route, position_m: Floats) -> tuple[Ints, Floats]:
        """π of (17, 18): the two buses, as [n, 2], on either side of each position, and their shares."""
        at_m, buses = self.buses_along(route)
        place = np.interp(position_m, at_m, np.arange(len(at_m)))
        behind = np.minimum(place.astype(np.int64), len(at_m) - 2)
        share = place - behind
        return np.stack([buses[behind], buses[behind + 1]], axis=1), np.stack([1 - share, share], axis=1)

    def _add_section(self, section: Section, supply: Supply, is_used: bool) -> tuple[Floats, Ints]:
        line = section.line
        length_m = section.track.length_m
        cuts_m = [1000 * km - section.offset_m for km in line.neutral_sections_km]
        cuts_m = [max(at_m, 0) for at_m in cuts_m if -0.5 <= at_m < length_m - 0.5]
        pieces = [
            np.linspace(
                from_m, to_m, 1 + math.ceil((to_m - from_m) / 1000 / supply.max_bus_spacing_km - 1e-6)
            )
            for from_m, to_m in pairwise([0, *cuts_m, length_m])
        ]
        at_m = np.concatenate(pieces)
        posts = range(self.size, self.size + len(at_m) - 2)
        self.bus_names += [f"{m / 1000:.1f} km from {section.start} to {section.end}" for m in at_m[1:-1]]
        buses = [self.station_bus[section.start], *posts, self.station_bus[section.end]]
        gaps = set(np.cumsum([len(piece) for piece in pieces]) - 1)
        for n, span_m in enumerate(np.diff(at_m)):
            if n in gaps:
                self.neutral_sections.append((buses[n], buses[n + 1]))
            else:
                self.spans.append(Span(buses[n], buses[n + 1], span_m, line, is_used))
        return at_m, np.array(buses)

    def _feeds_alone(self, substation: int) -> bool:
        areas = self.area[self.substation_bus]
        return bool(np.sum(areas == areas[substation]) == 1)

    def _areas(self) -> Ints:
        ends = np.array([(span.start, span.end) for span in self.spans], np.int32).reshape(-1, 2).T
        links = coo_array((np.ones(len(self.spans)), ends), shape=(self.size, self.size))
        return connected_components(links, directed=False)[1]

    def _require_supply(self, label: str) -> None:
        area = self.area
        unfed = sorted(set(area) - set(area[self.substation_bus]))
        if unfed:
            places = "; ".join(self.bus_names[int(np.argmax(area == each))] for each in unfed)
            raise InputError(
                f"{label}: neutral sections leave the line without supply at {places}. "
                "Add a substation to each feeding area, or move a neutral section"
            )
