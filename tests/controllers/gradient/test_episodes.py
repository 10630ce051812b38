import gymnasium as gym
import numpy as np
import pytest

from controllers import evaluate
from rail_env import InputError
from rail_env.env import RailEnv
from rail_env.vector import RailVectorEnv

torch = pytest.importorskip("torch")
from controllers.gradient.episodes import Episodes  # noqa: E402


def network_for(env, seed=0):
    """It reads every entry, and swings enough to meet the ratings and the SOC's limits."""
    torch.manual_seed(seed)
    layer = torch.nn.Linear(env.layout.size, len(env.plan.units)).double()
    layer.weight.data *= 3
    layer.weight.data[:, env.layout.fields["voltage_kv"].slice] = 0
    return torch.nn.Sequential(layer, torch.nn.Tanh())


def as_function(network):
    return lambda seen: network(torch.from_numpy(seen).double()).detach().numpy()


@pytest.mark.parametrize("lag", [0, 2])
def test_the_bill_of_the_recorded_policy_is_the_environments(plan, lag):
    envs = RailVectorEnv(3, plan, meter_lag_steps=lag)
    network = network_for(envs)
    episodes = Episodes.record(envs, [4, 9, 2], network, torch.float64)
    real = evaluate(as_function(network), envs, [4, 9, 2])
    assert episodes.bill(network, dtype=torch.float64).tolist() == pytest.approx(
        real["bill"].tolist(), rel=1e-5
    )


@pytest.mark.parametrize("lag", [0, 2])
def test_from_an_idle_recording_another_policy_sees_and_pays_nearly_what_it_would(short_plan, lag):
    env = RailEnv(short_plan(), meter_lag_steps=lag, meter_noise=0)
    network = network_for(env)
    seen = []
    bill = Episodes.record(env, [1]).bill(
        lambda each: seen.append(each[0]) or network(each), 0, torch.float64
    )

    observation, _ = env.reset(seed=1, options={"day": 1})
    real = 0
    for step in seen:
        for name in ("soc", "peak_mw", "meter_mw", "power_mw", "load_mw"):
            modelled = env.layout.read(step.detach().numpy(), name)
            assert modelled == pytest.approx(env.layout.read(observation, name), abs=0.02)
        observation, *_, info = env.step(as_function(network)(observation))
        real += info["bill"]
    assert bill.item() == pytest.approx(real, rel=0.003)
    assert abs(real / evaluate("idle", env, [1])["bill"][0] - 1) > 0.1


@pytest.mark.parametrize("softness_mw", [0, 0.05])
def test_the_gradient_is_that_of_finite_differences(plan, softness_mw):
    env = RailEnv(plan)
    episodes = Episodes.record(env, [0, 1])
    network = network_for(env)
    weight = network[0].weight
    episodes.bill(network, softness_mw, torch.float64).sum().backward()
    change = 1e-8 * torch.randn_like(weight)
    bills = []
    with torch.no_grad():
        for times in (1, -2):
            weight += times * change
            bills.append(episodes.bill(network, softness_mw, torch.float64).sum().item())
    assert (weight.grad * change).sum().item() == pytest.approx((bills[0] - bills[1]) / 2, rel=1e-3)


def test_a_soft_peak_lies_above_the_real_one_by_at_most_the_softness_times_the_log_of_the_windows(short_plan):
    episodes = Episodes.record(RailEnv(short_plan()), range(2))
    hard, soft = (episodes.bill(lambda seen: seen[:, :4] * 0, softness_mw) for softness_mw in (0, 0.01))
    assert (soft > hard).all()
    assert (soft - hard < 971 * 8 * 0.01 * np.log(181)).all()


def test_a_batch_has_the_bills_and_the_fields_of_its_episodes(short_plan):
    env = RailEnv(short_plan())
    episodes = Episodes.record(env, range(3))
    network = network_for(env).float()
    assert len(episodes) == 3
    assert episodes[[2, 0]].bill(network).tolist() == pytest.approx(
        episodes.bill(network)[[2, 0]].tolist(), 1e-4
    )
    assert len(episodes[1]) == 1
    first = episodes.observations[:, 0]
    for name in env.layout.fields:
        assert episodes.read(first, name).numpy() == pytest.approx(env.layout.read(first.numpy(), name), 1e-5)


def test_what_cannot_be_differentiated_is_refused_with_the_cause(short_plan):
    with pytest.raises(InputError, match=r"need an AC line.*es-voltage"):
        Episodes.record(gym.make("rail_env:RailEnvMetro-v1"), [0])
    for options in ({"version": 0}, {"reactive_control": True}):
        with pytest.raises(InputError, match="a -v1 id, without reactive_control"):
            Episodes.record(RailEnv(short_plan(), **options), [0])
    with pytest.raises(InputError, match="need the whole supply"):
        Episodes.record(gym.make("rail_env:RailEnv-v1", outage="any"), [0])
    with pytest.raises(InputError, match="seeds must be"):
        Episodes.record(RailEnv(short_plan()), 8)
    episodes = Episodes.record(RailEnv(short_plan()), [0])
    with pytest.raises(InputError, match=r"shape \(1, 4\), not \(1, 3\)"):
        episodes.bill(lambda seen: seen[:, :3])
    with pytest.raises(InputError, match="in step 0, the action holds NaN"):
        episodes.bill(lambda seen: seen[:, :4] * np.nan)
    with pytest.raises(InputError, match=r"policy is 'threshold'.*controllers\.make"):
        Episodes.record(RailEnv(short_plan()), [0], "threshold")
    with pytest.raises(InputError, match="NormalizeObservation changes the observation"):
        Episodes.record(gym.wrappers.NormalizeObservation(RailEnv(short_plan())), [0])
    with pytest.raises(InputError, match="softness_mw is -1"):
        episodes.bill(lambda seen: seen[:, :4], -1)
