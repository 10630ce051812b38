"""What is asked of the line. Each train gets a node on its conductor, in order of position.

The eight lanes share their nodes. So a conductor has as many as its busiest lane has trains, and the other
lanes keep the spare ones at the conductor's end, with no load, where they change no digit of the result.
"""

from typing import NamedTuple

import numpy as np

from rail_env.basics.arrays import Floats, Ints
from rail_env.compiled import inlined, kernel
from rail_env.compiled.lanes import LANES, get, higher, lane_zeros, put
from rail_env.supply.dc.circuit import Rails
from rail_env.supply.interface import Override, TrainLoad, none_out

_NEAR_END = 1e-9
"""A train keeps this share of its conductor from either end, so that no resistance is 0."""


class Trains(NamedTuple):
    """A linked list of slots for each conductor."""

    used: Ints
    """One number: the slots in use."""
    first: Ints
    """By conductor, or -1."""
    following: Ints
    along: Floats
    """[slot, lane], as are the next three: the share of the conductor that lies before the train."""
    mw: Floats
    aux_mw: Floats
    rated_mw: Floats


class Overrides(NamedTuple):
    """[bus, lane]: the fields of each unit's `Override`. A lane that has none keeps its zeros."""

    is_connected: Ints
    """By fixed node."""
    set_point_mw: Floats
    most_charge_mw: Floats
    most_discharge_mw: Floats
    charge_above_kv: Floats
    discharge_below_kv: Floats
    per_kv: Floats
    """The inverse of the band."""
    taken_mw: Floats
    """What it takes beyond its set-point at the solver's latest voltage. The next is its slope by that."""
    slope: Floats


class Nodes(NamedTuple):
    """[node, lane]: the solver's view, with the fixed nodes first and then the trains by conductor."""

    first: Ints
    """By conductor: its first train's node. The last entry counts all nodes."""
    draw_mw: Floats
    feed_mw: Floats
    source_siemens: Floats
    """Of a bus's substation, while that is in service."""
    aux_mw: Floats
    """Of a train, as is the next."""
    rated_mw: Floats
    ohm: Floats
    """From a train to the next node on its conductor."""
    lead_ohm: Floats
    """From the conductor's start to the train."""
    kv: Floats
    line_ka: Floats
    """What flows from the node into the line."""
    mismatch_ka: Floats
    siemens: Floats
    """How the devices' current rises with the voltage."""
    step_kv: Floats
    step_ka: Floats
    shunt: Floats
    to_start: Floats
    to_next: Floats


class LineLoads(NamedTuple):
    """The fields of `Loads`, and what lies between the buses."""

    draw_mw: Floats
    draw_mvar: Floats
    feed_mw: Floats
    feed_mvar: Floats
    trains: Trains
    overrides: Overrides
    out: Ints


def new_loads(rails: Rails, trains: int) -> LineLoads:
    """No loads, with room for so many trains in all lanes together."""
    buses = len(rails.second_track)
    conductors = len(rails.ohm)
    by_bus = lane_zeros(4, buses)
    return LineLoads(
        by_bus[0],
        by_bus[1],
        by_bus[2],
        by_bus[3],
        Trains(
            np.zeros(1, np.int64), np.full(conductors, -1), np.zeros(trains, np.int64), *lane_zeros(4, trains)
        ),
        Overrides(np.zeros(len(rails.siemens), np.int64), *lane_zeros(8, buses)),
        none_out(),
    )


def new_nodes(rails: Rails, trains: int) -> Nodes:
    """The solver's arrays, with room for so many trains."""
    return Nodes(np.zeros(len(rails.ohm) + 1, np.int64), *lane_zeros(16, len(rails.siemens) + trains))


@kernel
def clear(rails: Rails, loads: LineLoads) -> None:
    """Take off every load, train and override."""
    for bus in range(len(loads.draw_mw)):
        put(loads.draw_mw, bus, 0.0)
        put(loads.feed_mw, bus, 0.0)
        loads.overrides.is_connected[bus] = 0
    for conductor in range(len(rails.ohm)):
        loads.trains.first[conductor] = -1
    loads.trains.used[0] = 0


@kernel
def add_train(rails: Rails, loads: LineLoads, lane: int, train: TrainLoad) -> None:
    """Put a train on the conductor that leads from the bus behind it to the one ahead."""
    conductor, along = _place_of(rails, train)
    if conductor >= 0:
        _insert(loads.trains, conductor, lane, along, train)
    else:
        loads.draw_mw[train.behind, lane] += max(train.mw, 0.0)
        loads.feed_mw[train.behind, lane] += max(-train.mw, 0.0)


@kernel
def node_of(rails: Rails, loads: LineLoads, nodes: Nodes, lane: int, train: TrainLoad) -> int:
    """The node that `lay_out` gave a train, or -1 if it is among the loads of a bus."""
    conductor, along = _place_of(rails, train)
    if conductor < 0:
        return -1
    node = nodes.first[conductor]
    slot = loads.trains.first[conductor]
    while loads.trains.along[slot, lane] < along:
        slot = loads.trains.following[slot]
        node += 1
    return node


@inlined
def _place_of(rails: Rails, train: TrainLoad) -> tuple[int, float]:
    """Its conductor, and the share of that before it.

    No way leads from a bus to itself. Rounding gives that where one section meets the next, and so -1.
    """
    for way in range(rails.first_way[train.behind], rails.first_way[train.behind + 1]):
        if rails.ways[way, 1] == train.ahead:
            along = 1 - train.along if rails.ways[way, 3] else train.along
            return rails.ways[way, 2], min(max(along, _NEAR_END), 1 - _NEAR_END)
    return -1, 0.0


@inlined
def _insert(trains: Trains, conductor: int, lane: int, along: float, train: TrainLoad) -> None:
    """Each train that lies further along moves on by a slot."""
    mw = train.mw
    aux_mw = train.aux_mw
    rated_mw = train.rated_mw
    if trains.first[conductor] < 0:
        trains.first[conductor] = _new_slot(trains)
    slot = trains.first[conductor]
    while True:
        if along < trains.along[slot, lane]:
            along, trains.along[slot, lane] = trains.along[slot, lane], along
            mw, trains.mw[slot, lane] = trains.mw[slot, lane], mw
            aux_mw, trains.aux_mw[slot, lane] = trains.aux_mw[slot, lane], aux_mw
            rated_mw, trains.rated_mw[slot, lane] = trains.rated_mw[slot, lane], rated_mw
            if along == 1.0:
                return
        if trains.following[slot] < 0:
            trains.following[slot] = _new_slot(trains)
        slot = trains.following[slot]


@kernel
def _new_slot(trains: Trains) -> int:
    slot = trains.used[0]
    trains.used[0] = slot + 1
    trains.following[slot] = -1
    put(trains.along, slot, 1.0)
    put(trains.mw, slot, 0.0)
    put(trains.aux_mw, slot, 0.0)
    put(trains.rated_mw, slot, 0.0)
    return slot


@kernel
def connect_override(rails: Rails, loads: LineLoads, bus: int, lane: int, override: Override) -> None:
    """Keep a unit's override for `devices.update_override`."""
    overrides = loads.overrides
    overrides.is_connected[bus] = 1
    overrides.set_point_mw[bus, lane] = override.set_point_mw
    overrides.most_charge_mw[bus, lane] = override.most_charge_mw
    overrides.most_discharge_mw[bus, lane] = override.most_discharge_mw
    overrides.charge_above_kv[bus, lane] = override.charge_above_kv
    overrides.discharge_below_kv[bus, lane] = override.discharge_below_kv
    overrides.per_kv[bus, lane] = 1 / override.band_kv


@kernel
def lay_out(rails: Rails, loads: LineLoads, nodes: Nodes) -> None:
    """Give `nodes` their powers and resistances."""
    trains = loads.trains
    node = len(rails.siemens)
    for bus in range(len(loads.draw_mw)):
        put(nodes.draw_mw, bus, get(loads.draw_mw, bus))
        put(nodes.feed_mw, bus, get(loads.feed_mw, bus))
        put(nodes.source_siemens, bus, rails.siemens[bus])
    for lane in range(LANES):
        if loads.out[lane] >= 0:
            nodes.source_siemens[rails.substation_bus[loads.out[lane]], lane] = 0.0
    for conductor in range(len(rails.ohm)):
        nodes.first[conductor] = node
        slot = trains.first[conductor]
        ohm = rails.ohm[conductor]
        while slot >= 0:
            along = get(trains.along, slot)
            mw = get(trains.mw, slot)
            put(nodes.aux_mw, node, get(trains.aux_mw, slot))
            put(nodes.rated_mw, node, get(trains.rated_mw, slot))
            slot = trains.following[slot]
            put(nodes.draw_mw, node, higher(mw, 0.0))
            put(nodes.feed_mw, node, higher(0.0 - mw, 0.0))
            put(nodes.lead_ohm, node, ohm * along)
            if slot >= 0:
                put(nodes.ohm, node, ohm * (get(trains.along, slot) - along))
            else:
                put(nodes.ohm, node, ohm * (1.0 - along))
            node += 1
    nodes.first[len(rails.ohm)] = node


@kernel
def add_trains_to(rails: Rails, loads: LineLoads, lane: int, draw_mw: Floats, feed_mw: Floats) -> None:
    """Share a lane's trains between the buses at their conductors' ends."""
    trains = loads.trains
    for conductor in range(len(rails.ohm)):
        slot = trains.first[conductor]
        start = rails.start[conductor]
        end = rails.end[conductor]
        while slot >= 0:
            along = trains.along[slot, lane]
            mw = trains.mw[slot, lane]
            slot = trains.following[slot]
            by_bus = draw_mw if mw > 0 else feed_mw
            by_bus[rails.bus[start]] += (1 - along) * abs(mw)
            by_bus[rails.bus[end]] += along * abs(mw)
