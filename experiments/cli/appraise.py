"""`rail-env appraise`"""

from pathlib import Path
from typing import Annotated, Any

import typer

from experiments.cli import terminal
from experiments.cli.options import (
    IrradianceOption,
    JsonOption,
    PricesOption,
    SetOption,
    TariffOption,
    changes_of,
)
from experiments.outputs import OutputFolder
from rail_env import InputError


def appraise_plan(
    sources: Annotated[
        list[str],
        typer.Argument(
            metavar="PLAN...",
            help='A file from "rail-env plan", or a bundled name. Several are compared as variants.',
        ),
    ],
    year: Annotated[
        int | None, typer.Option("--year", metavar="YEAR", min=1900, max=2150, help="[default: the plan's]")
    ] = None,
    years: Annotated[int, typer.Option(metavar="N", min=1, max=50, help="So many years from that one.")] = 1,
    tariff: TariffOption = None,
    controller: Annotated[
        str, typer.Option(metavar="NAME", help='A controller, or settings from "rail-env tune".')
    ] = "awc-mpc",
    max_added_delay_s: Annotated[
        float | None,
        typer.Option(
            metavar="SECONDS",
            help="Also bill the year with trains held and capped, which may add so much to any arrival.",
        ),
    ] = None,
    settings: SetOption = None,
    prices: PricesOption = None,
    irradiance: IrradianceOption = None,
    seed: Annotated[int, typer.Option(metavar="N", min=0, help="Of the delays, loads and clouds.")] = 0,
    out: Annotated[
        Path | None,
        typer.Option(
            metavar="DIR",
            help="The folder for the report.  [default: results/appraise-PLAN, or results/appraise-variants]",
        ),
    ] = None,
    workers: Annotated[
        int | None, typer.Option(metavar="N", min=1, help="Processes on this machine.  [default: one a core]")
    ] = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask scheduler's workers instead.")
    ] = None,
    as_json: JsonOption = False,
) -> None:
    """Bill a whole year with and without a plan's storage, and say whether it pays.

    Several plans get one report, which shows what differs and sets their money and their supply side by side.

    With --max-added-delay-s, the report also says how much of the storage's saving commands to trains give.

    The folder gets report.html, results.xlsx, results.csv and results.json. It also keeps each finished day,
    so an interrupted run goes on where it stopped, and other costs of the storage need no new simulation.
    """
    from joblib import cpu_count

    from experiments.year import report
    from experiments.year.appraisal import appraise
    from experiments.year.months import RunOptions
    from experiments.year.schedule import SIDE_BY_SIDE
    from experiments.year.variants import compare, load_variants
    from experiments.year.variants import report as variants_report

    if workers is not None and scheduler is not None:
        raise InputError("give --workers or --scheduler, not both")
    variants = load_variants(sources)
    changes = changes_of(settings, prices, irradiance, tariff=tariff)
    config: dict[str, Any] = {"changes": changes, "controller": controller, "year": year, "years": years}
    config["max_added_delay_s"] = max_added_delay_s
    name = Path(sources[0]).stem if len(sources) == 1 else "variants"
    folder = OutputFolder(out or Path("results", f"appraise-{name}"), "appraise")
    command = terminal.command_line()
    with terminal.progress() as say:
        options = RunOptions(
            controller,
            (seed,),
            workers=workers or min(cpu_count(), SIDE_BY_SIDE),
            scheduler=scheduler,
            cache=folder.cache,
            progress=say,
        )
        if len(variants) == 1:
            appraisal = appraise(variants[0].plan, changes, year, years, options, max_added_delay_s)
            say("Writing the report")
            results = report.save(appraisal, folder, command, {"plan": sources[0], **config}, seed)
            summary = report.summary(appraisal)
        else:
            appraisals = compare(variants, changes, year, years, options, max_added_delay_s)
            say("Writing the report")
            results = variants_report.save(appraisals, folder, command, {"plans": sources, **config}, seed)
            summary = variants_report.summary(appraisals)
    if as_json:
        terminal.show_json(results)
    else:
        terminal.show(*summary)
    terminal.note(f"\nReport: {folder.path / 'report.html'}")
