import numpy as np
import pytest

from rail_env import InputError
from rail_env.env import RailEnv
from rail_env.vector import RailVectorEnv
from rail_env.wrappers import CeilingAction


@pytest.mark.parametrize("window_s", [10, 300])
def test_charging_as_hard_as_the_ceiling_allows_sets_no_new_peak(plan_with, window_s):
    plan = plan_with(peak_window_s=window_s, peak_set_mw={"A": 4, "E": 4})
    env = CeilingAction(RailEnv(plan))
    env.reset(seed=0)
    infos = [env.step(np.repeat([1, -1, -1, 0, 0], 2))[4] for _ in range(plan.scenario.horizon.steps)]
    assert sum(info["peak_cost"] for info in infos) == 0
    assert infos[-1]["soc_cost"] < 0


@pytest.mark.parametrize(("sites", "meters"), [("AE", "per-substation"), ("ABE", "summed")])
def test_the_meters_stay_from_zero_to_the_floor_while_the_units_have_room(plan_with, sites, meters):
    env = CeilingAction(RailEnv(plan_with(sites, meters=meters), version=0))
    bare = env.unwrapped
    observation, _ = env.reset(seed=0)
    shaved = 0
    for _ in range(120):
        seen = bare.layout.decode(observation)
        ceiling_mw = np.maximum(seen["peak_mw"], seen["planned_peak_mw"])
        observation, *_, info = env.step(np.repeat([1, -1, -1, -1, 0], len(sites)))
        if max(abs(info[f"power_mw_{n}"]) for n in range(len(sites))) < 0.95 and seen["soc"].max() < 0.89:
            assert (bare.meter_mw > -0.05).all()
            assert (bare.meter_mw < ceiling_mw + 0.05).all()
            shaved += (bare.meter_mw > ceiling_mw - 0.05).any()
    assert shaved > 0


def test_a_meter_falls_by_the_power_times_the_sensitivity(plan_with):
    envs = RailVectorEnv(2, plan_with("BD"))
    with pytest.raises(InputError, match="call reset"):
        _ = envs.meter_mw
    envs.reset(seed=[0, 0])
    info = envs.step(np.array([[0, 0], [0.2, -0.1]]))[4]
    idle_mw, active_mw = envs.meter_mw
    assert envs.sensitivity == pytest.approx(np.array([[0.75, 0.25], [0.25, 0.75]]), abs=0.12)
    assert idle_mw - active_mw == pytest.approx([0.2, -0.1] @ envs.sensitivity, abs=1e-3)
    assert info["import_mwh"] * 360 == pytest.approx(envs.meter_mw.clip(0).sum(axis=1))
