"""Each publisher's layout, with invented prices."""

import datetime as dt
import json

import pandas as pd
import pytest

from rail_env import InputError, InputWarning, read_prices

pytestmark = pytest.mark.filterwarnings("error::rail_env.InputWarning")

OLD = '"MTU (CET/CEST)","Day-ahead Price [EUR/MWh]","Currency","BZN|SE3"'
NEW = (
    '"MTU (CET/CEST)","Area","Sequence","Day-ahead Price (EUR/MWh)",'
    '"Intraday Period (CET/CEST)","Intraday Price (EUR/MWh)"'
)


def check(prices, start, values, every="h", currency="EUR"):
    assert list(prices.index) == list(pd.date_range(start, periods=len(values), freq=every, tz="UTC"))
    assert list(prices) == pytest.approx(values)
    assert prices.attrs["currency"] == currency


def old(day, hour, price):
    return f'"{day} {hour:02}:00 - {day} {hour + 1:02}:00","{price}","EUR"'


def test_entsoe_day_of_23_hours_has_an_empty_row(saved):
    rows = [old("26.03.2023", hour, price) for hour, price in [(1, 10), (2, ""), (3, 30)]]
    check(read_prices(saved(OLD, *rows)), "2023-03-26 00:00", [10, 30])


def test_entsoe_day_of_25_hours_has_two_equal_labels(saved):
    rows = [old("29.10.2023", hour, price) for hour, price in [(1, 1), (2, 2), (2, 3), (3, 4)]]
    check(read_prices(saved(OLD, *rows)), "2023-10-28 23:00", [1, 2, 3, 4])


@pytest.mark.parametrize("blank", ["n/e", "-", "N/A", ""])
def test_hours_not_yet_published_are_left_out_with_a_warning(saved, blank):
    rows = [old("02.01.2023", hour, price) for hour, price in enumerate([1, 2, blank, blank])]
    with pytest.warns(InputWarning, match="no prices after 2023-01-02 01:00 UTC"):
        check(read_prices(saved(OLD, *rows)), "2023-01-01 23:00", [1, 2])


def test_nothing_published_is_an_error(saved):
    with pytest.raises(InputError, match="not yet published"):
        read_prices(saved(OLD, old("02.01.2023", 0, "n/e"), old("02.01.2023", 1, "n/e")))


def test_another_area_than_the_file_has_is_refused(saved):
    with pytest.raises(InputError, match="no area 'SE4', only: SE3"):
        read_prices(saved(OLD, old("02.01.2023", 0, 1), old("02.01.2023", 1, 2)), "SE4")


@pytest.mark.parametrize(
    ("zone", "start"),
    [("UTC", "05:00"), ("CET", "03:00"), ("EET/EEST", "02:00"), ("WET/WEST", "04:00"), ("CET/CEST", "03:00")],
)
def test_entsoe_header_names_the_zone(saved, zone, start):
    path = saved(OLD.replace("CET/CEST", zone), old("02.07.2023", 5, 1), old("02.07.2023", 6, 2))
    check(read_prices(path), f"2023-07-02 {start}", [1, 2])


def test_entsoe_oldest_export_has_the_currency_in_each_cell(saved):
    rows = [f'"02.01.2016 0{h}:00 - 02.01.2016 0{h + 1}:00","{h}.50 GBP"' for h in (1, 2)]
    path = saved('"MTU (UTC)","Day-ahead Price [Currency/MWh]"', *rows)
    check(read_prices(path), "2016-01-02 01:00", [1.5, 2.5], currency="GBP")


def test_entsoe_new_export_marks_the_repeated_hour(saved):
    labels = [
        "29/10/2023 01:00:00 - 29/10/2023 02:00:00 (CEST)",
        "29/10/2023 02:00:00 (CEST) - 29/10/2023 02:00:00 (CET)",
        "29/10/2023 02:00:00 (CET) - 29/10/2023 03:00:00",
        "29/10/2023 03:00:00 - 29/10/2023 04:00:00",
    ]
    rows = [f'"{label}","BZN|FI","Without Sequence","{i}","",""' for i, label in enumerate(labels)]
    check(read_prices(saved(NEW, *rows)), "2023-10-28 23:00", [0, 1, 2, 3])


def test_entsoe_new_export_of_two_auctions_gives_sequence_1(saved):
    rows = [
        f'"01/02/2026 00:{m:02}:00 - 01/02/2026 00:{m + 15}:00",'
        f'"BZN|DE-LU","Sequence Sequence {n}","{m + n}","",""'
        for m in (0, 15, 30)
        for n in (2, 1)
    ]
    check(read_prices(saved(NEW, *rows)), "2026-01-31 23:00", [1, 16, 31], "15min")


def test_entsoe_file_library_gives_the_day_ahead_contract(saved):
    header = (
        "InstanceCode DateTime(UTC) ResolutionCode AreaCode AreaDisplayName AreaTypeCode AreaMapCode "
        "ContractType Sequence Price[Currency/MWh] Currency UpdateTime(UTC)"
    )
    rows = [
        f"a1\t2024-07-01 0{h}:00:00\tPT60M\t{code}\t{area}\tBZN\t{area}\t{contract}\t \t{h + add}\tEUR"
        "\t2024-06-30 11:00:00"
        for h in (0, 1)
        for code, area in [("10YNL----------L", "NL"), ("10Y1001A1001A885", "IT-Odd")]
        for contract, add in [("Intraday", 50), ("Day-ahead", 5)]
    ]
    path = saved(header.replace(" ", "\t"), *rows)
    check(read_prices(path, "NL"), "2024-07-01", [5, 6])
    check(read_prices(path, "IT-Odd"), "2024-07-01", [5, 6])


def test_nord_pool_csv_follows_summer_time_though_it_says_cet(saved):
    path = saved(
        "Delivery Start (CET);Delivery End (CET);SE3 Price (SEK);SE4 Price (SEK)",
        "26.03.2023 00:00:00;26.03.2023 01:00:00;1;2 454,31",
        "26.03.2023 01:00:00;26.03.2023 03:00:00;2;-3,5",
        "26.03.2023 03:00:00;26.03.2023 04:00:00;3;0",
    )
    check(read_prices(path, "se4"), "2023-03-25 23:00", [2454.31, -3.5, 0], currency="SEK")
    with pytest.raises(InputError, match=r"several areas.*SE3, SE4.*area="):
        read_prices(path)


def test_nord_pool_csv_in_eastern_european_time(saved):
    rows = [f"01.07.2024 0{h}:00:00;01.07.2024 0{h + 1}:00:00;{h}" for h in (3, 4)]
    path = saved("Delivery Start (EET);Delivery End (EET);FI Price (EUR)", *rows)
    check(read_prices(path), "2024-07-01", [3, 4])


def test_quarter_hours_of_the_repeated_hour_keep_their_order(saved):
    times = pd.date_range("2025-10-25 23:00", periods=17, freq="15min", tz="UTC").tz_convert("Europe/Oslo")
    rows = [f"{times[i]:%d.%m.%Y %H:%M:%S};{times[i + 1]:%d.%m.%Y %H:%M:%S};{i}" for i in range(16)]
    for ordered in (rows, rows[::-1]):
        path = saved("Delivery Start (CET);Delivery End (CET);NO1 Price (EUR)", *ordered)
        check(read_prices(path), "2025-10-25 23:00", list(range(16)), "15min")


def nord_pool_day(day, key="multiAreaEntries"):
    def span(hour, hours):
        start = dt.datetime(2024, 1, day) + dt.timedelta(hours=hour)
        end = start + dt.timedelta(hours=hours)
        return {"deliveryStart": f"{start.isoformat()}Z", "deliveryEnd": f"{end.isoformat()}Z"}

    return {
        "deliveryDateCET": f"2024-01-0{day}",
        "deliveryAreas": ["NO1", "SYS"],
        key: [span(h, 1) | {"entryPerArea": {"NO1": 24 * (day - 1) + h, "SYS": -1}} for h in range(24)],
        "blockPriceAggregates": [span(0, 8) | {"averagePricePerArea": {"NO1": {"average": 9, "min": 1}}}],
        "currency": "NOK",
        "exchangeRate": 11.5,
        "areaStates": [{"state": "Final", "areas": ["NO1", "SYS"]}],
    }


@pytest.mark.parametrize("join", [json.dumps, lambda days: "\n".join(map(json.dumps, days))])
@pytest.mark.parametrize("key", ["multiAreaEntries", "multiIndexEntries"])
def test_nord_pool_json_days_may_be_joined(saved, join, key):
    path = saved(join([nord_pool_day(1, key), nord_pool_day(2, key)]))
    check(read_prices(path, "NO1"), "2024-01-01", list(range(48)), currency="NOK")


def test_joined_days_in_two_currencies_are_refused(saved):
    path = saved(json.dumps([nord_pool_day(1), nord_pool_day(2) | {"currency": "EUR"}]))
    with pytest.raises(InputError, match="different units"):
        read_prices(path, "NO1")


ELSPOT = [
    ["Elspot Prices in DKK/MWh"],
    ["Data was last updated 31-12-2017"],
    ["", "Hours", "SYS", "DK1", "Oslo", "Tromsø"],
    *[["01-02-2017", f"0{h}\xa0-\xa00{h + 1}", "9,00", f"1{h},50", "7,25", ""] for h in range(3)],
]


def test_nord_pool_former_xls_is_a_web_page(saved):
    rows = ["<tr>" + "".join(f"<td>{cell}</td>" for cell in row) + "</tr>" for row in ELSPOT]
    path = saved("<html><body><table>", *rows, "</table></body></html>", name="elspot.xls")
    check(read_prices(path, "DK1"), "2017-01-31 23:00", [10.5, 11.5, 12.5], currency="DKK")
    check(read_prices(path, "NO1"), "2017-01-31 23:00", [7.25] * 3, currency="DKK")


@pytest.mark.parametrize("encoding", ["cp1252", "mac_roman"])
def test_nord_pool_former_export_saved_as_csv(saved, encoding):
    path = saved(*[";".join(row) for row in ELSPOT], encoding=encoding)
    with pytest.warns(InputWarning, match="not UTF-8"):
        check(read_prices(path, "DK1"), "2017-01-31 23:00", [10.5, 11.5, 12.5], currency="DKK")


def test_former_exports_in_two_currencies_cannot_be_joined(saved):
    text = "\n".join(";".join(row) for row in ELSPOT)
    with pytest.raises(InputError, match=r"different units.*DKK and EUR"):
        read_prices(saved(text, text.replace("DKK", "EUR").replace("01-02", "02-02")), "DK1")


def test_nord_pool_former_export_saved_as_xlsx(workbook):
    rows = [[dt.datetime(2017, 2, 1), row[1], 9, 10.5 + i, 7.25] for i, row in enumerate(ELSPOT[3:])]
    path = workbook(ELSPOT[:3] + rows)
    check(read_prices(path, "DK1"), "2017-01-31 23:00", [10.5, 11.5, 12.5], currency="DKK")


@pytest.mark.parametrize(("time", "price"), [("Hour", "SpotPrice"), ("Time", "DayAheadPrice")])
@pytest.mark.parametrize("form", ["csv", "json"])
def test_energi_data_service_has_two_areas_and_currencies_newest_first(saved, time, price, form):
    header = [f"{time}UTC", f"{time}DK", "PriceArea", f"{price}DKK", f"{price}EUR"]
    rows = [
        [f"2024-01-01T0{h}:00:00", f"2024-01-01T0{h + 1}:00:00", area, 7.5 * (h + add), h + add]
        for h in (1, 0)
        for area, add in [("DK1", 0.5), ("DK2", 2.5)]
    ]
    if form == "csv":
        path = saved(*[";".join(map(str, row)).replace(".", ",") for row in [header, *rows]])
    else:
        records = [dict(zip(header, row, strict=True)) for row in rows]
        path = saved(json.dumps({"total": 4, "dataset": "Elspotprices", "records": records}))
    check(read_prices(path, "DK2"), "2024-01-01", [2.5, 3.5])
    check(read_prices(path, "DK2", unit="DKK"), "2024-01-01", [18.75, 26.25], currency="DKK")
    with pytest.raises(InputError, match="DK1, DK2"):
        read_prices(path)


def test_elprisetjustnu_is_per_kwh_and_its_ends_are_not_trusted(saved):
    path = saved(
        '[{"SEK_per_kWh":-1.1e-04,"EUR_per_kWh":-1e-05,"EXR":11,',
        '"time_start":"2024-10-27T02:00:00+02:00","time_end":"2024-10-27T03:00:00+01:00"},',
        '{"SEK_per_kWh":0.55,"EUR_per_kWh":0.05,"EXR":11,',
        '"time_start":"2024-10-27T02:00:00+01:00","time_end":"2024-10-27T03:00:00+01:00"}]',
    )
    check(read_prices(path), "2024-10-27", [-0.01, 50])
    check(read_prices(path, unit="SEK/kWh"), "2024-10-27", [-0.11, 550], currency="SEK")
