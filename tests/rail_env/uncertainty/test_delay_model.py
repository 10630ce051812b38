import numpy as np
import pytest
from pydantic import ValidationError
from scipy import stats

from rail_env.uncertainty.delays import DelayModel


def test_origin_delays_are_log_normal():
    model = DelayModel(origin_median_s=60, origin_sigma=0.8, max_delay_s=86400)
    delays_s = model.sample(np.random.default_rng(0), np.ones(5000, bool))
    assert stats.kstest(delays_s, stats.lognorm(0.8, scale=60).cdf).pvalue > 0.01


def test_later_stops_are_delayed_with_their_own_chance_and_size():
    model = DelayModel(stop_probability=0.3, stop_median_s=200, stop_sigma=0.5)
    delays_s = model.sample(np.random.default_rng(0), np.zeros(20_000, bool))
    assert np.mean(delays_s > 0) == pytest.approx(0.3, abs=0.01)
    assert stats.kstest(delays_s[delays_s > 0], stats.lognorm(0.5, scale=200).cdf).pvalue > 0.01


@pytest.mark.parametrize("seed", range(10))
def test_any_model_gives_repeatable_delays_between_zero_and_the_cap(seed):
    rng = np.random.default_rng(seed)
    model = DelayModel(
        origin_sigma=rng.uniform(1, 5), stop_probability=rng.random(), max_delay_s=rng.uniform(1, 200)
    )
    is_origin = rng.random(500) < 0.3
    first, second = (model.sample(np.random.default_rng(seed), is_origin) for _ in range(2))
    assert np.array_equal(first, second)
    assert first.min() >= 0
    assert first.max() == model.max_delay_s


def test_delays_and_loads_can_be_switched_off():
    model, rng = DelayModel(origin_median_s=0, stop_probability=0, load_sigma=0), np.random.default_rng(0)
    assert model.sample(rng, np.array([True, False, False])).tolist() == [0, 0, 0]
    assert model.sample_loads(rng, 2).tolist() == [1, 1]


def test_loads_have_mean_one_and_stay_positive_at_the_widest_spread():
    loads = DelayModel(load_sigma=0.3).sample_loads(np.random.default_rng(0), 100_000)
    assert (loads.mean(), loads.std()) == pytest.approx((1, 0.3), abs=0.004)
    assert (loads.min(), loads.max()) == pytest.approx((0.1, 1.9))


@pytest.mark.parametrize(
    "field", [{"stop_probability": 1.1}, {"origin_median_s": float("inf")}, {"load_sigma": 0.4}, {"mean": 1}]
)
def test_a_bad_value_is_refused_by_name(field):
    with pytest.raises(ValidationError, match=next(iter(field))):
        DelayModel(**field)
