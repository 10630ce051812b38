"""Ratings by duration: the step's running account, the worst stretch, and every stretch tried in turn."""

import numpy as np
import pytest

from rail_env.env import RailEnv
from rail_env.plan import Plan
from rail_env.simulation.railway_model import model_of
from rail_env.simulation.replay import replay
from rail_env.storage.units import Unit
from rail_env.supply.loading import highest_rms_mva, worst_stretch
from rail_env.vector import RailVectorEnv
from tests import plain_ratings
from tests.dc_lines import metro
from tests.small_railways import plan_of

STEP_S = 5


def violations(load, duty, rating_mw=1.0):
    """By step, as a unit charges at these shares of the only rectifier's rating, and no train runs."""
    changes = {
        "horizon.start": "12:00",
        "horizon.duration_h": len(load) * STEP_S / 3600,
        "substations": [{"at": "A", "r_ohm": 0.001, "rating_mva": rating_mw, "duty": duty}],
    }
    plan = plan_of(metro(changes), ()).with_units([Unit(site="A", energy_mwh=100, power_mw=10)])
    source_mw = rating_mw * np.array(load, float)
    power_mw = source_mw - 0.001 * (source_mw / 0.825) ** 2
    trace = replay(plan, model_of(plan).punctual(0), -power_mw[:, np.newaxis])
    assert trace.substation_mva[:, 0] == pytest.approx(source_mw, abs=1e-8)
    return plan.railway.network.ratings, trace.info["violation"]


@pytest.mark.parametrize(
    ("duty", "share", "lasts_s"),
    [
        ("VI", 3, 60),
        ("VI", 1.5, 7200),
        ("IX", 3, 300),
        ("VI", 2, 230),  # (3² − 1.5²) 60 s / (2² − 1.5²) is 231 s
        ("VI", 3.01, 0),
        ("continuous", 1.01, 0),
    ],
)
def test_after_running_at_its_rating_an_overload_lasts_its_time_and_no_longer(duty, share, lasts_s):
    before = 120
    load = np.repeat([1, share], [before, 1560]) * (1 - 1e-7)
    _, violation = violations(load, duty)
    assert np.flatnonzero(violation)[0] == before + lasts_s // STEP_S


def test_a_substation_cools_by_what_it_carries_below_its_rating():
    # 200 % for a minute uses (2² − 1) × 60 s, which three minutes at no load give back.
    def twice(rest_steps):
        return violations(np.repeat([1.99999, 0, 1.99999, 0], [12, rest_steps, 12, 60]), "200 % for 1 min")[1]

    assert not twice(36).any()
    assert twice(35).sum() == pytest.approx(0.5, abs=1e-3)


@pytest.mark.parametrize("seed", range(8))
def test_a_step_is_a_violation_just_when_some_stretch_passes_the_curve(seed):
    rng = np.random.default_rng(seed)
    count = seed % 4
    shares = np.sort(rng.choice(np.arange(110, 400, 10), count, replace=False))
    times_s = np.sort(rng.choice(np.arange(3, 200), count, replace=False))[::-1]
    duty = ", ".join(f"{share} % {for_s} s" for share, for_s in zip(shares, times_s, strict=True)) or "100 %"
    overloads = list(zip(shares / 100, times_s, strict=True))
    load = np.convolve(rng.exponential(1, 120), np.ones(1 + seed), "same")
    load /= plain_ratings.loading(load, overloads, STEP_S)
    for factor in (0.999, 1.001):
        ratings, violation = violations(factor * load, duty, rating_mw=0.5)
        assert violation.any() == (factor > 1)
        stretch = worst_stretch(ratings, 0, 0.5 * factor * load, STEP_S)
        assert stretch.loading == pytest.approx(factor)
        within = load[stretch.first_step :][: int(stretch.duration_s / STEP_S)]
        assert stretch.load_mva == pytest.approx(0.5 * factor * np.sqrt(np.mean(within**2)))


def test_the_highest_root_mean_square_over_some_steps():
    load_mva = np.array([0, 5, 0, 3, 4, 4])
    assert [highest_rms_mva(load_mva, steps) ** 2 for steps in (1, 2, 6)] == pytest.approx([25, 16, 11])


def test_the_heat_is_observed_and_only_where_a_substation_has_overloads():
    rated = {"substations.2.rating_mva": 0.5, "supply.duty": "400 % for 10 min"}
    env = RailEnv(plan_of(metro(rated | {"tariff.meters": "per-substation"}), "C"), disturbances=False)
    env.reset(seed=0)
    used_s = highest_s = 0
    for _ in range(60):
        observation, *_ = env.step(np.zeros(1))
        used_s = max(used_s + ((env.simulator.meter_mw()[0, 1] / 0.5) ** 2 - 1) * STEP_S, 0)
        highest_s = max(highest_s, used_s)
        assert env.layout.read(observation, "heat") == pytest.approx([used_s / (15 * 600)], abs=1e-6)
    assert highest_s > 100
    for changes in ({}, rated | {"supply.duty": "continuous"}):
        assert "heat" not in RailEnv(plan_of(metro(changes), "C")).layout.fields


def test_every_agent_of_a_parallel_environment_sees_the_heat():
    parallel = pytest.importorskip("rail_env.parallel")
    plan = plan_of(metro({"substations.2.rating_mva": 0.3}), "BD")
    env = parallel.RailParallelEnv(plan=plan)
    single = RailEnv(plan)
    env.reset(seed=0)
    single.reset(seed=0)
    for _ in range(40):
        views, *_ = env.step(dict.fromkeys(env.agents, np.zeros(1)))
        observation, *_ = single.step(np.zeros(2))
    heat = single.layout.read(observation, "heat")
    assert heat.min() > 0
    assert [view[-2:].tolist() for view in views.values()] == 2 * [heat.tolist()]


def test_an_episode_keeps_its_heat_while_its_neighbour_restarts_cold():
    envs = RailVectorEnv(2, plan_of(metro({"substations.2.rating_mva": 0.3}), "C"))
    envs.reset(seed=0)
    for _ in range(40):
        envs.step(np.zeros((2, 1)))
    heat = envs.simulator.states[0].heat.copy()
    envs.simulator.restart({0: envs.simulator.episodes[0]})
    assert heat.min() > 0
    assert envs.simulator.states[0].heat.tolist() == [[0, 0], heat[1].tolist()]


def test_a_plans_fingerprint_follows_the_duty_in_force(tmp_path):
    def fingerprint(changes):
        plan_of(metro(changes), "C").save(tmp_path / "plan.npz")
        return Plan.load(tmp_path / "plan.npz").fingerprint

    rated = {"substations.2.rating_mva": 1}
    assert fingerprint({}) == fingerprint({"supply.duty": "IX"})
    assert fingerprint(rated) == fingerprint(rated | {"substations.2.duty": "VI"})
    assert len({fingerprint(rated | {"supply.duty": duty}) for duty in ("VI", "IX", "continuous")}) == 3
