"""Who follows whom, and the delays that trains pass on when they are left alone."""

import math
from typing import NamedTuple

import numpy as np

from rail_env.basics.arrays import Ints, Records, record_type
from rail_env.compiled import entry_point
from rail_env.plan.railway import Railway
from rail_env.simulation.traffic import Traffic
from rail_env.trains.timetable import Schedule

PAIR = record_type(
    leader=np.int64,
    margin=np.int64,  # the steps of delay that the gap absorbs
    clear=np.int64,  # the steps after its departure from which the leader is out of the way
)


class Order(NamedTuple):
    """The movements that each one follows over a section."""

    first: Ints
    """By follower: where its pairs begin. The last entry counts all."""
    pair: Records


def no_order(traffic: Traffic) -> Order:
    """For trains that nothing can delay."""
    return Order(np.zeros(len(traffic.planned) + 1, np.int64), np.zeros(0, PAIR))


def order_of(railway: Railway, runs: Schedule, traffic: Traffic) -> Order:
    """Trains keep their order and their safe spacing, except where the plan itself has one overtake."""
    spacing = railway.spacing(runs)
    place = np.argsort(traffic.number).tolist()
    rows = []
    for pair in spacing.pairs:
        margin_s = spacing.margin_s(pair, runs)
        if margin_s >= 0 or not spacing.overtakes(pair, runs):
            offset_s = runs[spacing.legs_of(pair)[0]].depart_s % traffic.step_s
            clear = math.ceil((offset_s + spacing.clear_s(pair, runs)) / traffic.step_s)
            rows.append(
                (place[pair.follower], place[pair.leader], int(max(margin_s, 0) // traffic.step_s), clear)
            )
    rows.sort()
    pairs = np.array([row[1:] for row in rows], PAIR)
    # Two trains that change places on the way would each wait for the other for ever.
    known = {row[:2] for row in rows}
    pairs["clear"][[row[1::-1] in known for row in rows]] = _NEVER
    return Order(np.searchsorted([row[0] for row in rows], np.arange(len(place) + 1)), pairs)


_NEVER = -(2**40)


@entry_point
def carry_delays(previous: Ints, slack: Ints, order: Order, primary: Ints, delay: Ints) -> None:
    """Fill `delay`, from zeros: what the trip carries in plus the primary delay, or what a leader forces.

    One pass does it, unless an express follows a train over a section that this one enters later.
    """
    for _ in range(50):
        changed = False
        for n in range(len(delay)):
            late = primary[n] + (max(delay[previous[n]] - slack[n], 0) if previous[n] >= 0 else 0)
            for k in range(order.first[n], order.first[n + 1]):
                late = max(late, delay[order.pair[k].leader] - order.pair[k].margin)
            changed |= late != delay[n]
            delay[n] = late
        if not changed:
            return
