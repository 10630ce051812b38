"""The AC network: its admittance matrix (31), and the kernels with which it fills the supply's interface."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.sparse import coo_array, csc_array
from scipy.sparse.linalg import splu

from rail_env.basics.arrays import Complexes, Floats, Ints
from rail_env.scenario import Scenario
from rail_env.scenario.supply import Supply
from rail_env.supply.ac import flow, loads
from rail_env.supply.ac.curtailment import delivered_mw, train_mw
from rail_env.supply.ac.factors import Grid, factorise
from rail_env.supply.ac.outage import Switching, switching_of
from rail_env.supply.ac.power_flow import solve
from rail_env.supply.interface import KERNELS, Loads
from rail_env.supply.network import Network, Span
from rail_env.trains.routes import RailMap

KERNELS.implement(
    Grid,
    clear=loads.clear,
    add_train=loads.add_train,
    solve=solve,
    voltage_kv=flow.voltage_kv,
    delivered_mw=delivered_mw,
    train_mw=train_mw,
    substation_mva=flow.substation_mva,
)


class AcNetwork(Network):
    """Substations are equal voltage sources behind an impedance."""

    circuit: Grid

    def __init__(self, scenario: Scenario, rail_map: RailMap) -> None:
        super().__init__(scenario, rail_map)
        supply = scenario.supply
        self.branches = [(span.start, span.end, _ohm(span, supply)) for span in self.spans]
        self.substation_ohm = np.array([each.impedance_ohm(supply) for each in scenario.substations])
        self.is_reversible = np.ones(len(scenario.substations), bool)
        self.admittance = self._admittance()
        self.circuit = factorise(self.admittance, self.substation_bus, self.substation_ohm, supply)
        by_substation = self._impedance_ohm(self.substation_bus) / self.substation_ohm
        self.meter_share = by_substation @ np.eye(len(scenario.meters))[self.substation_meter]
        self.zone_share = self.meter_share.real
        self.zone_meter = np.arange(len(scenario.meters))
        self._switchings: dict[int, Switching] = {}

    def resistance_ohm(self, buses: Ints) -> Floats:
        return self._impedance_ohm(buses)[buses].real

    def new_loads(self, trains: int = 0, outages: Sequence[int] = ()) -> Any:
        return loads.new_loads(
            self.circuit, trains, [self._switching(n) if n >= 0 else None for n in outages]
        )

    def new_flow(self) -> flow.Phasors:
        return flow.new_flow(self.circuit)

    def new_work(self, *solved: Loads) -> flow.Scratch:
        return flow.new_work(self.circuit)

    def voltages_kv(self, flow: Any) -> Floats:
        return np.hypot(flow.v_re, flow.v_im)

    def closed_switch(self, substation: int) -> tuple[int, int] | None:
        _, one_side, other_side = self._switching(substation).buses.tolist()
        return None if one_side == other_side else (one_side, other_side)

    def _switching(self, substation: int) -> Switching:
        if substation not in self._switchings:
            bus = self.substation_bus[substation]
            area = np.flatnonzero(self.area == self.area[bus])
            self._switchings[substation] = switching_of(
                self.admittance, bus, self.substation_ohm[substation], self.switches(substation), area
            )
        return self._switchings[substation]

    def _impedance_ohm(self, buses: Ints) -> Complexes:
        """[bus, n]: the columns of the bus impedance matrix for `buses`."""
        unit = np.zeros((self.size, len(buses)), complex)
        unit[buses, np.arange(len(buses))] = 1
        return splu(self.admittance.copy()).solve(unit)  # it sorts its argument, which may be read-only

    def _admittance(self) -> csc_array:
        """Y of (31), with each substation's impedance leading to its source."""
        entries = [
            (bus, bus, 1 / ohm) for bus, ohm in zip(self.substation_bus, self.substation_ohm, strict=True)
        ]
        for a, b, ohm in self.branches:
            entries += [(a, a, 1 / ohm), (b, b, 1 / ohm), (a, b, -1 / ohm), (b, a, -1 / ohm)]
        rows, columns, values = zip(*entries, strict=True)
        return coo_array((values, np.array([rows, columns], np.int32)), shape=(self.size, self.size)).tocsc()


def _ohm(span: Span, supply: Supply) -> complex:
    line = span.line
    per_km = complex(line.r_ohm_per_km or supply.r_ohm_per_km, line.x_ohm_per_km or supply.x_ohm_per_km or 0)
    return per_km * span.length_m / 1000
