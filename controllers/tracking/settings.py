"""AWC-MPC's settings. The fields' own defaults are those for the paper's literal references."""

from collections.abc import Mapping
from typing import Any, ClassVar, Literal

from pydantic import Field

from controllers.base import ForecastSettings
from controllers.guard.settings import GuardSettings
from controllers.priced_plant import PricedPlant
from controllers.ranges import Range
from controllers.threshold import RuleSettings
from controllers.tracking.references import LevelSettings

BLOCKS = 5
LEAST_USEFUL_SHARE = 0.05
_GAIN = Range(0, 1000, knee=0.5)


class ProblemSettings(ForecastSettings):
    """The tracking problem and its adaptive weights."""

    WITHIN_FORECAST: ClassVar[tuple[str, ...]] = ("horizon_steps",)

    horizon_steps: int = Field(6, ge=2, le=1000)
    """H, up to the length of the observation's forecast."""
    blocks: int = Field(1000, ge=2, le=1000)
    """The horizon is divided into at most this many blocks of constant power, which grow in length."""
    soc_weight: float = Field(0.01, ge=1e-9, le=1e6)
    """ω⁰_SOC / ω⁰_P. At 1, an error of a MW-minute in a unit of the mean size weighs like one of a MW."""
    smoothing: float = Field(1e-3, ge=0, le=1e6)
    """q / ω⁰_P."""
    throughput: float = Field(3e-4, ge=0, le=10)
    """The price on power in or out, as a share of the mean power rating."""
    neighbour_weight: float = Field(0.1, gt=0, le=1e3)
    """The weight of a meter that is no unit's own, beside 1 for the others. A single meter has 1."""
    price_gain: float = Field(0.16, ge=0, le=1e3)
    """How far ω_P rises above the day's mean price, and falls below it."""
    soc_gain: float = Field(2.5, ge=0, le=1e3)
    """How far ω_SOC rises near the SOC's limits."""
    uncertainty_gain: float = Field(1, ge=0, le=1e3)
    """How far ω_SOC rises with the PV uncertainty."""

    def ranges(self, plant: PricedPlant) -> dict[str, Range]:
        own = {"soc_weight": Range(1e-5, 10, knee=1e-4), "throughput": Range(0, 2, knee=3e-3)}
        if not plant.is_own.any(axis=0).all():
            own["neighbour_weight"] = Range(0.01, 10, knee=0.03)
        gains = {
            "price_gain": Range(0, 10, knee=0.5),
            "soc_gain": _GAIN,
            "uncertainty_gain": Range(0, 30, knee=0.5),
        }
        return super().ranges(plant) | own | gains


class TrackingSettings(ProblemSettings, LevelSettings):
    """For `awc-mpc`."""

    references: Literal["level", "plan"] = "level"
    """The paper tracks the plan step by step. Then the rest of these, and those of the level, do nothing."""
    peak_gain: float = Field(0, ge=0, le=1e4)
    """What is added to ω_P while a meter would lie above its band."""
    export_gain: float = Field(0, ge=0, le=1e3)
    """The same below its band."""
    headroom_gain: float = Field(0, ge=0, le=1e3)
    """How far ω_SOC rises when the forecast needs more energy than is stored."""

    @classmethod
    def defaults(
        cls, plant: PricedPlant, searched: dict[str, Any], given: Mapping[str, Any]
    ) -> dict[str, Any]:
        """Scaled to the plant. With the plan's references, the fields' own defaults hold."""
        if not searched or given.get("references", "level") != "level":
            return GuardSettings.defaults(plant, {}, given)
        # With this scale, an error in the SOC asks for the same share of the power rating on any plan.
        units = plant.units
        forecast_h = plant.forecast_steps * plant.units.step_h
        scale = units.power_mw.mean() / (60 * units.energy_mwh.mean()) / (12 * forecast_h)
        whole = {"horizon_steps": plant.forecast_steps, "blocks": BLOCKS}
        scale /= max(plant.useful_share, LEAST_USEFUL_SHARE)  # or an oversized unit's energy seems free
        soc_weight = float(f"{scale * searched['soc_weight']:.3g}")
        defaults = super().defaults(plant, searched, given) | cls.towards(plant, searched, fill=0)
        return defaults | whole | {"soc_weight": soc_weight}

    def ranges(self, plant: PricedPlant) -> dict[str, Range]:
        ranges = super().ranges(plant)
        if self.references == "plan":
            used = (ProblemSettings.model_fields | GuardSettings.model_fields).keys() - {"caution"}
            return {key: ranges[key] for key in ranges if key in used}
        ranges |= {"trust": Range(0, 1), "export_gain": _GAIN}
        if plant.shaving_pays:
            ranges |= {
                "fill": Range(0, 1, knee=0.1),
                "peak_gain": Range(0, 1e4, knee=0.5),
                "headroom_gain": _GAIN,
            }
            if "neighbour_weight" in ranges:
                ranges["neighbour_factor"] = Range(0.3, 1.5)
        return ranges


class PaperSettings(TrackingSettings):
    """For `awc-mpc-paper`."""

    references: Literal["plan"] = "plan"


class FixedSettings(TrackingSettings):
    """For `mpc`. With no gains, each scaling function is 1."""

    soc_weight: float = Field(0.025, ge=1e-9, le=1e6)
    price_gain: float = Field(0, ge=0, le=0)
    soc_gain: float = Field(0, ge=0, le=0)
    uncertainty_gain: float = Field(0, ge=0, le=0)
    peak_gain: float = Field(0, ge=0, le=0)
    export_gain: float = Field(0, ge=0, le=0)
    headroom_gain: float = Field(0, ge=0, le=0)

    def ranges(self, plant: PricedPlant) -> dict[str, Range]:
        ranges = super().ranges(plant)
        return {key: ranges[key] for key in ranges if not key.endswith("_gain")}


class UpdatedSettings(ProblemSettings, RuleSettings):
    """For `awc-mpc-updated`. The rule's settings shape the references."""

    peak_factor: float = Field(1.15, ge=0, le=10)
    soc_weight: float = Field(2e-4, ge=1e-9, le=1e6)
    neighbour_weight: float = Field(1, gt=0, le=1e3)
    soc_gain: float = Field(10, ge=0, le=1e3)
