from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from rail_env import Plan
from rail_env.env import RailEnv
from rail_env.plan.railway import Railway
from rail_env.scenario.loading import change_scenario

BUSY_STEP = {"case-study": 864, "regional": 360}
SERIES = ("price_per_mwh", "clear_sky_w_m2", "clearness", "grid_mw", "soc", "power_mw", "reactive_mvar")


@cache
def _short_plan(name, price, changes):
    plan = Plan.load(name)
    scenario = change_scenario(plan.scenario, {"horizon.duration_h": 0.5} | dict(changes))
    first, horizon = BUSY_STEP[name], scenario.horizon
    days = []
    for day in [day for day in plan.days if day.split == "train"][:3]:
        series = {key: getattr(day, key)[first : first + horizon.steps].copy() for key in SERIES}
        if price is not None:
            series["price_per_mwh"] = np.full(horizon.steps, float(price))
        days.append(replace(day, start_s=day.start_s + first * horizon.step_s, **series))
    return replace(plan, railway=Railway(scenario), days=tuple(days))


@pytest.fixture(scope="session")
def short_plan():
    """A busy half hour of a bundled plan's first training days, perhaps at another price or tariff."""
    return lambda name="regional", price=None, changes=None: _short_plan(
        name, price, tuple((changes or {}).items())
    )


@pytest.fixture
def env(short_plan):
    return RailEnv(short_plan())


@pytest.fixture(scope="session")
def observations_of():
    """An episode's observations under random actions that last, so that the SOC meets both its limits."""

    def observations(env, every=10):
        rng, seen, over = np.random.default_rng(0), [env.reset(seed=1000)[0]], False
        while not over:
            if len(seen) % 40 == 1:
                action = rng.uniform(-1, 1, env.action_space.shape)
            observation, _, over, _, _ = env.step(action)
            seen.append(observation)
        return np.array(seen[:-1:every])

    return observations


@pytest.fixture(scope="session")
def edited():
    """An observation with some fields set to physical values."""

    def edit(env, **fields):
        observation = env.reset(seed=1000)[0]
        for name, values in fields.items():
            field = env.layout.fields[name]
            observation[field.slice] = env.layout.encode(name, np.broadcast_to(values, field.shape)).ravel()
        return observation

    return edit
