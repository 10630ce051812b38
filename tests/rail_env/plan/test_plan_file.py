import json
import pickle

import gymnasium as gym
import numpy as np
import pytest

from rail_env import InputError, Plan, load_scenario
from rail_env.scenario import BUNDLED

NAMES = sorted(path.stem for path in BUNDLED.glob("*.toml"))


def rewritten(source, target, change):
    arrays = dict(np.load(source))
    header = json.loads(arrays["header"].tobytes())
    change(header, arrays)
    np.savez(target, **arrays | {"header": np.frombuffer(json.dumps(header).encode(), np.uint8)})
    return target


def replayed_bill(plan, day=0):
    env = gym.make("rail_env:RailEnv-v0", plan=plan, disturbances=False)
    env.reset(options={"day": day})
    actions = plan.days[day].power_mw / [unit.power_mw for unit in plan.units]
    return sum(env.step(action.astype(np.float32))[4]["bill"] for action in actions)


def test_a_plan_of_format_1_loads_whole_and_still_costs_what_it_promised(format_1):
    plan = Plan.load(format_1 / "plan.npz")
    terms = {"planning.size_for": "horizon", "planning.unserved_penalty_per_mwh": 50_000}
    assert plan.scenario == load_scenario(format_1 / "scenario.toml", terms | {"tariff.peak_window_s": 0})
    assert plan.fingerprint == "a04e9d92dcf3a026"  # stored models are matched to their plan by this
    assert replayed_bill(plan) + plan.storage_cost == pytest.approx(plan.appraisal.total_cost, rel=1e-3)


def test_a_rating_in_a_plan_of_format_1_still_holds_in_every_step(format_1, tmp_path):
    def rate(header, _):
        header["scenario"]["substations"][0]["rating_mva"] = 1.5

    plan = Plan.load(rewritten(format_1 / "plan.npz", tmp_path / "rated.npz", rate))
    plan.save(tmp_path / "again.npz")
    for each in (plan, Plan.load(tmp_path / "again.npz")):
        assert each.railway.network.ratings.peak_mva[0] == 1.5
        assert each.fingerprint == "51340c84893718ff"  # as release 0.2.0 gives it


def test_a_saved_plan_comes_back_the_same(format_1, tmp_path):
    plan = Plan.load(format_1 / "plan.npz")
    plan.save(tmp_path / "new" / "my plan")
    again = Plan.load(tmp_path / "new" / "my plan")
    assert (again.fingerprint, again.appraisal, again.units) == (plan.fingerprint, plan.appraisal, plan.units)
    assert pickle.loads(pickle.dumps(plan)).fingerprint == plan.fingerprint


@pytest.mark.parametrize("name", NAMES)
def test_a_bundled_plan_is_not_older_than_its_scenario(name):
    plan = Plan.load(name)
    terms = {"planning.size_for": "horizon", "planning.unserved_penalty_per_mwh": 50_000}
    assert plan.scenario == load_scenario(name, terms), "rebuild it with: make plans"
    assert replayed_bill(plan) == pytest.approx(plan.days[0].planned.bill, rel=1e-3)
    assert plan.railway.breaches(plan.runs) == []


def test_the_bundled_plans_are_small():
    assert sum((BUNDLED / f"{name}.npz").stat().st_size for name in NAMES) < 3e6


@pytest.mark.parametrize("share", [0, 0.01, 0.5, 0.99])
def test_a_truncated_plan_is_named(format_1, tmp_path, share):
    whole = (format_1 / "plan.npz").read_bytes()
    (tmp_path / "cut.npz").write_bytes(whole[: int(share * len(whole))])
    with pytest.raises(InputError, match=r"cut\.npz: is not a rail-env plan, or is cut short"):
        Plan.load(tmp_path / "cut.npz")


def test_a_foreign_file_is_named(format_1, tmp_path):
    np.savez(tmp_path / "other.npz", x=np.arange(3))
    for path in (tmp_path / "other.npz", format_1 / "scenario.toml"):
        with pytest.raises(InputError, match="is not a rail-env plan"):
            Plan.load(path)


def test_a_newer_plan_says_to_upgrade(format_1, tmp_path):
    path = rewritten(
        format_1 / "plan.npz", tmp_path / "new.npz", lambda header, _: header.update(format_version=3)
    )
    with pytest.raises(InputError, match=r"format 3 is newer.*upgrade"):
        Plan.load(path)


@pytest.mark.parametrize(
    "damage",
    [
        lambda arrays: arrays.update(soc=arrays["soc"][..., :-1]),
        lambda arrays: arrays.update(price_per_mwh=arrays["price_per_mwh"] * np.nan),
        lambda arrays: arrays.update(speed_mps=arrays["speed_mps"] * 0),
        lambda arrays: arrays.update(depart_s=arrays["depart_s"] * 1e12),
    ],
)
def test_arrays_that_do_not_fit_never_reach_the_kernel(format_1, tmp_path, damage):
    with pytest.raises(InputError, match="damaged"):
        Plan.load(rewritten(format_1 / "plan.npz", tmp_path / "bad.npz", lambda _, arrays: damage(arrays)))


def test_loading_runs_no_code(format_1, tmp_path):
    class Toucher:
        def __reduce__(self):
            return (tmp_path / "touched").touch, ()

    pickled = np.array([Toucher()], object)
    path = rewritten(format_1 / "plan.npz", tmp_path / "p.npz", lambda _, arrays: arrays.update(soc=pickled))
    with pytest.raises(InputError):
        Plan.load(path)
    assert not (tmp_path / "touched").exists()
