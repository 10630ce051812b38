"""The delay that is added to a train's schedule, and how it passes to later stops and to followers."""

import math

from rail_env.basics.arrays import Record
from rail_env.compiled import inlined, kernel
from rail_env.simulation.running.train_state import Trains, berth_of, has_arrived, is_driven
from rail_env.simulation.traffic import Traffic

ON_TIME_S = 0.1
"""A departure that is added less delay keeps its schedule."""
_STEPS_OF_CAUTION = 2
"""A leader that is losing time is expected to go on so: in the coming step, and as its follower brakes."""


@inlined
def added_s(traffic: Traffic, trains: Trains, lane: int, n: int) -> float:
    """The delay added to the movement so far, with what it must still lose to get back to its speed."""
    if is_driven(trains, lane, n):
        return berth_of(traffic, trains, lane, n).added_s
    return (trains.depart[lane, n] - trains.scheduled[lane, n]) * traffic.step_s


@inlined
def scheduled_late_s(traffic: Traffic, trains: Trains, lane: int, n: int) -> float:
    """How far the movement's schedule lies behind the plan."""
    return (trains.scheduled[lane, n] - traffic.planned[n]) * traffic.step_s


@inlined
def absorbed_s(traffic: Traffic, trains: Trains, lane: int, n: int) -> float:
    """The added delay that the stop at the movement's end takes up, by a shorter dwell."""
    after = traffic.following[n]
    if after < 0:
        return 0.0
    taken = min(trains.scheduled[lane, n] - traffic.planned[n], traffic.slack[after])
    return traffic.movement[after].spare_s - taken * traffic.step_s


@inlined
def longer_dwell_s(traffic: Traffic, trains: Trains, lane: int, n: int) -> float:
    """How much longer than on its schedule a movement may wait at its origin."""
    before = traffic.previous[n]
    if before < 0:
        return math.inf
    later = (
        trains.scheduled[lane, n]
        - traffic.planned[n]
        - trains.scheduled[lane, before]
        + traffic.planned[before]
    )
    return traffic.movement[n].patience_s - later * traffic.step_s


@inlined
def gap_s(traffic: Traffic, trains: Trains, lane: int, n: int, pair: Record) -> float:
    """The added delay that the leader of a pair can have before it delays the movement behind it."""
    own = trains.scheduled[lane, n] - traffic.planned[n]
    leaders = trains.scheduled[lane, pair.leader] - traffic.planned[pair.leader]
    return max(own - leaders + pair.margin, 0) * traffic.step_s


@inlined
def carried_s(traffic: Traffic, trains: Trains, lane: int, n: int) -> float:
    """The added delay that a movement takes over from its trip's last one."""
    before = traffic.previous[n]
    if before < 0:
        return 0.0
    delay_s = added_s(traffic, trains, lane, before)
    if is_driven(trains, lane, before):
        train = berth_of(traffic, trains, lane, before)
        if train.next_node < traffic.courses.course[traffic.movement[before].course].last:
            return math.inf
        delay_s = train.next_added_s
    return delay_s - absorbed_s(traffic, trains, lane, before)


@inlined
def forced_s(traffic: Traffic, trains: Trains, lane: int, n: int, now: int) -> float:
    """The least added delay that keeps a movement far enough behind its leaders. It may be negative."""
    forced_s = -math.inf
    for k in range(trains.order.first[n], trains.order.first[n + 1]):
        pair = trains.order.pair[k]
        if now - trains.depart[lane, pair.leader] <= pair.clear:
            leaders_s = added_s(traffic, trains, lane, pair.leader)
            if is_driven(trains, lane, pair.leader):
                leaders_s += _STEPS_OF_CAUTION * berth_of(traffic, trains, lane, pair.leader).losing_s
            forced_s = max(forced_s, leaders_s - gap_s(traffic, trains, lane, n, pair))
    return forced_s


@inlined
def count_delay(traffic: Traffic, trains: Trains, lane: int, n: int) -> None:
    """Count the movement among the step's arrivals."""
    delay_s = added_s(traffic, trains, lane, n)
    if delay_s > 0:
        trains.added_delay_s[lane] += delay_s
        trains.worst_delay_s[lane] = max(trains.worst_delay_s[lane], delay_s)


@kernel
def count_unfinished(traffic: Traffic, trains: Trains, lane: int, now: int) -> None:
    """At the episode's end, after `move_trains`: count each run that is under way or overdue as arriving."""
    depart = trains.depart[lane]
    for n in range(trains.oldest[lane], len(depart)):
        if traffic.planned[n] > now:
            break
        before = traffic.previous[n]
        is_next = before < 0 or has_arrived(traffic, trains, lane, before, now)
        if is_next and not has_arrived(traffic, trains, lane, n, now):
            count_delay(traffic, trains, lane, n)
