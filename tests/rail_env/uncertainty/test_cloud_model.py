from datetime import UTC, datetime
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import pytest
from pvlib.location import Location
from pydantic import ValidationError
from scipy import stats

from rail_env.basics.errors import InputError
from rail_env.uncertainty.clouds import CloudModel, clear_sky_w_m2, draw_clearness


@pytest.mark.parametrize(
    ("lat", "lon", "start", "step_s"),
    [
        (59.3, 18.1, datetime(2025, 6, 18, 17, 30, tzinfo=ZoneInfo("Europe/Stockholm")), 25),
        (59.3, 18.1, datetime(2025, 3, 30, 1, 0, tzinfo=ZoneInfo("Europe/Stockholm")), 90),  # clocks change
        (-33.9, 151.2, datetime(2024, 12, 31, 20, 0, tzinfo=UTC), 7.5),
    ],
)
def test_the_clear_sky_agrees_with_pvlibs_exact_sun_at_each_steps_middle(lat, lon, start, step_s):
    middles = pd.Timestamp(start) + pd.to_timedelta((np.arange(800) + 0.5) * step_s, unit="s")
    expected = Location(lat, lon, altitude=0).get_clearsky(middles, model="simplified_solis").ghi
    assert expected.max() > 200
    assert clear_sky_w_m2(lat, lon, start, step_s, 800) == pytest.approx(expected.to_numpy(), abs=1)


def test_the_polar_night_is_dark():
    assert not clear_sky_w_m2(78, 15, datetime(2025, 12, 21, tzinfo=UTC), 3600, 24).any()


def test_a_start_without_a_time_zone_is_refused():
    with pytest.raises(InputError, match="no time zone"):
        clear_sky_w_m2(59, 18, datetime(2025, 6, 18, 12), 60, 10)


def test_the_index_is_unbiased_from_the_first_minute_on():
    model, rng = CloudModel(), np.random.default_rng(0)
    forecast = np.array([0.9, 0.05, 0.3, 0.6, 1.0, 1.2])
    mean = np.mean([model.sample(rng, forecast).index for _ in range(8000)], axis=0)
    assert mean == pytest.approx(forecast, abs=0.01)


@pytest.mark.parametrize("seed", range(20))
def test_any_model_keeps_its_bounds_and_knows_nothing_of_later_minutes(seed):
    rng = np.random.default_rng(seed)
    model = CloudModel(
        max_index=rng.uniform(1, 2),
        drift_sigma=rng.uniform(0, 3),
        flicker_sigma=rng.uniform(0, 3),
        drift_time_s=10 ** rng.uniform(0, 7),
        uncertainty_window_s=10 ** rng.uniform(0, 5),
    )
    forecast, now = rng.random(300), seed * 13
    whole = model.sample(np.random.default_rng(seed), forecast)
    so_far = model.sample(np.random.default_rng(seed), forecast[:now])
    assert np.all((whole.index >= 0) & (whole.index <= model.max_index))
    assert np.all((whole.uncertainty >= 0) & (whole.uncertainty <= 1))
    assert whole.deviation == pytest.approx(whole.index - forecast)
    assert so_far.index == pytest.approx(whole.index[:now])
    assert so_far.uncertainty == pytest.approx(whole.uncertainty[:now])


def test_a_forecast_of_darkness_or_beyond_the_ceiling_comes_true():
    path = CloudModel(max_index=1.2).sample(np.random.default_rng(0), np.array([0, 1.2, 1.7]))
    assert path.index.tolist() == [0, 1.2, 1.7]


def test_without_spread_the_forecast_comes_true():
    model, forecast = CloudModel(drift_sigma=0, flicker_sigma=0), np.linspace(0, 1, 50)
    path = model.sample(np.random.default_rng(0), forecast)
    assert path.index == pytest.approx(forecast, abs=1e-9)
    assert path.uncertainty == pytest.approx(0, abs=1e-9)
    assert np.isfinite(model.persistence(np.array([0, 60]))).all()


def test_variability_is_the_exponentially_weighted_rms_change():
    deviation = np.random.default_rng(0).normal(size=200)
    expected = np.sqrt((pd.Series(deviation).diff() ** 2).ewm(alpha=1 - np.exp(-0.1)).mean().fillna(0))
    assert CloudModel(uncertainty_window_s=600).variability(deviation) == pytest.approx(expected.to_numpy())


@pytest.mark.parametrize(("forecast", "tolerance"), [(0.635, 0.01), (0.2, 0.04), (1.0, 0.04)])
def test_persistence_is_the_autocorrelation_of_sampled_deviations(forecast, tolerance):
    model, lags = CloudModel(), np.array([0, 1, 5, 15, 60, 240])
    deviation = pd.Series(model.sample(np.random.default_rng(0), np.full(1_000_000, forecast)).deviation)
    expected = [deviation.autocorr(lag) for lag in lags]
    assert model.persistence(60 * lags) == pytest.approx(expected, abs=tolerance)


def test_clearness_is_beta_distributed_about_the_monthly_mean():
    rng = np.random.default_rng(0)
    drawn = [draw_clearness(rng, 0.7, 4) for _ in range(3000)]
    assert stats.kstest(drawn, stats.beta(2.8, 1.2).cdf).pvalue > 0.01
    assert [draw_clearness(rng, mean, 4) for mean in (0, 1)] == [0, 1]


@pytest.mark.parametrize("field", [{"drift_time_s": 0}, {"flicker_sigma": float("nan")}, {"cover": 1}])
def test_a_bad_value_is_refused_by_name(field):
    with pytest.raises(ValidationError, match=next(iter(field))):
        CloudModel(**field)
