"""The industry's controller on DC: charge above one voltage, and discharge below another."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from pydantic import Field

from controllers.base import Idle, Settings
from controllers.priced_plant import PricedPlant
from controllers.ranges import Range
from rail_env.basics.arrays import Singles
from rail_env.basics.errors import InputError
from rail_env.scenario.supply import Supply
from rail_env.simulation.actions import LEAST_BAND_KV, VOLTAGE_PARTS


class VoltageSettings(Settings):
    """For `voltage-rule`."""

    charge_above_kv: float
    """The line's voltage above which a unit charges."""
    discharge_below_kv: float
    """That below which it discharges."""
    band_kv: float
    """How far beyond either voltage a unit reaches its full power."""
    reserve: float = Field(0, ge=0, le=1)
    """The share of its usable energy below which a unit discharges only to keep trains from derating."""
    charge_up_to: float = Field(1, ge=0, le=1)
    """The share above which it does not charge."""

    @classmethod
    def defaults(
        cls, plant: PricedPlant, searched: dict[str, Any], given: Mapping[str, Any]
    ) -> dict[str, Any]:
        """In proportion to the room between the source's voltage and that at which trains start to burn.

        Where storing the surplus does not pay, a unit only holds the voltage up.
        """
        supply = plant.supply
        if not plant.has_nearby:
            raise InputError(
                "voltage-rule needs a DC line, whose voltage tells of braking trains; "
                f"{plant.made_for} is on {supply.system}. Use threshold there"
            )
        room_kv = supply.max_kv - supply.source_kv
        band_kv = max(room_kv / 4, LEAST_BAND_KV)
        discharge_kv = _support_kv(supply, band_kv)
        if plant.storing_surplus_pays:  # any nearer to the source, and every small load drains a unit
            discharge_kv = supply.source_kv - room_kv / 8
        return {
            "charge_above_kv": round(supply.source_kv + room_kv / 4, 4),
            "discharge_below_kv": round(discharge_kv, 4),
            "band_kv": round(band_kv, 4),
            "reserve": round(plant.lowest_useful_level, 3),
            "charge_up_to": 1 if plant.storing_surplus_pays else round(plant.start_level, 3),
        }

    def ranges(self, plant: PricedPlant) -> dict[str, Range]:
        supply = plant.supply
        room_kv = supply.max_kv - supply.source_kv
        return {
            "charge_above_kv": Range(
                max(supply.source_kv - room_kv / 2, supply.derate_below_kv), supply.max_kv
            ),
            "discharge_below_kv": Range(
                max(supply.source_kv - 1.5 * room_kv, supply.brief_min_kv), supply.source_kv + room_kv / 2
            ),
            "band_kv": Range(LEAST_BAND_KV, 2 * room_kv, knee=room_kv / 10),
        }


class VoltageRule(Idle):
    """Its set-points are 0, and its thresholds do all the work, within the step."""

    settings: VoltageSettings
    reads_the_plan = False

    def __init__(self, plant: PricedPlant, settings: VoltageSettings) -> None:
        super().__init__(plant, settings)
        layout = plant.action_layout
        if "band_kv" not in layout.parts:
            raise InputError(
                'voltage-rule sets voltage thresholds, so make its environment with action="voltage", '
                "which takes one unit at each site"
            )
        self._usual = layout.encode(**settings.model_dump(include=set(VOLTAGE_PARTS)))
        support_kv = min(settings.discharge_below_kv, _support_kv(plant.supply, settings.band_kv))
        self._sparing = layout.encode(discharge_below_kv=support_kv)
        """Its thresholds never charge, and discharge only to keep trains from derating."""

    def predict(
        self, observation: Any, state: Any = None, episode_start: Any = None, deterministic: bool = True
    ) -> tuple[Singles, None]:
        """The settings' thresholds, but for a unit that is full enough, or down to its reserve."""
        level = self.plant.level(self.plant.soc(self._checked(observation)))
        parts = self.plant.action_layout.parts
        is_sparing = np.zeros((*level.shape[:-1], len(self._usual)), bool)
        is_sparing[..., parts["charge_above_kv"]] = level > self.settings.charge_up_to
        is_sparing[..., parts["discharge_below_kv"]] = level < self.settings.reserve
        return np.where(is_sparing, self._sparing, self._usual), None


def _support_kv(supply: Supply, band_kv: float) -> float:
    """The threshold at which a unit gives its full power just as trains would derate."""
    return min(supply.derate_below_kv + band_kv, supply.source_kv)
