import pickle

import numpy as np
import pytest

from controllers import evaluate, make
from controllers.agents.agent import agent_of
from controllers.agents.model_file import ModelFile
from controllers.agents.mpc_steering import MpcSteering
from controllers.agents.recipe import VALIDATION_SEED
from controllers.choice import Standing
from rail_env import InputError
from rail_env.env import RailEnv
from tests import sketched_plans

VARIANTS = {
    "ppo": {"normalise": True, "observation": "full"},
    "ppo per unit": {"per_unit": True, "twins": 2, "action": "targets"},
    "ppo steering": {"action": "steering"},
    "ppo steering an mpc": {"action": "mpc-steering", "base": "economic-mpc", "per_unit": True},
    "sac": {"action": "targets"},
    "td3": {"action": "residual", "action_noise": 0.1},
}


@pytest.fixture(scope="module")
def weak_plan():
    """Its trains lack voltage."""
    weak = {"supply": {"r_ohm_per_km": 2, "x_ohm_per_km": 2}, "substations": [{"at": "A"}]}
    return sketched_plans.plan_of(sketched_plans.scenario("ABCDE", **weak), "E")


def finished(training):
    while not training.is_over:
        training.advance()
    return training


def weights(training):
    return training.learner.model.policy.parameters_to_vector()


@pytest.mark.parametrize("algorithm", VARIANTS)
@pytest.mark.long
def test_a_resumed_training_equals_one_that_never_stopped(start, algorithm):
    whole = finished(start(algorithm[:3], **VARIANTS[algorithm]))
    stopped = start(algorithm[:3], **VARIANTS[algorithm])
    stopped.advance()
    resumed = start(algorithm[:3], **VARIANTS[algorithm])
    resumed.resume(ModelFile.of(stopped.checkpoint(), "checkpoint"))
    assert resumed.steps == 360
    np.testing.assert_array_equal(weights(finished(resumed)), weights(whole))
    assert resumed.standings == whole.standings and len(whole.standings) == 3
    assert not np.array_equal(weights(stopped), weights(whole))


@pytest.mark.parametrize(("merits", "merit"), [({}, 7.0), ({"merits.pickle": pickle.dumps({360: 5.0})}, 5.0)])
def test_a_checkpoint_of_format_2_resumes_with_the_limits_of_its_best_model(start, weak_plan, merits, merit):
    stopped = start(plan=weak_plan)
    stopped.advance()
    best = ModelFile.of(stopped.best, "")
    state = pickle.dumps(({360: 7.0}, stopped.best, *stopped.learner.state()))
    members = {"training.pickle": state, "plan.npz": best.member("plan.npz")} | merits
    released = stopped.learner.model_file(best.header.model_copy(update={"format_version": 2}), members)
    resumed = start(plan=weak_plan, validate_every=720)
    resumed.resume(ModelFile.of(released, "checkpoint"))
    assert stopped.standings[360].beyond > 0
    assert resumed.standings == {360: stopped.standings[360]._replace(saving=7.0, merit=merit)}
    assert list(finished(resumed).standings) == [360, 720, 1080]


def test_another_seed_gives_another_model(start):
    assert not np.array_equal(weights(start(seed=0)), weights(start(seed=1)))


@pytest.mark.parametrize("algorithm", VARIANTS)
@pytest.mark.long
def test_the_saved_model_acts_as_the_policy_behind_its_wrappers(start, small_plan, tmp_path, algorithm):
    training = finished(start(algorithm[:3], **VARIANTS[algorithm]))
    (tmp_path / "model.zip").write_bytes(training.checkpoint())
    env, training.learner.vec_env.training, training.learner.vec_env.norm_reward = (
        RailEnv(small_plan),
        False,
        False,
    )
    training.learner.vec_env.seed(5)
    observations, saved = training.learner.vec_env.reset(), 0.0
    for _ in range(180):
        observations, rewards, *_ = training.learner.vec_env.step(
            training.learner.model.predict(observations, deterministic=True)[0]
        )
        saved += rewards[0] * env.reward_scale
    ours, idle = (evaluate(each, env, [5])["bill"][0] for each in (make(tmp_path / "model.zip", env), "idle"))
    assert idle - ours == pytest.approx(saved, abs=0.05) and abs(saved) > 1


def test_the_best_model_is_the_one_that_saved_most_not_the_last(start, small_plan, tmp_path):
    training = start(steps=720, action="targets", learning_rate=1e-6)
    training.advance()
    training.learner.model.policy.action_net.bias.data[:] = 5  # from now on it charges whenever it can
    training.advance()
    assert training.standings[720].saving < training.standings[360].saving
    (tmp_path / "model.zip").write_bytes(training.best)
    env, seeds = RailEnv(small_plan, "validation"), [VALIDATION_SEED, VALIDATION_SEED + 1]
    ours, idle = (evaluate(each, env, seeds)["bill"].mean() for each in (tmp_path / "model.zip", "idle"))
    assert idle - ours == pytest.approx(training.standings[360].saving, abs=0.05)


def test_training_and_validation_keep_to_their_own_days(start, monkeypatch):
    from rail_env import Plan
    from rail_env.simulation.railway_model import RailwayModel

    plan, splits, disturbed = Plan.load("regional"), [], RailwayModel.disturbed

    def recording(self, day, *arguments):
        splits.append(plan.days[day].split)
        return disturbed(self, day, *arguments)

    monkeypatch.setattr(RailwayModel, "disturbed", recording)
    finished(start(plan=plan, steps=180))
    assert splits == ["train"] * 2 + ["validation"] * 2


@pytest.mark.long
@pytest.mark.parametrize(
    "changes",
    [
        {"learning_rate": 0.002},
        {"twins": 4, "per_unit": True, "shaping": {"pressure": 0.1, "reserve": 0.1}},
    ],
    ids=["plain", "one network for all units"],
)
def test_ppo_learns_to_save_more_than_the_untuned_rule_on_a_small_line(start, small_plan, changes):
    model = {"n_steps": 180, "batch_size": 360, "n_epochs": 5, "policy_kwargs": {"log_std_init": -1}}
    training = finished(start(steps=46_080, envs=16, validate_every=46_080, model=model, **changes))
    env = RailEnv(small_plan, "validation")
    seeds = [VALIDATION_SEED, VALIDATION_SEED + 1]
    idle, rule = (evaluate(name, env, seeds)["bill"].mean() for name in ("idle", "threshold"))
    assert training.standings[46_080].saving > idle - rule > 0.05 * idle


def test_a_checkpoint_of_another_training_is_refused_but_more_steps_extend_it(start):
    checkpoint = ModelFile.of(finished(start(steps=360)).checkpoint(), "checkpoint")
    with pytest.raises(InputError, match="the seed was 0, not 1; action was power, not targets"):
        start(seed=1, action="targets").resume(checkpoint)
    longer = start(steps=720)
    longer.resume(checkpoint)
    assert list(finished(longer).standings) == [360, 720]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"model": {"gama": 0.9}}, "did you mean 'gamma'"),
        ({"model": {"batch_size": 1}}, "PPO refuses"),
        ({"model": {"gamma": "high"}}, "model.gamma"),
        ({"model": {"gamma": 1.5}}, "model.gamma"),
        ({"model": {"n_epochs": 2.5}}, "model.n_epochs"),
        ({"action": "mpc-steering"}, "needs an MPC"),
        ({"per_unit": True, "start": (0.1,)}, "start: has 1 entries"),
        ({"action_noise": 0.1}, "leave it at 0"),
        ({"action": "residual", "base_settings": {"nonsense": 1}}, "nonsense"),
    ],
)
def test_a_wrong_setting_is_named(start, changes, message):
    with pytest.raises(InputError, match=message):
        start(**changes)


def test_a_held_action_earns_the_rewards_of_all_its_steps(start, small_plan):
    training = start(hold=50, steps=400, model={"n_steps": 4, "batch_size": 8})
    adapter, env = training.learner.vec_env.venv, RailEnv(small_plan)
    adapter.seed(3), adapter.reset()
    steps = [adapter.step(np.full((2, 2), 0.1)) for _ in range(4)]
    assert [dones[0] for _, _, dones, _ in steps] == [False, False, False, True]
    ours, idle = (evaluate(each, env, [3])["bill"][0] for each in (lambda _: [0.1, 0.1], "idle"))
    assert sum(rewards[0] for _, rewards, *_ in steps) * env.reward_scale == pytest.approx(
        idle - ours, abs=0.05
    )
    training.advance()
    assert training.steps == 400 and training.learner.model.num_timesteps == 8


def test_twins_share_their_luck_and_it_cancels_from_the_advantage(start):
    training = start(envs=4, twins=2, steps=360)
    training.advance()
    luck = [
        episode.load.tolist() for episode in training.learner.vec_env.venv.envs.unwrapped.simulator.episodes
    ]
    assert luck[0] == luck[1] != luck[2] == luck[3]
    buffer = training.learner.model.rollout_buffer
    buffer.reset()
    buffer.rewards[-1] = [100 + 1, 100 - 1, -50, -50]
    buffer.compute_returns_and_advantage(training.learner.model.policy.log_std.new_zeros(4), np.ones(4))
    np.testing.assert_allclose(buffer.advantages[-1], [1, -1, 0, 0])
    np.testing.assert_allclose(buffer.returns[-1], [101, 99, -50, -50])


def test_a_training_ends_once_validation_stops_rising_and_slows_before(start):
    training = start(steps=10**6, patience=2)
    for savings, is_over in [([5], False), ([5, 4], False), ([5, 4, 6, 5], False), ([5, 6, 5, 6.001], True)]:
        training.standings = {n: Standing(each, each) for n, each in enumerate(savings)}
        assert training.is_over == is_over
    training.standings = {1: Standing(5, 5), 2: Standing(4, 4)}
    training.advance()
    assert training.learner.model.learning_rate == pytest.approx(0.006)


@pytest.mark.parametrize("base", ["awc-mpc", "economic-mpc"])
def test_steering_by_nothing_is_the_mpc_itself_and_each_entry_matters(base, short_plan, observations_of):
    env = RailEnv(short_plan(), version=1)
    mpc, seen = make(base, env), observations_of(env, every=2)
    steering = MpcSteering(mpc.plant, mpc)
    plain = steering.action(seen, np.zeros((len(seen), 24)))
    np.testing.assert_array_equal(plain, mpc.predict(seen)[0])
    for entries in np.repeat(np.eye(6), 4, axis=1):
        moved = steering.action(seen, np.tile(-0.8 * entries, (len(seen), 1)))
        assert np.abs(moved - plain).max() > 1e-3


def test_a_policy_starts_from_the_given_action(start):
    action = tuple(np.linspace(-0.5, 0.5, 6))
    training = start(action="steering", per_unit=True, start=action)
    training.advance()
    assert list(training.standings) == [0]
    seen = training.learner.vec_env.observation_space.sample()
    assert training.learner.model.predict(seen, deterministic=True)[0] == pytest.approx(action, abs=1e-6)


@pytest.mark.long
def test_after_imitation_alone_a_policy_acts_like_its_teacher(start, small_plan, tmp_path):
    training = start(version=1, envs=32, per_unit=True, imitation_rounds=4, base="threshold", layers=(32, 32))
    training.advance()
    (tmp_path / "model.zip").write_bytes(training.best)
    env, seen = RailEnv(small_plan, "validation", version=1), []
    pupil = make(tmp_path / "model.zip", env)
    evaluate(lambda observation: seen.append(observation) or pupil.predict(observation)[0], env, range(4))
    ours, theirs = (each.predict(np.array(seen))[0] for each in (pupil, make("threshold", env)))
    assert np.abs(ours - theirs).mean() < 0.25 * np.abs(theirs).mean()  # before it, every action is 0


def test_validation_judges_by_the_bill_and_the_penalty_and_reports_money_alone(start, weak_plan):
    training = start(plan=weak_plan, per_unit=True, start=[-1])
    training.advance()
    env, seeds = RailEnv(weak_plan, "validation"), [VALIDATION_SEED, VALIDATION_SEED + 1]
    agent = agent_of(ModelFile.of(training.best, "the model"), env)
    idle, ours = (evaluate(each, env, seeds)[["bill", "penalty"]].mean() for each in ("idle", agent))
    assert abs(idle["penalty"] - ours["penalty"]) > 100
    assert training.standings[0].saving == pytest.approx(idle["bill"] - ours["bill"], rel=1e-3)
    assert training.standings[0].merit == pytest.approx(idle.sum() - ours.sum(), rel=1e-3)


def test_a_cheaper_model_that_breaks_more_limits_is_not_kept_and_uses_up_patience(start, monkeypatch):
    safe = Standing(10, 10, beyond=0.1, violation=0.01)
    standings = iter(
        [Standing(20, 20, 0.5, 0.1), safe, Standing(30, 30, 0.2, 0.001), Standing(40, 40, 0.1, 0.02)]
    )
    monkeypatch.setattr("controllers.agents.training.standing_of", lambda *_: next(standings))
    training = finished(start(steps=10**6, patience=2))
    assert training.steps == 4 * 360
    assert training.best_steps == ModelFile.of(training.best, "").header.steps == 720
