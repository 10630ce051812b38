"""Step the vector environment with random actions, and fail on an exception, a NaN or growing memory.

    python tools/soak.py [STEPS [PLAN [joint]]]

It takes STEPS steps (10 million unless given) on the plan (regional unless given), and as many on an
overloaded copy of it. The action has every part that the supply allows. On DC, a power flow that
did not converge would show as a NaN. With `joint`, the action commands trains too, and no arrival may be
delayed beyond the allowance until the supply has starved a train.
It reads the memory from /proc, so it needs Linux.
"""

import mmap
import sys
import time
import warnings
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from rail_env import InputWarning, Plan
from rail_env.plan.railway import Railway
from rail_env.scenario import change_scenario
from rail_env.simulation.actions import ALLOWANCE_S
from rail_env.simulation.info import INFO_KEYS
from rail_env.vector import RailVectorEnv

ENVS = 256
WEAKER = 12
MOST_GROWTH_MB = 5


def overloaded(plan: Plan) -> Plan:
    """The same plan with each impedance many times higher."""
    scenario = plan.scenario
    tables = {"supply": scenario.supply} | {f"lines.{n}": line for n, line in enumerate(scenario.lines, 1)}
    changes = {
        f"{name}.{key}": WEAKER * ohm
        for name, table in tables.items()
        for key, ohm in table
        if "_ohm" in key and ohm
    }
    return replace(plan, railway=Railway(change_scenario(scenario, changes)))


def episodes(envs: RailVectorEnv, rng: np.random.Generator) -> Iterator[tuple[float, float]]:
    """After each episode of the batch: the share of its steps with derating, and its lowest voltage."""
    space = envs.single_observation_space
    storage = envs.plan.scenario.storage
    while True:
        envs.reset(seed=int(rng.integers(2**62)))
        derated = 0.0
        lowest_kv = np.inf
        # A lasting bias drives some units to their limits, and some actions lie out of range.
        bias = rng.uniform(-0.5, 0.5, envs.action_space.shape)
        has_starved = np.zeros(envs.num_envs, bool)
        for _ in range(envs.simulator.steps):
            observations, rewards, _, _, info = envs.step(bias + rng.uniform(-1, 1, bias.shape))
            soc = envs.layout.read(observations, "soc")
            require(np.isfinite([rewards, *(info[key] for key in INFO_KEYS)]).all(), "a figure is not finite")
            require(
                np.all(observations.min(axis=0) >= space.low)
                and np.all(observations.max(axis=0) <= space.high),
                "an observation is NaN or outside its space",
            )
            require(
                storage.soc_min - 1e-7 <= soc.min() <= soc.max() <= storage.soc_max + 1e-7,
                "SOC is out of bounds",
            )
            has_starved |= info["unserved_mwh"] > 0
            require(
                np.all(has_starved | (info["worst_delay_s"] <= envs.action_layout.allowance_s + 1e-3)),
                "commands added more delay than is allowed",
            )
            derated += np.mean(info["min_voltage_kv"] < envs.plan.scenario.supply.derate_below_kv)
            lowest_kv = min(lowest_kv, info["min_voltage_kv"].min())
        yield derated / envs.simulator.steps, lowest_kv


def soak(plan: Plan, steps: int, count: int = ENVS, train_control: bool = False) -> str:
    """Take at least so many steps, and sum them up in a line."""
    widest: dict[str, Any] = (
        {"action": "voltage"} if plan.scenario.supply.is_dc else {"reactive_control": True}
    )
    with warnings.catch_warnings(action="ignore", category=InputWarning):
        envs = RailVectorEnv(count, plan, train_control=train_control, **widest)
    envs.action_layout.allowance_s = ALLOWANCE_S  # an overloaded line would leave commands none of it
    start_s = time.process_time()
    batch = count * envs.simulator.steps
    rounds = max(-(-steps // batch), 3)
    running = episodes(envs, np.random.default_rng(0))
    derated, lowest_kv, memory_mb = np.array([(*next(running), resident_mb()) for _ in range(rounds)]).T
    settled_mb = memory_mb[rounds // 2]  # the first episodes fill the allocator's pools
    growth_mb = memory_mb[-1] - settled_mb
    require(growth_mb < MOST_GROWTH_MB, f"memory grew by {growth_mb:.1f} MB")
    return (
        f"{rounds * batch:,} steps in {time.process_time() - start_s:.0f} s of CPU, "
        f"{derated.mean():.1%} of them derated, down to {lowest_kv.min():.2f} kV; "
        f"memory {settled_mb:.1f} to {memory_mb[-1]:.1f} MB"
    )


def resident_mb() -> float:
    """This process's memory."""
    return int(Path("/proc/self/statm").read_text().split()[1]) * mmap.PAGESIZE / 1e6


def require(holds: object, otherwise: str) -> None:
    """End the program with a message unless it holds."""
    if not holds:
        raise SystemExit(f"Failed: {otherwise}")


if __name__ == "__main__":
    given = Plan.load(sys.argv[2] if sys.argv[2:] else "regional")
    total = int(sys.argv[1]) if sys.argv[1:] else 10_000_000
    for name, plan in ((given.scenario.name, given), ("overloaded", overloaded(given))):
        summary = soak(plan, total, train_control=sys.argv[3:] == ["joint"])
        print(f"{name}: {summary}", flush=True)
