"""The observation's fields for the trains in their slots."""

from rail_env.basics.arrays import Singles
from rail_env.compiled import inlined, kernel
from rail_env.simulation.commands import is_ready
from rail_env.simulation.observation import ALLOWANCE_SCALE_S, LATE_SCALE_S, POWER_BOUND, bounded
from rail_env.simulation.running.added_delays import absorbed_s, added_s, scheduled_late_s
from rail_env.simulation.running.slots import EMPTY
from rail_env.simulation.running.train_state import berth_of, is_driven, is_moving
from rail_env.simulation.state import State, coming_step
from rail_env.simulation.step_parameters import Parameters


@kernel
def write_slots(parameters: Parameters, state: State, lane: int, out: Singles) -> None:
    at = parameters.starts
    count = state.slots.movement.shape[1]
    for k in range(at.train_mask, at.train_slack_s + count):
        out[k] = 0
    for slot in range(count):
        if state.slots.movement[lane, slot] != EMPTY:
            _write_slot(parameters, state, lane, state.slots.movement[lane, slot], out[slot:])


@inlined
def _write_slot(parameters: Parameters, state: State, lane: int, n: int, out: Singles) -> None:
    at = parameters.starts
    traffic = parameters.traffic
    trains = state.trains
    now = coming_step(parameters, state, lane)
    delay_s = added_s(traffic, trains, lane, n)
    late_s = scheduled_late_s(traffic, trains, lane, n) + delay_s
    allowance_s = max(state.slots.allowance_s - delay_s, 0.0)
    slack_s = min(max(absorbed_s(traffic, trains, lane, n) - delay_s, 0.0), allowance_s)
    leg = traffic.movement[n].leg
    if is_moving(traffic, trains.depart[lane], n, now):
        plan_s, speed_mps, mw = _motion_of(parameters, state, lane, n, now)
        out[at.train_ready] = is_ready(traffic, trains, lane, n, now)
        out[at.train_progress] = plan_s / traffic.courses.course[traffic.movement[n].course].time_s
        out[at.train_speed_mps] = speed_mps / parameters.speed_scale_mps
        out[at.train_mw] = bounded(trains.load[lane, traffic.trip[n]] * mw / parameters.power_scale_mw)
    elif trains.depart[lane, n] <= now and traffic.following[n] >= 0:
        leg += 1
    elif trains.depart[lane, n] <= now:
        out[at.train_progress] = 1
    out[at.train_mask] = 1
    out[at.train_leg] = leg / parameters.leg_scale
    out[at.train_late_s] = min(max(late_s, 0.0) * (1 / LATE_SCALE_S), POWER_BOUND)
    out[at.train_allowance_s] = min(allowance_s * (1 / ALLOWANCE_SCALE_S), POWER_BOUND)
    out[at.train_slack_s] = min(slack_s * (1 / ALLOWANCE_SCALE_S), POWER_BOUND)


@inlined
def _motion_of(
    parameters: Parameters, state: State, lane: int, n: int, now: int
) -> tuple[float, float, float]:
    """A moving train's planned time and speed at the step's start, and its power through the step."""
    traffic = parameters.traffic
    if is_driven(state.trains, lane, n):
        train = berth_of(traffic, state.trains, lane, n)
        return train.plan_s, train.speed_mps, train.net_mw
    planned = traffic.motion[traffic.row[n] + now - state.trains.depart[lane, n]]
    return planned.plan_s, planned.speed_mps, planned.net_mw
