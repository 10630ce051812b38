"""Get each contender ready, on training and validation days: tune the controllers, and train the learners."""

import sys
from dataclasses import dataclass
from functools import partial

import numpy as np

from controllers.agents.recipe import Recipe
from controllers.choice import Standing, best_of
from controllers.priced_plant import PricedPlant
from controllers.ranges import Range
from experiments.jobs import Job
from experiments.search import Values
from experiments.studies.comparison.config import Config
from experiments.studies.comparison.learning import Trained, mean_action, run_constant, run_model, train
from experiments.studies.study import Context
from experiments.tuning import Contender, Tuned, Tuner, run_controller
from rail_env import Plan
from rail_env.simulation.env_options import Task

Key = tuple[str, int | None]
"""A contender's name, and its training seed if it learns."""
RULE = "threshold"
CONSTANT_SPREAD = 0.025
"""A constant is searched closely around 0, since the controller that it steers is tuned already."""


def constant_of(learner: str) -> str:
    """The name of the row for a learner's best constant action."""
    return f"{learner}, constant"


@dataclass(frozen=True)
class Prepared:
    """What tuning and training came to."""

    tuned: dict[str, Tuned]
    """Controllers' settings, and learners' constant actions."""
    recipes: dict[str, Recipe]
    trained: dict[tuple[str, int], Trained]
    contenders: dict[Key, Contender]
    """In the order of the table. The oracle is not among them."""

    @property
    def best_learner(self) -> str | None:
        """The one whose seeds did best on validation days, on average."""
        names = list(self.recipes)
        by_seed = [[each.standing for key, each in self.trained.items() if key[0] == name] for name in names]
        return names[best_of([Standing(*np.mean(each, axis=0)) for each in by_seed])] if names else None

    @property
    def best_for_numpy(self) -> tuple[str, int] | None:
        """Of the models that have that form, the one that did best on validation days."""
        keys = [key for key, each in self.trained.items() if each.weights]
        if not keys:
            return None
        return keys[best_of([self.trained[key].standing for key in keys])]


def prepare(config: Config, context: Context, plan: Plan, recipes: dict[str, Recipe]) -> Prepared:
    """Tune, and then train. A learner that steers a controller gets its tuned settings."""
    progress = partial(print, file=sys.stderr)
    tuner = Tuner(
        plan, config.env_options, config.tune.trials, config.tune.episodes, context.run_jobs, progress
    )
    tuned = {name: tuner.tune_controller(name, {}) for name in config.tune.controllers}
    recipes = {name: _on_tuned_base(recipe, tuned) for name, recipe in recipes.items()}
    with_constant = [name for name, recipe in recipes.items() if config.tune.constants and recipe.steers]
    for name in with_constant:
        tuned[constant_of(name)] = _best_constant(tuner, constant_of(name), recipes[name])
        recipes[name] = _starting_at(recipes[name], tuned[constant_of(name)].values)

    shared = {"plan": plan, "version": config.version}
    trained = context.run(
        {
            (name, seed): Job(f"Train {name}, seed {seed}", train, shared | {"recipe": recipe, "seed": seed})
            for name, recipe in recipes.items()
            for seed in config.training_seeds
        }
    )

    settings = {name: each.values for name, each in tuned.items()}
    contenders: dict[Key, Contender] = {
        (name, None): partial(run_controller, name, settings.get(name, {}))
        for name in ("idle", RULE, *config.controllers, *config.tune.controllers)
        if name != "oracle"
    }
    for name, recipe in recipes.items():
        models = {seed: trained[name, seed].model for seed in config.training_seeds}
        if name in with_constant:
            constant = constant_of(name)
            tuned[constant] = _with_mean_actions_tried(tuner, tuned[constant], recipe, list(models.values()))
            contenders[constant, None] = _constant(recipe, tuned[constant].values)
        contenders |= {(name, seed): partial(run_model, model) for seed, model in models.items()}
    return Prepared(tuned, recipes, trained, contenders)


def _on_tuned_base(recipe: Recipe, tuned: dict[str, Tuned]) -> Recipe:
    if not recipe.has_base or recipe.base not in tuned:
        return recipe
    return recipe.model_copy(update={"base_settings": tuned[recipe.base].values | recipe.base_settings})


def _best_constant(tuner: Tuner, label: str, recipe: Recipe) -> Tuned:
    plant = PricedPlant(Task(tuner.plan, "train", **{**recipe.env_options, **tuner.options}))
    steering = recipe.action_transform(plant, recipe.make_base(plant))
    start = {str(n): 0.0 for n in range(steering.action_space.shape[0])}  # type: ignore[union-attr, index]
    return tuner.tune(
        label, start, dict.fromkeys(start, Range(-1, 1)), partial(_constant, recipe), CONSTANT_SPREAD
    )


def _with_mean_actions_tried(tuner: Tuner, searched: Tuned, recipe: Recipe, models: list[bytes]) -> Tuned:
    """Training may only have found a better constant, which is no gain from acting on the observation."""
    shared = {"plan": tuner.plan, "episodes": tuner.episodes, **tuner.options}
    means = tuner.run_jobs([Job("", mean_action, shared | {"model": each}) for each in models])
    actions = [*means, np.mean(means, axis=0).tolist()]
    candidates = [dict(zip(searched.values, each, strict=True)) for each in actions]
    return tuner.best_of(searched, candidates, partial(_constant, recipe))


def _constant(recipe: Recipe, values: Values) -> Contender:
    # Only the wrappers decide a trial, so kept trials outlast a change to the learner's other settings.
    wrappers = recipe.model_dump(include={"action", "base", "base_settings", "per_unit"})
    plain = Recipe(algorithm="ppo", steps=1, envs=1, learning_rate=1, validate_every=1, **wrappers)
    return partial(run_constant, _starting_at(plain, values))


def _starting_at(recipe: Recipe, values: Values) -> Recipe:
    return recipe.model_copy(update={"start": tuple(values.values())})
