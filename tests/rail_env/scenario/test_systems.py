import pytest

from rail_env import InputError, load_scenario
from rail_env.scenario import change_scenario
from rail_env.scenario.systems import PRESETS, system_named
from tests.dc_lines import metro
from tests.small_railways import line


@pytest.mark.parametrize("name", ["750V-DC", "750 V DC", "750v", "DC 750 V", "0.75kV-DC", "750V_dc"])
def test_a_system_has_many_spellings(name):
    assert system_named(name) == "750V-DC"
    assert system_named("1,500 V DC") == system_named("1.5 kV") == "1500V-DC"


@pytest.mark.parametrize(
    ("system", "limits_v"),
    [
        ("600V-DC", (400, 720, 800)),
        ("750V-DC", (500, 900, 1000)),
        ("1500V-DC", (1000, 1800, 1950)),
        ("3000V-DC", (2000, 3600, 3900)),
    ],
)
def test_the_limits_are_those_of_en_50163(system, limits_v):
    supply = metro({"supply.system": system}).supply
    assert [1000 * supply.min_kv, 1000 * supply.max_kv, 1000 * supply.brief_max_kv] == pytest.approx(limits_v)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        (
            {"supply.x_ohm_per_km": 0.1},
            r"supply.x_ohm_per_km: has no meaning on 750V-DC: DC has no reactance",
        ),
        ({"supply.source_x_ohm": 1}, r"supply.source_x_ohm: has no meaning"),
        ({"lines.1.x_ohm_per_km": 0.1}, r"lines\[1\].x_ohm_per_km: has no meaning"),
        ({"substations.2.x_ohm": 0.1}, r"substations\[2\].x_ohm: has no meaning"),
        ({"lines.1.neutral_sections_km": [2]}, r"neutral_sections_km: has no meaning"),
        (
            {"planning.reactive_dispatch": True},
            r"planning.reactive_dispatch: has no meaning.*no reactive power",
        ),
        ({"stock.emu.power_factor": 0.9}, r"stock.emu.power_factor: has no meaning"),
        ({"storage.mva_per_mw": 1.2}, r"storage.mva_per_mw: has no meaning"),
        ({"lines.1.system": "25kV-50Hz"}, r"lines\[1\].system: is '25kV-50Hz'.*one system"),
        ({"substations.1.system": "1500V-DC"}, r"substations\[1\].system.*one system"),
        ({"supply.system": ["750V-DC", "25kV-50Hz"]}, r"one system"),
        ({"supply.source_kv": 16.5}, r"source_kv is 16.5, which is no voltage of 750V-DC"),
        ({"supply.source_kv": 825}, r"source_kv.*factor of 1,000"),
        ({"substations.1.invert_above_kv": 0.8}, r"substations\[1\].invert_above_kv: is 0.8.*drain"),
        ({"inverters.above_kv": 1.2}, r"inverters.above_kv: is 1.2"),
        ({"lines.1.tracks": 4}, r"tracks: found 4"),
    ],
)
def test_on_dc_one_unfit_key_is_one_problem(changes, words):
    with pytest.raises(InputError, match=words) as caught:
        metro(changes)
    assert len(caught.value.problems) == 1


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"lines.1.tracks": 2}, "tracks: has no meaning on 15kV"),
        ({"substations.1.invert_above_kv": 17}, "invert_above_kv: has no meaning"),
        ({"inverters.cost_per_kw": 1}, "inverters: has no meaning"),
        ({"supply.brief_min_kv": 0.5}, "no voltage of 15kV"),
    ],
)
def test_on_ac_the_keys_of_dc_are_refused(changes, words):
    with pytest.raises(InputError, match=words):
        line(changes)


def test_a_change_of_system_leaves_nothing_of_the_old_one():
    on_ac = metro({"supply.system": "25kV-50Hz", "lines.1.tracks": None})
    assert on_ac.stock["emu"].power_factor == 0.98 and on_ac.planning.reactive_dispatch
    assert on_ac.supply.x_ohm_per_km == PRESETS["25kV-50Hz"]["x_ohm_per_km"]
    assert change_scenario(on_ac, {"supply.system": "750V-DC", "lines.1.tracks": 2}) == metro()
    assert change_scenario(load_scenario("metro"), {}) == load_scenario("metro")
