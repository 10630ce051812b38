import pytest

from rail_env import InputError
from rail_env.scenario import change_scenario


def test_a_change_may_be_in_any_letter_case_but_names_keep_theirs(shuttle):
    changes = {"Storage.Max_Sites": 1, "prices.exchange_rates.eur": 11, "Stations.Aby": {"Min_Dwell_s": 5}}
    scenario = shuttle(changes)
    assert scenario.storage.max_sites == 1
    assert scenario.prices.exchange_rates == {"EUR": 11}
    assert scenario.stations["Aby"].min_dwell_s == 5


def test_another_supply_system_brings_its_own_preset_and_keeps_what_was_given(shuttle):
    supply = change_scenario(shuttle(), {"supply.system": "25kV-50Hz"}).supply
    assert (supply.source_kv, supply.min_kv, supply.r_ohm_per_km) == (26.25, 19, 0.05)


def test_removing_a_misspelt_key_is_an_error(shuttle):
    assert shuttle({"storage.max_c_rate": None}) == shuttle()
    with pytest.raises(InputError, match=r"storage\.max_site.*max_sites"):
        shuttle({"storage.max_site": None})


def test_a_value_just_past_its_bound_is_not_blamed_on_its_unit(shuttle):
    with pytest.raises(InputError, match=r"greater than or equal to 2$"):
        shuttle({"horizon.forecast_steps": 1})
