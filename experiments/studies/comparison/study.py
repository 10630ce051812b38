"""Train each learner with each seed, then run everything through the same test episodes."""

from functools import partial
from pathlib import Path

import pandas as pd

from controllers.agents.recipe import Recipe
from controllers.comparison import compare
from experiments.jobs import Job
from experiments.recipes import load_recipe
from experiments.report import Content
from experiments.studies.comparison import telling, work
from experiments.studies.comparison.config import Config
from experiments.studies.plans import plan_for
from experiments.studies.study import Context, Findings, dotted_keys
from rail_env import InputError, Plan
from rail_env.basics.extras import require_extra
from rail_env.simulation.task import Task

RULE = "threshold"
DIFFERENCE = ["vs_threshold", "vs_threshold_low", "vs_threshold_high"]
EPISODES_IN_A_JOB = 12

Trainings = dict[tuple[str, int], work.Trained]


def run(config: Config, context: Context) -> Findings:
    recipes = {name: load_recipe(name, dotted_keys(changes)) for name, changes in config.learners.items()}
    if len({recipe.validation_episodes for recipe in recipes.values()}) > 1:
        raise InputError("learners: give all the same validation_episodes, since those decide which is best")
    if recipes:
        require_extra("rl", "training", "stable_baselines3")
    (plan,) = context.run([Job("Plan", plan_for, {"scenario": context.scenario})])
    days = min(len(Task(plan, "test", True, False).days), config.episodes)
    trained, episodes = _train_and_test(config, context, plan, recipes)

    common = episodes[episodes["seed"] < config.episodes]
    compared = _compare(common, list(dict.fromkeys(["idle", RULE, *config.controllers, *recipes, "oracle"])))
    paired = _compare(episodes, [RULE, *recipes]).drop(RULE)[["episodes", *DIFFERENCE]]
    runs = _runs(trained, common, compared).join(_seeds_against_the_rule(episodes), on=["learner", "seed"])
    best = str(runs.groupby("learner", sort=False)["validation_saving"].mean().idxmax()) if trained else None
    currency = plan.scenario.tariff.currency
    report = Content(
        title=f"Controllers and learned policies on {plan.scenario.name}",
        command=context.command,
        plan=plan,
        answer=telling.answer(compared, paired, best, currency),
        tables=(telling.paired_table(paired, currency), telling.training_table(runs, currency)) * bool(best),
        comparison=compared,
        comparison_note=f"Over {config.episodes} episodes on {days} test days.",
    )
    # Times differ from run to run, so they stand apart from what repeats exactly.
    rows = compared.drop(columns="decision_ms")
    results = {
        "currency": currency,
        "controllers": rows.to_dict("index"),
        "best_learner": best,
        "against_the_rule": paired.to_dict("index"),
        "recipes": recipes,
        "training": runs.drop(columns="cpu_s").to_dict("records"),
        "episodes": common.drop(columns="decision_ms").to_dict("records"),
        "timings": {"decision_ms": compared["decision_ms"].to_dict(), "training_cpu_s": runs["cpu_s"]},
    }
    models = {
        f"models/{name}-{seed}.zip": partial(Path.write_bytes, data=each.model)
        for (name, seed), each in trained.items()
    }
    return Findings(report, results, rows.reset_index(), sorted(set(episodes["seed"])), models)


def _train_and_test(
    config: Config, context: Context, plan: Plan, recipes: dict[str, Recipe]
) -> tuple[Trainings, pd.DataFrame]:
    """The trainings, and a row for each test episode of each controller and model."""
    seeds, more_seeds = range(config.episodes), range(max(config.episodes, config.paired_episodes))

    def test(name: str, policy: str | bytes, seeds: range, training_seed: int | None = None) -> Job:
        label = name if training_seed is None else f"{name}, seed {training_seed}"
        arguments = dict(plan=plan, policy=policy, seeds=seeds, name=name, training_seed=training_seed)
        return Job(f"Test {label}, episodes {seeds[0]} to {seeds[-1]}", work.run_on_test_days, arguments)

    training = {
        (name, seed): Job(f"Train {name}, seed {seed}", work.train, dict(plan=plan, recipe=recipe, seed=seed))
        for name, recipe in recipes.items()
        for seed in config.training_seeds
    }
    others = [name for name in dict.fromkeys(["oracle", *config.controllers, "idle"]) if name != RULE]
    parts = [seeds[first : first + EPISODES_IN_A_JOB] for first in seeds[::EPISODES_IN_A_JOB]]
    tests = [test(name, name, part) for name in others for part in parts]
    done = context.run([*training.values(), *tests, test(RULE, RULE, more_seeds)])
    trained = dict(zip(training, done, strict=False))
    learned = context.run([test(name, run.model, more_seeds, seed) for (name, seed), run in trained.items()])
    return trained, pd.concat([*done[len(trained) :], *learned], ignore_index=True)


def _compare(episodes: pd.DataFrame, names: list[str]) -> pd.DataFrame:
    return compare({name: episodes[episodes["controller"] == name] for name in names})


def _seeds_against_the_rule(episodes: pd.DataFrame) -> pd.DataFrame:
    """A learner's interval is for the mean of its seeds and hides their spread, so each gets one."""
    rule, models = episodes[episodes["controller"] == RULE], episodes.groupby(["controller", "training_seed"])
    rows = [
        (name, int(seed), *compare({RULE: rule, name: table}).loc[name, DIFFERENCE])
        for (name, seed), table in models
    ]
    return pd.DataFrame(rows, columns=["learner", "seed", *DIFFERENCE]).set_index(["learner", "seed"])


def _runs(trained: Trainings, episodes: pd.DataFrame, compared: pd.DataFrame) -> pd.DataFrame:
    """A row for each seed of each learner."""
    costs = episodes.groupby(["controller", "training_seed"])["cost"].mean()
    rows = [
        (*key, max(run.savings), run.best_steps, run.saving, costs[key], run.cpu_s)
        for key, run in trained.items()
    ]
    columns = ["learner", "seed", "steps", "best_steps", "validation_saving", "cost", "cpu_s"]
    runs, (idle, oracle) = pd.DataFrame(rows, columns=columns), compared.loc[["idle", "oracle"], "cost"]
    return runs.assign(score=(idle - runs["cost"]) / (idle - oracle if idle > oracle else float("nan")))
