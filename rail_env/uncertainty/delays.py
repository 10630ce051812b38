"""Random primary delays of trains, and random loads."""

import numpy as np
from pydantic import BaseModel, ConfigDict, Field

from rail_env.arrays import Flags, Floats

LOAD_CUT_SIGMAS = 3.0


class DelayModel(BaseModel):
    """The table ``[delays]``: a log-normal delay at each origin, and now and then one at a later stop.

    The defaults are fitted to regional trains by ``tools/fit_uncertainty.py``; see docs/uncertainty.md.
    """

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    origin_median_s: float = Field(default=42.8, ge=0, description="Median delay at a trip's origin")
    origin_sigma: float = Field(default=1.41, ge=0, le=5, description="Standard deviation of its logarithm")
    stop_probability: float = Field(
        default=0.161, ge=0, le=1, description="Chance of a new delay at each later stop"
    )
    stop_median_s: float = Field(default=99.5, ge=0, description="Median of a new delay at a later stop")
    stop_sigma: float = Field(default=1.23, ge=0, le=5, description="Standard deviation of its logarithm")
    max_delay_s: float = Field(default=1800.0, ge=0, le=86400, description="Cap on any one primary delay")
    load_sigma: float = Field(
        default=0.05, ge=0, le=0.3, description="Standard deviation of a trip's factor on train power"
    )

    def sample(self, rng: np.random.Generator, is_origin: Flags) -> Floats:
        """The primary delay in seconds at the start of each leg, before any is carried along the trip."""
        legs = np.shape(is_origin)
        median_s = np.where(is_origin, self.origin_median_s, self.stop_median_s)
        sigma = np.where(is_origin, self.origin_sigma, self.stop_sigma)
        size_s = np.minimum(median_s * np.exp(sigma * rng.standard_normal(legs)), self.max_delay_s)
        return size_s * (rng.random(legs) < np.where(is_origin, 1.0, self.stop_probability))

    def sample_loads(self, rng: np.random.Generator, trips: int) -> Floats:
        """A factor on each trip's power: normal about 1, cut at three standard deviations on both sides."""
        return 1.0 + self.load_sigma * rng.standard_normal(trips).clip(-LOAD_CUT_SIGMAS, LOAD_CUT_SIGMAS)
