import pandas as pd
import pytest

from rail_env import InputError, InputWarning, read_prices

pytestmark = pytest.mark.filterwarnings("error::rail_env.InputWarning")

SE3, SE4 = "10Y1001A1001A46L", "10Y1001A1001A47J"
SEQUENCE = "classificationSequence_AttributeInstanceComponent.position"


def series(points, start="2024-01-01T00", end="2024-01-01T04", step="PT60M", curve="A03", area=SE3, extra=""):
    listed = "".join(
        f"<Point><position>{at}</position><price.amount>{price}</price.amount></Point>"
        for at, price in points.items()
    )
    return (
        f"<TimeSeries><mRID>1</mRID><in_Domain.mRID>{area}</in_Domain.mRID>{extra}"
        "<currency_Unit.name>EUR</currency_Unit.name><price_Measure_Unit.name>MWH</price_Measure_Unit.name>"
        f"<curveType>{curve}</curveType><Period><timeInterval><start>{start}:00Z</start><end>{end}:00Z</end>"
        f"</timeInterval><resolution>{step}</resolution>{listed}</Period></TimeSeries>"
    )


def document(*parts):
    return f'<Publication_MarketDocument xmlns="urn:example">{"".join(parts)}</Publication_MarketDocument>'


def test_omitted_points_repeat_the_one_before_the_last_ones_too(saved):
    prices = read_prices(saved(document(series({1: 5, 3: -7}, end="2024-01-01T05"))))
    assert list(prices) == [5, 5, -7, -7, -7]
    assert prices.index[-1] == pd.Timestamp("2024-01-01 04:00Z")
    assert (prices.attrs["area"], prices.attrs["currency"]) == ("SE3", "EUR")


def test_a_point_missing_from_a_full_curve_is_a_gap(saved):
    with pytest.warns(InputWarning, match="gap.*01:00 to 2024-01-01 02:00"):
        assert list(read_prices(saved(document(series({1: 5, 3: 7, 4: 8}, curve="A01"))))) == [5, 7, 8]


def test_sequence_1_is_the_day_ahead_price(saved):
    parts = [series({1: 10 * n}, extra=f"<{SEQUENCE}>{n}</{SEQUENCE}>") for n in (2, 1)]
    assert list(read_prices(saved(document(*parts)))) == [10] * 4


def test_a_day_that_only_the_second_auction_has_is_not_mixed_in(saved):
    first = series({1: 1}, extra=f"<{SEQUENCE}>1</{SEQUENCE}>")
    second = series({1: 2}, end="2024-01-01T08", extra=f"<{SEQUENCE}>2</{SEQUENCE}>")
    assert list(read_prices(saved(document(first, second)))) == [1] * 4


def test_intraday_prices_give_way(saved):
    intraday = series({1: 99}, extra="<contract_MarketAgreement.type>A07</contract_MarketAgreement.type>")
    assert list(read_prices(saved(document(intraday, series({1: 1}))))) == [1] * 4
    with pytest.warns(InputWarning, match="intraday"):
        read_prices(saved(document(intraday)))


def test_of_two_unnumbered_auctions_the_hourly_one_is_read(saved):
    with pytest.warns(InputWarning, match="two auctions"):
        assert list(read_prices(saved(document(series({1: 9}, step="PT15M"), series({1: 1}))))) == [1] * 4


def test_hours_may_be_followed_by_quarters(saved):
    quarters = series({1: 2, 4: 3}, "2024-01-01T04", "2024-01-01T05", "PT15M")
    prices = read_prices(saved(document(series({1: 1}), quarters)))
    assert list(prices) == [1, 1, 1, 1, 2, 2, 2, 3]
    assert prices.index[-1] == pd.Timestamp("2024-01-01 04:45Z")


def test_several_areas_are_listed_by_name(saved):
    path = saved(document(series({1: 3}), series({1: 4}, area=SE4)))
    with pytest.raises(InputError, match="SE3, SE4"):
        read_prices(path)
    assert read_prices(path, "SE4").iloc[0] == read_prices(path, SE4).iloc[0] == 4


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('<!DOCTYPE a [<!ENTITY p "5">]>' + document(series({1: "&p;"})), "entities"),
        (document(series({1: 5}))[:-9], "not well-formed"),
        (document("<Reason><text>No matching data found</text></Reason>"), "No matching data"),
        (document(series({1: 1})).replace("EUR", "money"), "which currency"),
        (document(series({5: 1})), "from 1 to 4"),
        (document(series({1: "five"})), "position 1: 'five' is not a number"),
        (document(series({1: 1}, step="P1Y")), "resolution"),
        (document(series({1: 1}, end="2199-01-01T00", step="PT1M")), "limit"),
        (document(series({1: 1}), series({1: 2})), "two values"),
    ],
    ids=lambda value: value[:20],
)
def test_a_bad_document_is_refused_with_its_cause(saved, text, cause):
    with pytest.raises(InputError, match=cause):
        read_prices(saved(text))
