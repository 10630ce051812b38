"""Get the contenders ready, then run them all through the same test episodes."""

import math
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from controllers import action_for
from controllers.agents.recipe import Recipe
from controllers.benchmark import TUNED, shipped_settings
from controllers.comparison import RIVALS, compare, strongest
from experiments.jobs import Job
from experiments.recipes import load_recipe
from experiments.report import Content
from experiments.studies.comparison import report
from experiments.studies.comparison.config import Config
from experiments.studies.comparison.contenders import Prepared, constant_of, prepare
from experiments.studies.comparison.learning import Trained
from experiments.studies.controller_tables import comparison_table, saving_tables
from experiments.studies.plans import plan_for
from experiments.studies.study import Context, Findings, dotted_keys
from experiments.tuning import Contender, run_controller, search_space, settings_file
from rail_env import InputError, Plan
from rail_env.basics.extras import require_extra
from rail_env.simulation.distribution_shifts import known_shifts
from rail_env.simulation.env_options import Task

ORACLE_EPISODES_IN_A_JOB = 6
_RIVALS = RIVALS | {"vs_voltage_rule": "voltage-rule"}
METER_SHIFTS = ("meter_noise", "meter_lag_steps")


def run(config: Config, context: Context) -> Findings:
    """Tune, train and test, also under each shift."""
    recipes = _recipes(config)
    (plan,) = context.run_jobs([Job("Plan", plan_for, {"scenario": context.scenario})])
    # Each mistake shows now, and not after the hours of training.
    task_of = partial(Task, plan, "test", version=config.version, action=action_for(plan))
    task = task_of()
    shifts = {str(task_of(**known_shifts(each)).shifts): each for each in config.shifts}
    config = _with_missing_baselines_tuned(config, task)
    for name in config.tune.controllers:
        search_space(name, plan, config.version, {})
    prepared = prepare(config, context, plan, recipes)

    test = partial(_test, config, context, plan, prepared)
    episodes = test({}, max(config.episodes, config.paired_episodes))
    scored = episodes[episodes["seed"] < config.episodes]
    by_row = partial(_by_row, best_for_numpy=prepared.best_for_numpy)
    compared = compare(by_row(scored))
    paired = _paired(by_row(episodes))
    shifted = {name: compare(by_row(test(each, config.episodes))) for name, each in shifts.items()}
    trainings = _trainings(prepared, scored)
    best = prepared.best_learner

    currency = plan.scenario.tariff.currency
    days = min(len(task.days), config.episodes)
    tables = (
        comparison_table(compared, currency),
        report.paired_table(paired, currency),
        *saving_tables(by_row(scored), task),
        *report.shift_tables(shifted, currency),
        report.tuning_table(prepared.tuned, currency),
        report.training_table(trainings, currency),
    )
    content = Content(
        title=f"Controllers and learned policies on {plan.scenario.name}",
        command=context.command,
        plan=plan,
        answer=report.answer(compared, paired, best, currency),
        tables=tuple(table for table in tables if len(table.rows)),
        comparison=compared,
        comparison_note=f"Over {config.episodes} episodes on {days} test days.",
    )
    # Times differ from run to run, so they stand apart from what repeats exactly.
    rows = compared.drop(columns="decision_ms")
    results = {
        "controllers": rows.to_dict("index"),
        "best_learner": best,
        "best_npz": prepared.best_for_numpy,
        "against_the_rule": paired.to_dict("index"),
        "shifts": {name: each.drop(columns="decision_ms").to_dict("index") for name, each in shifted.items()},
        "tuned": {name: vars(each) for name, each in prepared.tuned.items()},
        "recipes": prepared.recipes,
        "training": trainings.drop(columns="cpu_s").to_dict("records"),
        "episodes": scored.drop(columns="decision_ms").to_dict("records"),
        "timings": {"decision_ms": compared["decision_ms"].to_dict(), "training_cpu_s": trainings["cpu_s"]},
    }
    seeds = sorted(set(episodes["seed"]))
    return Findings(content, results, rows.reset_index(), seeds, _files(config, plan, prepared))


def _with_missing_baselines_tuned(config: Config, task: Task) -> Config:
    """A "tuned-" controller whose settings do not ship for this plan is tuned, under its plain name."""
    missing = [name for name in config.controllers if name in TUNED and not shipped_settings(name, task)]
    searched = tuple(dict.fromkeys([*config.tune.controllers, *(TUNED[name] for name in missing)]))
    changes = {
        "controllers": tuple(name for name in config.controllers if name not in missing),
        "tune": config.tune.model_copy(update={"controllers": searched}),
    }
    return config.model_copy(update=changes)


def _recipes(config: Config) -> dict[str, Recipe]:
    recipes = {name: load_recipe(name, dotted_keys(changes)) for name, changes in config.learners.items()}
    if len({recipe.validation_episodes for recipe in recipes.values()}) > 1:
        raise InputError("learners: give all the same validation_episodes, since those decide which is best")
    for name, recipe in recipes.items():
        if config.tune.constants and recipe.steers and not recipe.per_unit:
            raise InputError(f"learners.{name}: to start from its best constant action, it needs per_unit")
    if recipes:
        require_extra("rl", "training", "stable_baselines3")
    return recipes


def _test(
    config: Config, context: Context, plan: Plan, prepared: Prepared, shifts: dict[str, Any], count: int
) -> pd.DataFrame:
    """A row for each of `count` episodes of each contender. The oracle runs only `config.episodes`."""

    def job(label: str, contender: Contender, seeds: range, shifts: dict[str, Any]) -> Job:
        arguments = {"plan": plan, "seeds": seeds, "split": "test", "version": config.version} | shifts
        under = "".join(f", {key} {value}" for key, value in shifts.items())
        return Job(f"Test {label}, episodes {seeds[0]} to {seeds[-1]}{under}", contender, arguments)

    # The oracle reads no meter, so its unshifted jobs serve for a shift of the readings.
    physical = {key: value for key, value in shifts.items() if key not in METER_SHIFTS}
    oracle = partial(run_controller, "oracle", {})
    jobs: dict[tuple[str, int | None], Job] = {}
    for first in range(0, config.episodes, ORACLE_EPISODES_IN_A_JOB):
        seeds = range(first, min(first + ORACLE_EPISODES_IN_A_JOB, config.episodes))
        jobs["oracle", first] = job("oracle", oracle, seeds, physical)
    for (name, seed), contender in prepared.contenders.items():
        label = name if seed is None else f"{name}, seed {seed}"
        jobs[name, seed] = job(label, contender, range(count), shifts)
    done = context.run(jobs)
    tables = [
        done.pop((name, seed)).assign(controller=name, training_seed=math.nan if seed is None else seed)
        for name, seed in prepared.contenders
    ]
    tables.append(pd.concat(done.values()).assign(controller="oracle", task=tables[0]["task"][0]))
    return pd.concat(tables, ignore_index=True)


def _by_controller(episodes: pd.DataFrame) -> dict[str, pd.DataFrame]:
    return dict(list(episodes.groupby("controller", sort=False)))


def _by_row(episodes: pd.DataFrame, best_for_numpy: tuple[str, int] | None) -> dict[str, pd.DataFrame]:
    """Each contender's, and those of the one seed that becomes `best.npz`."""
    tables = _by_controller(episodes)
    if best_for_numpy:
        learner, seed = best_for_numpy
        tables[f"best.npz ({learner}, seed {seed})"] = tables[learner].query(f"training_seed == {seed}")
    return tables


def _paired(by_row: dict[str, pd.DataFrame]) -> pd.DataFrame:
    """On all the episodes: each against the usual rivals, and a learner that steers against its constant."""
    tables = {name: table for name, table in by_row.items() if name not in ("idle", "oracle")}
    constants = {name: constant_of(table["controller"].iloc[0]) for name, table in tables.items()}
    rivals = {column: strongest(name, tables) for column, name in _RIVALS.items()}
    paired = compare(tables, rivals=rivals).filter(regex="^(episodes|beyond|vs_)")
    own = [
        compare({key: tables[key] for key in (name, constant)}, rivals={"vs_constant": constant}).loc[[name]]
        for name, constant in constants.items()
        if constant in tables
    ]
    if not own:
        return paired
    return paired.join(pd.concat(own).filter(like="vs_constant"))


def _trainings(prepared: Prepared, scored: pd.DataFrame) -> pd.DataFrame:
    """A row for each seed of each learner, with its bill and score over the `scored` episodes."""
    figures = [*Trained._fields[2:], "bill", "score"]
    tables = _by_controller(scored)
    rows = []
    for (name, seed), trained in prepared.trained.items():
        alone = tables[name].query(f"training_seed == {seed}")
        tested = compare({"idle": tables["idle"], "oracle": tables["oracle"], name: alone}).loc[name]
        rows.append({"learner": name, "seed": seed, **trained._asdict(), **tested})
    return pd.DataFrame(rows, columns=["learner", "seed", *figures])


def _files(config: Config, plan: Plan, prepared: Prepared) -> dict[str, Callable[[Path], object]]:
    """Each tuned controller's settings and each model. `best.npz` is the NumPy one that validated best."""
    files: dict[str, Callable[[Path], object]] = {}
    for name in config.tune.controllers:
        settings = settings_file(name, plan, config.version, prepared.tuned[name])
        files[f"settings/{name}.toml"] = settings.write
    for (name, seed), trained in prepared.trained.items():
        files[f"models/{name}-{seed}.zip"] = partial(Path.write_bytes, data=trained.model)
        if trained.weights and (name, seed) == prepared.best_for_numpy:
            files["models/best.npz"] = partial(Path.write_bytes, data=trained.weights)
    return files
