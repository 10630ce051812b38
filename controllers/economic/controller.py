"""Economic MPC: the prices of each step, and what stored energy is worth beyond the horizon."""

import numpy as np
from pydantic import Field

from controllers.economic.problem import Design, FastProblem, Situation
from controllers.limits import LimitSettings, ceiling_mw, target_level, window_size
from controllers.predictive import Predictive
from controllers.threshold import RuleSettings, Threshold
from rail_env.basics.arrays import Floats, Ints, Singles
from rail_env.simulation.plant import Plant

LEAST_SHARE = 0.01
"""A meter that sees less of every unit's power is left out."""


class EconomicSettings(LimitSettings):
    WITHIN_FORECAST = ("blocks",)

    peak_factor: float = Field(1.04, ge=0, le=10)
    reserve: float = Field(0.45, ge=0, le=1)
    plan_share: float = Field(0.45, ge=0, le=2)
    window_rest: float = Field(1, ge=0, le=1)
    blocks: int = Field(5, ge=2, le=1000)
    """The forecast is divided into this many blocks, which grow in length."""
    trust: float = Field(0.99, gt=0, le=1)
    """The weight of a forecast peak beside a present one.

    At 1, a peak that never comes is a licence to import as much now. Well below 1, every rise is put off.
    """
    stored_value: float = Field(0.85, ge=0, le=2)
    """The worth of energy above the reserve, as a share of the import that it could replace."""
    reserve_value: float = Field(1, ge=0, le=10)
    """The worth of the reserve's last energy, as a share of what it costs to buy."""
    risk: float = Field(0.2, ge=0, le=100)
    """What a unit that lacks its whole capacity adds to the peak, as a share of its power rating."""
    losses: float = Field(0.02, ge=1e-4, le=10)
    """The share of its power that a unit is taken to lose in the line at its rating."""


class Economic(Predictive):
    settings: EconomicSettings

    def __init__(self, plant: Plant, settings: EconomicSettings) -> None:
        super().__init__(plant, settings, Threshold(plant, RuleSettings()))
        step_h, rating_mw = plant.units.step_h, plant.units.power_mw
        self._typical_price = float(plant.layout.fields["price_per_mwh"].scale)
        self._meters = np.flatnonzero(np.abs(plant.share).max(axis=0) >= LEAST_SHARE)
        lengths = block_lengths(plant.forecast_steps, settings.blocks)
        capacity = plant.usable_mwh / step_h
        peak_price = plant.peak_price / (self._typical_price * step_h)
        self.design = Design(
            plant,
            lengths,
            plant.share[:, self._meters],
            capacity,
            peak_price,
            settings.trust,
            wear_price=plant.units.wear_cost_per_mwh / self._typical_price,
            loss_price=settings.losses / rating_mw,
            risk_price=settings.risk * peak_price * rating_mw / capacity**2,
        )
        self.problem = FastProblem(self.design)
        self._in_block = np.repeat(np.eye(len(lengths)), lengths, axis=1)
        """[block, step]"""

    def first_move(self, observation: Singles) -> Floats | None:
        return self.problem.solve(self.situation(observation))

    def situation(self, observation: Singles) -> Situation:
        plant, design, read = self.plant, self.design, self.plant.layout.read
        ceiling = ceiling_mw(plant, self.settings, observation)[self._meters]
        load_mw = self._in_block @ self.load_mw(observation)[:, self._meters] / design.lengths[:, None]
        price = float(read(observation, "price_per_mwh")) / self._typical_price
        export_price = plant.export_share * price
        # At a negative price the bill is concave, so it is linearised about the load.
        flow_price = np.where(load_mw > 0, min(price, export_price), export_price)
        window, carried_mw = self._windows(observation, ceiling)
        return Situation(
            plant.level(read(observation, "soc")) * design.capacity,
            load_mw,
            flow_price,
            max(price - export_price, 0),
            ceiling,
            window,
            carried_mw,
            *self._terminal_value(observation, price),
        )

    def _windows(self, observation: Singles, ceiling: Floats) -> tuple[Floats, Floats]:
        """A row for each peak window, at the last block that ends in it. The other rows are 0."""
        plant, lengths = self.plant, self.design.lengths
        window = plant.window_steps
        if window == 1:
            return np.eye(len(lengths)), np.zeros((len(lengths), len(ceiling)))
        now = plant.step(observation)
        step = now + np.arange(lengths.sum())
        first = step[np.cumsum(lengths) - 1] // window * window
        size = window_size(plant, first)
        weight = np.append(np.diff(first) > 0, True) / size
        is_inside = (step >= first[:, None]) & (step < (first + size)[:, None])
        past_mw = window * plant.layout.read(observation, "window_mw")[self._meters]
        unseen = np.maximum(first + size - step[-1] - 1, 0)
        carried_mw = np.outer(first <= now, past_mw) + np.outer(unseen, self.settings.window_rest * ceiling)
        return weight[:, None] * np.tril(is_inside @ self._in_block.T), weight[:, None] * carried_mw

    def _terminal_value(self, observation: Singles, price: float) -> tuple[Floats, Floats, Floats]:
        """Concave in the stored energy: the reserve is worth buying, the rest what it may replace."""
        settings, efficiency = self.settings, self.plant.units.efficiency
        reserve = target_level(self.plant, settings, observation)[-1] * self.design.capacity
        mean_price = float(self.plant.layout.read(observation, "mean_price_per_mwh")) / self._typical_price
        stored_price = settings.stored_value * efficiency * np.maximum(mean_price - self.design.wear_price, 0)
        return (
            reserve,
            stored_price,
            np.maximum(settings.reserve_value * price / efficiency - stored_price, 0),
        )


def block_lengths(steps: int, blocks: int) -> Ints:
    """Lengths that sum to `steps`, start with a single step, and grow about geometrically."""
    blocks = min(blocks, steps)
    ends = np.maximum(np.rint(np.geomspace(1, steps, blocks)), np.arange(1, blocks + 1))
    return np.diff(ends, prepend=0).astype(np.int64)
