"""What the trains carry from step to step."""

import math
from typing import NamedTuple

import numpy as np

from rail_env.basics.arrays import Flags, Floats, Ints, Record, Records, record_type
from rail_env.compiled import inlined
from rail_env.simulation.order import Order
from rail_env.simulation.traffic import Traffic

UNDER_WAY = -(2**40)
DRIVEN = record_type(
    owner=np.int64,  # the movement, plus 1
    start_step=np.int64,
    arrival_step=np.int64,
    node=np.int64,  # at the step's start, as are the next four
    position_m=float,
    speed_mps=float,
    plan_s=float,
    added_s=float,  # at its arrival, if it is left alone and makes up nothing
    losing_s=float,  # what the supply or a leader added to that in the last step
    derated_w=float,  # the limit that the supply set on its power in the last step
    wait_s=float,  # of the step, before it leaves
    pace=float,
    asked_mw=float,  # for traction in the step, before any cap
    net_mw=float,
    traction_mw=float,
    next_node=np.int64,  # where that brings it
    next_position_m=float,
    next_speed_mps=float,
    next_plan_s=float,
    next_added_s=float,
)


class Trains(NamedTuple):
    """The trains of up to eight episodes. The first axis is the lane."""

    depart: Ints
    """[lane, movement]: the step in which it departs, as far as is settled."""
    oldest: Ints
    """The first movement that was not over in the last step."""
    driven: Records
    """[lane, berth]: a movement's own is at its `berth`, modulo their number, which is a power of two."""
    has_berth: Flags
    """[lane, movement]: whether it is its berth's owner, which is quicker to ask here."""
    is_off_plan: Flags
    """Whether any train is off its schedule."""
    added_delay_s: Floats
    """Summed over the latest step's arrivals. The next is the greatest of them."""
    worst_delay_s: Floats
    scheduled: Ints
    """The schedule's `depart`. This and the rest are fixed at reset."""
    load: Floats
    keeps_profiles: Flags
    order: Order

    def changing_arrays(self) -> list[Records]:
        """All that a lane carries from step to step, but `driven`, whose size depends on the episodes."""
        return [
            self.depart,
            self.oldest,
            self.has_berth,
            self.is_off_plan,
            self.added_delay_s,
            self.worst_delay_s,
        ]


def new_trains(scheduled: Ints, load: Floats, keeps_profiles: Flags, order: Order, berths: int) -> Trains:
    """On their schedule, with at least so many berths."""
    lanes = len(scheduled)
    return Trains(
        depart=scheduled.copy(),
        oldest=np.zeros(lanes, np.int64),
        driven=np.zeros((lanes, 2 ** math.ceil(math.log2(max(berths, 1)))), DRIVEN),
        has_berth=np.zeros(scheduled.shape, bool),
        is_off_plan=np.zeros(lanes, bool),
        added_delay_s=np.zeros(lanes),
        worst_delay_s=np.zeros(lanes),
        scheduled=scheduled,
        load=load,
        keeps_profiles=keeps_profiles,
        order=order,
    )


def copy_driven(traffic: Traffic, old: Trains, new: Trains, lane: int) -> None:
    """Move a lane's driven trains to their berths in a table that may have another size."""
    driven = old.driven[lane][old.driven[lane]["owner"] > 0]
    berths = traffic.movement["berth"][driven["owner"] - 1]
    new.driven[lane, berths % new.driven.shape[1]] = driven


@inlined
def is_moving(traffic: Traffic, depart: Ints, n: int, now: int) -> bool:
    """Whether the movement is between its departure and its arrival in any part of the step."""
    return 0 <= now - depart[n] < traffic.movement[n].moving


@inlined
def berth_of(traffic: Traffic, trains: Trains, lane: int, n: int) -> Record:
    """Where the movement's state lies if it `is_driven`."""
    return trains.driven[lane, traffic.movement[n].berth & (trains.driven.shape[1] - 1)]


@inlined
def is_driven(trains: Trains, lane: int, n: int) -> bool:
    """Whether the movement has left its profile."""
    return trains.is_off_plan[lane] and trains.has_berth[lane, n]


@inlined
def free_berth(traffic: Traffic, trains: Trains, lane: int, n: int) -> None:
    """Put the owner of the movement's berth, if there is one, back on its profile."""
    train = berth_of(traffic, trains, lane, n)
    if train.owner:
        trains.has_berth[lane, train.owner - 1] = False
        train.owner = 0


@inlined
def has_arrived(traffic: Traffic, trains: Trains, lane: int, n: int, now: int) -> bool:
    """By the end of the step, once the trains have moved."""
    if is_driven(trains, lane, n):
        return berth_of(traffic, trains, lane, n).arrival_step != UNDER_WAY
    return now - trains.depart[lane, n] >= traffic.movement[n].moving - 1
