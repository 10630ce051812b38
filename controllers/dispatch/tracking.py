"""AWC-MPC with the trains' commands among its decisions.

To the objective (35) it adds a term for each train j, on the traction c_j that it gives up in this step:

    Σ ω_P (error − Σ_j share_j c_j)² + Σ_j ω_T,j c_j²,    0 ≤ c_j ≤ what it asks for

The weight adapts as the others do: ω_T = `delay_weight` × 30 s / the train's remaining allowance. A hold
shifts the train's load by a step, and costs ω_T times the square of all that it asks for. The storage and the
trains take turns at lowering this sum: the storage, the holds, the caps, and the storage again.

Delay is scarcer than stored energy, so the trains' errors count only from a higher ceiling, `cap_floor`.
The objective has no term for energy, so trains coast by the dispatcher's rule.
"""

from typing import Literal

import numpy as np
from pydantic import Field

from controllers.dispatch.dispatcher import TrainSettings
from controllers.dispatch.orders import Orders, require_slots
from controllers.dispatch.timetable import Timetable, coasting_cut_mw
from controllers.priced_plant import PricedPlant
from controllers.ranges import Range
from controllers.tracking.controller import BandTracking
from controllers.tracking.settings import TrackingSettings
from rail_env.basics.arrays import Floats, Singles
from rail_env.simulation.actions import ALLOWANCE_S

SWEEPS = 3
LEAST_CUT = 0.05
"""Of what a train asks for. A smaller cut is left out: any cap puts a train off its plan, at some cost."""


class JointSettings(TrainSettings, TrackingSettings):
    """For `awc-mpc-joint`. The storage's defaults are those of `awc-mpc`."""

    references: Literal["level"] = "level"
    delay_weight: float = Field(300, gt=0, le=1e6)
    """ω⁰_T / ω⁰_P."""
    hold_weight: float = Field(1000, gt=0, le=1e6)
    """The same for a hold, which loses a whole step."""

    def ranges(self, plant: PricedPlant) -> dict[str, Range]:
        weights = dict.fromkeys(("delay_weight", "hold_weight"), Range(0.01, 1e4, knee=0.1))
        return super().ranges(plant) | weights


class JointTracking(BandTracking):
    """See the module's docstring."""

    settings: JointSettings

    def __init__(self, plant: PricedPlant, settings: JointSettings) -> None:
        require_slots(plant, "awc-mpc-joint")
        super().__init__(plant, settings)
        self.timetable = Timetable(plant)

    def decide(self, observations: Singles) -> Singles:
        settings = self.settings
        orders = Orders(self.timetable, observations)
        slots = orders.slots
        error_mw, weight = self.errors(observations)
        error_mw[..., : self.plant.share.shape[1]] -= self._leeway_mw(observations)[:, np.newaxis]
        scarcity = ALLOWANCE_S / (slots.allowance_s + 1e-6)
        error_mw = self._hold(orders, error_mw, weight, settings.hold_weight * scarcity)
        before_mw = orders.load_mw.copy()
        orders.cut(coasting_cut_mw(slots, settings.slack_share, settings.allowance_share))
        now_mw = error_mw[:, 0] + orders.load_mw - before_mw
        share = self.timetable.share[slots.row]
        cut_mw = best_cuts_mw(now_mw, weight[:, 0], share, orders.asked_mw, settings.delay_weight * scarcity)
        orders.cut(cut_mw * (cut_mw > LEAST_CUT * orders.asked_mw))
        return orders.actions(super().decide(orders.observations))

    def _leeway_mw(self, observations: Singles) -> Floats:
        """[observation, meter]: how far the trains' ceiling lies above the storage's."""
        floor_mw = self.settings.cap_floor * self.plant.layout.read(observations, "planned_peak_mw")
        return np.maximum(floor_mw - self.bands.level_mw(observations), 0)

    def _hold(self, orders: Orders, error_mw: Floats, weight: Floats, hold_weight: Floats) -> Floats:
        """Hold each train in turn if that lowers the objective. Gives the errors that are left."""
        is_held = orders.can_hold
        lengths = self.design.lengths[:, np.newaxis]
        for slot in np.flatnonzero(is_held.any(axis=0)):
            rows = np.flatnonzero(is_held[:, slot])
            by_step_mw = self.timetable.hold_mw(orders.slots.row[rows, slot])[:, : self.design.steps]
            change_mw = self._in_block @ by_step_mw / lengths
            rise = np.sum(weight[rows] * change_mw * (2 * error_mw[rows] + change_mw), axis=(1, 2))
            pays = rise + hold_weight[rows, slot] * orders.asked_mw[rows, slot] ** 2 < 0
            error_mw[rows[pays]] += change_mw[pays]
            is_held[rows, slot] = pays
        orders.hold(is_held)
        return error_mw


def best_cuts_mw(
    error_mw: Floats, weight: Floats, share: Floats, most_mw: Floats, cut_weight: Floats
) -> Floats:
    """[observation, slot]: the cuts that minimise the coming step's terms, by descent in one at a time.

    `error_mw` and `weight` are [observation, column], and `share` is [observation, slot, column].
    """
    cut_mw = np.zeros_like(most_mw)
    left_mw = error_mw.copy()
    pull = weight[:, np.newaxis] * share
    stiffness = np.sum(pull * share, axis=2) + cut_weight
    for slot in np.tile(np.flatnonzero(most_mw.any(axis=0)), SWEEPS):
        slope = np.sum(pull[:, slot] * left_mw, axis=1) - cut_weight[:, slot] * cut_mw[:, slot]
        wanted_mw = (cut_mw[:, slot] + slope / stiffness[:, slot]).clip(0, most_mw[:, slot])
        left_mw -= (wanted_mw - cut_mw[:, slot])[:, np.newaxis] * share[:, slot]
        cut_mw[:, slot] = wanted_mw
    return cut_mw
