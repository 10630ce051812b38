from datetime import date, timedelta

import numpy as np
import pytest
from pydantic import ValidationError
from scipy import stats

from rail_env.uncertainty.prices import PriceModel

MONDAY = date(2025, 2, 3)


def market(**changes):
    values = {
        "monthly_mean_per_mwh": [100 * month for month in range(1, 13)],
        "hourly_shapes": [[5 if hour == season else 2 for hour in range(24)] for season in range(4)],
        "weekend_factor": 0.5,
        "floor_per_mwh": -100,
        "day_spread": 0.5,
        "hour_sigma": 0.2,
        "hour_correlation": 0.8,
    }
    return PriceModel(**values | changes)


def draw(model, days=4000):
    rng = np.random.default_rng(0)
    return np.array([model.sample(rng, MONDAY) for _ in range(days)])


@pytest.mark.parametrize(("month", "season"), list(enumerate([0, 0, 1, 1, 1, 2, 2, 2, 3, 3, 3, 0], start=1)))
def test_a_week_has_its_months_mean_and_its_seasons_shape(month, season):
    week = np.array([market().mean(date(2025, month, day)) for day in range(1, 8)])
    assert week.mean() == pytest.approx(100 * month)
    assert set(week.argmax(axis=1)) == {season}


def test_saturday_and_sunday_are_the_weekend():
    week = np.array([market().mean(MONDAY + timedelta(days)).sum() for days in range(7)])
    assert week / week[0] == pytest.approx([1, 1, 1, 1, 1, 0.5, 0.5])


def test_prices_are_unbiased_sometimes_negative_and_never_under_the_floor():
    prices = draw(market())
    assert prices.mean(axis=0) == pytest.approx(market().mean(MONDAY), rel=0.04)
    assert -100 < prices.min() < 0


def test_the_days_factor_is_gamma_distributed():
    factors = (draw(market(hour_sigma=0)) + 100) / (market().mean(MONDAY) + 100)
    assert np.ptp(factors, axis=1).max() < 1e-12
    assert stats.kstest(factors[:, 0], stats.gamma(4, scale=0.25).cdf).pvalue > 0.01


def test_the_hours_factors_have_the_stated_spread_and_correlation():
    logs = np.log(draw(market(day_spread=0)) + 100)
    assert logs.std(axis=0) == pytest.approx(0.2, rel=0.05)
    assert np.corrcoef(logs.T)[10, 11:14] == pytest.approx([0.8, 0.64, 0.512], abs=0.03)


def test_the_same_seed_gives_the_same_prices():
    assert np.array_equal(draw(market(), 3), draw(market(), 3))


@pytest.mark.parametrize(
    "field",
    [
        {"monthly_mean_per_mwh": [1] * 11},
        {"monthly_mean_per_mwh": [float("inf")] * 12},
        {"hourly_shapes": [[1] * 23] * 4},
        {"hourly_shapes": [[0] * 24] * 4},
        {"floor_per_mwh": 10},
        {"currency": "SEK"},
    ],
)
def test_a_bad_value_is_refused_by_name(field):
    with pytest.raises(ValidationError, match=next(iter(field))):
        market(**field)
