"""Run a policy through seeded episodes, and sum each up in a row."""

import os
import warnings
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any

from controllers.benchmark import stored_oracle_rows
from controllers.catalogue import NAMES
from controllers.episodes import Run, bare_envs, run_episodes
from controllers.making import action_for, make
from controllers.oracle import Oracle
from controllers.settings_file import SettingsFile
from rail_env.basics.errors import InputError, InputWarning
from rail_env.simulation.controller_knowledge import Plant
from rail_env.simulation.env_options import Task, checked_seeds, task_of
from rail_env.simulation.episode import Episode
from rail_env.simulation.railway_model import RailwayModel
from rail_env.vector import RailVectorEnv
from rail_env.wrappers.layers import is_bystander, is_ours, layers_of

if TYPE_CHECKING:
    import pandas as pd


def evaluate(
    policy: Any, env: Any, seeds: Iterable[int] = range(20), *, options: Mapping[str, Any] | None = None
) -> "pd.DataFrame":
    """Run a policy through one episode for each seed.

    The figures are the simulator's own, whatever the wrappers show, and a wrapper that normalises learns
    nothing from these episodes.

    Args:
        policy: An object with `predict` or a function of the observation, which acts through the wrappers of
            `env`. Or a name or a path that `make` takes, or "oracle", which acts on the bare environment,
            with `action="voltage"` if it needs that.
        env: A single environment, the native vector one, or one of Stable-Baselines3 in this process. With
            the last two, the policy gets batches, and the rows are the same.
        seeds: Seed s runs day s modulo the split's number of days, so consecutive seeds cover them evenly.
        options: `reset`'s `soc`, `first_step` and `steps`, for every episode.

    Returns:
        A row for each seed. The columns are `seed`, `day` (its number in the split), `date`, `bill` (in the
        plan's currency), the fields of `rail_env.plan.Outcome` (the bill's parts, `peak_mw`, energies,
        voltages, `violation`, `penalty`, and the delay that the supply or commands added: `added_delay_s`
        over all arrivals, and `worst_delay_s` at any one), `mean_delay_s` (for each arrival),
        `usable_cycles`, `rated_cycles`, `task`, `fallbacks` and `decision_ms`. With `train_control`,
        `commanded` says whether any train was held or capped.

        The oracle commands no train. Without `train_control` it also has `bound`, below which no bill and
        penalty together can lie unless trains are delayed. Its rows for the benchmark's episodes ship with
        the package, and are not solved again.

    Raises:
        InputError: If a wrapper cuts an episode short, runs another than the seed's, or changes the units in
            which a controller works.

    Example:
        ```python
        env = gym.make("rail_env:RailEnvRegional-v1", split="test")
        table = controllers.evaluate("threshold", env, seeds=range(12))
        print(table["bill"].mean())
        ```
    """
    import pandas as pd

    seeds = checked_seeds(seeds)
    task = task_of(env)
    if "day" in (options or {}):
        raise InputError("evaluate chooses each episode's day by its seed, so give it no option 'day'")
    if isinstance(policy, str | os.PathLike):
        _warn_of_skipped(policy, env)
        env = _with_needed_action(policy, bare_envs(env)[0])
        if policy == "oracle":
            return pd.DataFrame(_oracle_rows(env, seeds, options))
        policy = make(policy, env)
    Plant(task).warn_if_foreign(policy)
    return pd.DataFrame(_rows(policy, env, seeds, options))


def _oracle_rows(env: Any, seeds: list[int], options: Mapping[str, Any] | None) -> list[dict[str, Any]]:
    stored = {} if options else stored_oracle_rows(env.task)
    solved = _rows(Oracle(env), env, [seed for seed in seeds if seed not in stored], options)
    by_seed = stored | {row["seed"]: row for row in solved}
    return [by_seed[seed] for seed in seeds]


def _rows(policy: Any, env: Any, seeds: list[int], options: Mapping[str, Any] | None) -> list[dict[str, Any]]:
    task = task_of(env)
    size = vars(env.unwrapped).get("num_envs", 1)
    rows = []
    for first in range(0, len(seeds), size):
        batch = seeds[first : first + size]
        padded = batch + batch[-1:] * (size - len(batch))
        resets = [{"day": seed % len(task.days), **(options or {})} for seed in padded]
        fallbacks_before = getattr(policy, "fallbacks", 0)
        runs, decision_ms = run_episodes(policy, env, padded, resets)
        # A batch shares one count, so its episodes get equal parts of it.
        fallbacks = (getattr(policy, "fallbacks", 0) - fallbacks_before) / size
        for n, seed in enumerate(batch):
            rows.append(_row(task, seed, runs[n]) | {"fallbacks": fallbacks, "decision_ms": decision_ms})
            if isinstance(policy, Oracle) and not task.train_control:
                rows[-1]["bound"] = policy.bounds[n]
    return rows


def _warn_of_skipped(name: object, env: Any) -> None:
    *layers, _ = layers_of(env)
    skipped = [type(each).__name__ for each in layers if not (is_bystander(each) or is_ours(each))]
    if skipped and name not in ("idle", "oracle"):
        warnings.warn(
            f"{name} runs on the bare environment, without {', '.join(skipped)}. To run it through the "
            "wrappers, give evaluate the result of controllers.make; else give it env.unwrapped",
            InputWarning,
            stacklevel=3,
        )


def _with_needed_action(name: str | os.PathLike[str], env: Any) -> Any:
    """The bare environment, or one with the voltage action for `voltage-rule`, a "tuned-" name or a model.

    A model that sets only the power gives the same results on both.
    """
    task = env.task
    if SettingsFile.is_one(name) and os.path.isfile(name):  # noqa: PTH113
        name = SettingsFile.read(name).controller
    if name in (*NAMES, "oracle") or action_for(task.plan) in ("power", task.action):
        return env
    with warnings.catch_warnings(action="ignore", category=InputWarning):  # `env` has given them
        return RailVectorEnv(env.simulator.count, **task.arguments | {"action": "voltage"})


def _row(task: Task, seed: int, run: Run) -> dict[str, Any]:
    episode, outcome, commanded = run
    plant = Plant(task)
    row = {
        "seed": seed,
        "day": seed % len(task.days),
        "date": str(task.plan.days[episode.day].date),
        "bill": outcome.bill,
        **outcome.model_dump(),
        "mean_delay_s": outcome.added_delay_s / max(arrivals(task.model, episode), 1),
        "usable_cycles": outcome.discharged_mwh / plant.usable_mwh.sum(),
        "rated_cycles": outcome.discharged_mwh / plant.units.energy_mwh.sum(),
        "task": _label(task, episode),
    }
    if task.train_control:
        row["commanded"] = commanded
    return row


def arrivals(model: RailwayModel, episode: Episode) -> int:
    """The runs that are under way in the episode if trains are left alone. Each counts as one arrival."""
    span = model.span(episode)
    departs = model.departures(episode) - model.parameters.days.first_step[episode.day]
    arrives = departs + model.parameters.traffic.movement["moving"]
    return int(((departs < span.stop) & (arrives > span.start)).sum())


def _label(task: Task, episode: Episode) -> str:
    """With the part of the day that really ran, which a wrapper may have chosen."""
    label = task.label
    span = task.model.span(episode)
    if len(span) < task.plan.scenario.horizon.steps:
        label += f", first_step {span.start}, steps {len(span)}"
    if episode.soc is not None:
        label += f", soc {episode.soc.tolist()}"
    return label
