"""One decision of AWC-MPC, beside its statement in cvxpy."""

import warnings
from functools import partial
from typing import Any

import numpy as np

import controllers
from controllers.tracking.statement import StatedProblem
from experiments.bench.row import Row, microseconds
from experiments.bench.timing import interleaved
from rail_env.env import RailEnv

_DECISIONS = 48
_AGREEMENT_KW = 5


def rows(rounds: int) -> list[Row]:
    """At the default horizon, and at the longest that the observation allows."""
    env = RailEnv("case-study")
    longest = {"horizon_steps": env.plan.scenario.horizon.forecast_steps}
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Solution may be inaccurate")
        return [_row(env, controllers.make("awc-mpc", env, **settings), rounds) for settings in ({}, longest)]


def _row(env: RailEnv, policy: Any, rounds: int) -> Row:
    what = f"One AWC-MPC decision, horizon {policy.design.steps}"
    row = Row(what, "parametrised cvxpy with Clarabel", "at least", 5)
    guide = controllers.make("awc-mpc", env)
    observation, seen = env.reset(seed=0)[0], []
    for step in range(env.simulator.steps):
        if step % (env.simulator.steps // _DECISIONS) == 0:
            seen.append(observation)
        observation = env.step(guide.predict(observation)[0])[0]
    problems = fast, stated = policy.problem, StatedProblem(policy.design)
    apart_kw = 0.0
    for now in map(policy.situation, seen):
        move_mw = fast.solve(now)
        stated.solve(now)
        # Read from the variable, so that a solution that Clarabel calls inaccurate is compared too.
        theirs_mw = stated.power_mw.value
        failed = move_mw is None or theirs_mw is None
        apart_kw = max(apart_kw, np.inf if failed else 1000 * np.abs(move_mw - theirs_mw[0]).max())

    def decide(problem: Any) -> int:
        return len([problem.solve(policy.situation(each)) for each in seen])

    ours, peer = interleaved(rounds, *(partial(decide, problem) for problem in problems))
    detail = f"{microseconds(ours)} against {microseconds(peer)}; first moves {apart_kw:.2g} kW apart"
    return row.found(peer / ours, detail, apart_kw <= _AGREEMENT_KW)
