"""What the step asks of a supply. Each kind gives its kernels to `KERNELS.implement`.

`circuit` is the kind's constant tables, and `loads`, `flow` and `work` come from its `Network`. Each holds
eight episodes side by side, one to a lane.
"""

from typing import Any, NamedTuple, Protocol

import numpy as np

from rail_env.basics.arrays import Floats, Ints
from rail_env.compiled import ByKind
from rail_env.compiled.lanes import LANES
from rail_env.supply.band import Band

KERNELS = ByKind()

Work = Any
"""A solver's scratch space. Each thread has its own."""


class Loads(NamedTuple):
    """[bus, lane]: what is asked. Low voltage curtails what is drawn, and high voltage what is fed.

    Each kind has a tuple of its own, with further fields for its trains, and with `out`: by lane, the number
    of the substation that is out of service, or −1. `solve` copies that to the flow.
    """

    draw_mw: Floats
    draw_mvar: Floats
    feed_mw: Floats
    feed_mvar: Floats


def none_out() -> Ints:
    """An `out` with every substation in service."""
    return np.full(LANES, -1)


class TrainLoad(NamedTuple):
    """A train between two buses, where `Network.allocate` put it."""

    behind: int
    ahead: int
    along: float
    """The share of the way from the one to the other."""
    mw: float
    """It draws if this is positive."""
    mvar: float
    aux_mw: float
    """With the next, it sets the limit in `band.train_limit_mw`. `mw` is at most their sum."""
    rated_mw: float


class Override(NamedTuple):
    """How a converter leaves its set-point, in a straight line over `band_kv`, for its most power."""

    set_point_mw: float
    most_charge_mw: float
    most_discharge_mw: float
    charge_above_kv: float
    discharge_below_kv: float
    band_kv: float


class Circuit(Protocol):
    """A kind's constant tables."""

    @property
    def band(self) -> Band: ...


class Flow(Protocol):
    """A solution. These fields are by lane."""

    @property
    def low_kv(self) -> Floats: ...
    @property
    def high_kv(self) -> Floats: ...
    @property
    def unserved_mw(self) -> Floats: ...
    @property
    def burnt_mw(self) -> Floats: ...


@KERNELS.declare
def clear(circuit: Circuit, loads: Loads) -> None:
    """Take every load off, in all lanes."""


@KERNELS.declare
def add_train(circuit: Circuit, loads: Loads, lane: int, train: TrainLoad) -> None:
    """Connect a train."""


@KERNELS.declare
def solve(circuit: Circuit, loads: Loads, start: Flow, flow: Flow, work: Work) -> None:
    """Solve all lanes into `flow`, from `start`, which may be the same. No lane may affect another."""


@KERNELS.declare
def voltage_kv(circuit: Circuit, flow: Flow, bus: int, lane: int) -> float:
    """The size of a bus's voltage."""
    raise NotImplementedError


@KERNELS.declare
def delivered_mw(circuit: Circuit, flow: Flow, bus: int, lane: int, wanted_mw: float) -> float:
    """What really flowed of a power that was asked at a bus, positive if fed."""
    raise NotImplementedError


@KERNELS.declare
def train_mw(circuit: Circuit, loads: Loads, flow: Flow, work: Work, lane: int, train: TrainLoad) -> float:
    """What a train that asked for power got in the solve that `work` has just made."""
    raise NotImplementedError


@KERNELS.declare
def substation_mva(circuit: Circuit, flow: Flow, substation: int, lane: int) -> complex:
    """What the substation's source delivers, its own losses included, or 0 if it is out."""
    raise NotImplementedError


@KERNELS.optional
def copy_lane(circuit: Circuit, source: Flow, lane: int, target: Flow, to_lane: int) -> None:
    """Copy one lane's solution. A kind needs this if its `Network.starts_afresh`."""


@KERNELS.optional
def add_trains_to(circuit: Circuit, loads: Loads, lane: int, draw_mw: Floats, feed_mw: Floats) -> None:
    """Share those of a lane's trains that lie between the buses among them, for the record."""


@KERNELS.optional
def connect_override(circuit: Circuit, loads: Loads, bus: int, lane: int, override: Override) -> None:
    """Let the bus's voltage override a unit's set-point, which is among the loads already."""


@KERNELS.optional
def override_mw(circuit: Circuit, loads: Loads, bus: int, lane: int) -> float:
    """What such a unit fed in the last solve, beyond what `delivered_mw` gives for its set-point."""
    return 0.0
