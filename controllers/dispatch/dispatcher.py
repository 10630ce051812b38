"""The plain dispatcher: the rule for the trains with fixed numbers, around the rule for the storage."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from pydantic import Field

from controllers.base import Settings
from controllers.dispatch.commands import Commands, Numbers, weights_of
from controllers.dispatch.orders import require_slots
from controllers.priced_plant import PricedPlant
from controllers.ranges import Range
from controllers.threshold import RuleSettings, Threshold
from rail_env.basics.arrays import Floats, Singles

SHORT_RUN_S = 180


class TrainSettings(Settings):
    """What the dispatcher and AWC-MPC share. The first two give the time that a run may lose by coasting."""

    slack_share: float = Field(0.9, ge=-2, le=2)
    """Of the delay that its next stop absorbs."""
    allowance_share: float = Field(0, ge=-2, le=2)
    """Of the rest of its allowance, shared evenly among the runs that its trip has left."""
    cap_floor: float = Field(1.3, ge=0, le=100)
    """The share of a meter's planned peak below which no train is capped for it."""

    @classmethod
    def defaults(
        cls, plant: PricedPlant, searched: dict[str, Any], given: Mapping[str, Any]
    ) -> dict[str, Any]:
        """On short runs, coasting is worth the allowance. On long ones, that is better kept for peaks."""
        run_s = np.median(plant.traffic.movement["moving"]) * plant.traffic.step_s
        return {"allowance_share": 0.5 if run_s < SHORT_RUN_S else 0} | super().defaults(
            plant, searched, given
        )

    def ranges(self, plant: PricedPlant) -> dict[str, Range]:
        own = {"slack_share": Range(0, 1.2), "allowance_share": Range(-0.5, 1.2)}
        if plant.peak_price:
            own["cap_floor"] = Range(0.8, 2)
        return super().ranges(plant) | own


class CommandSettings(TrainSettings):
    """Those of `commands.Numbers`, and the floors under the ceilings."""

    hold_gain: float = Field(1, ge=0, le=100)
    """A train is held if that lowers its start's overlap with other loads by this share of its own square."""
    eagerness: float = Field(0, ge=0, le=1)
    """The share of an excess that trains take off before the storage answers."""
    cap_margin: float = Field(0.01, ge=-1, le=1)
    """How far under a ceiling the caps aim, as a share of what a meter's units can take off."""
    crowding_limit: float = Field(0.5, ge=0, le=100)
    """On DC: the load near a unit above which trains are capped, as a share of the highest planned load."""

    def ranges(self, plant: PricedPlant) -> dict[str, Range]:
        own = {"hold_gain": Range(0, 2, knee=0.2), "eagerness": Range(0, 1), "cap_margin": Range(0, 0.1)}
        if plant.has_nearby:
            own["crowding_limit"] = Range(0.2, 1.2)
        return super().ranges(plant) | own

    def weights(self, plant: PricedPlant) -> Floats:
        """For `Commands`."""
        numbers = Numbers(
            self.slack_share,
            self.allowance_share,
            self.hold_gain,
            self.eagerness,
            self.cap_margin,
        )
        counts = plant.share.shape[1], plant.nearness.shape[1]
        return weights_of(numbers, np.repeat([self.cap_floor, self.crowding_limit], counts))


class DispatcherSettings(CommandSettings, RuleSettings):
    """For `dispatcher`. The storage's defaults are those of `threshold`."""


class Dispatcher(Threshold):
    """`Commands` around `threshold`."""

    def __init__(self, plant: PricedPlant, settings: DispatcherSettings) -> None:
        require_slots(plant, "dispatcher")
        super().__init__(plant, settings)
        self.commands = Commands(plant, settings.weights(plant))

    def decide(self, observations: Singles) -> Singles:
        decision = self.commands.before(observations)
        return self.commands.after(decision, super().decide(decision.orders.observations))
