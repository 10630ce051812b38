"""Real exports, against values that were read from them by other means."""

import numpy as np
import pandas as pd
import pytest

from rail_env import read_prices

pytestmark = pytest.mark.filterwarnings("error::rail_env.InputWarning")


def test_every_expected_price_comes_out(shared_data):
    expected = pd.read_csv(shared_data / "prices" / "expected.csv", parse_dates=["start_utc"])
    assert len(expected) >= 27
    for (file, zone, unit), rows in expected.groupby(["file", "zone", "unit"]):
        currency, energy = unit.split("/")
        prices = read_prices(shared_data / "prices" / file, zone, unit=None if currency == "EUR" else unit)
        assert prices.attrs["currency"] == currency, file
        per_mwh = rows["price"] * {"MWh": 1, "kWh": 1000}[energy]
        np.testing.assert_allclose(prices[rows["start_utc"]], per_mwh, rtol=1e-12, err_msg=file)


@pytest.mark.parametrize(
    ("file", "area", "count"),
    [
        ("entsoe-SE3-2022.csv", None, 365 * 24),
        ("entsoe-new-FI-2024.csv", None, 366 * 24),
        ("nordpool-NO1-2024.csv", None, 366 * 24),
        ("elspot-prices_2019_hourly_eur.csv", "Oslo", 365 * 24),
        ("energidataservice-SE3-SE4-2023-2024.csv", "SE4", (365 + 366) * 24),
        ("elprisetjustnu-SE3-2025.csv", None, 273 * 24 - 1 + (92 * 24 + 1) * 4),
        ("entsoe-NO1-23-hours.xml", None, 23),
    ],
)
def test_a_whole_period_has_each_interval_once(shared_data, file, area, count):
    prices = read_prices(shared_data / "prices" / file, area)
    assert len(prices) == count
    assert prices.attrs["currency"] == "EUR"
