"""`rail-env plan`"""

import shutil
import zipfile
from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from experiments.cli import terminal
from experiments.cli.options import (
    DateOption,
    IrradianceOption,
    JsonOption,
    PricesOption,
    ScenarioArgument,
    SetOption,
    TariffOption,
    WorkersOption,
    changes_of,
    workers_of,
)
from experiments.outputs import OutputFolder
from rail_env import InputError
from rail_env.basics.files import atomic_path, require_writable


def plan(
    source: ScenarioArgument,
    output: Annotated[
        Path, typer.Option("--output", "-o", metavar="PLAN", help="The plan's file, such as my.npz.")
    ],
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="The folder for the report.  [default: my-report, beside my.npz]"),
    ] = None,
    settings: SetOption = None,
    prices: PricesOption = None,
    irradiance: IrradianceOption = None,
    date: DateOption = None,
    tariff: TariffOption = None,
    workers: WorkersOption = None,
    as_json: JsonOption = False,
) -> None:
    """Plan trajectories and storage for a scenario.

    This is Stage I. It says what to install where and whether that pays, and writes a plan for "train",
    "evaluate" and gym.make. The report's folder gets results.json, results.csv and report.html. After an
    interruption, the same command resumes.
    """
    from rail_env import load_scenario

    changes = changes_of(settings, prices, irradiance, date, tariff)
    scenario = load_scenario(source, changes)
    _require_writable(output)
    folder = OutputFolder(out or output.with_name(f"{output.stem}-report"), "plan")
    with terminal.progress() as say:
        from experiments.jobs import Checkpoints, Job
        from experiments.studies.plan_summary import plan_findings, plan_summary
        from experiments.year import with_trial
        from planning import plan_day_ahead
        from planning.appraisal.closest_to_paying import with_closest_named

        keep = Checkpoints(folder.cache, Job("", plan, {"scenario": scenario}))
        planned = plan_day_ahead(scenario, progress=say, workers=workers_of(workers), keep=keep)
        if not planned.units:
            planned = keep("the unit that comes closest", partial(with_closest_named, planned, say))
        made = with_trial(planned, workers_of(workers), say, folder.cache)
        say("Writing the report")
        config = {"scenario": source, "changes": changes, "resolved_scenario": scenario}
        # The plan takes its place last, so that an interruption leaves the earlier plan with its own report.
        with atomic_path(output) as scratch:
            made.save(scratch)
            results = plan_findings(made, terminal.command_line()).save(folder, config)
        shutil.rmtree(folder.cache, ignore_errors=True)
    if as_json:
        terminal.show_json(results)
    else:
        terminal.show(*plan_summary(made))
    terminal.note(f"\nPlan: {output}\nReport: {folder.path / 'report.html'}")


def _require_writable(path: Path) -> None:
    """Before the work: the plan can be written, and replaces nothing but an earlier plan."""
    require_writable(path, "plan.npz")
    if path.exists() and not (path.is_file() and (path.stat().st_size == 0 or _is_plan(path))):
        raise InputError(
            f"{path}: exists and is not a plan, so it is left as it is; give another name with -o"
        )


def _is_plan(path: Path) -> bool:
    """Of any version. A plan that is cut short cannot be told from another archive, and does not count."""
    from rail_env.plan.file import FORMAT

    try:
        with zipfile.ZipFile(path) as archive, archive.open("header.npy") as header:
            return FORMAT.encode() in header.read(1000)
    except Exception:  # a damaged archive fails in zipfile, zlib or the file system
        return False
