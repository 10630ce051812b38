"""The guard's margins, which the rule and the MPCs share."""

from collections.abc import Mapping
from typing import Any, Literal

from pydantic import Field

from controllers.base import Settings
from controllers.priced_plant import PricedPlant
from controllers.ranges import Range


class GuardSettings(Settings):
    """How the supply's limits are kept. The floor is the higher of `min_kv` and `derate_below_kv`."""

    guard: Literal["on", "off"] = "on"
    """With "off", the set-points go out as they are, and the converter's thresholds lie out of reach."""
    support_margin: float = Field(0.88, ge=0, le=1)
    """How far above the floor the converter starts to discharge, as a share of the way to `source_kv`.

    A train between two units has a lower voltage than either.
    """
    absorb_margin: float = Field(0.6, ge=0, le=1)
    """How far below `max_kv` it starts to charge, as a share of the way to `source_kv`."""
    support_reserve: float = Field(0.05, ge=0, le=1)
    """The share of its usable energy that a unit gives out only to keep a limit."""

    @classmethod
    def defaults(
        cls, plant: PricedPlant, searched: dict[str, Any], given: Mapping[str, Any]
    ) -> dict[str, Any]:
        """A margin or a reserve only costs where the limit is far."""
        defaults = dict(searched)
        if not plant.headroom.is_sag.any():
            defaults["support_margin"] = 0
        if not plant.needs_support:
            defaults["support_reserve"] = 0
        return defaults

    def ranges(self, plant: PricedPlant) -> dict[str, Range]:
        ranges = super().ranges(plant)
        if self.guard == "off":
            return ranges
        if plant.has_thresholds:
            ranges["support_margin"] = Range(0, 1)
        if plant.has_thresholds and plant.storing_surplus_pays:
            ranges["absorb_margin"] = Range(0, 1)
        if plant.needs_support:
            ranges["support_reserve"] = Range(0, 0.5, knee=0.05)
        return ranges
