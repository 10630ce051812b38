"""The thresholds at which a converter leaves its set-point: the paper's real-time control layer."""

from controllers.guard.settings import GuardSettings
from controllers.headroom import floor_kv
from controllers.priced_plant import PricedPlant
from rail_env.scenario.supply import Supply
from rail_env.simulation.actions import LEAST_BAND_KV

BAND_SHARE = 1 / 8
"""Of the room from `source_kv` to `max_kv`. So narrow a band all but holds the voltage at a threshold."""


def thresholds_kv(plant: PricedPlant, settings: GuardSettings) -> dict[str, float]:
    """By part of the voltage action. Where storing does not pay, the trains are left to burn."""
    supply = plant.supply
    room_kv = supply.max_kv - supply.source_kv
    thresholds = {
        "discharge_below_kv": support_kv(supply, settings.support_margin),
        "band_kv": max(BAND_SHARE * room_kv, LEAST_BAND_KV),
    }
    if plant.storing_surplus_pays:
        thresholds["charge_above_kv"] = supply.max_kv - settings.absorb_margin * room_kv
    return thresholds


def support_kv(supply: Supply, margin: float) -> float:
    """The discharge threshold that lies this share of the way from the floor to `source_kv`."""
    return floor_kv(supply) + margin * (supply.source_kv - floor_kv(supply))
