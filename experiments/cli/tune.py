"""`rail-env tune`"""

from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from experiments.cli import terminal
from experiments.cli.environment import id_for, plan_and_options
from experiments.cli.options import (
    AllowanceOption,
    EnvOption,
    JsonOption,
    PlanOption,
    WorkersOption,
    pairs_of,
    workers_of,
)
from experiments.outputs import OutputFolder, write_csv, write_results

if TYPE_CHECKING:
    from experiments.tuning import Tuned
    from rail_env.scenario import Scenario

SETTINGS = "settings.toml"


def tune(
    name: Annotated[
        str,
        typer.Argument(
            metavar="CONTROLLER",
            help="threshold, mpc, awc-mpc, awc-mpc-updated, economic-mpc, voltage-rule on DC, or "
            "dispatcher and awc-mpc-joint on a joint id.",
        ),
    ],
    env: EnvOption = None,
    plan: PlanOption = None,
    max_added_delay_s: AllowanceOption = None,
    trials: Annotated[
        int, typer.Option(metavar="N", min=1, max=100_000, help="Settings to try, rounded up to tens.")
    ] = 200,
    episodes: Annotated[int, typer.Option(metavar="N", min=1, max=10_000, help="In each trial.")] = 24,
    seed: Annotated[int, typer.Option(metavar="N", min=0, max=2**32 - 1, help="Decides the search.")] = 0,
    settings: Annotated[
        list[str] | None,
        typer.Option(
            "--set", metavar="KEY=VALUE", help="Hold a setting, as in references=plan. May be repeated."
        ),
    ] = None,
    workers: WorkersOption = None,
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="The folder for the settings.  [default: results/tune-CONTROLLER]"),
    ] = None,
    as_json: JsonOption = False,
) -> None:
    """Search a controller's settings for the lowest bill that keeps the supply's limits.

    CMA-ES searches on training days, and the best are compared with the defaults on validation days. Those
    that break a voltage limit or a rating least win, and among them the lowest bill with the penalty on
    unserved energy. The folder gets settings.toml, which "rail-env evaluate" and controllers.make take in
    place of a name. The same command resumes a search that was stopped, and more --trials extend it.
    """
    import pandas as pd

    from experiments.jobs import run_jobs
    from experiments.tuning import Tuner, search_space, settings_file

    env = id_for([name], env, has_plan=plan is not None)
    chosen, options = plan_and_options(env, plan, max_added_delay_s)
    fixed = pairs_of(settings, "--set", "reserve=0.5")
    search_space(name, chosen, options, fixed)  # a mistake is refused before the folder is made
    folder = OutputFolder(out or Path("results", f"tune-{name}"), "tune")
    runner = partial(run_jobs, folder=folder.cache, workers=workers_of(workers))
    with terminal.progress() as progress:
        tuned = Tuner(chosen, options, trials, episodes, runner, progress, seed).tune_controller(name, fixed)
    file = settings_file(name, chosen, options, tuned)
    config = {
        "controller": name,
        "task": file.tuned_on,
        "fixed": fixed,
        "episodes": episodes,
        "resolved_scenario": chosen.scenario,
    }
    found = {
        "currency": chosen.scenario.tariff.currency,
        "settings": tuned.values,
        "validation_saving": tuned.saving,
        "default_validation_saving": tuned.start_saving,
        "validation_share_beyond_limits": tuned.beyond,
        "default_validation_share_beyond_limits": tuned.start_beyond,
        "trials": tuned.trials,
    }
    with folder.replacing() as staging:
        file.write(staging / SETTINGS)
        write_csv(staging / "results.csv", pd.DataFrame(tuned.trials))
        results = write_results(staging, terminal.command_line(), config, [seed], found)
    if as_json:
        terminal.show_json(results)
    else:
        terminal.show(f"{_summary(tuned, list(fixed), chosen.scenario)}\nSettings: {folder.path / SETTINGS}")


def _summary(tuned: "Tuned", fixed: list[str], scenario: "Scenario") -> str:
    start = f"the defaults with the given {', '.join(fixed)}" if fixed else "the defaults"
    gain = f"they are {start}"
    if tuned.standing != tuned.start_standing:
        gain = f"{start} save {tuned.start_saving:z,.2f}"
    if tuned.saving < tuned.start_saving and tuned.merit > tuned.start_merit:
        gain += ", but leave trains shorter of energy"
    days = "validation days" if scenario.days else "other episodes of the plan's one day"
    saving = f"{tuned.saving:z,.2f} {scenario.tariff.currency}"
    money = f"On {days} the chosen settings save {saving} an episode over idle storage, and {gain}."
    return money + _limits_in_words(tuned, start)


def _limits_in_words(tuned: "Tuned", start: str) -> str:
    """Nothing where no limit is ever broken."""
    if not (tuned.beyond or tuned.start_beyond):
        return ""
    words = (
        f" The chosen settings break a voltage limit or a rating in {100 * tuned.beyond:.0f} % of episodes"
    )
    if tuned.beyond != tuned.start_beyond:
        words += f", and {start} in {100 * tuned.start_beyond:.0f} %"
    elif tuned.violation < tuned.start_violation:
        words += f", as do {start}, but by {100 * (1 - tuned.violation / tuned.start_violation):.0f} % less"
    return f"{words}. Limits come before money in the choice."
