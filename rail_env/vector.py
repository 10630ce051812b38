"""The native vector environment."""

import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from gymnasium.utils import seeding
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from rail_env.basics.arrays import Flags, Floats, Singles
from rail_env.basics.errors import InputError, InputWarning
from rail_env.env_base import EnvBase
from rail_env.plan import Plan, Split
from rail_env.simulation.actions import NAN_ACTION, ActionKind, as_actions
from rail_env.simulation.batch_simulator import Simulator
from rail_env.simulation.env_options import Task, whole_number
from rail_env.simulation.episode import Episode
from rail_env.spec import asked_limit

_LISTS = (list, tuple, range, np.ndarray)


class RailVectorEnv(EnvBase, VectorEnv[Singles, Singles, Any]):
    """Many `RailEnv`s side by side, equal step for step to single ones seeded `seed`, `seed + 1` and so on.

    It takes `RailEnv`'s arguments, but does not render, and these:

    Args:
        num_envs: The number of environments. A multiple of 8 is fastest.
        threads: It spreads the work over so many cores, which does not change the results.
        autoreset_mode: As in Gymnasium's `SyncVectorEnv`, like the option `reset_mask` of `reset`.
        max_episode_steps: Episodes are truncated after so many steps.

    Raises:
        InputError: If an argument is out of range or does not fit the plan.

    Example:
        ```python
        envs = gym.make_vec("rail_env:RailEnvRegional-v1", 64, threads=2)
        observations, infos = envs.reset(seed=0)
        ```
    """

    metadata = {"autoreset_mode": AutoresetMode.NEXT_STEP, "render_modes": []}  # noqa: RUF012

    def __init__(
        self,
        num_envs: int = 1,
        plan: Plan | str | Path = "case-study",
        split: Split = "train",
        disturbances: bool = True,
        reactive_control: bool = False,
        threads: int = 1,
        render_mode: None = None,
        *,
        action: ActionKind | None = None,
        train_control: bool = False,
        max_added_delay_s: float | None = None,
        version: int = 1,
        delay_scale: float | None = None,
        load_scale: float | None = None,
        meter_noise: float | None = None,
        meter_lag_steps: int | None = None,
        outage: str | None = None,
        outage_start_s: float | None = None,
        outage_duration_s: float | None = None,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        max_episode_steps: int | None = None,
    ) -> None:
        if num_envs < 1 or threads < 1:
            raise InputError(f"num_envs is {num_envs} and threads is {threads}; each must be at least 1")
        if render_mode is not None:
            raise InputError('the native vector environment does not render; use vectorization_mode="sync"')
        try:
            self.autoreset_mode = AutoresetMode(autoreset_mode)
        except ValueError:
            modes = ", ".join(f"AutoresetMode.{each.name}" for each in AutoresetMode)
            raise InputError(f"autoreset_mode is {autoreset_mode!r}; it must be one of {modes}") from None
        self.metadata = self.metadata | {"autoreset_mode": self.autoreset_mode}
        if asked_limit(max_episode_steps) not in (None, -1):
            self._step_limit = whole_number("max_episode_steps", max_episode_steps, 1)
        task = Task(
            plan,
            split,
            disturbances,
            reactive_control,
            version,
            action,
            train_control,
            max_added_delay_s,
            delay_scale=delay_scale,
            load_scale=load_scale,
            meter_noise=meter_noise,
            meter_lag_steps=meter_lag_steps,
            outage=outage,
            outage_start_s=outage_start_s,
            outage_duration_s=outage_duration_s,
        )
        self.num_envs = num_envs
        self._threads = threads
        self._set_up(task)

    def _set_up(self, task: Task) -> None:
        num_envs = self.num_envs
        super()._set_up(task)
        self.single_action_space, self.single_observation_space = task.spaces()
        self.action_space = batch_space(self.single_action_space, num_envs)
        self.observation_space = batch_space(self.single_observation_space, num_envs)
        self.simulator = Simulator(task.model, num_envs, task.action_layout, self._threads)
        self._generators = [seeding.np_random()[0] for _ in range(num_envs)]
        self._mask_keys = [f"_{key}" for key in self.simulator.info_keys]
        self.raw_observation = np.zeros(self.observation_space.shape or (), np.float32)
        self.raw_final_observation = self.raw_observation
        """That of the latest step that ended an episode, before any reset."""
        self.ended = np.zeros(num_envs, bool)
        """Which episodes are over, and wait for a reset."""
        self._next_end = -1
        """The simulator's step at which the first of the present episodes is over."""

    def reset(
        self, *, seed: int | Sequence[int | None] | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Singles, dict[str, Any]]:
        """Begin new episodes.

        Args:
            seed: One number, which the environments count up from, or a list with one for each.
            options: Those of `RailEnv`. Each is one value for all, or a list with one for each, in which
                `None` leaves the default. `reset_mask` has a boolean for each, and resets only those.

        Returns:
            The observations, and an info of zeros. After a `reset_mask`, the other environments' rows are
            those of the last step. Unless the mode is `DISABLED`, they share any change that was made to
            that step's array in place.
        """
        options = dict(options or {})
        mask = self._mask(options.pop("reset_mask", None))
        by_name = {
            name: self._for_each(self._by_environment(name, given), name) for name, given in options.items()
        }
        if isinstance(seed, int | np.integer):
            super().reset(seed=int(seed))
            seed = range(seed, seed + self.num_envs)
        for n, each in enumerate(self._for_each(seed, "seed")):
            if each is not None and mask[n]:
                self._generators[n] = seeding.np_random(int(each))[0]
        observations = self._begin(self._drawn(mask, by_name), self.raw_observation)
        return observations, self._info(np.zeros((self.num_envs, len(self._mask_keys))), mask)

    def step(self, actions: Singles) -> tuple[Singles, Floats, Flags, Flags, dict[str, Any]]:
        """Step every environment. `actions` has a row for each."""
        simulator = self.simulator
        none = np.zeros(self.num_envs, bool)
        checked = as_actions(actions, (self.num_envs, simulator.action_size))
        if simulator.step_index == self._next_end:
            observations, rows = self._step_and_reset(checked)
        else:
            observations, rows = simulator.step(checked)
        # A partial reset hands the other rows back. Only the mode that lives on those pays for a copy.
        is_kept = self.autoreset_mode is AutoresetMode.DISABLED or simulator.step_index == self._next_end
        self.raw_observation = observations.copy() if is_kept else observations
        info = self._info(rows, ~none)
        rewards = 0.0 - (info["bill"] + info["penalty"]) / self.reward_scale
        if simulator.step_index < self._next_end:
            return observations, rewards, none, none.copy(), info
        terminated = simulator.ends == simulator.step_index
        truncated = simulator.step_index - simulator.begins == (self._step_limit or -1)
        self.ended = terminated | truncated
        self.raw_final_observation = self.raw_observation
        if self.autoreset_mode is AutoresetMode.SAME_STEP:
            info = self._final_info(observations, rows)
            simulator.keep_result()
            observations = self._begin(self._drawn(self.ended), observations)
        return observations, rewards, terminated, truncated, info

    def close_extras(self, **kwargs: Any) -> None:
        """End the threads."""
        if hasattr(self, "simulator"):  # Gymnasium 1.1 also closes one whose arguments were refused
            self.simulator.close()

    def _step_and_reset(self, actions: Floats) -> tuple[Singles, Floats]:
        """The step after some episodes' last, which only resets those."""
        if self.autoreset_mode is AutoresetMode.DISABLED:
            raise InputError(
                f"the episodes of the environments {np.flatnonzero(self.ended).tolist()} are over: call "
                'reset(options={"reset_mask": terminated | truncated}) before step()'
            )
        ended = self.ended
        observations = self.raw_observation
        if np.isnan(actions[~ended]).any():
            raise InputError(NAN_ACTION)
        fresh = self._drawn(ended)
        rows = np.zeros((self.num_envs, len(self._mask_keys)))
        if not ended.all():  # all lanes step together, so these get a step that is thrown away
            self.simulator.restart(fresh)
            observations, rows = self.simulator.step(np.nan_to_num(actions))
            rows[ended] = 0
        return self._begin(fresh, observations), rows

    def _final_info(self, observations: Singles, rows: Floats) -> dict[str, Any]:
        """The info of a step that also resets: the ended episodes' figures move under `final_info`."""
        ended = self.ended
        last = np.full(self.num_envs, None, object)
        for n in np.flatnonzero(ended):
            last[n] = observations[n]
        return self._info(rows * ~ended[:, np.newaxis], np.ones_like(ended)) | {
            "final_obs": last,
            "final_info": self._info(rows * ended[:, np.newaxis], ended),
            "_final_obs": ended.copy(),
            "_final_info": ended.copy(),
        }

    def _drawn(self, mask: Flags, options: dict[str, list[Any]] | None = None) -> dict[int, Episode]:
        return {
            n: self.task.draw(self._generators[n], {name: each[n] for name, each in (options or {}).items()})
            for n in np.flatnonzero(mask).tolist()
        }

    def _begin(self, fresh: dict[int, Episode], others: Singles) -> Singles:
        """The observations of all, once these episodes have begun."""
        simulator = self.simulator
        observations = others.copy()
        if fresh:
            observations[list(fresh)] = simulator.restart(fresh)
        self.ended = self.ended & [n not in fresh for n in range(self.num_envs)]
        self._next_end = min(
            simulator.steps, int(simulator.begins.min()) + (self._step_limit or simulator.steps)
        )
        self.raw_observation = observations.copy()
        return observations

    def _mask(self, given: Any) -> Flags:
        mask = np.ones(self.num_envs, bool) if given is None else np.array(given)
        if mask.shape != (self.num_envs,) or mask.dtype != bool:
            raise InputError(
                f"reset_mask must be {self.num_envs} booleans, one an environment, not {given!r:.80}"
            )
        if not (self.simulator.episodes or mask.all()):
            raise InputError("the first reset() must begin every environment, so give it no reset_mask")
        return mask

    def _by_environment(self, name: str, given: Any) -> Any:
        """A list of SOCs is by unit only where it cannot be by environment."""
        is_flat = isinstance(given, _LISTS) and all(isinstance(each, float | np.floating) for each in given)
        if name != "soc" or not is_flat or len(given) != len(self.plan.units):
            return given
        if len(given) != self.num_envs:
            return [given] * self.num_envs
        if len(set(given)) > 1:
            warnings.warn(
                "the option soc was read as one value an environment. For one a unit, give a list of lists",
                InputWarning,
                stacklevel=4,
            )
        return given

    def _for_each(self, given: Any, what: str) -> list[Any]:
        if not isinstance(given, _LISTS) or getattr(given, "ndim", 1) == 0:
            return [given] * self.num_envs
        if len(given) != self.num_envs:
            what = f"{what}s" if what in ("seed", "day") else f"values of {what}"
            raise InputError(f"{len(given)} {what} for {self.num_envs} environments; give one for each")
        return list(given)

    def _info(self, rows: Floats, mask: Flags) -> dict[str, Any]:
        info = dict(zip(self.simulator.info_keys, rows.T, strict=True))
        return info | dict.fromkeys(self._mask_keys, mask)
