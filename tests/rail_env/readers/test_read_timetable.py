import datetime as dt

import pytest

from rail_env import InputError
from rail_env.readers.timetable import read_timetable

CLEAN = [
    "train,station,arrival,departure",
    "1,North,,23:50",
    "1,Mid,23:58,24:01",
    "1,South,24:10,",
    "2,South,,06:05",
    "2,North,06:25,",
]
TRAINS = [
    {
        "name": "1",
        "stock": "emu",
        "stops": [
            {"at": "North", "depart": "23:50:00"},
            {"at": "Mid", "arrive": "23:58:00", "depart": "24:01:00"},
            {"at": "South", "arrive": "24:10:00"},
        ],
    },
    {
        "name": "2",
        "stock": "emu",
        "stops": [{"at": "South", "depart": "06:05:00"}, {"at": "North", "arrive": "06:25:00"}],
    },
]


def changed(*pairs):
    text = "\n".join(CLEAN)
    for old, new in zip(pairs[::2], pairs[1::2], strict=True):
        assert old in text
        text = text.replace(old, new)
    return text.split("\n")


@pytest.mark.parametrize(
    "lines",
    [
        CLEAN,
        changed(",", ";", ":", "."),
        changed(",", "\t", ":", ""),
        changed("24:", "00:", "06:", "6:"),
        changed("1,N", "1.0,N", "2,S", "2.0,S"),
        changed("23:50", "11:50 PM", "24:01", "12:01 am", "06:05", "6:05:00 AM"),
        changed("1,Mid", ",Mid", "1,South", ",South", "2,North", ",North"),
        changed(",,", ",-,", "2,North", "2,Mid,|,|\n2,North"),
        changed("23:", "2025-06-18 23:", "24:", "2025-06-19 00:", "06:", "2025-06-18 06:"),
        ["Timetable 2025", "", "Train No.,STOP,Arr.,Dep.", *CLEAN[1:], "", "Valid until June"],
        [CLEAN[n] for n in (0, 1, 4, 2, 5, 3)],
        [f"{CLEAN[0]},sequence", *(f"{CLEAN[n]},{n}" for n in (3, 2, 1, 5, 4))],
    ],
)
def test_a_timetable_reads_the_same_however_it_is_written(saved, lines):
    assert read_timetable(saved(*lines), "emu") == TRAINS


def test_a_spreadsheet_may_hold_times_of_day_durations_and_numbers(workbook):
    rows = [
        ["Train", "Station", "Arrival", "Departure", "Stock"],
        [1, "North", None, dt.time(23, 50), "emu"],
        [1, "Mid", (23 * 60 + 58) / 1440, dt.timedelta(hours=24, minutes=1)],
        [1, "South", dt.datetime(1900, 1, 1, 0, 10)],
        [2, "South", None, "6:05", "emu"],
        [2, "North", dt.time(6, 25)],
    ]
    assert read_timetable(workbook(rows)) == TRAINS


def test_a_spreadsheet_from_a_mac_spells_accents_as_a_scenario_does(workbook):
    rows = [["Station", 1], ["A\u0308lv", "6:05"], ["Mill", "6:15"]]
    assert read_timetable(workbook(rows), "emu")[0]["stops"][0]["at"] == "\xc4lv"


def test_a_column_for_each_train_runs_down_or_up(saved):
    lines = [
        "km,Station,,1,2",
        "0,North,,23:50,06:25",
        "9,Mid,arr,23:58,|",
        ",,dep,00:01,|",
        "20,South,,00:10,06:05",
    ]
    first, second = read_timetable(saved(*lines), "emu")
    assert first["stops"][1:] == [TRAINS[0]["stops"][1], {"at": "South", "depart": "24:10:00"}]
    assert second["stops"] == [{"at": "South", "depart": "06:05:00"}, {"at": "North", "depart": "06:25:00"}]


@pytest.mark.parametrize(
    ("lines", "words"),
    [
        (changed("23:58", "23:61"), "line 3, column 'arrival': '23:61' is not a time"),
        (changed("06:05", "6.5"), "line 5, column 'departure'"),
        (changed("23:58", "23:48"), "line 3: train 1 is at Mid at 23:48:00"),
        (changed("1,North", ",North"), "line 2 names no train"),
        (changed("Mid", ""), "line 3 names no station"),
        (changed("train,", "run of,"), "no column 'train'"),
        (changed("arrival,departure", "in,out"), "no arrival or departure"),
        (changed("station", "place"), "found no header row"),
        (CLEAN[:-1], "train 2 has only this stop"),
        (CLEAN[:1], "lists no trains"),
        ([f"{CLEAN[0]},stock", f"{CLEAN[1]},emu", f"{CLEAN[2]},dmu"], "train 1 has the stocks emu, dmu"),
    ],
)
def test_a_mistake_is_named_with_its_line(saved, lines, words):
    with pytest.raises(InputError, match=words):
        read_timetable(saved(*lines), "emu")


def test_a_train_needs_a_stock(saved):
    with pytest.raises(InputError, match=r"train 1 has no stock.*\[timetable\]"):
        read_timetable(saved(*CLEAN))
