"""Rebuild what ships in `controllers/benchmark`: everything, or the named files. It takes some CPU-hours.

python tools/build_baselines.py [regional/oracle.csv metro-joint/awc-mpc.toml ...]

Each settings file is what `rail-env tune` gives with its defaults.
"""

import sys
from functools import partial

import pandas as pd

from controllers import evaluate
from controllers.benchmark import FOLDER, JOINT, ORACLE, SEEDS, oracle_task
from controllers.catalogue import COMMANDING
from controllers.oracle import Oracle
from experiments.jobs import run_jobs
from experiments.tuning import Tuner, settings_file
from rail_env import Plan
from rail_env.env import RailEnv

TUNED = {
    "regional": ("threshold", "awc-mpc", "economic-mpc"),
    "metro": ("threshold", "voltage-rule", "awc-mpc", "economic-mpc"),
}
TUNED |= {plan + JOINT: (*names, *COMMANDING) for plan, names in TUNED.items()}
SHIFTS = {"regional": [{}, {"delay_scale": 2}, {"load_scale": 1.1}], "metro": [{}], "case-study": [{}]}
FILES = [f"{plan}/{name}.toml" for plan in TUNED for name in TUNED[plan]] + [
    f"{plan}/{ORACLE}" for plan in SHIFTS
]


def build(file):
    path = FOLDER / file
    path.parent.mkdir(exist_ok=True)
    plan = Plan.load(path.parent.name.removesuffix(JOINT))
    if path.name == ORACLE:
        envs = [RailEnv(plan, "test", **shifts) for shifts in SHIFTS[path.parent.name]]
        tables = [evaluate(Oracle(env), env, SEEDS).assign(task=oracle_task(env.task)) for env in envs]
        pd.concat(tables).to_csv(path, index=False)
    else:
        options = {"train_control": path.parent.name.endswith(JOINT)}
        tuner = Tuner(plan, options, 200, 24, run_jobs, partial(print, file=sys.stderr))
        settings_file(path.stem, plan, options, tuner.tune_controller(path.stem, {})).write(path)


if __name__ == "__main__":
    for each in sys.argv[1:] or FILES:
        build(each)
