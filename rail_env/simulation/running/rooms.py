"""How much delay commands may add to each movement: its *room*.

That is the allowance, or less where more would pass too much on: to its later stops, to a follower that still
waits at a stop, or any at all to one that is under way. Delays pass on by sums and maxima, so one sweep at
reset finds all rooms. They depend on the episode's coming delays, so no observation shows them.
"""

from rail_env.compiled import kernel
from rail_env.simulation.running.added_delays import absorbed_s, gap_s, longer_dwell_s
from rail_env.simulation.running.slots import Slots
from rail_env.simulation.running.train_state import Trains
from rail_env.simulation.traffic import Traffic


@kernel
def find_rooms(traffic: Traffic, trains: Trains, slots: Slots, lane: int) -> None:
    """From the last movement to the first, since each passes its delay on to later ones."""
    room = slots.room[lane]
    order = trains.order
    for n in range(len(room)):
        room[n].wide_s = room[n].narrow_s = slots.allowance_s
        room[n].until = 2**62
    for n in range(len(room)):
        for k in range(order.first[n], order.first[n + 1]):
            pair = order.pair[k]
            leaders = room[pair.leader]
            leaders.narrow_s = min(leaders.narrow_s, gap_s(traffic, trains, lane, n, pair))
            if traffic.planned[n] - traffic.planned[pair.leader] > pair.margin:  # it cannot leave first
                leaders.until = min(leaders.until, trains.scheduled[lane, n])
            else:
                leaders.wide_s = min(leaders.wide_s, gap_s(traffic, trains, lane, n, pair))
    for n in range(len(room) - 1, -1, -1):
        after = traffic.following[n]
        if after >= 0:
            room[n].wide_s = min(room[n].wide_s, absorbed_s(traffic, trains, lane, n) + room[after].wide_s)
        room[n].narrow_s = min(room[n].narrow_s, room[n].wide_s)
        can_wait_s = min(room[n].wide_s, max(longer_dwell_s(traffic, trains, lane, n), 0.0))
        for k in range(order.first[n], order.first[n + 1]):
            pair = order.pair[k]
            leaders = room[pair.leader]
            leaders.wide_s = min(leaders.wide_s, gap_s(traffic, trains, lane, n, pair) + can_wait_s)
