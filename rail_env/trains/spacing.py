"""Safe spacing (12) between trains that run the same way over the same section.

A train at a stop stands clear of the line, and each direction has a track of its own.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise

import numpy as np

from rail_env.basics.arrays import Floats
from rail_env.scenario.service import Timetable
from rail_env.scenario.stock import RollingStock
from rail_env.trains.routes import Passage
from rail_env.trains.timetable import TOLERANCE_S, Leg, Movement, Run, Schedule
from rail_env.trains.trajectory import Trajectory


@dataclass(frozen=True)
class Following:
    """Two movements, by number, that enter a section one after the other."""

    leader: int
    follower: int
    leader_passage: Passage
    follower_passage: Passage


def safe_distance_m(
    speed_mps: Floats, leader: RollingStock, follower: RollingStock, rules: Timetable
) -> Floats:
    """d_safe, front to front: the leader's length, a margin, and the follower's reaction and braking."""
    decel_mps2 = follower.max_decel_mps2
    if not decel_mps2:
        decel_mps2 = float(follower.max_braking_n(follower.max_speed_mps)) / follower.effective_mass_kg
    stopping_m = speed_mps * rules.spacing_reaction_s + speed_mps**2 / (2 * max(decel_mps2, 0.05))
    return leader.length_m + rules.spacing_margin_m + stopping_m


class Spacing:
    """Who follows whom in a schedule, and how much time they have to spare."""

    def __init__(self, legs: Sequence[Leg], movements: Sequence[Movement], rules: Timetable, runs: Schedule):
        self._legs = legs
        self._movements = movements
        self._rules = rules
        entries = defaultdict(list)
        for n, movement in enumerate(movements):
            for passage in legs[movement.leg].route:
                time_s = movement.offset_s + _passing_s(runs[movement.leg], passage.offset_m)
                entries[passage.section, passage.forward].append((time_s, n, passage))
        self.pairs = [
            Following(leader, follower, leader_passage, follower_passage)
            for queue in entries.values()
            for (_, leader, leader_passage), (_, follower, follower_passage) in pairwise(sorted(queue))
            if movements[leader].trip != movements[follower].trip
        ]

    def legs_of(self, pair: Following) -> tuple[int, int]:
        """The numbers of the leader's leg and of the follower's."""
        return self._movements[pair.leader].leg, self._movements[pair.follower].leg

    def lead_s(self, pair: Following) -> int:
        """How much later the follower's trip repeats its pattern than the leader's."""
        return self._movements[pair.follower].offset_s - self._movements[pair.leader].offset_s

    def least_gap_s(self, pair: Following, leader: Trajectory, follower: Trajectory) -> float:
        """The least that the follower's run may depart after the leader's."""
        ahead, behind = (self._legs[n].stock for n in self.legs_of(pair))
        passages = pair.leader_passage, pair.follower_passage
        return _headway_s(ahead, behind, leader, follower, *passages, self._rules) - self.lead_s(pair)

    def margin_s(self, pair: Following, runs: Schedule) -> float:
        """How much later the leader could run without coming too close. Negative in a conflict."""
        leader, follower = (runs[n] for n in self.legs_of(pair))
        least_s = self.least_gap_s(pair, leader.trajectory, follower.trajectory)
        return follower.depart_s - leader.depart_s - least_s

    def overtakes(self, pair: Following, runs: Schedule) -> bool:
        """Whether the follower leaves the section first."""
        leader, follower = (runs[n] for n in self.legs_of(pair))
        leader_s = _passing_s(leader, pair.leader_passage.end_m)
        return _passing_s(follower, pair.follower_passage.end_m) + self.lead_s(pair) < leader_s

    def clear_s(self, pair: Following, runs: Schedule) -> float:
        """How long after its departure the leader is out of the follower's way on that section."""
        ahead, behind = self.legs_of(pair)
        stocks = self._legs[ahead].stock, self._legs[behind].stock
        return _time_at_s(
            runs[ahead].trajectory, pair.leader_passage.end_m + _longest_m(*stocks, self._rules)
        )

    def conflicts(self, runs: Schedule) -> dict[frozenset[str], str]:
        """For each pair of trains that come too close, one place where they do, in words."""
        found: dict[frozenset[str], str] = {}
        for pair in self.pairs:
            margin_s = self.margin_s(pair, runs)
            if margin_s < -TOLERANCE_S:
                leader, follower = (self._legs[n] for n in self.legs_of(pair))
                behind = follower.trip_name(self._movements[pair.follower].offset_s)
                ahead = leader.trip_name(self._movements[pair.leader].offset_s)
                how = f"runs {-margin_s:.0f} s too close behind"
                if self.overtakes(pair, runs):
                    how = "overtakes"
                found.setdefault(
                    frozenset((leader.train, follower.train)),
                    f"train {behind} {how} train {ahead} between {leader.origin} and {leader.destination}",
                )
        return found


@lru_cache(maxsize=1024)
def _longest_m(leader: RollingStock, follower: RollingStock, rules: Timetable) -> float:
    return float(safe_distance_m(np.array(follower.max_speed_mps), leader, follower, rules))


def _passing_s(run: Run, position_m: float) -> float:
    return run.depart_s + _time_at_s(run.trajectory, position_m)


@lru_cache(maxsize=20_000)
def _time_at_s(trajectory: Trajectory, position_m: float) -> float:
    return float(trajectory.time_at(position_m))


@lru_cache(maxsize=100_000)
def _headway_s(
    ahead: RollingStock,
    behind: RollingStock,
    leader: Trajectory,
    follower: Trajectory,
    leader_passage: Passage,
    follower_passage: Passage,
    rules: Timetable,
) -> float:
    """The follower may reach each point only once the leader is a safe distance past it."""
    from_m = follower_passage.offset_m
    length_m = follower_passage.length_m

    def needed_s(at_m: Floats) -> Floats:
        follower_s = follower.time_at(from_m + at_m)
        clear_m = at_m + safe_distance_m(follower.speed_at(follower_s), ahead, behind, rules)
        return leader.time_at(leader_passage.offset_m + clear_m) - follower_s

    # The follower's nodes are where its speed, and so the distance that it needs, changes its course.
    at_m = np.append(np.linspace(0, length_m, 65), np.clip(follower.position_m - from_m, 0, length_m))
    near_worst_m = at_m[needed_s(at_m).argmax()] + np.linspace(-1, 1, 129) * length_m / 64
    return float(needed_s(np.clip(near_worst_m, 0, length_m)).max())
