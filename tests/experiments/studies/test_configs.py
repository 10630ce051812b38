import pytest

from experiments.studies.loading import bundled_configs, load_study
from rail_env import InputError
from rail_env.scenario import Scenario


@pytest.mark.parametrize("name", bundled_configs())
def test_a_bundled_config_loads_and_shares_no_key_with_a_scenario(name):
    study, _, _ = load_study(name, {})
    assert study.Config.model_fields.keys() & Scenario.model_fields.keys() == {"format_version"}


def test_set_reaches_both_the_config_and_its_scenario():
    _, config, scenario = load_study("case-study", {"episodes": 3, "storage.max_sites": 1})
    assert (config.episodes, scenario.storage.max_sites) == (3, 1)
    assert config.changes == {"storage.max_sites": 1}


def test_a_configs_changes_keep_the_rest_of_a_table_and_yield_to_the_command_line(small, tmp_path):
    (tmp_path / "line.toml").write_bytes(small.read_bytes())
    (tmp_path / "my.toml").write_text(
        'study = "sizing"\nscenario = "line.toml"\nchanges.storage = { max_sites = 2, cost_per_kw = 9 }\n'
    )
    _, _, scenario = load_study(str(tmp_path / "my.toml"), {"storage.cost_per_kw": 7})
    storage = scenario.storage
    assert (storage.max_sites, storage.cost_per_kw, storage.cost_per_kwh) == (2, 7, 1500)


def test_a_file_in_a_configs_changes_is_beside_the_config(tmp_path):
    (tmp_path / "my.toml").write_text(
        'study = "sizing"\nscenario = "regional"\nchanges.prices.file = "p.csv"\n'
    )
    assert load_study(str(tmp_path / "my.toml"), {})[2].prices.file == str(tmp_path / "p.csv")


def test_a_date_replaces_the_days_that_a_config_sets():
    changes = {"horizon.date": "2022-08-30", "days": None, "planning.sizing_days": None}
    assert load_study("tariffs", changes)[2].days is None


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("study = ", "not valid TOML"),
        ("", "study: is missing"),
        ('study = ["sizing"]', "give one of case-study"),
        ('study = "sizing"', "scenario: is missing"),
        ("format_version = 2", "format 2 is newer"),
        ("[horizon]", "is a scenario, not a config"),
        ('study = "sizing"\nscenario = "regionl"', "did you mean 'regional'"),
        ('study = "sizing"\nscenario = "regional"\nepisods = 3\ncontroller = "pid"', "has 2 problems"),
        ('study = "tariffs"\nscenario = "regional"\ntariffs = [{name = "a"}, {name = "a"}]', "same name"),
    ],
)
def test_a_faulty_config_is_refused_with_its_cause(tmp_path, text, cause):
    (tmp_path / "my.toml").write_text(text)
    with pytest.raises(InputError, match=cause):
        load_study(str(tmp_path / "my.toml"), {})
