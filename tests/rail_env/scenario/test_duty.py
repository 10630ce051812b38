import pytest

from rail_env import InputError
from rail_env.scenario import change_scenario
from rail_env.scenario.duty import overloads_of
from tests.dc_lines import metro
from tests.small_railways import DC, line


@pytest.mark.parametrize(
    ("written", "kept", "overloads"),
    [
        ("Class vi", "VI", [(1.5, 7200), (3, 60)]),
        ("IX", "IX", [(1.5, 7200), (3, 300)]),
        ("Continuous", "continuous", []),
        ("100 %", "continuous", []),
        ("450% 15s,150%/2hours", "150 % for 2 h, 450 % for 15 s", [(1.5, 7200), (4.5, 15)]),
        ("100% continuous; 112,5 % for 1,5 h", "112.5 % for 90 min", [(1.125, 5400)]),
        (
            "150\xa0% - 15 Minutes and 200 %: 90 sec.",
            "150 % for 15 min, 200 % for 90 s",
            [(1.5, 900), (2, 90)],
        ),
    ],
)
def test_a_duty_is_read_as_a_data_sheet_writes_it(written, kept, overloads):
    assert line({"supply.duty": written}).supply.duty == kept
    assert overloads_of(kept) == overloads


@pytest.mark.parametrize(
    ("written", "why"),
    [
        ("VII", "neither a known duty class nor an overload; write continuous, VI, IX, or"),
        ("", "write continuous"),
        (";", "write continuous"),
        (150, "neither"),
        ("150 %", "neither"),
        ("150 % for 2", "neither"),
        ("50 % for 15 min", "Give the whole load"),
        ("150 % for 0 s", "from 1 s to 24 h"),
        ("150 % for 1 min, 300 % for 2 h", "a higher load must last a shorter time"),
    ],
)
def test_a_duty_that_makes_no_sense_is_refused_at_its_place(written, why):
    with pytest.raises(InputError, match=rf"substations\[2\]\.duty: .*{why}"):
        line({"substations.2.duty": written})


def test_a_substations_duty_is_its_own_or_the_supplys_or_the_systems():
    def duties(scenario):
        return [each.duty_in(scenario.supply) for each in scenario.substations]

    assert duties(metro({"supply.duty": "IX", "substations.2.duty": "VI"})) == ["IX", "VI", "IX"]
    assert duties(line()) == 2 * ["150 % for 15 min, 200 % for 5 min"]
    assert duties(change_scenario(line(), DC)) == ["VI", "VI"]
