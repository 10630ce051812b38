"""AWC-MPC: the references and the weights of each step."""

import numpy as np
from pydantic import Field

from controllers.base import Settings
from controllers.predictive import Predictive
from controllers.threshold import RuleSettings, Threshold
from controllers.tracking.problem import Design, FastProblem, Situation
from controllers.tracking.weights import price_factor, soc_factor, uncertainty_factor
from rail_env.basics.arrays import Floats, Singles
from rail_env.simulation.plant import Plant


class TrackingSettings(Settings):
    WITHIN_FORECAST = ("horizon_steps",)

    horizon_steps: int = Field(6, ge=2, le=1000)
    """H, up to the length of the observation's forecast."""
    soc_weight: float = Field(0.01, ge=1e-6, le=1e6)
    """ω⁰_SOC / ω⁰_P. At 1, an error of a MW-minute in a unit of the mean size weighs like one of a MW."""
    smoothing: float = Field(1e-3, ge=0, le=1e6)
    """q / ω⁰_P."""
    throughput: float = Field(3e-4, ge=0, le=10)
    """The price on power in or out, as a share of the mean power rating."""
    neighbour_weight: float = Field(0.1, gt=0, le=1e3)
    """The weight of a meter that is no unit's own, beside 1 for the others. A single meter has 1."""
    price_gain: float = Field(0.16, ge=0, le=1e3)
    soc_gain: float = Field(2.5, ge=0, le=1e3)
    uncertainty_gain: float = Field(1, ge=0, le=1e3)


class FixedSettings(TrackingSettings):
    """With no gains, each scaling function is 1. The base weight is tuned for that."""

    soc_weight: float = Field(0.025, ge=1e-6, le=1e6)
    price_gain: float = Field(0, ge=0, le=0)
    soc_gain: float = Field(0, ge=0, le=0)
    uncertainty_gain: float = Field(0, ge=0, le=0)


class Tracking(Predictive):
    """AWC-MPC. With its three gains at 0, the weights are fixed."""

    settings: TrackingSettings

    def __init__(self, plant: Plant, settings: TrackingSettings) -> None:
        rule = settings if isinstance(settings, RuleSettings) else RuleSettings()
        super().__init__(plant, settings, Threshold(plant, rule))
        throughput_mw = settings.throughput * float(plant.units.power_mw.mean())
        meter_weight = np.where(plant.is_own.any(axis=0), 1.0, settings.neighbour_weight)
        self.design = Design(plant, settings.horizon_steps, meter_weight, settings.smoothing, throughput_mw)
        self.problem = FastProblem(self.design)
        self._soc_weight = settings.soc_weight * (60 * plant.units.energy_mwh.mean()) ** 2

    def first_move(self, observation: Singles) -> Floats | None:
        return self.problem.solve(self.situation(observation))

    def situation(self, observation: Singles) -> Situation:
        soc = self.plant.soc(observation)
        load_mw = self.load_mw(observation)[: self.design.steps]
        return Situation(soc, load_mw, *self.references(observation, load_mw), *self.weights(observation))

    def references(self, observation: Singles, load_mw: Floats) -> tuple[Floats, Floats]:
        """y_DA of (34)."""
        read, steps = self.plant.layout.read, self.design.steps
        return read(observation, "grid_ref_mw")[:steps], read(observation, "soc_ref")[:steps]

    def weights(self, observations: Singles) -> tuple[Floats, Floats]:
        """ω_P and ω_SOC, [..., unit], of (36, 37), for an observation or a batch. ω⁰_P is 1 per MW²."""
        settings, read = self.settings, self.plant.layout.read
        price, mean_price = read(observations, "price_per_mwh"), read(observations, "mean_price_per_mwh")
        by_soc = soc_factor(self.plant.level(read(observations, "soc")), settings.soc_gain)
        by_sun = uncertainty_factor(read(observations, "pv_uncertainty"), settings.uncertainty_gain)
        soc_weight = self._soc_weight * by_soc * by_sun[..., np.newaxis]
        return price_factor(price, mean_price, settings.price_gain), soc_weight
