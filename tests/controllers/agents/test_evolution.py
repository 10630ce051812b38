import numpy as np
import pytest
import torch

from controllers import evaluate, make
from controllers.agents.model_file import ModelFile
from controllers.agents.training import as_weights
from rail_env import InputError
from rail_env.env import RailEnv
from rail_env.wrappers.compact import FOR_EACH_UNIT, SHARED

STEERING = {
    "action": "steering",
    "per_unit": True,
    "layers": [4],
    "learning_rate": 0.3,
    "evolution": {"features": ["progress", "soc"], "spreads": [0.2, 0.0, 0.3]},
}


class Quadratic:
    """Two units. The best actions are known, and an episode's luck is far larger than what they gain."""

    num_envs = 32

    def reset(self, seed):
        seeds = seed if isinstance(seed, list) else range(seed, seed + self.num_envs)
        self.rngs = [np.random.default_rng(each) for each in seeds]
        self.steps = 0
        return self.draw(), {}

    def draw(self):
        self.seen = np.array([rng.normal(size=len(SHARED) + 2 * len(FOR_EACH_UNIT)) for rng in self.rngs])
        self.seen[:, 1] = 1  # `ending` never changes
        self.seen[:, 6:8] = 0.1 * self.seen[:, 6:8] + [0.5, -0.5]  # `soc` has another mean at each unit
        return self.seen

    def best(self):
        return np.hstack([0.1 + 2 * (self.seen[:, 6:8] - [0.5, -0.5]), -0.15 * self.seen[:, [0, 0]]])

    def cost(self, actions):
        return np.zeros(len(actions))

    def step(self, actions):
        rewards = 100 * self.seen[:, -1] - np.sum((actions - self.best()) ** 2, axis=1)
        self.steps += 1
        return self.draw(), rewards, self.steps == 20, False, {"cost": self.cost(actions)}


class Fenced(Quadratic):
    """The best action is 0.5 everywhere, but the first entry breaks a limit above 0.2."""

    def best(self):
        return 0.5

    def cost(self, actions):
        return np.maximum(actions[:, 0] - 0.2, 0)


@pytest.mark.parametrize(("limits_first", "low", "high"), [(False, 0.45, 0.55), (True, 0, 0.2)])
def test_offsets_reach_the_best_action_or_stop_before_the_limit(start, limits_first, low, high):
    evolution = {"features": ["progress"], "spreads": [0.02, 0.02], "offsets": True}
    changes = {"action": "targets", "layers": [2], "evolution": evolution | {"limits_first": limits_first}}
    learner = start("es", version=0, **STEERING | changes).learner
    learner.wrapped = envs = Fenced()
    learner.prepare(0)
    for n in range(100):
        learner.improve(100 * n, 1 - n / 100, None, lambda steps: None)
    first, *others = learner.policy.predict(envs.reset(10**6)[0], deterministic=True)[0].mean(axis=0)
    assert low < first < high
    np.testing.assert_allclose(others, 0.5, atol=0.05)


def test_the_network_comes_to_hold_the_known_best_policy(start):
    evolution = {"features": ["progress", "soc", "ending"], "spreads": [0.05, 0.05]}
    changes = {"action": "targets", "layers": [6], "start": [0.1, 0.1, 0, 0], "evolution": evolution}
    learner = start("es", version=0, **STEERING | changes).learner
    learner.wrapped = envs = Quadratic()
    learner.prepare(0)
    for n in range(30):
        learner.improve(100 * n, 0.5 * (1 - n / 30), None, lambda steps: None)
    with torch.no_grad():
        actions = learner.actor(torch.tensor(envs.reset(10**6)[0], dtype=torch.float32)).flatten(1).numpy()
    assert np.abs(envs.best()).max() > 0.4
    np.testing.assert_allclose(actions, envs.best(), atol=0.04)


@pytest.mark.long
def test_a_resumed_search_equals_one_that_never_stopped_and_runs_on_numpy(start, small_plan, tmp_path):
    whole, stopped, resumed = (start("es", **STEERING) for _ in range(3))
    for _ in range(2):
        stopped.advance()
    resumed.resume(ModelFile.of(stopped.checkpoint(), "checkpoint"))
    for training in (whole, resumed):
        while not training.is_over:
            training.advance()
    assert resumed.standings == whole.standings and len(set(whole.standings.values())) == 4
    (tmp_path / "model.zip").write_bytes(whole.checkpoint())
    (tmp_path / "model.npz").write_bytes(as_weights(resumed.checkpoint()))
    env = RailEnv(small_plan)
    bills = [evaluate(make(tmp_path / name, env), env, [5])["bill"][0] for name in ("model.zip", "model.npz")]
    assert bills[0] == pytest.approx(bills[1], abs=0.05)


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"features": ["progress", "rain"]}, "evolution.features: 'rain' is not one of progress"),
        ({"spreads": [0.1]}, "evolution.spreads: give 3"),
    ],
)
def test_features_and_spreads_must_fit_the_environment(start, changes, cause):
    with pytest.raises(InputError, match=cause):
        start("es", **STEERING | {"evolution": STEERING["evolution"] | changes})


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"layers": [8]}, r"set layers=\[4\]"),
        ({"envs": 3}, "even envs"),
        ({"per_unit": False}, "es needs per_unit=true"),
        ({"evolution": {"features": ["soc", "progress"], "spreads": [0, 0, 0]}}, "all 0"),
        ({"evolution": None}, "needs the table"),
    ],
)
def test_a_recipe_s_parts_must_fit(start, changes, cause):
    with pytest.raises(ValueError, match=cause):
        start("es", **STEERING | changes)
