"""AWC-MPC with references that are updated to the day's real load. The paper has no such step."""

from pydantic import Field

from controllers.limits import target_level
from controllers.threshold import RuleSettings
from controllers.tracking.controller import Tracking
from controllers.tracking.settings import ProblemSettings
from rail_env.basics.arrays import Floats, Singles


class UpdatedSettings(ProblemSettings, RuleSettings):
    """The rule's settings shape the references."""

    peak_factor: float = Field(1.15, ge=0, le=10)
    soc_weight: float = Field(2e-4, ge=1e-9, le=1e6)
    neighbour_weight: float = Field(1, gt=0, le=1e3)
    soc_gain: float = Field(10, ge=0, le=1e3)


class Updated(Tracking):
    """Late trains put the load out of step with the plan's references, so this tracks the rule's answer."""

    settings: UpdatedSettings

    def references(self, observation: Singles, load_mw: Floats) -> tuple[Floats, Floats]:
        """The forecast load held to the ceiling, and the SOC with a reserve."""
        plant, units = self.plant, self.plant.units
        level = target_level(plant, self.settings, observation)[:, : self.design.steps]
        grid_ref_mw = load_mw - self.rule.schedule_mw(observation, load_mw) @ plant.share
        return grid_ref_mw, units.soc_min + plant.soc_range * level
