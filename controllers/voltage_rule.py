"""The industry's controller on DC: charge above one voltage, and discharge below another."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from controllers.base import Controller, Settings
from controllers.ranges import Range
from rail_env.basics.arrays import Floats, Singles
from rail_env.basics.errors import InputError
from rail_env.simulation.actions import LEAST_BAND_KV, VOLTAGES, require_voltages
from rail_env.simulation.plant import Plant


class VoltageSettings(Settings):
    charge_above_kv: float
    discharge_below_kv: float
    band_kv: float
    """How far beyond either voltage a unit reaches its full power."""

    @classmethod
    def defaults(cls, plant: Plant, searched: dict[str, Any], given: Mapping[str, Any]) -> dict[str, Any]:
        """In proportion to the room between the source's voltage and that at which trains start to burn."""
        supply = plant.supply
        if not supply.is_dc:
            raise InputError(
                "voltage-rule needs a DC line, whose voltage tells of braking trains; "
                f"{plant.made_for} is on {supply.system}. Use threshold there"
            )
        room_kv = supply.max_kv - supply.source_kv
        kv = supply.source_kv + room_kv / 8, supply.source_kv, max(room_kv / 8, LEAST_BAND_KV)
        return {name: round(each, 4) for name, each in zip(VOLTAGES, kv, strict=True)}

    def ranges(self, plant: Plant) -> dict[str, Range]:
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


class VoltageRule(Controller):
    """It acts within the step, so its action is no power but each unit's three voltages."""

    settings: VoltageSettings
    sets_voltages = True

    def __init__(self, plant: Plant, settings: VoltageSettings) -> None:
        super().__init__(plant, settings)
        self._kv = np.tile([getattr(settings, name) for name in VOLTAGES], (len(plant.share), 1))
        require_voltages(self._kv, plant.supply)

    def predict(
        self, observation: Any, state: Any = None, episode_start: Any = None, deterministic: bool = True
    ) -> tuple[Any, None]:
        return np.tile(self._kv, (*self._checked(observation).shape[:-1], 1, 1)), None

    def power_mw(self, observations: Singles) -> Floats:
        raise InputError("voltage-rule sets no power: the line's voltage does, within the step")
