"""A plan made ready to simulate: its parameters, its random episodes, and the state in which they start."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property, lru_cache
from typing import Any, Self

import numpy as np

from rail_env.basics.arrays import Flags, Floats, Ints, Singles
from rail_env.basics.errors import InputError
from rail_env.compiled.lanes import LANES
from rail_env.compiled.packed import Packed, owned
from rail_env.economy.episode_tariff import EpisodeTariff
from rail_env.economy.step_cost import new_meters
from rail_env.plan import Day, Plan
from rail_env.simulation.actions import ALLOWANCE_S, ActionKind, ActionLayout
from rail_env.simulation.episode import NO_OUTAGE, Episode
from rail_env.simulation.order import Order, carry_delays, no_order, order_of
from rail_env.simulation.running.slots import new_slots
from rail_env.simulation.running.train_state import Trains, new_trains
from rail_env.simulation.state import State, SupplyState
from rail_env.simulation.step_parameters import day_parameters, parameters_of
from rail_env.simulation.traffic import ends_of_trips
from rail_env.simulation.train_forecast import WAITS, TrainForecast, leaving_chances
from rail_env.supply.interface import Circuit
from rail_env.uncertainty.clouds import CloudModel
from rail_env.uncertainty.delays import DelayModel

_DEPARTURES_SEEN = 50_000


class RailwayModel:
    """Get one from `model_of`, which keeps the last few.

    `foresight` is the option of `Layout`, and `train_control` gives that slots for trains.
    """

    def __init__(self, plan: Plan, foresight: bool, train_control: bool = False) -> None:
        scenario = plan.scenario
        horizon = scenario.horizon
        self.plan = plan
        self.minutes = horizon.steps * horizon.step_s // 60 + 1
        self.tariff = EpisodeTariff(scenario, [day.price_per_mwh for day in plan.days])
        self.reading_shape = (horizon.steps + 1, len(scenario.meters) + len(plan.units))
        """Of an episode's noisy readings: by step from -1, each meter's and then each unit's voltage."""
        self._is_origin = np.array([plan.railway.legs[each.leg].is_first for each in plan.railway.movements])
        self._trips = int(self._is_origin.sum())
        self._delays = DelayModel(**dict(scenario.delays))
        self._clouds = CloudModel(**dict(scenario.clouds))
        self.parameters, self.layout = parameters_of(
            plan, self.tariff, self._clouds, foresight, train_control
        )
        self.packed = Packed(self.parameters)
        self._ends_of_trips = ends_of_trips(self.parameters.traffic)

    def on_days(self, days: Sequence[Day]) -> Self:
        """The same trains and scales on other days, at a small part of the cost of a new model."""
        plan = replace(self.plan, days=tuple(days))
        other = self._with_parameters(**day_parameters(plan, self.tariff, self.parameters.units, self.layout))
        other.plan = plan
        other._leaving_chances = self._leaving_chances
        return other

    def on_circuit(self, circuit: Circuit) -> Self:
        """The same trains and `plan`, with the circuit of the same tracks under other substations."""
        return self._with_parameters(circuit=owned(circuit))

    def _with_parameters(self, **changes: Any) -> Self:
        other = object.__new__(type(self))
        vars(other).update(vars(self), _order=self._order)
        other.parameters = self.parameters._replace(**changes)
        other.packed = Packed(other.parameters)
        return other

    def action_layout(
        self, kind: ActionKind = "power", reactive_control: bool = False, allowance_s: float = ALLOWANCE_S
    ) -> ActionLayout:
        """That of an action for this plan's units and slots."""
        supply = self.plan.scenario.supply
        return ActionLayout(
            self.parameters.units, supply, kind, reactive_control, self.layout.slots, allowance_s
        )

    def punctual(self, day: int) -> Episode:
        """The day as planned."""
        calm = np.zeros(self.minutes)
        no_delays = np.zeros(len(self._is_origin), np.int64)
        return Episode(day, no_delays, np.ones(self._trips), calm, calm, is_punctual=True)

    def disturbed(self, day: int, rng: np.random.Generator, delay_scale: float = 1.0) -> Episode:
        """The day with random delays, loads and clouds. A generator gives the same ones under any plan."""
        scenario = self.plan.scenario
        primary = self._primary_delays(rng, delay_scale)
        load = self._delays.sample_loads(rng, self._trips)
        forecast = self.parameters.days.clearness[
            day, np.arange(self.minutes) * 60 // scenario.horizon.step_s
        ]
        clouds = self._clouds.sample(rng, forecast if scenario.pv else np.zeros_like(forecast))
        return Episode(day, primary, load, clouds.deviation, clouds.uncertainty)

    def departures(self, episode: Episode) -> Ints:
        """Each movement's scheduled departure, as a step of the service day, in the order of `Traffic`."""
        traffic = self.parameters.traffic
        delay = np.zeros_like(traffic.planned)
        if episode.primary.any():
            carry_delays(traffic.previous, traffic.slack, self._order, episode.primary[traffic.number], delay)
        return traffic.planned + delay

    @cached_property
    def dispensable(self) -> list[int]:
        """The substations whose outage can be simulated, since it leaves every bus with a feed."""
        network = self.plan.railway.network
        return [n for n in range(len(network.substation_bus)) if not len(network.unfed(n))]

    def span(self, episode: Episode) -> range:
        """The episode's steps, of those of its day."""
        if episode.steps is None:
            return range(episode.first_step, self.parameters.tariff.steps)
        return range(episode.first_step, episode.first_step + episode.steps)

    def paid_mw(self, episode: Episode) -> Floats:
        """[charge, meter]: only a rise above these is billed."""
        return self.tariff.set_mw if episode.paid_mw is None else episode.paid_mw

    def start_state(self, episodes: Sequence[Episode], action_layout: ActionLayout) -> State:
        """The state in which up to eight episodes start."""
        for episode in episodes:
            self._require_own(episode)
        network = self.plan.railway.network
        units = self.parameters.units
        lanes = len(episodes)
        paid_mw = np.array([self.paid_mw(each) for each in episodes], float)
        trains, idle_trains, room = self._start_trains(episodes)
        soc = np.array([units.soc_start if each.soc is None else each.soc for each in episodes], float)
        lag_steps = np.array([each.lag_steps for each in episodes], np.int64)
        first_step = np.array([each.first_step for each in episodes], np.int64)
        reading_error = np.zeros((lanes, *self.reading_shape), np.float32)
        for lane, episode in enumerate(episodes):
            if episode.reading_error is not None:
                reading_error[lane] = episode.reading_error
        idle = SupplyState(network.new_flow(), new_meters(paid_mw))
        outage = np.array([each.outage for each in episodes], np.int64)
        may_go_out = outage[:, 0].tolist() if outage[:, 0].max() >= 0 else []
        looks_ahead = network.starts_afresh and 2 * lanes <= LANES
        return State(
            step=first_step.copy(),
            trains=trains,
            idle_trains=idle_trains,
            slots=new_slots(trains, action_layout.slots, action_layout.allowance_s),
            loads=network.new_loads(2 * room if looks_ahead else room, may_go_out),
            actual=SupplyState(network.new_flow(), new_meters(paid_mw)),
            idle=idle,
            preview=SupplyState(network.new_flow(), new_meters(paid_mw)) if self.layout.foresight else idle,
            soc=soc.copy(),
            power_mw=np.zeros_like(soc),
            reactive_mvar=np.zeros_like(soc),
            heat=np.zeros((lanes, len(network.ratings.substation))),
            readings=np.zeros((lanes, lag_steps.max() + 1, 2 * self.reading_shape[1]), np.float32),
            forecast=self._start_forecast(episodes),
            day=np.array([each.day for each in episodes], np.int64),
            first_step=first_step,
            last_step=np.array([self.span(each)[-1] for each in episodes], np.int64),
            deviation=np.array([each.deviation for each in episodes], float),
            uncertainty=np.array([each.uncertainty for each in episodes], float),
            reading_error=reading_error,
            lag_steps=lag_steps,
            outage=outage,
            soc_start=soc,
            action_starts=action_layout.starts,
            looks_ahead=looks_ahead,
        )

    def _start_trains(self, episodes: Sequence[Episode]) -> tuple[Trains, Trains, int]:
        """Two sets of them, and the most that can be connected at once, however late they get."""
        traffic = self.parameters.traffic
        scheduled = np.array([self.departures(each) for each in episodes])
        load = np.array([each.load for each in episodes], float)
        keeps_profiles = np.array([each.keeps_profiles for each in episodes])
        order = no_order(traffic) if keeps_profiles.all() else self._order
        in_service = self._trips_in_service(episodes, scheduled)
        spread = self._trips - in_service[:, ::-1].argmax(axis=1) - in_service.argmax(axis=1)
        berths = traffic.berths * spread[in_service.any(axis=1)].max(initial=0)
        room = (traffic.berths - 1) * int(in_service.sum())
        actual, idle = (new_trains(scheduled, load, keeps_profiles, order, berths) for _ in range(2))
        return actual, idle, room

    def _trips_in_service(self, episodes: Sequence[Episode], scheduled: Ints) -> Flags:
        """[lane, trip in the order of the berths]: in any step that is solved, if it keeps its schedule."""
        origins, ends = self._ends_of_trips
        day_start = self.parameters.days.first_step[[each.day for each in episodes], np.newaxis]
        spans = day_start + [(span.start - 1, span.stop) for span in map(self.span, episodes)]
        has_begun = scheduled[:, origins] <= spans[:, 1:]
        return has_begun & (scheduled[:, ends] + self.parameters.traffic.steps[ends] > spans[:, :1])

    def _start_forecast(self, episodes: Sequence[Episode]) -> TrainForecast:
        lanes = len(episodes)
        leaving = np.ones((lanes, 2, WAITS), np.float32)
        if not self.layout.foresight:
            leaving[[not each.is_punctual for each in episodes]] = self._leaving_chances
        columns = len(self.parameters.pv.metered_mw) + len(self.parameters.pv.nearby_mw)
        return TrainForecast(
            expected=np.zeros((lanes, len(self._is_origin)), np.int64),
            leaving=leaving,
            waiting_mw=np.zeros((lanes, columns), np.float32),
            due_mw=np.zeros((lanes, columns), np.float32),
            columns_mw=np.zeros(self.plan.scenario.horizon.forecast_steps * columns, np.float32),
        )

    def _require_own(self, episode: Episode) -> None:
        """The kernels check no bounds."""
        span = self.span(episode)
        fits = (
            len(episode.primary) == len(self._is_origin)
            and len(episode.load) == self._trips
            and len(episode.deviation) == len(episode.uncertainty) == self.minutes
            and np.shape(self.paid_mw(episode)) == self.tariff.set_mw.shape
            and 0 <= episode.day < len(self.plan.days)
            and episode.lag_steps >= 0
            and 0 <= span.start < span.stop <= self.parameters.tariff.steps
            and (episode.soc is None or np.shape(episode.soc) == (len(self.plan.units),))
            and (episode.outage == NO_OUTAGE or episode.outage.substation in self.dispensable)
        )
        if not fits:
            raise InputError(f"the episode was not drawn for the timetable and the days of {self.plan}")

    @cached_property
    def _leaving_chances(self) -> Singles:
        """What an operator would know from other days."""
        rng = np.random.default_rng(0)
        days = min(math.ceil(_DEPARTURES_SEEN / len(self._is_origin)), 500)
        episodes = [replace(self.punctual(0), primary=self._primary_delays(rng)) for _ in range(days)]
        return leaving_chances(
            self.parameters.traffic, np.array([self.departures(each) for each in episodes])
        )

    def _primary_delays(self, rng: np.random.Generator, scale: float = 1.0) -> Ints:
        delays_s = scale * self._delays.sample(rng, self._is_origin)
        return np.rint(delays_s / self.plan.scenario.horizon.step_s).astype(np.int64)

    @cached_property
    def _order(self) -> Order:
        return order_of(self.plan.railway, self.plan.runs, self.parameters.traffic)

    def __deepcopy__(self, memo: object) -> Self:
        return self

    def __reduce__(self) -> tuple[Any, ...]:
        return model_of, (self.plan, self.layout.foresight, bool(self.layout.slots))


def model_of(plan: Plan, foresight: bool = True, train_control: bool = False) -> RailwayModel:
    """A plan's model. With the default, no chances of departure are counted, which Stage I has no use for."""
    return _kept_model(plan, foresight, train_control)


_kept_model = lru_cache(maxsize=4)(RailwayModel)
