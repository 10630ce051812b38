"""The supply network (13, 14): buses at stations and section posts, branches between them, substations."""

import math
from itertools import pairwise

import numpy as np
from scipy.sparse import coo_array, csc_array
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

from rail_env.arrays import Complexes, Floats, Ints
from rail_env.errors import InputError
from rail_env.grid.factors import Grid, factorise
from rail_env.scenario import Scenario
from rail_env.scenario.supply import Supply
from rail_env.trains.routes import RailMap, Route, Section


class Network:
    """The first buses are the stations, in the map's order. Voltages are in kV and impedances in ohm."""

    def __init__(self, scenario: Scenario, rail_map: RailMap) -> None:
        supply = scenario.supply
        self.bus_names = list(rail_map.stations)
        self.station_bus = rail_map.index
        self.branches: list[tuple[int, int, complex]] = []
        self.section_buses = [self._add_section(section, supply) for section in rail_map.sections]
        """For each section, the positions along it in metres, and the buses there."""
        self.substation_bus = np.array([self.station_bus[each.at] for each in scenario.substations])
        self.substation_ohm = np.array([each.impedance_ohm(supply) for each in scenario.substations])
        self.rating_mva = np.array([each.rating_mva or np.inf for each in scenario.substations])
        self.substation_meter = np.arange(len(scenario.substations)) % len(scenario.meters)
        self.admittance = self._admittance()
        self._require_supply(scenario.name)
        self.grid: Grid = factorise(self.admittance, self.substation_bus, self.substation_ohm, supply)
        by_substation = self.impedance_ohm(self.substation_bus) / self.substation_ohm
        self.meter_share = by_substation @ np.eye(len(scenario.meters))[self.substation_meter]
        """[bus, meter]: at no load, a load P + jQ at the bus adds Re(share) P + Im(share) Q to the meter."""

    @property
    def size(self) -> int:
        return len(self.bus_names)

    def impedance_ohm(self, buses: Ints) -> Complexes:
        """[bus, n]: the columns of the bus impedance matrix for `buses`."""
        unit = np.zeros((self.size, len(buses)), complex)
        unit[buses, np.arange(len(buses))] = 1
        return splu(self.admittance).solve(unit)

    def own_resistance_ohm(self) -> Floats:
        """The resistance that a load at each bus sees."""
        parts = np.array_split(np.arange(self.size), math.ceil(self.size / 500))
        return np.concatenate([self.impedance_ohm(part)[part].diagonal().real for part in parts])

    def allocate(self, route: Route, position_m: Floats) -> tuple[Ints, Floats]:
        """π of (17, 18): the two buses, as [n, 2], on either side of each position, and their shares."""
        along, ordered = [], []
        for passage in route:
            at_m, buses = self.section_buses[passage.section]
            along.append(passage.offset_m + (at_m if passage.forward else passage.length_m - at_m[::-1]))
            ordered.append(buses if passage.forward else buses[::-1])
        at_m, buses = np.concatenate(along), np.concatenate(ordered)
        place = np.interp(position_m, at_m, np.arange(len(at_m)))
        behind = np.minimum(place.astype(np.int64), len(at_m) - 2)
        share = place - behind
        return np.stack([buses[behind], buses[behind + 1]], axis=1), np.stack([1 - share, share], axis=1)

    def _add_section(self, section: Section, supply: Supply) -> tuple[Floats, Ints]:
        line, length_m = section.line, section.track.length_m
        ohm_per_km = complex(
            line.r_ohm_per_km or supply.r_ohm_per_km, line.x_ohm_per_km or supply.x_ohm_per_km
        )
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
            if n not in gaps:
                self.branches.append((buses[n], buses[n + 1], ohm_per_km * span_m / 1000))
        return at_m, np.array(buses)

    def _admittance(self) -> csc_array:
        """Y of (31), with each substation's impedance leading to its source."""
        entries = [
            (bus, bus, 1 / ohm) for bus, ohm in zip(self.substation_bus, self.substation_ohm, strict=True)
        ]
        for a, b, ohm in self.branches:
            entries += [(a, a, 1 / ohm), (b, b, 1 / ohm), (a, b, -1 / ohm), (b, a, -1 / ohm)]
        rows, columns, values = zip(*entries, strict=True)
        return coo_array((values, np.array([rows, columns], np.int32)), shape=(self.size, self.size)).tocsc()

    def _require_supply(self, label: str) -> None:
        _, area = connected_components(abs(self.admittance), directed=False)
        unfed = sorted(set(area) - set(area[self.substation_bus]))
        if unfed:
            places = "; ".join(self.bus_names[int(np.argmax(area == each))] for each in unfed)
            raise InputError(
                f"{label}: neutral sections leave the line without supply at {places}. "
                "Add a substation to each feeding area, or move a neutral section"
            )
