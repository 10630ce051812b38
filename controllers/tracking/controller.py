"""AWC-MPC: the references and the weights of each step."""

from typing import NamedTuple

import numpy as np

from controllers.limits import target_level
from controllers.predictive import Predictive, block_lengths, in_block
from controllers.threshold import RuleSettings, Threshold
from controllers.tracking import weights as factors
from controllers.tracking.problem import Design, FastProblem, Situation
from controllers.tracking.references import band_of
from controllers.tracking.settings import ProblemSettings, TrackingSettings
from rail_env.basics.arrays import Floats, Ints, Singles
from rail_env.simulation.plant import Plant

MOST_SOLVES = 4


class Tracking(Predictive):
    """The paper's AWC-MPC, which tracks the plan step by step. With its gains at 0, the weights are fixed."""

    settings: ProblemSettings

    def __init__(self, plant: Plant, settings: ProblemSettings) -> None:
        rule = settings if isinstance(settings, RuleSettings) else RuleSettings()
        super().__init__(plant, settings, Threshold(plant, rule))
        lengths = block_lengths(settings.horizon_steps, settings.blocks)
        throughput_mw = settings.throughput * float(plant.units.power_mw.mean())
        self.design = Design(plant, lengths, settings.smoothing, throughput_mw)
        self.problem = FastProblem(self.design)
        self._in_block, self._ends = in_block(lengths), np.cumsum(lengths) - 1
        self._meter_weight = np.where(plant.is_own.any(axis=0), 1.0, settings.neighbour_weight)
        self._soc_weight = settings.soc_weight * (60 * plant.units.energy_mwh.mean()) ** 2

    def situation(self, observations: Singles) -> Situation:
        load_mw = self.load_mw(observations)[:, : self.design.steps]
        on_grid, on_soc = self._paper_weights(observations)
        by_step = np.broadcast_to(on_grid[:, np.newaxis, np.newaxis] * self._meter_weight, load_mw.shape)
        grid_ref_mw, soc_ref = self.references(observations, load_mw)
        return self._in_blocks(self.plant.soc(observations), load_mw - grid_ref_mw, by_step, soc_ref, on_soc)

    def references(self, observations: Singles, load_mw: Floats) -> tuple[Floats, Floats]:
        """y_DA of (34)."""
        read, steps = self.plant.layout.read, self.design.steps
        return read(observations, "grid_ref_mw")[:, :steps], read(observations, "soc_ref")[:, :steps]

    def weights(self, observations: Singles) -> tuple[Floats, Floats]:
        """ω_P and ω_SOC, [..., unit], of (36, 37), for an observation or a batch. ω⁰_P is 1 per MW²."""
        return self._paper_weights(observations)

    def _paper_weights(self, observations: Singles) -> tuple[Floats, Floats]:
        settings, read = self.settings, self.plant.layout.read
        price, mean_price = read(observations, "price_per_mwh"), read(observations, "mean_price_per_mwh")
        by_soc = factors.soc_factor(self.plant.level(read(observations, "soc")), settings.soc_gain)
        by_sun = factors.uncertainty_factor(read(observations, "pv_uncertainty"), settings.uncertainty_gain)
        soc_weight = self._soc_weight * by_soc * by_sun[..., np.newaxis]
        return factors.price_factor(price, mean_price, settings.price_gain), soc_weight

    def _in_blocks(
        self, soc: Floats, excess_mw: Floats, on_grid: Floats, soc_ref: Floats, on_soc: Floats
    ) -> Situation:
        """At constant power, a block's squared errors differ only by a constant from that of their mean."""
        summed = self._in_block @ on_grid
        mean_mw = self._in_block @ (on_grid * excess_mw) / np.maximum(summed, 1e-300)
        return Situation(soc, mean_mw, summed, soc_ref[:, self._ends], on_soc)


class Ahead(NamedTuple):
    """What a decision's solves share. The arrays by meter are [observation, step, meter]."""

    soc: Floats
    soc_ref: Floats
    on_soc: Floats
    on_grid: Floats
    load_mw: Floats
    reference_mw: Floats
    top_mw: Floats


class Level(Tracking):
    """The same problem on level references. ω_P also rises wherever a meter would leave its band.

    That depends on the answer, so the problem is solved again if the first move changes which meters would.
    """

    settings: TrackingSettings

    def first_moves(self, observations: Singles, soc_factor: Floats) -> Floats:
        ahead = self._ahead(observations)
        ahead = ahead._replace(on_soc=ahead.on_soc * soc_factor)
        first_mw, rows = np.empty_like(ahead.soc), np.arange(len(observations))
        outside = self._outside(ahead, 0)
        for _ in range(MOST_SOLVES):
            moves_mw = self.problem.moves(self._situation(ahead, outside))
            first_mw[rows] = moves_mw[:, 0]
            before, outside = outside, self._outside(ahead, self._in_block.T @ (moves_mw @ self.plant.share))
            again = (outside[:, 0] != before[:, 0]).any(axis=1)
            if not again.any():
                break
            rows, outside, ahead = rows[again], outside[again], Ahead(*(each[again] for each in ahead))
        return first_mw

    def situation(self, observations: Singles) -> Situation:
        """Of the first solve."""
        ahead = self._ahead(observations)
        return self._situation(ahead, self._outside(ahead, 0))

    def weights(self, observations: Singles) -> tuple[Floats, Floats]:
        """ω_P differs by step and meter. This is the first solve's first, as a mean over own meters."""
        now, shape, own = (
            self.situation(np.atleast_2d(observations)),
            np.shape(observations)[:-1],
            self.plant.own_meter,
        )
        return now.grid_weight[:, 0, own].mean(axis=1).reshape(shape), now.soc_weight.reshape(*shape, -1)

    def _ahead(self, observations: Singles) -> Ahead:
        plant, settings, units, steps = self.plant, self.settings, self.plant.units, self.design.steps
        band = band_of(plant, settings, observations, self.load_mw(observations)[:, :steps])
        soc, level = plant.soc(observations), target_level(plant, settings, observations)
        by_price, on_soc = self._paper_weights(observations)
        on_grid = (
            by_price[:, np.newaxis, np.newaxis] * np.where(np.arange(steps), settings.trust, 1)[:, np.newaxis]
        )
        above_mw = np.maximum(band.load_mw - band.top_mw, 0).sum(axis=1)[:, plant.own_meter]
        needed_mwh = above_mw * units.step_h * units.power_mw / plant.own_reach_mw
        on_soc *= factors.headroom_factor(
            needed_mwh, plant.level(soc) * plant.usable_mwh, settings.headroom_gain
        )
        return Ahead(soc, units.soc_min + (units.soc_max - units.soc_min) * level, on_soc, on_grid, *band)

    def _outside(self, ahead: Ahead, relief_mw: Floats | float) -> Ints:
        """1 where a meter would be above its band, -1 below, and 0 within it or where that has no gain."""
        grid_mw = ahead.load_mw - relief_mw
        above = (grid_mw > ahead.top_mw) & bool(self.settings.peak_gain)
        below = (grid_mw < 0) & bool(self.settings.export_gain and self.plant.storing_export_pays)
        return above.astype(np.int64) - below

    def _situation(self, ahead: Ahead, outside: Ints) -> Situation:
        """The added weight tracks the band's edge, so the reference is a weighted mean."""
        gain = np.array([0, self.settings.peak_gain, self.settings.export_gain])[outside]
        weight, edge_mw = self._meter_weight + gain, np.where(outside > 0, ahead.top_mw, 0)
        excess_mw = ahead.load_mw - (self._meter_weight * ahead.reference_mw + gain * edge_mw) / weight
        return self._in_blocks(ahead.soc, excess_mw, ahead.on_grid * weight, ahead.soc_ref, ahead.on_soc)


def awc_mpc(plant: Plant, settings: TrackingSettings) -> Tracking:
    return Level(plant, settings) if settings.references == "level" else Tracking(plant, settings)
