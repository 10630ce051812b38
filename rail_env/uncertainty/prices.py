"""Random days of hourly electricity prices."""

import math
from datetime import date
from typing import Annotated

import numpy as np
from pydantic import BaseModel, ConfigDict, Field

from rail_env.arrays import Floats

HourlyShape = Annotated[tuple[Annotated[float, Field(gt=0)], ...], Field(min_length=24, max_length=24)]


class PriceModel(BaseModel):
    """The table ``[prices.model]``: prices about a mean that depends on the month, the weekday and the hour.

    price = floor + (mean - floor) × day factor × hour factor. Both factors have mean 1: the day's is
    gamma-distributed, the hours' are log-normal and correlated. With a floor below zero, a cheap day has
    negative hours. There are no defaults, since every market has its own values.
    """

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    monthly_mean_per_mwh: tuple[Annotated[float, Field(ge=0)], ...] = Field(
        min_length=12, max_length=12, description="Mean price of each month, January first"
    )
    hourly_shapes: tuple[HourlyShape, ...] = Field(
        min_length=4,
        max_length=4,
        description="Relative price in local hours 0 to 23, for Dec-Feb, Mar-May, Jun-Aug and Sep-Nov",
    )
    weekend_factor: float = Field(gt=0, le=10, description="Mean price at weekends over that on weekdays")
    floor_per_mwh: float = Field(le=0, description="The price that no hour falls below")
    day_spread: float = Field(ge=0, le=3, description="Standard deviation of the day's factor")
    hour_sigma: float = Field(ge=0, le=2, description="Standard deviation of the log of an hour's factor")
    hour_correlation: float = Field(ge=0, le=1, description="Correlation of that log between adjacent hours")

    def mean(self, day: date) -> Floats:
        """The expected price per MWh in each of the 24 local hours."""
        shape = np.array(self.hourly_shapes[day.month % 12 // 3])
        week_mean = (5 + 2 * self.weekend_factor) / 7
        day_factor = (self.weekend_factor if day.weekday() >= 5 else 1.0) / week_mean
        return self.monthly_mean_per_mwh[day.month - 1] * day_factor * shape / shape.mean()

    def sample(self, rng: np.random.Generator, day: date) -> Floats:
        """Draw the price per MWh in each of the 24 local hours."""
        scores = rng.standard_normal(24)
        fresh = math.sqrt(1 - self.hour_correlation**2)
        for hour in range(1, 24):
            scores[hour] = self.hour_correlation * scores[hour - 1] + fresh * scores[hour]
        hour_factors = np.exp(self.hour_sigma * scores - self.hour_sigma**2 / 2)
        variance = self.day_spread**2
        day_factor = rng.gamma(1 / variance, variance) if variance > 1e-12 else 1.0
        return self.floor_per_mwh + (self.mean(day) - self.floor_per_mwh) * day_factor * hour_factors
