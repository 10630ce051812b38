"""How a training judges its models on validation days, and which of them it keeps."""

from collections.abc import Iterator, Mapping

import numpy as np

from controllers.agents.recipe import VALIDATION_SEED
from controllers.base import Controller
from controllers.choice import Standing, safest
from rail_env.simulation.closed_loop import closed_loop
from rail_env.vector import RailVectorEnv

LEAST_GAIN = 1e-3
"""A validation that adds less than this share to the best merit is no gain, unless it is safer."""


def standing_of(agent: Controller, envs: RailVectorEnv) -> Standing:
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
    history = list(standings.values())
    kept = 0
    for newest in range(1, len(history)):
        if _beats(history[: newest + 1], kept):
            kept = newest
    return list(standings)[kept]


def gains(standings: Mapping[int, Standing]) -> Iterator[bool]:
    """For each validation after the first, whether it clearly beat the model that was kept until then."""
    history = list(standings.values())
    for newest in range(1, len(history)):
        kept = kept_steps(dict(enumerate(history[:newest])))
        yield _beats(history[: newest + 1], kept, LEAST_GAIN)


def _beats(history: list[Standing], kept: int, least_gain: float = 0.0) -> bool:
    """Whether the last does. Safety is judged against all so far, so that slight losses cannot add up."""
    safe = safest(history)
    merit = history[kept].merit
    is_cheaper = history[-1].merit > merit + least_gain * abs(merit)
    return len(history) - 1 in safe and (is_cheaper or kept not in safe)
