"""The default AWC-MPC's kernels, against the same decision in NumPy."""

import copy
import pickle

import numpy as np
import pytest

from controllers import make
from controllers.tracking.decision import MOST_SOLVES
from rail_env import InputError
from rail_env.env import RailEnv

WINDOW = {"tariff.peak_window_s": 300}
NO_PEAK = {"tariff.peak_price_per_mw": 0}
NOTHING_PAYS = NO_PEAK | {"storage.wear_cost_per_mwh": 1e5}


def plain_decision(policy, observation, soc_factor):
    """The first move, and how many solves it took."""
    now, band, by_price, side = policy.first_solve(observation[np.newaxis])
    now = now.with_soc_factor(soc_factor)
    for solves in range(1, MOST_SOLVES + 1):
        moves_mw = policy.problem.moves(now)
        relief_mw = moves_mw @ policy.design.share
        excess_mw, weight, new_side = policy.band_weights.of(band, np.arange(1), relief_mw)
        if np.array_equal(new_side, side) or solves == MOST_SOLVES:
            return moves_mw[0, 0], solves
        now = now._replace(excess_mw=excess_mw, grid_weight=by_price * weight)
        side = new_side


def solves_of_equal_decisions(policy, observations):
    soc_factor = np.random.default_rng(0).uniform(0.2, 5, (len(observations), len(policy.plant.share)))
    plain = [plain_decision(policy, *each) for each in zip(observations, soc_factor, strict=True)]
    expected_mw, solves = zip(*plain, strict=True)
    np.testing.assert_allclose(policy.first_moves(observations, soc_factor), expected_mw, atol=1e-6)
    return solves


@pytest.mark.parametrize(
    ("plan", "changes", "options", "settings"),
    [
        ("case-study", {}, {"version": 0}, {}),
        ("case-study", WINDOW, {"version": 1}, {"usual_factor": 1.2, "cloud_caution": 2, "peak_factor": 0.5}),
        ("case-study", {}, {"version": 1, "reactive_control": True}, {"horizon_steps": 12, "blocks": 3}),
        ("regional", {}, {"version": 1}, {"caution": 2, "peak_factor": 0.1, "correction": 1}),
        ("regional", WINDOW, {"version": 1}, {"neighbour_factor": 0.6, "peak_reach": 0.01}),
        ("case-study", NO_PEAK, {"version": 1}, {}),
        ("case-study", NOTHING_PAYS, {"version": 1}, {}),
    ],
)
def test_the_kernels_decide_as_numpy_does(plan, changes, options, settings, short_plan, observations_of):
    env = RailEnv(short_plan(plan, changes=changes), **options)
    solves_of_equal_decisions(make("awc-mpc", env, **settings), observations_of(env, every=3))


def test_so_they_do_on_dc_where_some_decisions_take_more_solves_than_others(observations_of):
    env = RailEnv("metro", version=1)
    solves = solves_of_equal_decisions(make("awc-mpc", env), observations_of(env, every=5))
    assert len(set(solves)) > 1


def test_a_copy_decides_alike(env, observations_of):
    policy = make("awc-mpc", env)
    observations = observations_of(env)
    for other in (copy.deepcopy(policy), pickle.loads(pickle.dumps(policy))):
        np.testing.assert_array_equal(other.power_mw(observations), policy.power_mw(observations))


def test_a_batch_of_another_width_is_refused(env, observations_of):
    with pytest.raises(InputError, match="entries"):
        make("awc-mpc", env).power_mw(observations_of(env)[:, :-1])
