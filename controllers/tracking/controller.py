"""AWC-MPC: the references and the weights of each step, in its three forms."""

import numpy as np

from controllers.limits import target_level
from controllers.predictive import Predictive, block_lengths, in_block
from controllers.priced_plant import PricedPlant
from controllers.threshold import RuleSettings, Threshold, default_rule
from controllers.tracking.band_weights import BandWeights
from controllers.tracking.decision import Decision
from controllers.tracking.problem import Design, FastProblem, Situation
from controllers.tracking.references import Bands, ImportBand
from controllers.tracking.settings import ProblemSettings, TrackingSettings, UpdatedSettings
from controllers.tracking.weights import AdaptiveWeights
from rail_env.basics.arrays import Floats, Singles


class Tracking(Predictive):
    """The paper's AWC-MPC, which tracks the plan step by step. With its gains at 0, the weights are fixed."""

    settings: ProblemSettings

    def __init__(self, plant: PricedPlant, settings: ProblemSettings, share: Floats | None = None) -> None:
        rule = Threshold(plant, settings) if isinstance(settings, RuleSettings) else default_rule(plant)
        super().__init__(plant, settings, rule)
        lengths = block_lengths(settings.horizon_steps, settings.blocks)
        throughput_mw = settings.throughput * float(plant.units.power_mw.mean())
        share = plant.share if share is None else share
        self.design = Design(plant, lengths, settings.smoothing, throughput_mw, share)
        self.problem = FastProblem(self.design)
        self._in_block = in_block(lengths)
        self._ends = np.cumsum(lengths) - 1
        self._meter_weight = np.where(plant.is_own.any(axis=0), 1.0, settings.neighbour_weight)
        self._weights = AdaptiveWeights(plant, settings)

    def situation(self, observations: Singles) -> Situation:
        """At constant power, a block's squared errors differ only by a constant from that of their mean."""
        load_mw = self.load_mw(observations)[:, : self.design.steps]
        lengths = self.design.lengths[:, np.newaxis]
        on_grid, on_soc = self._weights.of(observations)
        grid_ref_mw, soc_ref = self.references(observations, load_mw)
        return Situation(
            soc=self.plant.soc(observations),
            excess_mw=self._in_block @ (load_mw - grid_ref_mw) / lengths,
            grid_weight=on_grid[:, np.newaxis, np.newaxis] * lengths * self._meter_weight,
            soc_ref=soc_ref[:, self._ends],
            soc_weight=on_soc,
        )

    def references(self, observations: Singles, load_mw: Floats) -> tuple[Floats, Floats]:
        """y_DA of (34): the meters' readings and the SOC, for each step of the horizon."""
        read = self.plant.layout.read
        steps = self.design.steps
        return read(observations, "grid_ref_mw")[:, :steps], read(observations, "soc_ref")[:, :steps]

    def weights(self, observations: Singles) -> tuple[Floats, Floats]:
        """The adaptive weights of (36, 37).

        Args:
            observations: One raw observation, or a batch.

        Returns:
            ω_P, where ω⁰_P is 1 per MW², and ω_SOC, with a last axis of units. Where ω_P differs by step and
            meter, it is the coming step's in the first solve, as a mean over the units' own meters.
        """
        shape = np.shape(observations)[:-1]
        now = self.situation(np.atleast_2d(self._checked(observations)))
        on_grid = now.grid_weight[:, 0, self.plant.own_meter].mean(axis=1)
        return on_grid.reshape(shape)[()], now.soc_weight.reshape(*shape, -1)


class RuleTracking(Tracking):
    """Late trains put the load out of step with the plan's references, so this tracks the rule's answer."""

    settings: UpdatedSettings

    def references(self, observations: Singles, load_mw: Floats) -> tuple[Floats, Floats]:
        """The forecast load held to the ceiling, and the SOC with a reserve."""
        plant = self.plant
        level = target_level(plant, self.settings, observations)[:, : self.design.steps]
        grid_ref_mw = load_mw - self.rule.schedule_mw(observations, load_mw) @ plant.share
        return grid_ref_mw, plant.units.soc_min + plant.soc_range * level


class BandTracking(Tracking):
    """The default: each meter's reference is its load, held in a band. ω_P rises outside that."""

    settings: TrackingSettings

    def __init__(self, plant: PricedPlant, settings: TrackingSettings) -> None:
        super().__init__(plant, settings, np.hstack([plant.share, plant.nearness]))
        self.bands = Bands(plant, settings)
        meter_weight = np.append(self._meter_weight, 1 / plant.nearness.sum(axis=0))
        self.band_weights = BandWeights(self.design.lengths, meter_weight, settings, self.bands.has_floor)
        self._decision = Decision(self.problem, self.bands, self._weights, self.band_weights)

    def first_moves(self, observations: Singles, soc_factor: Floats) -> Floats:
        """Which meters leave their band depends on the answer, so it is solved again if that changes."""
        return self._decision.first_moves(observations, soc_factor)

    def situation(self, observations: Singles) -> Situation:
        """That of the first solve."""
        return self.first_solve(observations)[0]

    def errors(self, observations: Singles) -> tuple[Floats, Floats]:
        """[observation, block, meter]: what the first solve leaves of the grid's error, and ω_P there."""
        now, band, by_price, _ = self.first_solve(observations)
        relief_mw = np.nan_to_num(self.problem.moves(now)) @ self.design.share
        excess_mw, weight, _ = self.band_weights.of(band, np.arange(len(observations)), relief_mw)
        return excess_mw - relief_mw, by_price * weight

    def first_solve(self, observations: Singles) -> tuple[Situation, ImportBand, Floats, Floats]:
        """Its situation, the band, φ_ρ, and each meter's side of its band with idle storage."""
        plant = self.plant
        count = len(observations)
        band = self.bands.of(observations, self.load_mw(observations)[:, : self.design.steps])
        level = target_level(plant, self.settings, observations)[:, self._ends]
        by_price, on_soc = self._weights.of(observations, band.above_mw)
        by_price = by_price[:, np.newaxis, np.newaxis]
        no_relief = np.zeros((count, len(self._ends), self.design.share.shape[1]))
        excess_mw, weight, side = self.band_weights.of(band, np.arange(count), no_relief)
        soc_ref = plant.units.soc_min + plant.soc_range * level
        now = Situation(plant.soc(observations), excess_mw, by_price * weight, soc_ref, on_soc)
        return now, band, by_price, side


def awc_mpc(plant: PricedPlant, settings: TrackingSettings) -> Tracking:
    """The form that `settings.references` names."""
    return BandTracking(plant, settings) if settings.references == "level" else Tracking(plant, settings)
