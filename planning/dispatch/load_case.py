"""What storage is planned against: the loads and prices of one or more episodes, laid end to end."""

from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np

from planning.dispatch.supply_kind import kind_of
from rail_env.basics.arrays import Flags, Floats, Ints
from rail_env.economy.demand_windows import UNCOUNTED
from rail_env.economy.episode_tariff import export_shares
from rail_env.plan import Outcome, Plan
from rail_env.simulation.dispatch_trials import Response, probe
from rail_env.simulation.episode import Episode, as_modelled
from rail_env.simulation.railway_model import model_of
from rail_env.simulation.replay import EXTREMES, Trace, mean_outcome, replay

_MERGE_TOLERANCE = 0.04  # of the highest reading
_LONGEST_MERGE_S = 300
_LONGEST_DC_MERGE_S = 60


class LoadCase:
    """Episodes of a plan, replayed with idle storage. Arrays have a row for each step of each episode.

    Each episode pays for its own peaks, unless all lie in `one_period`. The weights are then the shares of
    that period's time which each stands for, and what they leave has no trains.
    """

    def __init__(
        self,
        plan: Plan,
        episodes: Sequence[Episode],
        weights: Sequence[float] = (1.0,),
        one_period: bool = False,
    ) -> None:
        model = model_of(plan)
        self.plan = plan
        self.scenario = plan.scenario
        self.network = plan.railway.network
        self.kind = kind_of(plan.scenario)
        self.tariff = model.tariff
        self.episodes = episodes
        self.span = model.span(episodes[0])
        """The steps of its day that each episode has."""
        self.steps = len(self.span)
        self.one_period = one_period
        if one_period:
            self.weights = np.array(weights)
            self.period_weights = np.ones(1)
        else:
            self.weights = self.period_weights = np.array(weights) / sum(weights)
        self.paid_mw = np.array([model.paid_mw(each) for each in episodes[: len(self.period_weights)]])
        """[billing period, charge, meter]"""

        self.modelled_idle = [replay(plan, as_modelled(episode)) for episode in episodes]
        self.idle_mw: Floats = np.concatenate([trace.grid_mw for trace in self.modelled_idle])
        self.draw_mw: Floats = np.concatenate(
            [trace.loads.draw_mw.sum(axis=1) for trace in self.modelled_idle]
        )
        """What all trains ask."""
        self._days = [plan.days[each.day] for each in episodes]
        self.price_per_mwh = np.concatenate([day.price_per_mwh[self.span] for day in self._days])
        earned = [self.tariff.export_prices(day.start, day.price_per_mwh)[self.span] for day in self._days]
        self.export_share = export_shares(self.price_per_mwh, np.concatenate(earned)).round(12)

    @staticmethod
    def punctual(plan: Plan, day: int) -> "LoadCase":
        """One of the plan's days, with no disturbances."""
        return LoadCase(plan, [model_of(plan).punctual(day)])

    @cached_property
    def idle(self) -> list[Trace]:
        """Each episode as it really runs, with the trains that low voltage holds back."""
        return [
            replay(self.plan, episode) if trace.outcome.unserved_mwh else trace
            for episode, trace in zip(self.episodes, self.modelled_idle, strict=True)
        ]

    def with_plan(self, plan: Plan) -> "LoadCase":
        """The same episodes on another supply, or at other costs."""
        return LoadCase(plan, self.episodes, self.weights.tolist(), self.one_period)

    def outcome(self, traces: Sequence[Trace]) -> Outcome:
        """Of a mean horizon, from a replay of each episode."""
        mean = mean_outcome([trace.outcome for trace in traces], self.weights.tolist())
        if not self.one_period:
            return mean
        sums = {name: float(self.weights.sum()) * value for name, value in mean if name not in EXTREMES}
        peak_mw = np.max([trace.peak_mw for trace in traces], axis=0)
        rise_mw = np.maximum(peak_mw - self.paid_mw[0], 0).sum(axis=1)
        peaks = {"peak_mw": float(peak_mw[0].sum()), "peak_cost": float(rise_mw @ self.tariff.price_per_mw)}
        return mean.model_copy(update=sums | peaks)

    @property
    def resting_mwh(self) -> float:
        """A mean horizon's standing and stabled load in the time that the weights leave with no trains."""
        if not self.one_period:
            return 0.0
        resting_mw = model_of(self.plan).parameters.resting_mw[: len(self.scenario.meters)].sum()
        return max(1 - float(self.weights.sum()), 0) * float(resting_mw) * self.scenario.horizon.duration_h

    @property
    def resting_cost(self) -> float:
        """Of `resting_mwh`, at the mean price. No storage changes it, so no dispatch counts it."""
        return self.resting_mwh * float(self.price_per_mwh.mean())

    def reported_outcome(self, traces: Sequence[Trace]) -> Outcome:
        """`outcome`, with the energy of the time that has no trains."""
        outcome = self.outcome(traces)
        with_rest = {
            "import_mwh": outcome.import_mwh + self.resting_mwh,
            "energy_cost": outcome.energy_cost + self.resting_cost,
        }
        return outcome.model_copy(update=with_rest)

    def by_episode(self, power_mw: Floats, reactive_mvar: Floats) -> Iterator[tuple[Episode, Floats, Floats]]:
        """Each episode, with its own rows of a dispatch."""
        count = len(self.episodes)
        return zip(self.episodes, np.split(power_mw, count), np.split(reactive_mvar, count), strict=True)

    def buses(self, stations: Sequence[str]) -> Ints:
        """The bus of each station."""
        return np.array([self.network.station_bus[at] for at in stations], np.int64)

    def respond(self, buses: Ints, dispatches: Floats) -> Response:
        """What the step would read under each of [dispatch, step, control], with units at these buses."""
        parts = zip(self.episodes, np.split(dispatches, len(self.episodes), axis=1), strict=True)
        responses = [probe(self.plan, episode, buses, part) for episode, part in parts]
        return Response(*(np.concatenate(field, axis=1) for field in zip(*responses, strict=True)))

    @cached_property
    def is_weak(self) -> bool:
        """Whether, with idle storage, the supply breaks a limit or starves a train."""
        return any(trace.outcome.violation or trace.outcome.unserved_mwh for trace in self.modelled_idle)

    @property
    def has_rectifier_peaks(self) -> bool:
        """Whether single rectifiers' peaks have a price. One's share of the import is not convex."""
        are_apart = len(self.scenario.meters) > 1 and self.tariff.summed_price_per_mw > 0
        return are_apart and not self.kind.has_smooth_import

    @cached_property
    def windows(self) -> tuple[Ints, Ints]:
        """Each [charge, step]: the number of its demand window, or `UNCOUNTED`, and that window's steps.

        Numbers rise through the episodes. A window may reach beyond an episode of part of a day.
        """
        numbers = []
        lengths = []
        for n, day in enumerate(self._days):
            own = self.tariff.windows(day.start)
            numbers.append(np.where(own == UNCOUNTED, UNCOUNTED, own + n * own.shape[1])[:, self.span])
            lengths.append([np.bincount(each)[each[self.span]] for each in own - UNCOUNTED])
        return np.hstack(numbers), np.hstack(lengths)

    @cached_property
    def merged_starts(self) -> Ints:
        """The first steps of stretches that a quick estimate takes as one, since their steps are alike."""
        if not self.kind.merges_steps:
            return self._starts_between_surpluses()
        forced = self._new_terms()
        longest = _LONGEST_MERGE_S // self.scenario.horizon.step_s
        # On a weak supply the readings stay level while what the trains lack does not.
        lacking_mwh = np.concatenate([trace.info["unserved_mwh"] for trace in self.modelled_idle])
        loads_mw = np.column_stack([self.idle_mw, lacking_mwh / self.scenario.horizon.step_h])
        tolerance_mw = _MERGE_TOLERANCE * np.abs(self.idle_mw).max()
        starts = []
        first = 0
        while first < len(forced):
            starts.append(first)
            ahead = loads_mw[first : first + longest]
            spread_mw = (np.maximum.accumulate(ahead) - np.minimum.accumulate(ahead)).max(axis=1)
            ends = (spread_mw > tolerance_mw)[1:] | forced[first + 1 : first + len(ahead)]
            first += 1 + int(np.append(ends, True).argmax())
        return np.array(starts)

    def starts_every(self, seconds: int) -> Ints:
        """The first steps of stretches of at most this length, however the readings move."""
        step = np.arange(len(self.idle_mw)) % self.steps
        longest = max(seconds // self.scenario.horizon.step_s, 1)
        return np.flatnonzero(self._new_terms() | (step % longest == 0))

    def _starts_between_surpluses(self) -> Ints:
        """Where no surplus is burnt or exported, one step's discharge is worth as much as the next one's.

        That is not so for a limit, for the peak of a step, or for a rectifier's own peak. Then none merge.
        """
        step_s = self.scenario.horizon.step_s
        by_charge = zip(self.tariff.demand, self.tariff.price_per_mw, strict=True)
        has_step_peaks = any(price and charge.window_s <= step_s for charge, price in by_charge)
        if self.is_weak or has_step_peaks or self.has_rectifier_peaks:
            return np.arange(len(self.idle_mw))
        infos = [trace.info for trace in self.modelled_idle]
        has_surplus = np.concatenate([info["burnt_mwh"] + info["export_mwh"] > 1e-9 for info in infos])
        edges = np.flatnonzero(has_surplus | np.roll(has_surplus, 1))
        return np.union1d(edges, self.starts_every(_LONGEST_DC_MERGE_S))

    def _new_terms(self) -> Flags:
        """The steps with which an episode, a price, a charge's hours or a window of several steps begins."""
        terms = [np.arange(len(self.idle_mw)) // self.steps, self.price_per_mwh, self.export_share]
        for charge, windows in zip(self.tariff.demand, self.windows[0], strict=True):
            is_long = charge.window_s > self.scenario.horizon.step_s
            terms.append(windows if is_long else windows == UNCOUNTED)
        return np.append(True, np.diff(terms).any(axis=0))
