"""Random lines on which trains get in each other's way, and a log of where each train was."""

from dataclasses import dataclass, replace
from functools import cache
from itertools import pairwise

import numpy as np

from rail_env.plan import Plan
from rail_env.simulation.batch_simulator import Simulator
from rail_env.simulation.railway_model import model_of
from rail_env.simulation.replay import Trace, record
from rail_env.trains.spacing import safe_distance_m
from rail_env.trains.timetable import Run, train_ranges
from rail_env.trains.trajectory import Trajectory
from tests.dc_lines import METRO_CAR, metro
from tests.sketched_plans import train
from tests.small_railways import EIGHT, plan_of

LOSSLESS = {"traction_efficiency": 1, "regen_efficiency": 1, "davis_b": 0, "davis_c": 0, "aux_power_w": 0}
"""Its electrical energy follows from its speeds and places alone."""


@cache
def busy_plan(seed, weak=False, lossless=False, trains=6):
    """Stopping trains and expresses at nearly the least headway. An even seed gives DC, an odd one AC.

    `weak` may be a factor on a weak line's resistance.
    """
    rng = np.random.default_rng(seed)
    names = "ABCDEF"
    distances_km = rng.uniform(0.5, 2, 5)
    length_km = distances_km.sum()
    min_dwell_s = float(rng.choice([0, 4, 20, 30]))
    supply = {"system": "1500V-DC", "r_ohm_per_km": weak * rng.uniform(0.1, 0.3) if weak else 0.002}
    if seed % 2:
        ohm_per_km = weak * rng.uniform(0.5, 1.2) if weak else 0.05
        supply = {"system": "15kV-16.7Hz", "r_ohm_per_km": ohm_per_km, "x_ohm_per_km": ohm_per_km / 2}
    line = {
        "stations": list(names),
        "distances_km": distances_km.tolist(),
        "gradients_km_permil": [(km, rng.uniform(-25, 25)) for km in np.linspace(0, length_km, 7)[:-1]],
        "speed_limits_km_kmh": [(0, 80), (0.4 * length_km, rng.uniform(35, 70)), (0.5 * length_km, 80)],
    }
    stops = [_random_stops(rng, names) for _ in range(trains)]
    scenario = metro(
        {
            "horizon.step_s": int(rng.choice([2, 5, 10, 15])),
            "horizon.duration_h": 0.25,
            "supply": supply | {"max_bus_spacing_km": 1},
            "lines": [line, {"stations": ["B", "far"], "distances_km": [10 if seed % 2 else 0.2]}],
            "substations": [{"at": at} for at in (["far"] if weak else names)],
            "stock.emu": METRO_CAR | {"length_m": 100} | (LOSSLESS if lossless else {}),
            "timetable": {"min_dwell_s": min_dwell_s, "max_dwell_s": min_dwell_s + rng.choice([15, 40, 900])},
            "trains": [train(str(n), each, EIGHT + 2000 * n, 300) for n, each in enumerate(stops)],
        }
    )
    plan = plan_of(scenario, "C", price=100, seed=seed)
    return replace(plan, runs=_closed_up(plan, _random_runs(plan, rng), rng))


def _random_stops(rng, names):
    served = names[rng.choice([0, 0, 1]) : rng.choice([5, 6, 6])]
    if rng.random() < 0.3:
        return [served[0], served[rng.integers(1, len(served) - 1)], served[-1]]
    return list(served)


def _random_runs(plan, rng):
    """Flat out or slower, with little or no dwell to spare, and so at any fraction of a step."""
    runs = []
    for leg, fastest in zip(plan.railway.legs, plan.runs, strict=True):
        speed_mps = rng.choice([1, 0.95, 0.8]) * fastest.trajectory.speed_mps
        trajectory = Trajectory.from_speeds(fastest.trajectory.position_m, speed_mps, leg.track, leg.stock)
        depart_s = leg.depart_s
        if not leg.is_first:
            depart_s = runs[-1].arrive_s + leg.min_dwell_s + rng.choice([0, 0, 3, 12])
        runs.append(Run(trajectory, depart_s))
    return runs


def _closed_up(plan, runs, rng):
    """Each train is moved forward until it has only a few seconds to spare behind the others."""
    spacing = plan.railway.spacing(tuple(runs))
    for own in train_ranges(plan.railway.legs):
        pairs = [pair for pair in spacing.pairs if spacing.legs_of(pair)[1] in own]
        margins_s = [spacing.margin_s(pair, runs) for pair in pairs]
        earlier_s = min(margins_s, default=100) - rng.choice([0.01, 3, 25])
        for n in own:
            runs[n] = replace(runs[n], depart_s=runs[n].depart_s - earlier_s)
    return tuple(runs)


def random_commands(layout, rng):
    """Holds and caps at any strength, from seldom to always, with idle storage."""
    often = rng.choice([0.1, 0.5, 1], 2)
    least_cap = rng.choice([0, 0, 1])
    return lambda step, observation: layout.encode(
        hold=rng.random(layout.slots) < often[0],
        cap=(rng.random(layout.slots) < often[1]) * rng.uniform(least_cap, 1, layout.slots),
    )


@dataclass
class Log:
    """An episode, by movement in the order of `Railway.movements`. What did not happen in it is NaN."""

    plan: Plan
    trace: Trace
    time_s: np.ndarray
    """The steps' edges."""
    position_m: np.ndarray
    """[edge, movement], as is the next."""
    speed_mps: np.ndarray
    scheduled_s: np.ndarray
    """The departure with no commands and no derating."""
    depart_s: np.ndarray
    arrive_s: np.ndarray

    @property
    def legs(self):
        return [self.plan.railway.legs[each.leg] for each in self.plan.railway.movements]

    @property
    def trajectories(self):
        return [self.plan.runs[each.leg].trajectory for each in self.plan.railway.movements]

    @property
    def added_s(self):
        return self.arrive_s - self.scheduled_s - [each.time_s for each in self.trajectories]

    def dwells_s(self):
        """Before each movement: its dwell, and that on its schedule."""
        is_first = [leg.is_first for leg in self.legs]
        due_s = self.scheduled_s + [each.time_s for each in self.trajectories]
        dwell_s = np.where(is_first, np.nan, self.depart_s - np.roll(self.arrive_s, 1))
        return dwell_s, self.scheduled_s - np.roll(due_s, 1)

    def least_room_m(self):
        """The least by which a running train was further behind another than its safe distance."""
        legs = self.legs
        least_m = np.inf
        for pair in self.plan.railway.spacing(self.plan.runs).pairs:
            leader, follower = pair.leader, pair.follower
            ahead_m = self.position_m[:, leader] - pair.leader_passage.offset_m
            behind_m = self.position_m[:, follower] - pair.follower_passage.offset_m
            needed_m = safe_distance_m(
                self.speed_mps[:, follower],
                legs[leader].stock,
                legs[follower].stock,
                self.plan.scenario.timetable,
            )
            counts = (behind_m > 1e-6) & (behind_m < pair.follower_passage.length_m - 1e-6)
            counts &= self.position_m[:, leader] < legs[leader].track.length_m - 1e-6
            least_m = min(least_m, (ahead_m - behind_m - needed_m)[counts].min(initial=np.inf))
        return least_m

    def mechanical_mwh(self):
        """[step, movement]: the work at the wheel of a `LOSSLESS` train."""
        work_j = [
            leg.stock.effective_mass_kg * speed_mps**2 / 2
            + leg.stock.mass_kg * 9.80665 * np.interp(position_m, nodes_m, leg.track.height_at(nodes_m))
            + leg.stock.davis_a * position_m
            for leg, nodes_m, position_m, speed_mps in zip(
                self.legs,
                [each.position_m for each in self.trajectories],
                self.position_m.T,
                self.speed_mps.T,
                strict=True,
            )
        ]
        return np.diff(work_j).T / 3.6e9


def joint_simulator(plan, allowance_s=30):
    model = model_of(plan, foresight=False, train_control=True)
    return Simulator(model, 1, model.action_layout(allowance_s=allowance_s))


def logged(simulator, episode, act):
    """Run an episode, in which `act(step, observation)` gives each action."""
    model = simulator.model
    plan = model.plan
    traffic = model.parameters.traffic
    step_s = traffic.step_s
    seen = []

    def look():
        trains = simulator.states[0].trains
        berth = trains.driven[0, traffic.movement["berth"] % trains.driven.shape[1]]
        is_driven = trains.is_off_plan[0] & (berth["owner"] == np.arange(len(berth)) + 1)
        seen.append((berth, is_driven, trains.depart[0].copy()))

    trace = record(simulator, episode, lambda step, observation: look() or act(step, observation))
    look()
    place = np.argsort(traffic.number)
    berth, is_driven, depart = (np.array(each)[:, place] for each in zip(*seen, strict=True))
    steps = model.parameters.days.first_step[episode.day] + episode.first_step + np.arange(len(seen))
    time_s = steps * step_s
    offset_s = traffic.movement["offset_s"][place]
    scheduled_s = model.departures(episode)[place] * step_s + offset_s
    position_m, speed_mps = np.zeros((2, *depart.shape))
    depart_s, arrive_s = np.full((2, len(place)), np.nan)
    for n, movement in enumerate(plan.railway.movements):
        trajectory = plan.runs[movement.leg].trajectory
        own = berth[:, n]
        since_s = time_s - depart[:, n] * step_s - offset_s[n]
        position_m[:, n] = np.where(is_driven[:, n], own["position_m"], trajectory.position_at(since_s))
        speed_mps[:, n] = np.where(is_driven[:, n], own["speed_mps"], trajectory.speed_at(since_s))
        is_there = np.maximum.accumulate(position_m[:, n] > trajectory.length_m - 1e-9)
        position_m[is_there, n] = trajectory.length_m
        speed_mps[is_there, n] = 0
        for k, after in pairwise(range(len(steps))):
            if position_m[k, n] == 0 < position_m[after, n]:
                depart_s[n] = time_s[k] + (own["wait_s"][k] if is_driven[k, n] else offset_s[n])
            if is_there[after] and not is_there[k]:
                arrive_s[n] = time_s[after] - since_s[after] + trajectory.time_s
                if is_driven[after, n]:
                    arrive_s[n] = scheduled_s[n] + trajectory.time_s + own["added_s"][after]
                assert time_s[k] - 1e-3 <= arrive_s[n] <= time_s[after] + 1e-3
    return Log(plan, trace, time_s, position_m, speed_mps, scheduled_s, depart_s, arrive_s)
