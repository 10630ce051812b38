"""`rail-env run`"""

from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from experiments.cli import terminal
from experiments.cli.options import (
    DateOption,
    IrradianceOption,
    PricesOption,
    SetOption,
    WorkersOption,
    changes_of,
    workers_of,
)
from experiments.outputs import OutputFolder
from rail_env import InputError


def run(
    source: Annotated[
        str,
        typer.Argument(
            metavar="CONFIG",
            help="A TOML file, or case-study, sizing, tariffs, rl-quick, rl-comparison, benchmark, agent, "
            "metro, metro-joint or regional-joint.",
        ),
    ],
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="The folder for the results.  [default: results/CONFIG]"),
    ] = None,
    workers: WorkersOption = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask scheduler's workers instead.")
    ] = None,
    settings: SetOption = None,
    prices: PricesOption = None,
    irradiance: IrradianceOption = None,
    date: DateOption = None,
) -> None:
    """Run a study, and write its results and report.

    The folder gets results.json, results.csv and report.html. It also keeps each finished job, so an
    interrupted run goes on where it stopped. --set takes the keys of both the config and its scenario.
    """
    from experiments.jobs import run_jobs
    from experiments.studies.loading import load_study
    from experiments.studies.study import Context
    from planning.days import days_of

    if workers is not None and scheduler is not None:
        raise InputError("give --workers or --scheduler, not both")
    study, config, scenario = load_study(source, changes_of(settings, prices, irradiance, date))
    days_of(scenario)  # a date that a file lacks is refused now, before any worker has started
    folder = OutputFolder(out or Path("results", Path(source).stem), "run")
    runner = partial(run_jobs, folder=folder.cache, workers=workers_of(workers), scheduler=scheduler)
    terminal.note(f"Running {source} on {scenario.name}")
    findings = study.run(config, Context(scenario, terminal.command_line(), runner))
    terminal.show(*findings.report.answer, *findings.report.tables)
    findings.save(folder, {**config.model_dump(mode="json"), "resolved_scenario": scenario})
    terminal.note(f"\nReport: {folder.path / 'report.html'}")
