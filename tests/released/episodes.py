"""Seeded runs on the released ids. `tests/fixtures/format-1/episodes.json` has what commit b0271ef gave."""

import gymnasium as gym
import numpy as np

import controllers
from rail_env import wrappers

IDS = ("RailEnv-v0", "RailEnvRegional-v0")
INFO_KEYS = (
    "bill", "energy_cost", "peak_cost", "wear_cost", "unserved_cost", "soc_cost", "idle_bill", "cost",
    "peak_mw", "import_mwh", "export_mwh", "discharged_mwh", "unserved_mwh", "burnt_mwh", "min_voltage_kv",
    "max_voltage_kv",
)  # fmt: skip
CONTROLLERS = ("idle", "open-loop", "threshold", "mpc", "awc-mpc", "awc-mpc-updated", "economic-mpc")
COLUMNS = ("cost", "energy_cost", "peak_cost", "peak_mw", "violation", "cycles", "fallbacks")
WRAPPED = {
    "plain": lambda env: env,
    "compact saving": lambda env: wrappers.CompactObservation(wrappers.SavingReward(env)),
    "targets shaped": lambda env: wrappers.ShapedReward(wrappers.ImportTargets(env)),
    "steering tracking": lambda env: wrappers.TrackingReward(
        wrappers.SteeringAction(env, controllers.make("threshold", env))
    ),
    "residual": lambda env: wrappers.ResidualAction(env, controllers.make("threshold", env)),
}


def random_episode(env_id, wrapped="plain", **arguments):
    """Sums that change with any entry of any observation, reward or info, and with their order."""
    env = WRAPPED[wrapped](gym.make(f"rail_env:{env_id}", **arguments))
    rng, observations, steps, over = np.random.default_rng(7), [env.reset(seed=11)[0]], [], False
    while not over:
        if len(steps) % 20 == 0:  # long enough for the SOC to meet its limits
            action = rng.uniform(-1, 1, env.action_space.shape).astype(np.float32)
        observation, reward, over, _, info = env.step(action)
        observations.append(observation)
        steps.append([reward, *(info[key] for key in INFO_KEYS)])
    by_entry = rng.uniform(1, 2, len(observations)) @ (np.array(observations, float) + 1) / len(observations)
    sums = rng.uniform(1, 2, len(steps)) @ np.array(steps)
    return {
        "steps": len(steps),
        "observation": [float(part @ rng.uniform(1, 2, len(part))) for part in np.array_split(by_entry, 12)],
        **dict(zip(("reward", *INFO_KEYS), sums.tolist(), strict=True)),
    }


def controlled_episode(env_id, name):
    """The two MPCs that tracked the plan do so now with a setting."""
    env = gym.make(f"rail_env:{env_id}", split="test")
    policy = controllers.make(name, env, references="plan") if name in ("mpc", "awc-mpc") else name
    row = controllers.evaluate(policy, env, seeds=[3]).iloc[0]
    return {column: float(row[column]) for column in COLUMNS}
