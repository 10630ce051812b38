"""What a paper compares with on the bundled `-v1` ids: the tuned controllers, and the oracle's episodes.

Each plan has a folder, which `make baselines` fills. It holds a settings file for each tuned controller, and
`oracle.csv`: the oracle's rows of `evaluate` for the standard test seeds, also under the shifts. The
settings for a joint id have a folder of their own, such as `metro-joint`. It shares its twin's oracle.
"""

from pathlib import Path
from typing import Any

from controllers.catalogue import COMMANDING
from controllers.settings_file import SettingsFile
from rail_env.basics.errors import InputError
from rail_env.simulation.env_options import Task

FOLDER = Path(__file__).parent
TUNED = {
    f"tuned-{name}": name for name in ("threshold", "awc-mpc", "economic-mpc", "voltage-rule", *COMMANDING)
}
SEEDS = range(24)
ORACLE = "oracle.csv"
JOINT = "-joint"
"""After a plan's name, it makes that of its joint id's folder."""


def shipped_settings(name: str, task: Task) -> Path | None:
    """The settings file of one of `TUNED`, if one was tuned on the task's plan and version.

    A joint id takes its own, and else its twin's.
    """
    by_train_control = {}
    for path in sorted(FOLDER.glob(f"*/{TUNED[name]}.toml")):
        file = SettingsFile.read(path)
        if task.fingerprint in file.tuned_on and file.version == task.version:
            by_train_control[file.train_control] = path
    return by_train_control.get(task.train_control) or by_train_control.get(False)


def tuned_settings(name: str, task: Task) -> Path:
    """The same, or an error that says what to do."""
    if path := shipped_settings(name, task):
        if task.plan.scenario.supply.is_dc and task.action != "voltage":
            raise InputError(f'{name}: was tuned on the voltage action; give gym.make action="voltage"')
        return path
    if TUNED[name] in COMMANDING and not task.train_control:
        raise InputError(
            f"{name}: commands trains, so it needs RailEnvMetroJoint-v1 or RailEnvRegionalJoint-v1"
        )
    folders = {path.parent.name.removesuffix(JOINT) for path in FOLDER.glob(f"*/{TUNED[name]}.toml")}
    plans = " and ".join(sorted(folders))
    raise InputError(
        f"{name}: settings ship for the -v1 ids of {plans}, but this is "
        f'{task.plan.scenario.name} ({task.fingerprint}) on -v{task.version}. Run "rail-env tune '
        f'{TUNED[name]}" with your --env or --plan, and give its settings.toml'
    )


def oracle_task(task: Task) -> str:
    """What decides the oracle's episodes.

    It reads no meter and commands no train, so the shifts of the readings and `train_control` are no part.
    """
    shifts = task.shifts
    flags = f"disturbances {int(task.disturbances)} reactive_control {int(task.reactive_control)}"
    scales = f"delay_scale {shifts.delay_scale:.12g} load_scale {shifts.load_scale:.12g}"
    if shifts.outage is not None:
        scales += f" outage {shifts.outage} {shifts.outage_start_s} {shifts.outage_duration_s}"
    return f"{task.fingerprint} v{task.version} {task.split} {flags} {scales}"


def stored_oracle_rows(task: Task) -> dict[int, dict[str, Any]]:
    """By seed, for the task's whole episodes."""
    import pandas as pd

    rows = {}
    for path in FOLDER.glob(f"*/{ORACLE}"):
        table = pd.read_csv(path, float_precision="round_trip")
        if task.train_control:  # commands can go below the bound
            table = table.drop(columns="bound").assign(commanded=False)
        for row in table[table["task"] == oracle_task(task)].to_dict("records"):
            rows[row["seed"]] = row | {"task": task.label}
    return rows
