"""What `rail-env evaluate` finds: controllers side by side under one plan, between idle and the oracle."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

import controllers
from controllers.comparison import compare, with_penalty
from controllers.tracking.controller import Tracking
from experiments.jobs import Job, run_jobs
from experiments.report import Case, Content
from experiments.report.number_format import counted, number
from experiments.studies.closed_loop import record_with_weights
from experiments.studies.controller_tables import (
    commands_in_words,
    comparison_table,
    delay_tables,
    is_joint,
    parts_table,
    saving_tables,
)
from experiments.studies.study import Findings
from rail_env.env import RailEnv

_MOST_DRAWN = 4
_FEW_EPISODES = 6
"""So few are done before a worker has started."""


def policies_for(names: Sequence[str], env: RailEnv) -> dict[str, Any]:
    """Idle, the named controllers and the oracle. All are made first, so that a mistake shows at once."""
    named = dict.fromkeys(name for name in ("idle", *names) if name != "oracle")
    return {name: controllers.make(name, env) for name in named} | {"oracle": "oracle"}


def evaluate_all(
    policies: Mapping[str, Any],
    env: RailEnv,
    seeds: range,
    command: str,
    progress: Callable[[str], None],
    preface: str = "",
    workers: int = 1,
) -> Findings:
    """Run what `policies_for` gave. `preface` says why the storage is not the given plan's own.

    Only the oracle uses the `workers`. It takes most of the time, and the others' decisions are timed.
    """
    tables = {
        name: _episodes(name, policy, env, seeds, progress, workers) for name, policy in policies.items()
    }
    progress("Writing the report")
    compared = compare(tables)
    rivals = [name for name in policies if name not in ("idle", "oracle")]
    # The report draws the last case in detail, and AWC-MPC's is the one that has weights to show.
    drawn = sorted(["idle", *rivals[:_MOST_DRAWN]], key=lambda name: isinstance(policies[name], Tracking))
    episode = env.task.draw(np.random.default_rng(seeds[0]), {"day": seeds[0] % len(env.task.days)})
    cases = []
    for name in drawn:
        trace, weights = record_with_weights(policies[name], env, episode)
        cases.append(
            Case(name, env.plan, trace, episode.day, f"{name}, on the disturbed day of seed {seeds[0]}")
        )
    currency = env.plan.scenario.tariff.currency
    sample = _sample_text(env, seeds)
    answer = (preface, *_answer(compared, rivals, sample, currency), *_on_commands(compared, currency))
    report = Content(
        title=f"Controllers on {env.plan.scenario.name}",
        command=command,
        plan=env.plan,
        answer=tuple(filter(None, answer)),
        cases=tuple(cases),
        weights=weights,
        tables=(
            comparison_table(compared, currency),
            *delay_tables(compared, currency),
            parts_table(compared, currency),
            *saving_tables(tables, env.task),
        ),
        comparison=compared,
        comparison_note=f"Over {sample}.",
    )
    results: dict[str, Any] = {
        "controllers": compared.to_dict("index"),
        "episodes": {name: table.to_dict("records") for name, table in tables.items()},
    }
    if preface:
        results["not_installed"] = preface
    return Findings(report, results, pd.concat(tables, names=["controller"]).reset_index(level=0), seeds)


def _episodes(
    name: str, policy: Any, env: RailEnv, seeds: range, progress: Callable[[str], None], workers: int
) -> pd.DataFrame:
    if name == "oracle" and workers > 1 and len(seeds) > _FEW_EPISODES:
        parts = np.array_split(seeds, min(workers, len(seeds)))
        progress(f"{name}: {len(seeds)} episodes on {len(parts)} workers")
        jobs = [
            Job("", controllers.evaluate, {"policy": policy, "env": env, "seeds": part}) for part in parts
        ]
        return pd.concat(run_jobs(jobs, workers=len(parts)), ignore_index=True)
    rows = []
    for seed in seeds:
        progress(f"{name}: episode {seed + 1} of {len(seeds)}")
        rows.append(controllers.evaluate(policy, env, [seed]))
    return pd.concat(rows, ignore_index=True)


def _sample_text(env: RailEnv, seeds: range) -> str:
    task = env.task
    days = "one day"
    if env.plan.scenario.days:
        days = counted(min(len(seeds), len(task.days)), f"{task.split} day")
    text = f"{counted(len(seeds), 'disturbed episode')} of {days}, with seeds from 0"
    if task.train_control:
        text += f", where commands may add {task.action_layout.allowance_s:g} s to an arrival"
    if str(task.shifts):
        text += f", under {task.shifts}"
    return text


def _answer(compared: pd.DataFrame, rivals: list[str], sample: str, currency: str) -> tuple[str, ...]:
    bills = {name: f"{number(bill)} {currency}" for name, bill in compared["bill"].items()}
    hindsight = "hindsight and no commands" if is_joint(compared) else "hindsight"
    ends = f"The mean bill is {bills['idle']} with the storage idle, and {bills['oracle']} with {hindsight}."
    over = f"That is over {sample}."
    if not rivals:
        return ends, over
    best = with_penalty(compared)[rivals].idxmin()
    if compared["penalty"].any():  # then the best need not have the lowest bill: serving a train costs energy
        for name, unserved_mwh in compared["unserved_mwh"].items():
            bills[name] += f" and trains lack {number(unserved_mwh, 3)} MWh"
        return (
            f"Counting the energy that trains lack, {best} does best: the mean bill is {bills[best]}.",
            f"With the storage idle it is {bills['idle']}, and with {hindsight} {bills['oracle']}.",
            over,
        )
    lead = f"{best} has a mean bill of {bills[best]}"
    if len(rivals) > 1:
        lead = f"{best} has the lowest mean bill, {bills[best]}"
    score = compared.loc[best, "score"]
    if math.isfinite(score):
        whole = "that storage alone makes in hindsight" if is_joint(compared) else "that hindsight allows"
        lead += f", which is {number(100 * score, 1)} % of the saving {whole}"
    return f"{lead}.", f"{ends} {over}"


def _on_commands(compared: pd.DataFrame, currency: str) -> list[str]:
    """About the best of those that commanded trains, if any did."""
    if not is_joint(compared) or not compared["commanded"].any():
        return []
    best = with_penalty(compared[compared["commanded"] > 0]).idxmin()
    return [commands_in_words(str(best), compared, currency)]
