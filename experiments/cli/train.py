"""`rail-env train`"""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TimeRemainingColumn

from experiments.cli import terminal
from experiments.cli.environment import plan_and_options
from experiments.cli.options import EnvOption, PlanOption, changes_of
from experiments.outputs import OutputFolder, write_results
from rail_env import InputError
from rail_env.basics.extras import require_extra

if TYPE_CHECKING:
    from controllers.agents.training import Training

MODEL = "model.zip"
WEIGHTS = "model.npz"
CHECKPOINT = "checkpoint.zip"


def train(
    algorithm: Annotated[
        str,
        typer.Argument(
            metavar="ALGORITHM",
            help="Try gradient first on AC, and es-voltage on DC. gradient-joint and es-voltage-joint "
            "command trains too. Standard RL: ppo-ceilings, ppo, sac, td3, and on DC ppo-lagrangian. Also "
            "ppo-targets, ppo-steering, ppo-mpc, ppo-economic, ppo-imitation and es-economic.",
        ),
    ],
    env: EnvOption = None,
    plan: PlanOption = None,
    steps: Annotated[
        int | None,
        typer.Option(metavar="N", min=1, help="Environment steps in all.  [default: the algorithm's own]"),
    ] = None,
    seed: Annotated[int, typer.Option(metavar="N", min=0, help="Decides the whole training.")] = 0,
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="The folder for the model.  [default: results/train-ALGORITHM]"),
    ] = None,
    settings: Annotated[
        list[str] | None,
        typer.Option(
            "--set", metavar="KEY=VALUE", help="Change a setting, as in model.gamma=0.995. May be repeated."
        ),
    ] = None,
) -> None:
    """Train a policy for the storage, or for the storage and the trains.

    The folder gets model.zip, the best model on validation days, with checkpoint.zip, results.json and
    TensorBoard's logs. Most recipes also write it as model.npz, which needs no torch. The best model is the
    cheapest of those that break the limits least. The same command resumes a run that was stopped, and more
    --steps extend it.
    """
    require_extra("rl", "training", "stable_baselines3", "tensorboard")
    from controllers.agents.training import Training
    from experiments.recipes import load_recipe

    chosen, options = plan_and_options(env, plan)
    changes = changes_of(settings)
    if steps:
        changes["steps"] = steps
    recipe = load_recipe(algorithm, changes)
    if options.get("train_control") and not recipe.commands:
        raise InputError(
            f"{algorithm} learns the storage alone. On a joint id, train gradient-joint on AC or "
            "es-voltage-joint on DC. For standard RL there, give gym.make's environment to your own library"
        )
    training = Training(chosen, recipe, seed, options["version"])
    folder = OutputFolder(out or Path("results", f"train-{algorithm}"), "train")
    if (folder.path / CHECKPOINT).exists():
        _resume(training, folder.path / CHECKPOINT)
    elif (folder.path / MODEL).exists():
        raise InputError(f"{folder.path}: holds a model but no checkpoint; give another folder with --out")
    if not training.is_over:
        _train(training, folder)
    elif not (folder.path / MODEL).exists():
        _save(training, folder)
    terminal.show(
        f"The best model, at step {training.best_steps:,}, saves {_saving(training, training.best_steps)} an "
        f"episode over idle storage on validation days{_beyond(training, training.best_steps)}.\n"
        f"Model: {folder.path / MODEL}"
    )


def _resume(training: "Training", path: Path) -> None:
    from controllers.agents.model_file import ModelFile

    try:
        checkpoint = ModelFile.read(path)
        version = checkpoint.header.version
        if version != training.version:
            raise InputError(
                f"{path}: was trained on a -v{version} id. To go on with it, name that id, as in "
                f"--env RailEnv-v{version}"
            )
        training.resume(checkpoint)
    except InputError as error:
        raise InputError(f"{error}. To start afresh, give another folder with --out") from None
    terminal.note(f"{'Finished earlier' if training.is_over else 'Resuming'} at step {training.steps:,}")


def _train(training: "Training", folder: OutputFolder) -> None:
    columns = BarColumn(), MofNCompleteColumn(), TimeRemainingColumn()
    bar = Progress(*columns, console=terminal.stderr, transient=True, disable=not terminal.stderr.is_terminal)
    task = bar.add_task("", total=training.recipe.steps, completed=training.steps)
    with training.logging_to(folder.path / "tensorboard"), bar:
        while not training.is_over:
            training.advance(lambda steps: bar.update(task, completed=steps))
            _save(training, folder)
            if training.steps in training.standings:
                saving = _saving(training, training.steps)
                beyond = _beyond(training, training.steps)
                terminal.note(f"Step {training.steps:,}: saves {saving} on validation days{beyond}")
            elif bar.disable:
                terminal.note(f"Step {training.steps:,} of {training.recipe.steps:,}")


def _saving(training: "Training", steps: int) -> str:
    return f"{training.standings[steps].saving:z,.0f} {training.plan.scenario.tariff.currency}"


def _beyond(training: "Training", steps: int) -> str:
    share = training.standings[steps].beyond
    if not share:
        return ""
    return f", and is beyond a limit in {100 * share:.3g} % of the episodes"


def _save(training: "Training", folder: OutputFolder) -> None:
    from controllers.agents.training import as_weights

    validation = [{"steps": steps, **each._asdict()} for steps, each in training.standings.items()]
    found = {"plan": training.plan.fingerprint, "steps": training.steps, "validation": validation}
    files = {
        CHECKPOINT: training.checkpoint(),
        MODEL: training.best,
        WEIGHTS: training.best and as_weights(training.best),
    }
    with folder.replacing() as staging:
        for name, content in files.items():
            if content:
                (staging / name).write_bytes(content)
        write_results(staging, terminal.command_line(), training.recipe.model_dump(), [training.seed], found)
