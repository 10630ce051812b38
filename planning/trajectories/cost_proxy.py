"""A quick stand-in for the day-ahead cost, made from a dispatch's prices, by which candidates are ranked.

A dispatch's marginal costs have spikes where a peak or a rating binds. Following them would only move the
peak to the next step. So their smooth part prices energy, and the spikes' sum is put on a power of the load,
which makes every high load dear.

On DC a zone's surplus is burnt, so a run gains by braking while another train in its zone accelerates.
"""

import math
from collections.abc import Sequence

import numpy as np
from scipy.ndimage import median_filter

from planning.dispatch.load_case import LoadCase
from planning.trajectories.candidates import Candidates
from rail_env.basics.arrays import Floats, Ints
from rail_env.compiled import entry_point, inlined
from rail_env.plan.railway import Railway
from rail_env.simulation.railway_model import model_of
from rail_env.trains.timetable import Leg

_SMOOTHING_S = 600


class LegLoads:
    """What each of a leg's trajectories adds to each zone, by step from its earliest departure."""

    def __init__(self, railway: Railway, leg: Leg, candidates: Candidates) -> None:
        step_s = railway.scenario.horizon.step_s
        network = railway.network
        self.candidates = candidates
        self.first = math.floor(candidates.depart_s[0] / step_s)
        self.zone_mw = []
        for trajectory in candidates.trajectories:
            steps = math.ceil(trajectory.time_s / step_s) + 1
            edges_s = np.arange(steps + 1) * step_s - candidates.depart_s[0] % step_s
            bus, share = network.allocate(leg.route, trajectory.position_at(edges_s[:-1] + step_s / 2))
            power_mw = np.diff(trajectory.energy_at(edges_s)) / step_s / 1e6
            self.zone_mw.append(np.einsum("r,rk,rkm->rm", power_mw, share, network.zone_share[bus]))
        lengths = np.array([len(each) for each in self.zone_mw])
        self.steps = int(np.max(candidates.shift + lengths[candidates.trajectory]))
        largest_mw = np.abs(self.zone_mw[0]).max(axis=0)
        self.zones = np.flatnonzero(largest_mw >= 0.03 * largest_mw.max())


class CostProxy:
    """A zone's load L costs export × L + (import − export) × L₊ + steepness × L₊^(2^squarings).

    The episodes lie end to end, with calm steps around each so that every run fits.
    """

    def __init__(
        self, case: LoadCase, marginal_cost: Floats, legs_loads: Sequence[LegLoads], squarings: int
    ) -> None:
        self._legs = legs_loads
        self._squarings = squarings
        self._pad = max(leg.steps for leg in legs_loads)
        self._case = case
        self._origins = _origins(case)
        self._leg_of = np.array([each.leg for each in case.plan.railway.movements])
        shape = (len(case.weights), case.steps, -1)
        load_mw = _net_load_mw(case).reshape(shape)
        marginal = marginal_cost[:, case.network.zone_meter].reshape(shape)
        bought = _import_price(marginal, case.scenario.horizon.step_s)
        sold = np.zeros(1)
        if not case.kind.burns_surplus:
            sold = _export_price(marginal, load_mw, bought)
        terms = (load_mw, bought, sold, _steepness(marginal - bought, load_mw, 2**squarings))
        calm = (0, 0), (self._pad, self._pad), (0, 0)
        padded = [np.pad(np.broadcast_to(each, load_mw.shape), calm, "mean") for each in terms]
        self._terms = np.reshape(padded, (len(terms), -1, load_mw.shape[2]))
        """[load, import price, export price or steepness, row, zone]"""

    def move(self, n: int, old: int, new: int) -> None:
        """Let leg `n` take another choice."""
        self._add(n, old, -1)
        self._add(n, new, 1)

    def costs(self, n: int, current: int) -> Floats:
        """For each of leg `n`'s choices, with every other leg as it is."""
        leg = self._legs[n]
        starts = self._starts(n)
        if not starts.size:  # a leg that no episode holds is priced in the calm
            starts = np.zeros(1, np.int64)
        rows = starts[:, np.newaxis] + np.arange(leg.steps)
        self._add(n, current, -1)
        terms = self._terms[:, rows[..., np.newaxis], leg.zones].transpose(1, 3, 0, 2)
        self._add(n, current, 1)
        terms = np.ascontiguousarray(terms)
        candidates = leg.candidates
        costs = []
        for number, zone_mw in enumerate(leg.zone_mw):
            shifts = candidates.shift[candidates.trajectory == number]
            added_mw = np.ascontiguousarray(zone_mw.T[leg.zones])
            costs.append(np.zeros(len(shifts)))
            _add_rises(terms, added_mw, shifts, self._squarings, np.empty(len(zone_mw)), costs[-1])
        return np.concatenate(costs)

    def _starts(self, n: int) -> Ints:
        """The rows in which the leg's repeats may begin."""
        leg = self._legs[n]
        case = self._case
        starts = leg.first + self._origins[:, self._leg_of == n]
        inside = (-leg.steps < starts) & (starts < case.steps)
        rows = starts + self._pad + (case.steps + 2 * self._pad) * np.arange(len(starts))[:, None]
        return rows[inside]

    def _add(self, n: int, choice: int, sign: int) -> None:
        leg = self._legs[n]
        zone_mw = sign * leg.zone_mw[leg.candidates.trajectory[choice]]
        for start in self._starts(n) + leg.candidates.shift[choice]:
            self._terms[0, start : start + len(zone_mw)] += zone_mw


@entry_point
def _add_rises(
    terms: Floats, added_mw: Floats, shifts: Ints, squarings: int, by_step: Floats, rises: Floats
) -> None:
    """By shift: what a load of [zone, step] adds to the cost, whose terms are [repeat, zone, term, step]."""
    for n in range(len(shifts)):
        for step in range(len(by_step)):
            by_step[step] = 0.0
        for repeat in range(len(terms)):
            for zone in range(len(added_mw)):
                own = terms[repeat, zone]
                for step in range(len(by_step)):
                    at = shifts[n] + step
                    before = _cost(own, at, own[0, at], squarings)
                    by_step[step] += _cost(own, at, own[0, at] + added_mw[zone, step], squarings) - before
        for step in range(len(by_step)):
            rises[n] += by_step[step]


@inlined
def _cost(terms: Floats, step: int, load_mw: float, squarings: int) -> float:
    """For up to three squarings, with no loop, so that it uses vector instructions."""
    import_mw = load_mw if load_mw > 0 else 0.0
    raised = import_mw * import_mw
    raised *= raised if squarings > 1 else 1.0
    raised *= raised if squarings > 2 else 1.0
    return terms[2, step] * (load_mw - import_mw) + terms[1, step] * import_mw + terms[3, step] * raised


def _net_load_mw(case: LoadCase) -> Floats:
    """[step, zone]: the net load, which a rectifier's meter shows only while it is positive."""
    if not case.kind.burns_surplus:
        return case.idle_mw
    net_mw = np.concatenate([trace.loads.draw_mw - trace.loads.feed_mw for trace in case.modelled_idle])
    return net_mw @ case.network.zone_share


def _origins(case: LoadCase) -> Ints:
    """[episode, movement]: the step of the episode at which the movement's own clock shows midnight.

    A run that is planned for some step of the service day departs that many steps after this.
    """
    model = model_of(case.plan)
    traffic = model.parameters.traffic
    first_step = model.parameters.days.first_step
    late = [model.departures(each) - traffic.planned - first_step[each.day] for each in case.episodes]
    offsets = [each.offset_s // case.scenario.horizon.step_s for each in case.plan.railway.movements]
    return np.array(late)[:, np.argsort(traffic.number)] + offsets


def _import_price(marginal: Floats, step_s: int) -> Floats:
    """The marginal cost without its spikes. Like the next two, it takes [episode, step, meter]."""
    smooth = median_filter(marginal, (1, _SMOOTHING_S // step_s + 1, 1), mode="nearest")
    # Energy is never taken as free, or trains that run in a cheap hour would waste it on every other day.
    return np.maximum(smooth, 0.1 * np.abs(marginal).mean())


def _export_price(marginal: Floats, load_mw: Floats, import_price: Floats) -> Floats:
    """The mean marginal cost of the steps that export."""
    exporting = load_mw < 0
    count = np.maximum(exporting.sum(axis=1, keepdims=True), 1)
    mean = np.sum(marginal * exporting, axis=1, keepdims=True) / count
    return np.clip(mean, 0, import_price)


def _steepness(spikes: Floats, load_mw: Floats, power: int) -> Floats:
    """k, such that the slopes of k Lⁿ over an episode add up to its spikes."""
    slopes = power * np.sum(np.maximum(load_mw, 1e-3) ** (power - 1), axis=1, keepdims=True)
    return np.maximum(spikes, 0).sum(axis=1, keepdims=True) / slopes
