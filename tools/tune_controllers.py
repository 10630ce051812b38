"""Tune a controller's settings by a pattern search, starting from its defaults.

    python tools/tune_controllers.py awc-mpc --days 12 --rounds 2

Every candidate runs the same episodes: training days of `regional`, and the case study. Seeds start at 1000,
so no test day and no seed of an evaluation is ever seen. The validation days then judge the result.
"""

import argparse
import json
from collections.abc import Callable
from typing import Any

import gymnasium as gym

import controllers
import rail_env

FIRST_SEED = 1000
REGIONAL_WEIGHT = 0.75
ADDED = {
    "reserve": 0.1,
    "plan_share": 0.15,
    "peak_factor": 0.08,
    "window_rest": 0.2,
    "trust": 0.008,
    "stored_value": 0.15,
    "reserve_value": 0.2,
    "watch_share": 0.02,
}
"""The first step of the settings that are shares. The other numbers are multiplied or divided by 2.5."""
LEAST_GAIN = 2e-4
"""A smaller gain, as a share of the saving, is taken for noise."""

Settings = dict[str, Any]


class Trial:
    """The saving against idle on fixed episodes, as a share of what the rule saves with its defaults."""

    def __init__(self, plan: str, split: str, episodes: int) -> None:
        self.envs = gym.make_vec("rail_env:RailEnv-v0", episodes, plan=plan, split=split)
        self.seeds = range(FIRST_SEED, FIRST_SEED + episodes)
        self.idle = self.bill("idle", {})
        self.unit = self.idle - self.bill("threshold", {})

    def bill(self, name: str, settings: Settings) -> float:
        policy = controllers.make(name, self.envs, **settings)
        return float(controllers.evaluate(policy, self.envs, self.seeds)["cost"].mean())

    def saving(self, name: str, settings: Settings) -> float:
        return (self.idle - self.bill(name, settings)) / self.unit


def moved(key: str, value: float, size: float) -> float:
    return round(value + size * ADDED[key], 3) if key in ADDED else float(f"{value * 2.5**size:.2g}")


def search(
    merit: Callable[[Settings], float], start: Settings, keys: list[str], sizes: list[float]
) -> Settings:
    """Move each setting in turn, one way and else the other, for as long as the merit rises."""
    best, best_merit = start, merit(start)
    for size in sizes:
        for key in keys:
            for step in (size, -size):
                origin = best
                while (trial := best | {key: moved(key, best[key], step)}) != best:
                    if (trial_merit := merit(trial)) < best_merit + LEAST_GAIN:
                        break
                    best, best_merit = trial, trial_merit
                if best is not origin:
                    break
    return best


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("name", choices=controllers.NAMES[2:])
    parser.add_argument("--days", type=int, default=24, help="episodes of regional, on its training days")
    parser.add_argument("--cases", type=int, default=8, help="episodes of the case study")
    parser.add_argument("--rounds", type=int, default=2, help="each halves the steps")
    parser.add_argument("--only", nargs="+", metavar="SETTING", help="tune these alone, in this order")
    parser.add_argument("--start", type=json.loads, default={}, help="settings to start from, as JSON")
    options = parser.parse_args()
    name = options.name
    regional, case = Trial("regional", "train", options.days), Trial("case-study", "train", options.cases)
    start = controllers.make(name, case.envs, **options.start).settings.model_dump()

    def merit(settings: Settings) -> float:
        try:
            savings = regional.saving(name, settings), case.saving(name, settings)
        except rail_env.InputError:  # beyond a setting's range
            return -float("inf")
        changed = {key: value for key, value in settings.items() if value != start[key]}
        print(f"regional {savings[0]:.4f}  case study {savings[1]:.4f}  {changed}", flush=True)
        return REGIONAL_WEIGHT * savings[0] + (1 - REGIONAL_WEIGHT) * savings[1]

    keys = options.only or [key for key in start if type(start[key]) is float]
    best = search(merit, start, keys, [0.5**n for n in range(options.rounds)])
    validation = Trial("regional", "validation", 12)
    print(f"validation: from {validation.saving(name, start):.4f} to {validation.saving(name, best):.4f}")
    print(json.dumps(best))


if __name__ == "__main__":
    main()
