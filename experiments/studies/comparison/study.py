"""Get the contenders ready, then run them all through the same test episodes."""

import math
from collections.abc import Callable, Container, Mapping, Sequence
from dataclasses import dataclass, field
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
from experiments.report import Content, Table
from experiments.studies.comparison import allowances, report
from experiments.studies.comparison.config import Config
from experiments.studies.comparison.contenders import Key, Prepared, constant_of, prepare
from experiments.studies.comparison.learning import Trained
from experiments.studies.controller_tables import comparison_table, delay_tables, saving_tables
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


@dataclass(frozen=True)
class _Commands:
    """What the report and results.json say of commands to trains, and of added delay."""

    tables: tuple[Table, ...]
    answer: Sequence[str] = ()
    curve: pd.DataFrame | None = None
    results: Mapping[str, Any] = field(default_factory=dict)


def run(config: Config, context: Context) -> Findings:
    """Tune, train and test, also under each shift."""
    recipes = _recipes(config)
    (plan,) = context.run_jobs([Job("Plan", plan_for, {"scenario": context.scenario})])
    # Each mistake shows now, and not after the hours of training.
    task_of = partial(Task, plan, "test", action=action_for(plan), **config.env_options)
    task = task_of()
    shifts = {str(task_of(**known_shifts(each)).shifts): each for each in config.shifts}
    config = _with_missing_baselines_tuned(config, task)
    for name in config.tune.controllers:
        search_space(name, plan, config.env_options, {})
    prepared = prepare(config, context, plan, recipes)

    test = partial(_test, config, context, plan, prepared)
    episodes = test({}, max(config.episodes, config.paired_episodes))
    scored = episodes[episodes["seed"] < config.episodes]
    by_row = partial(_by_row, best_for_numpy=prepared.best_for_numpy)
    reference = allowances.classical_reference(by_row(episodes))
    compared = compare(by_row(scored), reference=reference)
    paired = _paired(by_row(episodes))
    shifted = {
        name: compare(by_row(test(each, config.episodes)), reference=reference)
        for name, each in shifts.items()
    }
    trainings = _trainings(prepared, scored)
    best = prepared.best_learner

    currency = plan.scenario.tariff.currency
    days = min(len(task.days), config.episodes)
    commands = _Commands(tables=delay_tables(compared, currency))
    if config.train_control:
        commands = _commands(config, context, plan, prepared, episodes, reference)
    tables = (
        comparison_table(compared, currency),
        report.paired_table(paired, currency),
        *commands.tables,
        *saving_tables(by_row(scored), task),
        *report.shift_tables(shifted, currency),
        report.tuning_table(prepared.tuned, currency),
        report.training_table(trainings, currency),
    )
    content = Content(
        title=f"Controllers and learned policies on {plan.scenario.name}",
        command=context.command,
        plan=plan,
        answer=(*commands.answer, *report.answer(compared, paired, best, currency)),
        tables=tuple(table for table in tables if len(table.rows)),
        comparison=compared,
        comparison_note=f"Over {config.episodes} episodes on {days} test days.",
        allowance_curve=commands.curve,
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
        **commands.results,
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
        if recipe.commands and not config.train_control:
            raise InputError(f"learners.{name}: commands trains, so the study needs train_control = true")
    if recipes:
        require_extra("rl", "training", "stable_baselines3")
    return recipes


def _test(
    config: Config, context: Context, plan: Plan, prepared: Prepared, shifts: dict[str, Any], count: int
) -> pd.DataFrame:
    """A row for each of `count` episodes of each contender. The oracle runs only `config.episodes`."""
    # The oracle reads no meter, so its unshifted jobs serve for a shift of the readings.
    physical = {key: value for key, value in shifts.items() if key not in METER_SHIFTS}
    oracle = partial(run_controller, "oracle", {})
    jobs: dict[Key, Job] = {}
    for first in range(0, config.episodes, ORACLE_EPISODES_IN_A_JOB):
        seeds = range(first, min(first + ORACLE_EPISODES_IN_A_JOB, config.episodes))
        jobs["oracle", first] = _test_job(config, plan, ("oracle", None), oracle, seeds, physical)
    for key, contender in prepared.contenders.items():
        jobs[key] = _test_job(config, plan, key, contender, range(count), shifts)
    done = context.run(jobs)
    tables = [_labelled(done.pop(key), key) for key in prepared.contenders]
    tables.append(pd.concat(done.values()).assign(controller="oracle", task=tables[0]["task"][0]))
    return pd.concat(tables, ignore_index=True)


def _test_job(
    config: Config, plan: Plan, key: Key, contender: Contender, seeds: range, changes: dict[str, Any]
) -> Job:
    """`changes` are to the environment's options."""
    name, seed = key
    label = name if seed is None else f"{name}, seed {seed}"
    under = "".join(f", {option} {value}" for option, value in changes.items())
    arguments = {"plan": plan, "seeds": seeds, "split": "test"} | config.env_options | changes
    return Job(f"Test {label}, episodes {seeds[0]} to {seeds[-1]}{under}", contender, arguments)


def _labelled(table: pd.DataFrame, key: Key) -> pd.DataFrame:
    name, seed = key
    return table.assign(controller=name, training_seed=math.nan if seed is None else seed)


def _commands(
    config: Config, context: Context, plan: Plan, prepared: Prepared, episodes: pd.DataFrame, reference: str
) -> _Commands:
    """All the `episodes` against the reference, and then those that command trains under each allowance."""
    currency = plan.scenario.tariff.currency
    by_row = partial(_by_row, best_for_numpy=prepared.best_for_numpy)
    tables = by_row(episodes[episodes["controller"] != "oracle"])
    compared = compare(tables, rivals={}, reference=reference)
    figures = allowances.figures_of(compared)
    results = {"reference": reference, "against_the_reference": figures.to_dict("index"), "allowances": []}
    report_tables = delay_tables(compared, currency)
    curve = None
    if names := allowances.commanding(_by_controller(episodes)):
        tested = _test_allowances(config, context, plan, prepared, names)
        tested[config.max_added_delay_s] = episodes[episodes["controller"].isin(names)]
        by_allowance = {allowance_s: by_row(each) for allowance_s, each in tested.items()}
        curve = allowances.saving_curve(by_allowance, reference, tables[reference])
        report_tables += (allowances.curve_table(curve, reference, currency),)
        results["allowances"] = curve.reset_index().to_dict("records")
    return _Commands(report_tables, allowances.answer(compared, currency), curve, results)


def _test_allowances(
    config: Config, context: Context, plan: Plan, prepared: Prepared, names: Container[str]
) -> dict[float, pd.DataFrame]:
    """The episodes of the named contenders under each allowance but that of the main tables."""
    seeds = range(max(config.episodes, config.paired_episodes))
    others = sorted({float(each) for each in config.allowances_s} - {config.max_added_delay_s})
    contenders = {key: each for key, each in prepared.contenders.items() if key[0] in names}
    done = context.run(
        {
            (allowance_s, key): _test_job(config, plan, key, each, seeds, {"max_added_delay_s": allowance_s})
            for allowance_s in others
            for key, each in contenders.items()
        }
    )
    return {each: pd.concat([_labelled(done[each, key], key) for key in contenders]) for each in others}


def _by_controller(episodes: pd.DataFrame) -> dict[str, pd.DataFrame]:
    return dict(list(episodes.groupby("controller", sort=False)))


def _by_row(episodes: pd.DataFrame, best_for_numpy: tuple[str, int] | None) -> dict[str, pd.DataFrame]:
    """Each contender's, and those of the one seed that becomes `best.npz`."""
    tables = _by_controller(episodes)
    if best_for_numpy and best_for_numpy[0] in tables:
        learner, seed = best_for_numpy
        tables[f"best.npz ({learner}, seed {seed})"] = tables[learner].query(f"training_seed == {seed}")
    return tables


def _paired(by_row: dict[str, pd.DataFrame]) -> pd.DataFrame:
    """On all the episodes: each against the usual rivals, and a learner that steers against its constant."""
    tables = {name: table for name, table in by_row.items() if name not in ("idle", "oracle")}
    constants = {name: constant_of(table["controller"].iloc[0]) for name, table in tables.items()}
    rivals = {column: strongest(name, tables) for column, name in _RIVALS.items()}
    paired = compare(tables, rivals=rivals).filter(regex="^(episodes|beyond|vs_(?!reference))")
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
        settings = settings_file(name, plan, config.env_options, prepared.tuned[name])
        files[f"settings/{name}.toml"] = settings.write
    for (name, seed), trained in prepared.trained.items():
        files[f"models/{name}-{seed}.zip"] = partial(Path.write_bytes, data=trained.model)
        if trained.weights and (name, seed) == prepared.best_for_numpy:
            files["models/best.npz"] = partial(Path.write_bytes, data=trained.weights)
    return files
