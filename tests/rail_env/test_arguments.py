import pytest

from rail_env import InputError
from rail_env.env import RailEnv


def test_a_scenario_is_not_a_plan(shuttle):
    with pytest.raises(InputError, match="plan_day_ahead"):
        RailEnv(shuttle())


@pytest.mark.parametrize("flag", ["disturbances", "reactive_control"])
def test_a_word_is_not_taken_for_true(flag):
    with pytest.raises(InputError, match=f"{flag} is 'no'"):
        RailEnv(**{flag: "no"})


def test_the_layout_refuses_an_observation_of_another_size_and_an_unknown_field():
    env = RailEnv()
    observation, _ = env.reset(seed=0)
    with pytest.raises(InputError, match="raw observation"):
        env.layout.read(observation[:62], "soc")
    with pytest.raises(InputError, match="no field 'charge'"):
        env.layout.read(observation, "charge")
