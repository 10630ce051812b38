"""The gradient policy's weights, and the plant's constants that it works with."""

from typing import Generic, NamedTuple, TypeVar

import numpy as np

from controllers.gradient.signals import OF_METER, SHARED
from rail_env.basics.arrays import Floats
from rail_env.simulation.controller_knowledge import Plant
from rail_env.storage.units import Units

Each = TypeVar("Each")

ROUNDS = 3
"""In which the units share out what lies beyond the meters' bands."""
BOUND = 4.0
"""Of each feature."""
SOFTNESS = 0.02
"""Of a band's edges, in the power scale."""

# A meter's features. Those up to STATE_FEATURES depend on earlier actions.
LEVEL, MEAN_LEVEL, PEAK, ROOM_NOW, ROOM_IN_ALL, OVER = range(6)
STATE_FEATURES = OVER + len(OF_METER) - OF_METER.load
PLANNED_LEVEL = STATE_FEATURES + OF_METER.load + 1
FEATURES = PLANNED_LEVEL + 1
SHARED_FEATURES = SHARED.closing


class Outputs(NamedTuple, Generic[Each]):
    """What the network gives for each meter. Its *band* is where the meter's reading should lie."""

    base: Each
    """Its part in the units' powers before any band."""
    floor_mw: Each
    """Over the planned peak: the level up to which the peak is expected to rise anyway."""
    top_gate: Each
    """How hard the units answer a reading above the band. Far below 0 they let it pass."""
    bottom_gate: Each
    margin_mw: Each
    """How far the band's top lies under the level. It also falls by the next three times their signals."""
    by_due: Each
    by_cloud: Each
    by_error: Each
    early_mw: Each
    """And by this, while a peak window has many steps left."""
    bottom_mw: Each
    """The band's bottom, which rises by the next two times their signals."""
    bottom_by_due: Each
    bottom_by_error: Each


OUTPUT = Outputs(*range(len(Outputs._fields)))


class Weights(NamedTuple, Generic[Each]):
    """There are M meters, U units, and hidden layers of H and G entries."""

    own: Each
    """[feature, H], the same for all meters, as are the next three."""
    shared: Each
    """[shared feature, H]"""
    hidden: Each
    """[H, G]"""
    output: Each
    """[G, output]"""
    timetable: Each
    """[knot, M, H]: added to the first layer, at even knots through the horizon and in a line between."""
    first_bias: Each
    """[M, H]"""
    hidden_bias: Each
    """[M, G]"""
    output_bias: Each
    """[M, output]"""
    base_mw: Each
    """[M, U]: each unit's power for each meter's `base`."""
    level_mw: Each
    """[3, U]: its power at half its energy, and for its level and its planned level above that."""
    answer: Each
    """[round, M, U]: its power for a MW beyond a meter's band."""


class Constants(NamedTuple):
    """Of the plant."""

    units: Units
    share: Floats
    level_share: Floats
    """[U, M + 1]: each unit's part in the energy that can serve each meter, and last in all."""
    window_steps: int
    scale_mw: float


def constants_of(plant: Plant) -> Constants:
    """The power scale is what the units of a meter can take off it."""
    energy_mwh = (
        plant.usable_mwh[:, np.newaxis] * np.c_[np.abs(plant.share) + 1e-9, np.ones(len(plant.share))]
    )
    return Constants(
        plant.units,
        plant.share,
        energy_mwh / energy_mwh.sum(axis=0),
        plant.window_steps,
        float(plant.own_reach_mw.mean()),
    )
