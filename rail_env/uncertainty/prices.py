"""Random days of hourly electricity prices."""

from datetime import date
from typing import Annotated

import numpy as np
from pydantic import BaseModel, ConfigDict, Field

from rail_env.arrays import Floats

HourlyShape = Annotated[tuple[Annotated[float, Field(gt=0)], ...], Field(min_length=24, max_length=24)]


class PriceModel(BaseModel):
    """The table ``[prices.model]``: a shifted log-normal price about a mean by month, weekday and hour."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    monthly_mean_per_mwh: tuple[Annotated[float, Field(ge=0)], ...] = Field(
        min_length=12, max_length=12, description="Mean price of each month, January first"
    )
    hourly_shapes: tuple[HourlyShape, ...] = Field(
        min_length=4, max_length=4, description="Relative price by local hour in each season, Dec-Feb first"
    )
    weekend_factor: float = Field(gt=0, description="Mean price at weekends over that on weekdays")
    floor_per_mwh: float = Field(le=0, description="The price that no hour falls below")
    day_sigma: float = Field(ge=0, le=2, description="Day-to-day spread")
    hour_sigma: float = Field(ge=0, le=2, description="Hour-to-hour spread")

    def mean(self, day: date) -> Floats:
        """The expected price per MWh in each of the 24 local hours."""
        shape = np.array(self.hourly_shapes[day.month % 12 // 3])
        factor = (self.weekend_factor if day.weekday() >= 5 else 1.0) * 7 / (5 + 2 * self.weekend_factor)
        return self.monthly_mean_per_mwh[day.month - 1] * factor * shape / shape.mean()

    def sample(self, rng: np.random.Generator, day: date) -> Floats:
        """Draw the price per MWh in each of the 24 local hours."""
        noise = self.day_sigma * rng.standard_normal() + self.hour_sigma * rng.standard_normal(24)
        factor = np.exp(noise - (self.day_sigma**2 + self.hour_sigma**2) / 2)
        return self.floor_per_mwh + (self.mean(day) - self.floor_per_mwh) * factor
