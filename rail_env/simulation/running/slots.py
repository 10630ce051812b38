"""Each train in service has a *slot* in the action and the observation. It keeps it to its trip's end."""

from typing import NamedTuple

import numpy as np

from rail_env.basics.arrays import Flags, Floats, Ints, Records, record_type
from rail_env.compiled import inlined, kernel
from rail_env.simulation.running.train_state import Trains
from rail_env.simulation.traffic import Traffic, end_of, row_at

EMPTY = -1
ROOM = record_type(
    wide_s=float,  # while the followers that leave after it have not left
    narrow_s=float,  # afterwards
    until=np.int64,  # the first step in which one of them may leave
)


class Slots(NamedTuple):
    """The first axis is the lane. With no commands, the others are empty."""

    movement: Ints
    """[lane, slot]: the one that its train is in, or has stopped after, or `EMPTY`."""
    is_held: Flags
    """[lane, slot], as is the next: what was carried out in the latest step."""
    cap: Floats
    of_trip: Ints
    """[lane, trip]: its slot, or `EMPTY`."""
    commanded_step: Ints
    """The latest in which `command` ran."""
    was_commanded: Flags
    saving: Floats
    """Over idle, so far in the episode. The next is the added delay so far."""
    delay_s: Floats
    lacked_mwh: Floats
    """What the idle trains have lacked near the episode's end."""
    room: Records
    """[lane, movement]"""
    allowance_s: float

    def changing_arrays(self) -> list[Records]:
        """All that a lane carries from step to step."""
        return [
            self.movement,
            self.is_held,
            self.cap,
            self.of_trip,
            self.commanded_step,
            self.was_commanded,
            self.saving,
            self.delay_s,
            self.lacked_mwh,
        ]


def new_slots(trains: Trains, count: int, allowance_s: float) -> Slots:
    """All empty. `find_rooms` fills in the rooms."""
    lanes = len(trains.depart)
    has_any = int(count > 0)
    return Slots(
        movement=np.full((lanes, count), EMPTY),
        is_held=np.zeros((lanes, count), bool),
        cap=np.zeros((lanes, count)),
        of_trip=np.full((lanes, has_any * trains.load.shape[1]), EMPTY),
        commanded_step=np.full(lanes, -(2**62)),
        was_commanded=np.zeros(lanes, bool),
        saving=np.zeros(lanes),
        delay_s=np.zeros(lanes),
        lacked_mwh=np.zeros(lanes),
        room=np.zeros((lanes, has_any * trains.depart.shape[1]), ROOM),
        allowance_s=float(allowance_s),
    )


@kernel
def fill_slots(traffic: Traffic, trains: Trains, slots: Slots, lane: int, now: int, is_first: bool) -> None:
    """A train takes the first free slot once it is ready to leave a stop. With none, it is left alone.

    In the episode's first step, all that are in service take one.
    """
    depart = trains.depart[lane]
    movement = slots.movement[lane]
    for slot in range(len(movement)):
        n = movement[slot]
        if n != EMPTY and traffic.following[n] < 0 and end_of(traffic, depart, n) <= now:
            movement[slot] = EMPTY
    for n in range(trains.oldest[lane], len(depart)):
        if traffic.planned[n] > now:
            break
        if (is_first or depart[n] == now) and row_at(traffic, depart, n, now) >= 0:
            _show_in_slot(traffic, slots, lane, n)


@inlined
def _show_in_slot(traffic: Traffic, slots: Slots, lane: int, n: int) -> None:
    trip = traffic.trip[n]
    if slots.of_trip[lane, trip] != EMPTY:
        slots.movement[lane, slots.of_trip[lane, trip]] = n
        return
    for slot in range(slots.movement.shape[1]):
        if slots.movement[lane, slot] == EMPTY:
            slots.of_trip[lane, trip] = slot
            slots.movement[lane, slot] = n
            slots.is_held[lane, slot] = False
            slots.cap[lane, slot] = 0.0
            return
