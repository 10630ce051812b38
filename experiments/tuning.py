"""Search settings with CMA-ES on training days, and choose among the best on validation days.

A generation's candidates share their episodes, so that luck cancels. Each generation gets new ones, so that
the search cannot fit them. The episodes depend on nothing else, so every controller meets the same.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import islice
from typing import Any

import pandas as pd

import controllers
from controllers import choice
from controllers.agents.recipe import VALIDATION_SEED
from controllers.base import Settings
from controllers.catalogue import KINDS, make_named
from controllers.choice import Standing
from controllers.priced_plant import PricedPlant
from controllers.ranges import Range
from controllers.settings_file import SettingsFile
from experiments.jobs import Job
from experiments.search import GENERATION, SPREAD, Values, search
from rail_env import InputError, Plan
from rail_env.basics.validation import suggestion
from rail_env.plan import Split
from rail_env.simulation.env_options import EnvOptions, Task
from rail_env.vector import RailVectorEnv

FINALISTS = 4
"""The last generations. The centre and the best candidate of each are validated, beside the start."""
VALIDATION_FACTOR = 4
"""So many times a trial's episodes."""
FIRST_SEED = 2**32
LARGEST_BATCH = 120
TUNABLE = [name for name, (_, settings) in KINDS.items() if settings is not Settings]

Contender = Callable[..., pd.DataFrame]
"""A policy as a job's function, such as `partial(run_controller, name, settings)`.

It takes `plan`, `seeds` and the environment's options, and gives the table of `controllers.evaluate`.
"""


def environments(plan: Plan, seeds: range, **options: Any) -> RailVectorEnv:
    """A batch for these seeds' episodes."""
    return RailVectorEnv(min(len(seeds), LARGEST_BATCH), plan, **options)


def run_controller(name: str, settings: Values, plan: Plan, seeds: range, **options: Any) -> pd.DataFrame:
    """The episodes of a named controller, or of the oracle, on the plan's action."""
    envs = environments(plan, seeds, action=controllers.action_for(plan), **options)
    policy = name if name == "oracle" else controllers.make(name, envs, **settings)
    return controllers.evaluate(policy, envs, seeds)


@dataclass(frozen=True)
class Tuned:
    """A search's result. Its figures and the start's are those of a `Standing`, on validation days."""

    values: Values
    """All of the start's keys."""
    saving: float
    start_saving: float
    trials: list[Values]
    """Each one's searched values, its `generation`, and its `Standing` on training days."""
    merit: float
    start_merit: float
    beyond: float = 0.0
    start_beyond: float = 0.0
    violation: float = 0.0
    start_violation: float = 0.0

    @property
    def standing(self) -> Standing:
        """Of the chosen values."""
        return Standing(self.saving, self.merit, self.beyond, self.violation)

    @property
    def start_standing(self) -> Standing:
        """Of the values that the search began with."""
        return Standing(self.start_saving, self.start_merit, self.start_beyond, self.start_violation)


@dataclass(frozen=True)
class Tuner:
    """All that it finds follows from the seed and the jobs' results, so kept jobs resume it."""

    plan: Plan
    options: EnvOptions
    trials: int
    episodes: int
    """In each trial."""
    run_jobs: Callable[[Sequence[Job]], list[Any]]
    progress: Callable[[str], None]
    seed: int = 0

    def tune_controller(self, name: str, fixed: Mapping[str, Any]) -> Tuned:
        """Search a controller's settings from its defaults. Those in `fixed` are held."""
        start, ranges = search_space(name, self.plan, self.options, fixed)
        return self.tune(name, start, ranges, lambda values: partial(run_controller, name, values))

    def tune(
        self,
        label: str,
        start: Values,
        ranges: Mapping[str, Range],
        contender_of: Callable[[Values], Contender],
        spread: float = SPREAD,
    ) -> Tuned:
        """Search the values in `ranges`, from `start`. `label` is for the progress lines."""
        count = math.ceil(self.trials / GENERATION)
        trials: list[Values] = []

        def judge(generation: int, candidates: list[Values]) -> list[Standing]:
            first = FIRST_SEED + generation * self.episodes
            contenders = [contender_of(start | each) for each in candidates]
            standings = self._standings(contenders, "train", range(first, first + self.episodes))
            for values, standing in zip(candidates, standings, strict=True):
                trials.append(values | {"generation": generation} | standing._asdict())
            most = f"{max(each.saving for each in standings):z,.0f} {self.plan.scenario.tariff.currency}"
            self.progress(f"{label}: trial {len(trials)} of {count * GENERATION}, saving up to {most}")
            return standings

        finalists = []
        for best, centre in islice(search(ranges, start, judge, self.seed, spread), count):
            finalists += [start | best, start | centre]
        self.progress(f"{label}: choosing on validation days")
        (standing,) = self._validated([contender_of(start)])
        of_start = {f"start_{name}": figure for name, figure in standing._asdict().items()}
        untuned = Tuned(start, trials=trials, **standing._asdict(), **of_start)
        return self.best_of(untuned, finalists[-2 * FINALISTS :], contender_of)

    def best_of(
        self, tuned: Tuned, candidates: list[Values], contender_of: Callable[[Values], Contender]
    ) -> Tuned:
        """The best on validation days of what was chosen and these candidates, by limits and then money."""
        standings = [tuned.standing, *self._validated([contender_of(each) for each in candidates])]
        best = choice.best_of(standings)
        return replace(tuned, values=[tuned.values, *candidates][best], **standings[best]._asdict())

    def _validated(self, contenders: list[Contender]) -> list[Standing]:
        seeds = range(VALIDATION_SEED, VALIDATION_SEED + VALIDATION_FACTOR * self.episodes)
        return self._standings(contenders, "validation", seeds)

    def _standings(self, contenders: list[Contender], split: Split, seeds: range) -> list[Standing]:
        arguments = {"plan": self.plan, "seeds": seeds, "split": split, **self.options}
        idle: Contender = partial(run_controller, "idle", {})
        idle_table, *tables = self.run_jobs([Job("", each, arguments) for each in (idle, *contenders)])
        return [standing_of(table, idle_table) for table in tables]


def standing_of(table: pd.DataFrame, idle: pd.DataFrame) -> Standing:
    """From a policy's table of `controllers.evaluate`, and that of idle storage on the same episodes."""
    saving = float(idle["bill"].mean() - table["bill"].mean())
    return Standing(
        saving,
        merit=saving + float(idle["penalty"].mean() - table["penalty"].mean()),
        beyond=float((table["violation"] > 0).mean()),
        violation=float(table["violation"].mean()),
    )


def search_space(
    name: str, plan: Plan, options: EnvOptions, fixed: Mapping[str, Any]
) -> tuple[Values, dict[str, Range]]:
    """All of a controller's settings, and the ranges of those that are searched."""
    if name not in KINDS:
        raise InputError(f"{name}: the controllers are {', '.join(TUNABLE)}{suggestion(name, TUNABLE)}")
    plant = PricedPlant(Task(plan, "validation", action=controllers.action_for(plan), **options))
    settings = make_named(name, plant, fixed).settings
    ranges = {key: each for key, each in settings.ranges(plant).items() if key not in fixed}
    if not ranges:
        raise InputError(f"{name} has no setting left to tune on this plan")
    return settings.model_dump(), ranges


def settings_file(name: str, plan: Plan, options: EnvOptions, tuned: Tuned) -> SettingsFile:
    """A controller's tuned settings, with a note of what they were tuned on."""
    task = Task(plan, "train", **options)
    return SettingsFile(controller=name, tuned_on=task.label, settings=tuned.values)
