"""`rail-env evaluate`"""

import enum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from experiments.cli import terminal
from experiments.cli.environment import id_for, models_among, plan_and_options
from experiments.cli.options import (
    AllowanceOption,
    EnvOption,
    JsonOption,
    PlanOption,
    WorkersOption,
    pairs_of,
    workers_of,
)
from experiments.outputs import OutputFolder

if TYPE_CHECKING:
    from rail_env import Plan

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
            help="open-loop, threshold, mpc, awc-mpc, awc-mpc-paper, awc-mpc-updated, economic-mpc, "
            "voltage-rule (on DC), dispatcher and awc-mpc-joint (on a joint id), learned, tuned-NAME for the "
            "benchmark's settings, or the path of settings or of a model. Loading a model.zip runs code from "
            "it, so give only those that you trust.",
        ),
    ],
    env: EnvOption = None,
    plan: PlanOption = None,
    max_added_delay_s: AllowanceOption = None,
    split: Annotated[Split, typer.Option(help="Which days, where the plan has several.")] = Split.test,
    episodes: Annotated[
        int | None,
        typer.Option(
            metavar="N", min=1, max=100_000, help="Seeds from 0.  [default: one a day, at least 10]"
        ),
    ] = None,
    shifts: Annotated[
        list[str] | None,
        typer.Option(
            "--shift",
            metavar="KEY=VALUE",
            help="On a -v1 id: delay_scale, load_scale, meter_noise, meter_lag_steps, outage, outage_start_s "
            "or outage_duration_s. May be repeated.",
        ),
    ] = None,
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder for the results.")] = Path(
        "results/evaluate"
    ),
    as_json: JsonOption = False,
    workers: WorkersOption = None,
) -> None:
    """Compare controllers on the same disturbed days.

    Idle and the oracle always run too, since the score goes from 0 for the one to 1 for the other. The
    oracle commands no train, so on a joint id a score can pass 1. A model brings its own plan and id. The
    workers share the oracle's episodes. The folder gets results.json, results.csv and report.html.
    """
    from controllers import action_for
    from experiments.studies.evaluation import evaluate_all, policies_for
    from rail_env.env import RailEnv
    from rail_env.simulation.distribution_shifts import known_shifts

    chosen, options = _plan_and_options(names, env, plan, max_added_delay_s)
    preface = ""
    if not chosen.units:
        from planning.day_ahead import with_closest_installed

        with terminal.progress() as say:
            chosen, preface = with_closest_installed(chosen, say)
    shifted = known_shifts(pairs_of(shifts, "--shift", "delay_scale=2"))
    environment = RailEnv(chosen, split.value, action=action_for(chosen), **options, **shifted)
    policies = policies_for(names, environment)
    folder = OutputFolder(out, "evaluate")
    seeds = range(episodes or max(len(environment.task.days), _LEAST_EPISODES))
    config = {
        "controllers": list(policies),
        "split": split.value,
        "episodes": len(seeds),
        "task": environment.task.label,
        "plan": chosen.fingerprint,
        "resolved_scenario": chosen.scenario,
    }
    with terminal.progress() as say:
        findings = evaluate_all(
            policies, environment, seeds, terminal.command_line(), say, preface, workers_of(workers)
        )
        results = findings.save(folder, config)
    if as_json:
        terminal.show_json(results)
    else:
        terminal.show(*findings.report.answer, *findings.report.tables)
    terminal.note(f"\nReport: {folder.path / 'report.html'}")


def _plan_and_options(
    names: list[str], env: str | None, plan: str | None, max_added_delay_s: float | None
) -> tuple["Plan", dict[str, Any]]:
    """What `--env` and `--plan` leave open, a stored controller decides."""
    from controllers.agents import plan_of_model
    from controllers.agents.agent import read_model
    from controllers.agents.model_file import ModelFile

    models = models_among(names) if env is None and plan is None else []
    brings_plan = bool(models) and isinstance(read_model(models[0]), ModelFile)
    env = id_for(names, env, has_plan=brings_plan or plan is not None)
    chosen, options = plan_and_options(env, plan, max_added_delay_s)
    if brings_plan:
        chosen = plan_of_model(models[0])
    return chosen, options
