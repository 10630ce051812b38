"""Seeded runs on the released ids.

Each folder of `tests/fixtures` has an `episodes.json`: `format-1` what commit b0271ef gave on the -v0 ids,
and `release-0.2` what commit 6418aad gave on the -v1 ids and on its stored plan.
"""

from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest

import controllers
from rail_env import wrappers

IDS = ("RailEnv-v0", "RailEnvRegional-v0")
V1_IDS = ("RailEnv-v1", "RailEnvRegional-v1", "RailEnvMetro-v1")
V1_CONTROLLERS = {
    "RailEnv-v1": ("open-loop", "threshold", "mpc", "awc-mpc", "awc-mpc-paper", "economic-mpc", "learned"),
    "RailEnvRegional-v1": ("threshold", "mpc", "awc-mpc", "awc-mpc-updated", "economic-mpc", "learned"),
    "RailEnvMetro-v1": ("threshold", "voltage-rule", "awc-mpc", "economic-mpc"),
}
SHIFTS = {"delay_scale": 2, "load_scale": 1.1, "meter_noise": 0.02, "meter_lag_steps": 1}
INFO_KEYS = (
    "bill", "energy_cost", "peak_cost", "wear_cost", "unserved_cost", "soc_cost", "idle_bill", "cost",
    "peak_mw", "import_mwh", "export_mwh", "discharged_mwh", "unserved_mwh", "burnt_mwh", "min_voltage_kv",
    "max_voltage_kv",
)  # fmt: skip
CONTROLLERS = ("idle", "open-loop", "threshold", "mpc", "awc-mpc", "awc-mpc-updated", "economic-mpc")
COLUMNS = ("energy_cost", "peak_cost", "peak_mw", "violation", "fallbacks")
WRAPPED = {
    "plain": lambda env: env,
    "compact saving": lambda env: wrappers.CompactObservation(wrappers.SavingReward(env)),
    "targets shaped": lambda env: wrappers.ShapedReward(wrappers.ImportTargets(env)),
    "steering tracking": lambda env: wrappers.TrackingReward(
        wrappers.SteeringAction(env, controllers.make(as_released("threshold", env), env))
    ),
    "residual": lambda env: wrappers.ResidualAction(
        env, controllers.make(as_released("threshold", env), env)
    ),
}


def as_released(name, env):
    """The shipped agents and the defaults on DC have changed, so the released ones come from files."""
    if name == "learned":
        return Path(__file__).with_name("agents") / f"{env.spec.id}.npz"
    if env.unwrapped.plan.scenario.name != "metro":
        return name
    return Path(__file__).with_name("metro_defaults") / f"{name}.toml"


def assert_same(found, pinned, rel=1e-6):
    assert found == {key: pytest.approx(value, rel=rel, abs=1e-6) for key, value in pinned.items()}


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
    as_pinned = {"cost": float(row["bill"]), "cycles": float(row["usable_cycles"])}
    return as_pinned | {column: float(row[column]) for column in COLUMNS}


def billed_episode(env_id, policy, **arguments):
    """Under a controller as it comes, or one from a file."""
    action = "voltage" if policy == "voltage-rule" else "power"
    env = gym.make(f"rail_env:{env_id}", split="validation", action=action, **arguments)
    row = controllers.evaluate(as_released(policy, env), env, seeds=[3]).iloc[0]
    return {column: float(row[column]) for column in ("bill", "energy_cost", "peak_cost", "peak_mw")}
