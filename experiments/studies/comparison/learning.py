"""The comparison's jobs that train or run a learner's policy. Each imports torch only when it runs."""

import time
from types import SimpleNamespace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from controllers import evaluate
from controllers.agents.agent import Agent, Constant, agent_of
from controllers.agents.header import Header
from controllers.agents.model_file import ModelFile
from controllers.agents.recipe import Recipe
from controllers.choice import Standing
from controllers.priced_plant import PricedPlant
from experiments.tuning import FIRST_SEED, environments
from rail_env import Plan


class Trained(NamedTuple):
    """One seed of one learner, at the step where it did best on validation days."""

    model: bytes
    weights: bytes | None
    """The same policy for NumPy, if it has that form."""
    steps: int
    """Of the whole training."""
    best_steps: int
    validation_saving: float
    validation_merit: float
    """The saving with the penalty on unserved energy."""
    validation_beyond: float
    """The share of the episodes beyond a limit."""
    validation_violation: float
    cpu_s: float

    @property
    def standing(self) -> Standing:
        """On validation days."""
        return Standing(
            self.validation_saving, self.validation_merit, self.validation_beyond, self.validation_violation
        )


def train(plan: Plan, recipe: Recipe, seed: int, version: int) -> Trained:
    """Train one seed to the recipe's end."""
    from controllers.agents.training import Training, as_weights

    started_s = time.process_time()
    training = Training(plan, recipe, seed, version)
    while not training.is_over:
        training.advance()
    cpu_s = time.process_time() - started_s
    best = training.best_steps
    weights = as_weights(training.best)
    return Trained(training.best, weights, max(training.standings), best, *training.standings[best], cpu_s)


def run_model(model: bytes, plan: Plan, seeds: range, **options: Any) -> pd.DataFrame:
    """The episodes of a trained model, given as its file's content."""
    from controllers.agents.learner import one_thread

    file = ModelFile.of(model, "a model")
    envs = environments(plan, seeds, **file.header.recipe.env_options | options)
    with one_thread():
        return evaluate(agent_of(file, envs), envs, seeds)


def run_constant(recipe: Recipe, plan: Plan, seeds: range, **options: Any) -> pd.DataFrame:
    """The episodes of a recipe's wrappers around its `start`, which is held for ever."""
    envs = environments(plan, seeds, **recipe.env_options | options)
    header = Header(plan_name="", plan_fingerprint="", recipe=recipe, seed=0, steps=0)
    return evaluate(Agent(Constant(recipe.start), header, PricedPlant(envs.task)), envs, seeds)


def mean_action(model: bytes, plan: Plan, episodes: int, **options: Any) -> list[float]:
    """Of the model's own network, on training days."""
    from controllers.agents.learner import one_thread

    seeds = range(FIRST_SEED, FIRST_SEED + episodes)
    file = ModelFile.of(model, "a model")
    envs = environments(plan, seeds, split="train", **file.header.recipe.env_options | options)
    agent: Any = agent_of(file, envs)
    network = agent.policy
    means = []

    def predict(observation: Any, deterministic: bool) -> Any:
        answer = network.predict(observation, deterministic=deterministic)
        means.append(answer[0].mean(axis=0))
        return answer

    agent.policy = SimpleNamespace(predict=predict)
    with one_thread():
        evaluate(agent, envs, seeds)
    return np.mean(means, axis=0, dtype=float).tolist()
