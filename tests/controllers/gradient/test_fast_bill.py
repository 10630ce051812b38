from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from controllers import evaluate
from controllers.gradient.policy import BandPolicy
from controllers.gradient.signals import Signals
from controllers.gradient.start import first_weights, step_sizes
from controllers.gradient.weights import Weights
from controllers.priced_plant import PricedPlant
from rail_env.vector import RailVectorEnv

torch = pytest.importorskip("torch")
from controllers.gradient.episodes import Episodes  # noqa: E402
from controllers.gradient.fast_bill import fast_bill  # noqa: E402
from tests.plain_band_policy import plain_policy  # noqa: E402


def random_weights(plant):
    rng = np.random.default_rng(0)
    pairs = zip(first_weights(plant, (8, 4), 0), step_sizes(plant, (8, 4)), strict=True)
    return Weights._make(first + 0.3 * size * rng.normal(size=first.shape) for first, size in pairs)


def recorded(plan):
    envs = RailVectorEnv(8, plan)
    plant = PricedPlant(envs.task)
    weights = random_weights(plant)
    episodes = Episodes.record(envs, range(8), BandPolicy(plant, weights))
    by_step = episodes.observations.numpy().swapaxes(0, 1)
    signals = np.concatenate([Signals(plant).of(each.copy()) for each in by_step])
    return episodes, [signals], Weights._make(torch.tensor(each, requires_grad=True) for each in weights)


def test_the_kernels_give_the_bill_and_the_gradient_of_the_plain_statement(plan):
    episodes, signals, weights = recorded(plan)
    plain = episodes.bill(plain_policy(episodes, weights), 0.03, torch.float64)
    fast = fast_bill(weights, episodes.recording, signals, 0.03)
    assert fast.tolist() == pytest.approx(plain.tolist(), rel=1e-5)
    for ours, theirs in zip(
        *(torch.autograd.grad(each.sum(), weights) for each in (fast, plain)), strict=True
    ):
        assert (ours - theirs).norm() <= 2e-3 * theirs.norm()


def test_the_adjoint_gives_the_slopes_of_finite_differences(plan):
    episodes, signals, weights = recorded(plan)

    def bill(weights):
        return fast_bill(weights, episodes.recording, signals, 0.03).sum()

    torch.manual_seed(0)
    for name, slope in zip(Weights._fields, torch.autograd.grad(bill(weights), weights), strict=True):
        change = 1e-7 * torch.randn_like(slope)
        up, down = (bill(weights._replace(**{name: getattr(weights, name) + by})) for by in (change, -change))
        assert (slope * change).sum().item() == pytest.approx((up - down).item() / 2, rel=1e-3, abs=1e-10)


def test_the_policy_that_acts_has_the_bill_that_was_differentiated(plan):
    episodes, signals, weights = recorded(plan)
    envs = RailVectorEnv(3, plan)
    real = evaluate(
        BandPolicy(PricedPlant(envs.task), random_weights(PricedPlant(envs.task))), envs, range(8)
    )
    assert fast_bill(weights, episodes.recording, signals).tolist() == pytest.approx(
        real["bill"].tolist(), 1e-5
    )


def test_an_action_owes_nothing_to_the_other_observations_of_its_batch(short_plan):
    envs = RailVectorEnv(11, short_plan())
    plant = PricedPlant(envs.task)
    policy = BandPolicy(plant, random_weights(plant))
    observations, _ = envs.reset(seed=0, options={"first_step": list(range(0, 176, 16))})
    together = policy.predict(observations)[0]
    assert np.array_equal(together, [policy.predict(each)[0] for each in observations])
    assert np.ptp(together, axis=0).min() > 0
    with ThreadPoolExecutor(2) as pool:
        batches = [np.tile(observations[::order], (20, 1)) for order in (1, -1) * 20]
        for batch, (actions, _) in zip(batches, pool.map(policy.predict, batches), strict=True):
            assert np.array_equal(actions, policy.predict(batch)[0])
