"""A rule for the trains, whose numbers are linear in a few features of each train.

Before the storage decides, it does three things:

- **It holds** a train whose start would meet less load, or more braking, a little later.
- **It lets a train coast** once that loses no more time than its budget for the run.
- **It caps** trains for a share of what lies above the ceilings.

Afterwards it caps them for what the storage has left above the ceilings.
"""

from typing import Generic, NamedTuple, TypeVar

import numpy as np

from controllers.base import model_error_mw
from controllers.dispatch.orders import Orders
from controllers.dispatch.timetable import Slots, Timetable, coasting_cut_mw
from controllers.priced_plant import PricedPlant
from rail_env.basics.arrays import Flags, Floats, Singles
from rail_env.compiled import entry_point

Each = TypeVar("Each")

START_S = 30
"""So much of a run counts as its start."""
HOLDS_TRIED = 3
CORRECTION = 0.5
"""The share of the forecast model's latest error that is expected to last."""
WINDOW_REST = 0.7
"""The import expected in the rest of a peak window, as a share of the level."""
ENDING_H = 1 / 6
WILLING_S = 10.0
"""A train with less allowance than this takes a smaller part of a cut."""


class Numbers(NamedTuple, Generic[Each]):
    """Those of the rule, for one train."""

    slack_share: Each
    """Of its slack, which it may lose by coasting."""
    allowance_share: Each
    """The same of the rest of its allowance, shared evenly among the runs that its trip has left."""
    hold_gain: Each
    """It is held if that lowers its start's overlap with other loads by this share of its own square."""
    eagerness: Each
    """Its share of an excess before the storage has answered."""
    margin: Each
    """How far under a ceiling it aims, as a share of what a meter's units can take off."""


class Features(NamedTuple, Generic[Each]):
    """Each lies about between −1 and 1."""

    allowance: Each
    last_run: Each
    crowding: Each
    """The load of the other trains around it."""
    constant: Each
    """From here on, they are the same for all trains."""
    price: Each
    progress: Each
    ending: Each
    level: Each
    """Of the storage."""
    window_excess: Each


SLOPES = len(Features._fields) * len(Numbers._fields)
CONSTANT = Features._fields.index("constant")
BOUND = 2.0
"""Of each feature."""


def weights_of(numbers: Numbers[float], floors: Floats) -> Floats:
    """The flat weights of a rule with fixed numbers: [feature, number], and then a floor for each column.

    A meter's floor is a share of its planned peak, below which the peak is expected to rise anyway. A nearby
    load's is a share of the observation's scale of power.
    """
    slopes = np.zeros((len(Features._fields), len(numbers)))
    slopes[CONSTANT] = numbers
    return np.append(slopes, floors)


class Commands:
    """`weights` are those of `weights_of`, or have a row for each observation of a batch."""

    def __init__(self, plant: PricedPlant, weights: Floats) -> None:
        self.plant = plant
        self.weights = weights
        self.timetable = Timetable(plant)
        self._share = np.hstack([plant.share, plant.nearness])
        self._scale_mw = float(plant.layout.fields["load_mw"].scale)
        self._reach_mw = float(plant.own_reach_mw.mean())

    def before(self, observations: Singles) -> "Decision":
        """The orders on which the storage decides."""
        orders = Orders(self.timetable, observations)
        numbers = self._numbers(orders)
        orders.hold(self._holds(orders, numbers.hold_gain))
        orders.cut(coasting_cut_mw(orders.slots, numbers.slack_share, numbers.allowance_share))
        ceiling_mw = self._ceiling_mw(observations, self.weights[..., SLOPES:])
        decision = Decision(orders, ceiling_mw, numbers.margin * self._reach_mw)
        orders.cut(np.minimum(numbers.eagerness, 1) * self._needed_mw(decision, 0))
        return decision

    def under_band(self, decision: "Decision", top_mw: Floats) -> "Decision":
        """For a storage policy that has a band for each meter: in `after`, its top replaces the floor.

        Below that top, trains would be capped for a load that the storage adds or lets pass on purpose.
        """
        at_peak_mw = self._ceiling_mw(decision.orders.observations, np.zeros(top_mw.shape[1]))
        return decision._replace(ceiling_mw=np.maximum(at_peak_mw, top_mw))

    def after(self, decision: "Decision", of_storage: Floats | Singles) -> Singles:
        """The environment's actions, with those that the storage has decided on."""
        units = self.plant.units
        relief_mw = (of_storage[:, : len(units.bus)].clip(-1, 1) * units.power_mw) @ self._share
        decision.orders.cut(self._needed_mw(decision, relief_mw))
        return decision.orders.actions(of_storage)

    def _numbers(self, orders: Orders) -> Numbers[Floats]:
        """Each is [observation, slot]."""
        plant = self.plant
        seen = orders.observations
        read = plant.layout.read
        progress = read(seen, "progress")
        level_mw = np.maximum(read(seen, "peak_mw"), read(seen, "planned_peak_mw")).sum(axis=1)
        shared = [
            np.ones(len(seen)),
            np.arcsinh(read(seen, "price_per_mwh") / (plant.price_scale or 1) - 1),
            2 * progress - 1,
            np.maximum(1 - (1 - progress) * plant.steps * plant.units.step_h / ENDING_H, 0),
            2 * plant.level(plant.soc(seen)).mean(axis=1) - 1,
            10 * (read(seen, "window_mw").sum(axis=1) / (level_mw + 1e-9) - read(seen, "window_progress")),
        ]
        slopes = np.array(self.weights[..., :SLOPES]).reshape(-1, len(Features._fields), len(Numbers._fields))
        numbers = np.zeros((len(Numbers._fields), *orders.asked_mw.shape))
        share = self.timetable.share
        _weigh(share, orders.slots, orders.load_mw, self._scale_mw, np.column_stack(shared), slopes, numbers)
        return Numbers._make(numbers)

    def _holds(self, orders: Orders, least_gain: Floats) -> Flags:
        """Losses, sags and peaks all grow with the square of the load, and so with the trains' overlap."""
        is_held = orders.can_hold
        steps = min(round(START_S / self.plant.traffic.step_s), self.plant.forecast_steps - HOLDS_TRIED)
        if steps < 1 or not is_held.any():
            return np.zeros_like(is_held)
        own_mw = self.timetable.start_mw(orders.slots.row[is_held])[:, : steps + HOLDS_TRIED]
        others_mw = orders.forecast_mw(is_held.nonzero()[0], steps + HOLDS_TRIED) - own_mw
        start_mw = own_mw[:, :steps]
        now, *later = (
            np.einsum("tsc,tsc->t", start_mw, others_mw[:, k : k + steps]) for k in range(HOLDS_TRIED + 1)
        )
        gain = np.max([(now - overlap) / k for k, overlap in enumerate(later, 1)], axis=0)
        is_held[is_held] = gain > least_gain[is_held] * np.square(start_mw).sum(axis=(1, 2))
        return is_held

    def _ceiling_mw(self, observations: Singles, floors: Floats) -> Floats:
        """[observation, column]: the forecast load up to which the coming step does no harm."""
        plant = self.plant
        read = plant.layout.read
        meters = plant.share.shape[1]
        ceiling_mw = np.empty((len(observations), self._share.shape[1]))
        ceiling_mw[:, meters:] = floors[..., meters:] * self._scale_mw
        ceiling_mw[:, :meters] = np.inf
        if plant.peak_price:
            floor_mw = floors[..., :meters] * read(observations, "planned_peak_mw")
            level_mw = np.maximum(read(observations, "peak_mw"), floor_mw)
            later = 1 - read(observations, "window_progress")[:, np.newaxis] - 1 / plant.window_steps
            room_mw = level_mw * (1 - WINDOW_REST * later) - read(observations, "window_mw")
            error_mw = CORRECTION * model_error_mw(plant, observations)
            ceiling_mw[:, :meters] = plant.window_steps * room_mw - error_mw
        return ceiling_mw

    def _needed_mw(self, decision: "Decision", relief_mw: Floats | float) -> Floats:
        """[observation, slot]: each train's part in taking off the excess that it adds most to."""
        orders = decision.orders
        excess_mw = orders.load_mw - relief_mw - decision.ceiling_mw
        can_mw = orders.asked_mw * np.minimum(orders.slots.allowance_s / WILLING_S, 1)
        needed_mw = np.zeros_like(can_mw)
        least_mw = 0.002 * self._scale_mw
        _share_out(
            self.timetable.share, orders.slots, can_mw, excess_mw, decision.margin_mw, least_mw, needed_mw
        )
        return needed_mw


class Decision(NamedTuple):
    """What `Commands.before` hands to `Commands.after`."""

    orders: Orders
    ceiling_mw: Floats
    margin_mw: Floats


@entry_point
def _weigh(
    share: Floats,
    slots: Slots,
    load_mw: Floats,
    scale_mw: float,
    shared: Floats,
    slopes: Floats,
    numbers: Floats,
) -> None:
    """Fill `numbers`, [number, observation, slot]. `slopes` has a row for each observation, or one."""
    for n in range(len(load_mw)):
        own_slopes = slopes[min(n, len(slopes) - 1)]
        for slot in range(slots.row.shape[1]):
            if not (slots.asked_mw[n, slot] or slots.is_ready[n, slot]):
                continue
            around_mw = size = 0.0
            for column, part in enumerate(share[slots.row[n, slot]]):
                around_mw += part * load_mw[n, column]
                size += part * part
            crowding_mw = around_mw / size - slots.asked_mw[n, slot]
            own = slots.allowance_s[n, slot] / 15 - 1, slots.per_run[n, slot], 2 * crowding_mw / scale_mw
            for k in range(len(own_slopes)):
                feature = own[k] if k < CONSTANT else shared[n, k - CONSTANT]
                for number in range(len(numbers)):
                    numbers[number, n, slot] += min(max(feature, -BOUND), BOUND) * own_slopes[k, number]


@entry_point
def _share_out(
    share: Floats,
    slots: Slots,
    can_mw: Floats,
    excess_mw: Floats,
    margin_mw: Floats,
    least_mw: float,
    out: Floats,
) -> None:
    """By least squares. `least_mw` spares the trains where they could hardly move a column."""
    for n in range(len(can_mw)):
        widest_mw = -np.inf
        for each_mw in margin_mw[n]:
            widest_mw = max(widest_mw, each_mw)
        for column in range(share.shape[1]):
            if excess_mw[n, column] + widest_mw <= 0:
                continue
            reach_mw = least_mw
            for slot in range(can_mw.shape[1]):
                reach_mw += can_mw[n, slot] * max(share[slots.row[n, slot], column], 0.0) ** 2
            for slot in range(can_mw.shape[1]):
                part = can_mw[n, slot] * max(share[slots.row[n, slot], column], 0.0) / reach_mw
                out[n, slot] = max(out[n, slot], part * (excess_mw[n, column] + margin_mw[n, slot]))
