"""What the trains ask of the supply, and where."""

from rail_env.compiled import inlined, kernel
from rail_env.simulation.depots import Depots
from rail_env.simulation.running.train_state import Trains, berth_of, is_driven
from rail_env.simulation.traffic import Traffic, row_at
from rail_env.supply.interface import Circuit, Loads, TrainLoad, add_train


@inlined
def add_trains(
    circuit: Circuit,
    traffic: Traffic,
    depots: Depots,
    trains: Trains,
    lane: int,
    now: int,
    loads: Loads,
    to_lane: int,
) -> None:
    """Connect each train of `lane` that is in service, and the others, to the loads of `to_lane`."""
    depart = trains.depart[lane]
    depots_mw = depots.fleet_mw
    for n in range(trains.oldest[lane], len(depart)):
        if traffic.planned[n] > now:
            break
        row = row_at(traffic, depart, n, now)
        if row >= 0:
            add_train(circuit, loads, to_lane, load_of(traffic, trains, lane, n, row))
            if len(depots.bus):
                depots_mw -= trains.load[lane, traffic.trip[n]] * traffic.away_mw[row]
    for bus in depots.bus:
        loads.draw_mw[bus, to_lane] += max(depots_mw, 0.0) / len(depots.bus)


@inlined
def load_of(traffic: Traffic, trains: Trains, lane: int, n: int, row: int) -> TrainLoad:
    """What a movement asks in the step in which it is at this row."""
    behind = traffic.bus[row, 0]
    ahead = traffic.bus[row, 1]
    along = traffic.share[row, 1]
    mw = traffic.power_mw[row]
    mvar = traffic.reactive_mvar[row]
    rated_mw = traffic.rated_mw[row]
    if is_driven(trains, lane, n):
        train = berth_of(traffic, trains, lane, n)
        course = traffic.movement[n].course
        more_mw = train.net_mw - traffic.motion[row].net_mw
        mw += more_mw
        rated_mw = max(rated_mw, train.net_mw)  # the integration's error may exceed it by a little
        mvar += more_mw * traffic.courses.course[course].var_per_w
        behind, ahead, along = _between_buses(traffic, course, (train.position_m + train.next_position_m) / 2)
    weight = trains.load[lane, traffic.trip[n]]
    aux_mw = weight * traffic.aux_mw[row]
    return TrainLoad(behind, ahead, along, weight * mw, weight * mvar, aux_mw, weight * rated_mw)


@kernel
def _between_buses(traffic: Traffic, course: int, position_m: float) -> tuple[int, int, float]:
    """As `Network.allocate`, for one place on a course."""
    post = traffic.first_post[course]
    while post + 2 < traffic.first_post[course + 1] and traffic.post_m[post + 1] <= position_m:
        post += 1
    along = (position_m - traffic.post_m[post]) / (traffic.post_m[post + 1] - traffic.post_m[post])
    return traffic.post_bus[post], traffic.post_bus[post + 1], min(along, 1.0)
