"""Train each learner with each seed, then run everything through the same test episodes."""

from functools import partial
from importlib.util import find_spec
from pathlib import Path

import pandas as pd

from controllers.comparison import compare
from experiments.jobs import Job
from experiments.recipes import load_recipe
from experiments.report import Content
from experiments.studies.comparison import telling, work
from experiments.studies.comparison.config import Config
from experiments.studies.plans import plan_for
from experiments.studies.study import Context, Findings, dotted_keys
from rail_env import InputError, Plan
from rail_env.task import Task

EPISODES_IN_A_JOB = 12


def run(config: Config, context: Context) -> Findings:
    recipes = {name: load_recipe(name, dotted_keys(changes)) for name, changes in config.learners.items()}
    if recipes and not find_spec("stable_baselines3"):
        raise InputError('training needs the rl extra; install it with: pip install "rail-env[rl]"')
    (plan,) = context.run([Job("Plan", plan_for, {"scenario": context.scenario})])
    test_days, seeds = len(Task(plan, "test", True, False).days), range(config.episodes)

    training = {
        (name, seed): Job(f"Train {name}, seed {seed}", work.train, dict(plan=plan, recipe=recipe, seed=seed))
        for name, recipe in recipes.items()
        for seed in config.training_seeds
    }
    fixed = list(dict.fromkeys(["idle", *config.controllers, "oracle"]))
    parts = [(name, seeds[n : n + EPISODES_IN_A_JOB]) for name in fixed for n in seeds[::EPISODES_IN_A_JOB]]
    done = context.run([*training.values(), *(_test_job(plan, name, name, part) for name, part in parts)])
    trained = dict(zip(training, done, strict=False))
    tested = context.run(
        [_test_job(plan, f"{name}, seed {seed}", each.model, seeds) for (name, seed), each in trained.items()]
    )
    tables = [
        table.assign(controller=name) for (name, _), table in zip(parts, done[len(trained) :], strict=True)
    ]
    tables += [
        table.assign(controller=name, training_seed=seed)
        for (name, seed), table in zip(trained, tested, strict=True)
    ]
    episodes = pd.concat(tables, ignore_index=True)
    order = [*(name for name in fixed if name != "oracle"), *recipes, "oracle"]
    compared = compare({name: episodes[episodes["controller"] == name] for name in order})
    runs = _runs(trained, dict(zip(trained, tested, strict=True)), compared)
    best = str(runs.groupby("learner", sort=False)["validation_saving"].mean().idxmax()) if trained else None

    note = f"Over {len(seeds)} episodes on {min(test_days, len(seeds))} test days of {plan.scenario.name}."
    currency = plan.scenario.tariff.currency
    report = Content(
        title=f"Controllers and learned policies on {plan.scenario.name}",
        command=context.command,
        plan=plan,
        answer=telling.answer(compared, best, currency),
        tables=(telling.training_table(runs, currency),) if trained else (),
        comparison=compared,
        comparison_note=note,
    )
    # Times differ from run to run, so they stand apart from what repeats exactly.
    rows = compared.drop(columns="decision_ms")
    results = {
        "controllers": rows.to_dict("index"),
        "best_learner": best,
        "recipes": recipes,
        "training": runs.drop(columns="cpu_s").to_dict("records"),
        "episodes": episodes.drop(columns="decision_ms").to_dict("records"),
        "timings": {"decision_ms": compared["decision_ms"].to_dict(), "training_cpu_s": runs["cpu_s"]},
    }
    models = {
        f"models/{name}-{seed}.zip": partial(Path.write_bytes, data=each.model)
        for (name, seed), each in trained.items()
    }
    return Findings(report, results, rows.reset_index(), seeds, models)


def _test_job(plan: Plan, name: str, policy: str | bytes, seeds: range) -> Job:
    arguments = {"plan": plan, "policy": policy, "seeds": seeds}
    return Job(f"Test {name}, episodes {seeds[0]} to {seeds[-1]}", work.run_on_test_days, arguments)


def _runs(
    trained: dict[tuple[str, int], work.Trained],
    tested: dict[tuple[str, int], pd.DataFrame],
    compared: pd.DataFrame,
) -> pd.DataFrame:
    """A row for each seed of each learner."""
    idle, oracle = compared.loc[["idle", "oracle"], "cost"]
    rows = [
        (
            name,
            seed,
            max(run.savings),
            run.best_steps,
            run.saving,
            tested[name, seed]["cost"].mean(),
            run.cpu_s,
        )
        for (name, seed), run in trained.items()
    ]
    columns = ["learner", "seed", "steps", "best_steps", "validation_saving", "cost", "cpu_s"]
    runs = pd.DataFrame(rows, columns=columns)
    return runs.assign(score=(idle - runs["cost"]) / (idle - oracle if idle > oracle else float("nan")))
