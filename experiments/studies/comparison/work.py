"""The comparison's jobs."""

import math
import time
from collections.abc import Sequence
from dataclasses import dataclass

import pandas as pd

from controllers import evaluate
from controllers.agents.agent import agent_of
from controllers.agents.model_file import ModelFile
from controllers.agents.recipe import Recipe
from rail_env import Plan
from rail_env.vector import RailVectorEnv

LARGEST_BATCH = 120


@dataclass(frozen=True)
class Trained:
    """One seed of one learner."""

    model: bytes
    savings: dict[int, float]
    """Over idle on validation days, by the steps taken. The model is the one that saved most."""
    cpu_s: float

    @property
    def best_steps(self) -> int:
        return max(self.savings, key=self.savings.__getitem__)

    @property
    def saving(self) -> float:
        return self.savings[self.best_steps]


def train(plan: Plan, recipe: Recipe, seed: int) -> Trained:
    from controllers.agents.training import Training

    started_s = time.process_time()
    training = Training(plan, recipe, seed)
    while not training.is_over:
        training.advance()
    return Trained(training.best, training.savings, time.process_time() - started_s)


def run_on_test_days(
    plan: Plan, policy: str | bytes, seeds: Sequence[int], name: str, training_seed: int | None
) -> pd.DataFrame:
    """`policy` is a controller's name or a model file. The last two arguments label the rows."""
    envs = RailVectorEnv(min(len(seeds), LARGEST_BATCH), plan, "test")
    if isinstance(policy, str):
        table = evaluate(policy, envs, seeds)
    else:
        from controllers.agents.learner import one_thread

        with one_thread():
            table = evaluate(agent_of(ModelFile.of(policy, name), envs), envs, seeds)
    return table.assign(controller=name, training_seed=math.nan if training_seed is None else training_seed)
