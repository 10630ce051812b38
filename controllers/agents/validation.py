"""How a training judges its models on validation days, and which of them it keeps."""

from collections.abc import Iterator, Mapping

import numpy as np

from controllers.agents.agent import Agent
from controllers.agents.recipe import VALIDATION_SEED
from controllers.choice import Standing, best_of
from rail_env.simulation.closed_loop import closed_loop
from rail_env.vector import RailVectorEnv

LEAST_GAIN = 1e-3
"""A validation that adds less than this share to the best merit is no gain, unless it is safer."""


def standing_of(agent: Agent, envs: RailVectorEnv) -> Standing:
    """Over one episode in each environment. These are the same episodes at every call."""
    days = (VALIDATION_SEED + np.arange(envs.num_envs)) % len(envs.task.days)  # as in `evaluate`
    observations, _ = envs.reset(seed=VALIDATION_SEED, options={"day": days})
    saving = penalty_saving = 0.0
    violations = np.zeros(envs.num_envs)
    for step in closed_loop(envs, lambda seen: agent.predict(seen)[0], observations):
        saving += float(np.mean(step.info["idle_bill"] - step.info["bill"]))
        penalty_saving += float(np.mean(step.info["idle_penalty"] - step.info["penalty"]))
        violations += step.info["violation"]
    return Standing(saving, saving + penalty_saving, float(np.mean(violations > 0)), float(violations.mean()))


def kept_steps(standings: Mapping[int, Standing]) -> int:
    """The steps of the model that is kept. Each in turn replaces the one kept so far, if it beats that."""
    kept, *later = standings
    for steps in later:
        if _beats(standings[steps], standings[kept]):
            kept = steps
    return kept


def gains(standings: Mapping[int, Standing]) -> Iterator[bool]:
    """For each validation after the first, whether it clearly beat the model that was kept until then."""
    earlier: dict[int, Standing] = {}
    for steps, standing in standings.items():
        if earlier:
            kept = earlier[kept_steps(earlier)]
            yield _beats(standing, kept._replace(merit=kept.merit + LEAST_GAIN * abs(kept.merit)))
        earlier[steps] = standing


def _beats(new: Standing, kept: Standing) -> bool:
    return best_of([kept, new]) == 1
