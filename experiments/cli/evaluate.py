"""`rail-env evaluate`"""

import enum
import os
from pathlib import Path
from typing import Annotated

import typer

from experiments.cli import terminal
from experiments.cli.options import EnvOption, JsonOption, PlanOption, plan_of
from experiments.outputs import OutputFolder

_LEAST_EPISODES = 10


class Split(enum.StrEnum):
    train = "train"
    validation = "validation"
    test = "test"


def evaluate(
    names: Annotated[
        list[str],
        typer.Argument(
            metavar="CONTROLLER...",
            help="open-loop, threshold, mpc, awc-mpc, awc-mpc-updated, economic-mpc, or a model's path. "
            "Loading a model runs code from it, so give only models that you trust.",
        ),
    ],
    env: EnvOption = None,
    plan: PlanOption = None,
    split: Annotated[Split, typer.Option(help="Which days, where the plan has several.")] = Split.test,
    episodes: Annotated[
        int | None,
        typer.Option(
            metavar="N", min=1, max=100_000, help="Seeds from 0.  [default: one a day, at least 10]"
        ),
    ] = None,
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder for the results.")] = Path(
        "results/evaluate"
    ),
    as_json: JsonOption = False,
) -> None:
    """Compare controllers on the same disturbed days.

    Idle and the oracle always run too, since the score goes from 0 for the one to 1 for the other. A model
    brings its own plan. The folder gets results.json, results.csv and report.html.
    """
    from controllers import NAMES
    from controllers.agents import plan_of_model
    from experiments.studies.evaluation import comparison_table, evaluate_all, parts_table, policies_for
    from rail_env.env import RailEnv

    models = [name for name in names if name not in (*NAMES, "oracle") and os.path.exists(name)]  # noqa: PTH110
    chosen = plan_of_model(models[0]) if models and env is None and plan is None else plan_of(env, plan)
    environment = RailEnv(chosen, split.value)
    policies = policies_for(names, environment)
    folder = OutputFolder(out, "evaluate")
    seeds = range(episodes or max(len(environment.task.days), _LEAST_EPISODES))
    config = {"controllers": list(policies), "split": split.value, "episodes": len(seeds)}
    with terminal.progress() as say:
        findings = evaluate_all(policies, environment, seeds, terminal.command_line(), say)
        results = findings.save(
            folder, config | {"plan": chosen.fingerprint, "resolved_scenario": chosen.scenario}
        )
    if as_json:
        terminal.show_json(results)
    else:
        compared, currency = findings.report.comparison, chosen.scenario.tariff.currency
        terminal.show(
            *findings.report.answer, comparison_table(compared, currency), parts_table(compared, currency)
        )
    terminal.note(f"\nReport: {folder.path / 'report.html'}")
