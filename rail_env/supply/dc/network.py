"""The DC network: its tracks and ties, and the kernels with which it fills the supply's interface."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.linalg import splu

from rail_env.basics.arrays import Floats, Ints
from rail_env.scenario import Scenario
from rail_env.supply.band import band_of
from rail_env.supply.dc import loads, power_flow
from rail_env.supply.dc.circuit import Conductor, Rails, Way, rails_of
from rail_env.supply.interface import KERNELS
from rail_env.supply.network import Network
from rail_env.trains.routes import RailMap

_HANDED_MW = 1.0
"""With this, the zones' surplus was within a tenth of the power really burnt on two lines of 11 and 23 km."""
_NEAR_SHARE = 0.3
"""With this, charging by the nearby surplus took 86 to 96 % of what it could, on lines of 11 and 63 km."""

KERNELS.implement(
    Rails,
    clear=loads.clear,
    add_train=loads.add_train,
    add_trains_to=loads.add_trains_to,
    connect_override=loads.connect_override,
    solve=power_flow.solve,
    copy_lane=power_flow.copy_lane,
    voltage_kv=power_flow.voltage_kv,
    delivered_mw=power_flow.delivered_mw,
    train_mw=power_flow.train_mw,
    override_mw=power_flow.override_mw,
    substation_mva=power_flow.substation_mva,
)


class DcNetwork(Network):
    """Its sensitivities are those with every rectifier conducting.

    Two tracks are tied at substations, at junctions, where they become one, and at any station where the
    scenario has PV or allows storage, since that is connected to both. The tie at a substation stays when its
    rectifier is out.
    """

    circuit: Rails
    meters_hide_surplus = True
    starts_afresh = True

    def __init__(self, scenario: Scenario, rail_map: RailMap) -> None:
        super().__init__(scenario, rail_map)
        storage = scenario.storage
        supply = scenario.supply
        tied = {self.station_bus[at] for at in (*storage.named_sites, *(each.at for each in scenario.pv))}
        tied.update(self.substation_bus.tolist())
        substations = [
            (int(bus), each.impedance_ohm(supply).real, each.invert_above_kv)
            for bus, each in zip(self.substation_bus, scenario.substations, strict=True)
        ]
        self.circuit = rails_of(*self._tracks(tied, supply.r_ohm_per_km), substations, band_of(supply))
        self.is_reversible = np.array([bool(each.invert_above_kv) for each in scenario.substations])
        siemens = self.circuit.siemens
        self.zone_meter = self.substation_meter
        by_meter = self._shares(siemens) @ np.eye(len(scenario.meters))[self.zone_meter]
        self.meter_share = by_meter.astype(complex)
        # A braking train lifts the line above the rectifiers, so its power spreads further than a load does.
        loose_siemens = _HANDED_MW / supply.source_kv / (supply.brief_max_kv - supply.source_kv)
        self._loose_siemens = np.minimum(siemens, loose_siemens)
        self.zone_share = self._shares(self._loose_siemens)

    def nearness(self, buses: Ints) -> Floats:
        resistance_ohm = self._resistance_ohm(buses, _NEAR_SHARE * self._loose_siemens)
        return resistance_ohm / resistance_ohm[buses].diagonal()

    def resistance_ohm(self, buses: Ints) -> Floats:
        return self._resistance_ohm(buses, self.circuit.siemens)[buses]

    def new_loads(self, trains: int = 0, outages: Sequence[int] = ()) -> Any:
        return loads.new_loads(self.circuit, trains)

    def new_flow(self) -> power_flow.Voltages:
        return power_flow.new_flow(self.circuit)

    def new_work(self, *solved: Any) -> power_flow.Search:
        return power_flow.new_work(self.circuit, max(len(each.trains.mw) for each in solved))

    def voltages_kv(self, flow: Any) -> Floats:
        return np.minimum(flow.kv[: self.size], flow.kv[self.circuit.second_track])

    def _tracks(self, tied: set[int], ohm_per_km: float) -> tuple[list[int], list[Conductor], list[Way]]:
        """Where tracks are apart, a train from the bus's first span reaches its first node."""
        spans_at = defaultdict(list)
        for n, span in enumerate(self.spans):
            spans_at[span.start].append(n)
            spans_at[span.end].append(n)
        second = list(range(self.size))
        apart = [
            bus
            for bus, spans in spans_at.items()
            if bus not in tied and len(spans) <= 2 and all(self.spans[n].line.tracks == 2 for n in spans)
        ]
        for node, bus in enumerate(apart, self.size):
            second[bus] = node
        conductors = []
        ways = []
        for n, span in enumerate(self.spans):
            ohm = (span.line.r_ohm_per_km or ohm_per_km) * span.length_m / 1000
            for is_back, (behind, ahead) in enumerate([(span.start, span.end), (span.end, span.start)]):
                is_shared = bool(is_back) and span.line.tracks == 1
                if not is_shared:
                    start = second[behind] if spans_at[behind][0] == n else behind
                    conductors.append(
                        Conductor(start, ahead if spans_at[ahead][0] == n else second[ahead], ohm)
                    )
                if span.is_used:
                    ways.append(Way(behind, ahead, len(conductors) - 1, is_shared))
        return second, conductors, ways

    def _shares(self, siemens: Floats) -> Floats:
        """[bus, substation]"""
        return self._resistance_ohm(self.substation_bus, siemens) * siemens[self.substation_bus]

    def _resistance_ohm(self, buses: Ints, source_siemens: Floats) -> Floats:
        """[bus, n]: the voltage that a kA at each of `buses` takes off the first track."""
        rails = self.circuit
        nodes = np.arange(len(self.circuit.siemens))
        ends = np.hstack([[rails.start, rails.end], [rails.end, rails.start]])
        siemens = np.tile(1 / rails.ohm, 2)
        places = np.hstack([ends, ends[[0, 0]], [nodes, nodes]]).astype(np.int32)
        conductance = coo_array((np.concatenate([-siemens, siemens, source_siemens]), places))
        return splu(conductance.tocsc()).solve(1.0 * (nodes[:, np.newaxis] == buses))[: self.size]
