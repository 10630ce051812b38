"""The weights from which training starts, and how far a step of the optimiser moves each."""

import numpy as np

from controllers.gradient.signals import OF_METER
from controllers.gradient.weights import (
    FEATURES,
    OUTPUT,
    OVER,
    PEAK,
    ROUNDS,
    SHARED_FEATURES,
    STATE_FEATURES,
    Outputs,
    Weights,
    constants_of,
)
from rail_env.basics.arrays import Floats
from rail_env.simulation.controller_knowledge import Plant

KNOT_H = 5 / 60
"""Between the knots of the learned timetable."""
REFILL_H = 10 / 60


def first_weights(plant: Plant, layers: tuple[int, ...], seed: int) -> Weights[Floats]:
    """They make a plain rule: hold each meter from 0 to a little over its planned peak, and refill."""
    rng = np.random.default_rng(seed)
    first, second = layers
    meters = plant.share.shape[1]
    scale_mw = constants_of(plant).scale_mw
    knots = max(round(plant.steps * plant.units.step_h / KNOT_H), 1) + 1
    outputs = np.zeros((meters, len(OUTPUT)))
    outputs[:, OUTPUT.floor_mw] = 0.15 * scale_mw
    outputs[:, OUTPUT.margin_mw] = 0.04 * scale_mw
    outputs[:, OUTPUT.by_due] = 1
    outputs[:, OUTPUT.by_error] = 0.5
    outputs[:, OUTPUT.bottom_by_error] = -0.5
    outputs[~plant.is_own.any(axis=0), OUTPUT.bottom_gate] = -1.5  # a neighbour's export is hardly stored
    refill_mw = np.minimum(plant.usable_mwh / REFILL_H, plant.units.power_mw)
    return Weights(
        own=rng.normal(size=(FEATURES, first)) * np.sqrt(_feature_gains() / FEATURES),
        shared=rng.normal(size=(SHARED_FEATURES, first)) / np.sqrt(FEATURES),
        hidden=rng.normal(size=(first, second)) * np.sqrt(2 / first),
        output=np.zeros((second, len(OUTPUT))),
        timetable=np.zeros((knots, meters, first)),
        first_bias=np.zeros((meters, first)),
        hidden_bias=np.zeros((meters, second)),
        output_bias=outputs,
        base_mw=plant.relief_mw.T,
        level_mw=np.outer([-0.25, 1, 0], refill_mw),
        answer=np.tile(plant.answer, (ROUNDS, 1, 1)),
    )


def step_sizes(plant: Plant, layers: tuple[int, ...]) -> Weights[Floats]:
    """In each weight's own unit, for a learning rate of 1. Each broadcasts to its weights."""
    scale_mw = constants_of(plant).scale_mw
    outputs = Outputs(
        base=0.2,
        floor_mw=0.3 * scale_mw,
        top_gate=1,
        bottom_gate=1,
        margin_mw=0.1 * scale_mw,
        by_due=0.5,
        by_cloud=1,
        by_error=0.5,
        early_mw=0.5 * scale_mw,
        bottom_mw=0.1 * scale_mw,
        bottom_by_due=0.5,
        bottom_by_error=0.5,
    )
    one = np.ones(1)
    return Weights(
        own=_feature_gains(),
        shared=one,
        hidden=one,
        output=np.array(outputs) / np.sqrt(layers[1]),
        timetable=0.3 * one,
        first_bias=one,
        hidden_bias=one,
        output_bias=np.array(outputs),
        base_mw=0.3 * plant.units.power_mw,
        level_mw=0.1 * plant.units.power_mw,
        answer=0.3 * np.maximum(plant.answer, 1),
    )


def _feature_gains() -> Floats:
    """[feature, 1]: about the inverse of how widely each varies."""
    gains = np.ones((FEATURES, 1))
    gains[PEAK] = 2
    gains[OVER + OF_METER.block_1 - OF_METER.load : STATE_FEATURES] = 4
    gains[STATE_FEATURES : STATE_FEATURES + OF_METER.load] = 3
    gains[[STATE_FEATURES + OF_METER.cloud, STATE_FEATURES + OF_METER.error]] = 10
    return gains
