import subprocess
import sys

import gymnasium as gym
import pytest

from controllers import evaluate, make
from controllers.agents.shipped import FOLDER
from rail_env import InputError
from rail_env.env import RailEnv
from rail_env.vector import RailVectorEnv


@pytest.mark.parametrize(
    ("name", "action"),
    [("RailEnv-v1", "power"), ("RailEnvRegional-v1", "power"), ("RailEnvMetro-v1", "voltage")],
)
def test_each_v1_id_has_an_agent_that_needs_neither_torch_nor_pickle(name, action):
    code = (
        "import sys; sys.modules['torch'] = None; import gymnasium as gym, controllers, pickle; "
        "env = gym.make('rail_env:' + sys.argv[1], action=sys.argv[2]); "
        "observation = env.reset(seed=0)[0]; controllers.make('threshold', env); "
        "pickle.load = pickle.loads = None; agent = controllers.make('learned', env); import _pickle; "
        "pickle.load, pickle.loads = _pickle.load, _pickle.loads; "
        "assert agent.predict(observation)[0] in env.action_space"
    )
    subprocess.run([sys.executable, "-c", code, name, action], check=True)


def test_on_the_metro_it_beats_the_tuned_voltage_rule_and_breaks_a_limit_no_more_often_on_these_episodes():
    envs = RailVectorEnv(48, "metro", "validation", version=1, action="voltage")
    tuned = make("tuned-voltage-rule", envs)
    learned, rule = (evaluate(each, envs, range(48)) for each in (make("learned", envs), tuned))
    assert learned["bill"].mean() < rule["bill"].mean() - 25
    assert (learned["violation"] > 0).sum() <= (rule["violation"] > 0).sum()


def test_the_agents_are_small():
    assert 0 < sum(path.stat().st_size for path in FOLDER.glob("*.npz")) < 1e6


def test_it_saves_more_than_the_rule_and_runs_under_a_shift():
    envs = RailVectorEnv(8, "regional", "validation", version=1, meter_lag_steps=1)
    learned, rule = (evaluate(name, envs, range(8)) for name in ("learned", "threshold"))
    assert learned["bill"].mean() < rule["bill"].mean() - 200


def test_it_is_refused_on_another_plan_or_version_with_what_to_do(small_plan):
    for env in (RailEnv(small_plan, version=1), gym.make("rail_env:RailEnvRegional-v0")):
        with pytest.raises(InputError, match=r"learned: agents ship for the -v1 ids.*rail-env train"):
            make("learned", env)
    with pytest.raises(InputError, match="learned: sets active power only"):
        make("learned", RailEnv("regional", version=1, reactive_control=True))
    with pytest.raises(InputError, match="takes no settings"):
        make("learned", RailEnv("regional", version=1), caution=1)
