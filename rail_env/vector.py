"""The native vector environment."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from gymnasium.utils import seeding
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from rail_env.basics.arrays import Flags, Floats, Singles
from rail_env.basics.errors import InputError
from rail_env.plan import Plan, Split
from rail_env.simulation.actions import as_actions
from rail_env.simulation.simulator import Simulator
from rail_env.simulation.step import INFO_KEYS
from rail_env.simulation.task import Task


class RailVectorEnv(VectorEnv[Singles, Singles, Any]):
    """Many `RailEnv`s side by side, equal step for step to single ones seeded `seed`, `seed + 1` and so on.

    All episodes have the same length, so they end together, and the step after that resets them all
    (`AutoresetMode.NEXT_STEP`). `threads` spreads the work over cores and does not change the results.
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
        version: int = 0,
        delay_scale: float | None = None,
        load_scale: float | None = None,
        meter_noise: float | None = None,
        meter_lag_steps: int | None = None,
    ) -> None:
        if num_envs < 1 or threads < 1:
            raise InputError(f"num_envs is {num_envs} and threads is {threads}; each must be at least 1")
        if render_mode is not None:
            raise InputError('the native vector environment does not render; use vectorization_mode="sync"')
        self.task = Task(
            plan,
            split,
            disturbances,
            reactive_control,
            version,
            delay_scale=delay_scale,
            load_scale=load_scale,
            meter_noise=meter_noise,
            meter_lag_steps=meter_lag_steps,
        )
        self.plan, self.layout, self.reward_scale = (
            self.task.plan,
            self.task.model.layout,
            self.task.reward_scale,
        )
        self.num_envs = num_envs
        self.single_action_space, self.single_observation_space = self.task.spaces()
        self.action_space = batch_space(self.single_action_space, num_envs)
        self.observation_space = batch_space(self.single_observation_space, num_envs)
        self.simulator = Simulator(self.task.model, num_envs, reactive_control, threads)
        self._generators = [seeding.np_random()[0] for _ in range(num_envs)]

    def reset(
        self, *, seed: int | Sequence[int | None] | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Singles, dict[str, Any]]:
        """`options["day"]` is one day for all, or a list with one for each. `None` draws one."""
        if isinstance(seed, int | np.integer):
            super().reset(seed=int(seed))
            seed = range(seed, seed + self.num_envs)
        for n, each in enumerate(self._for_each(seed, "seeds")):
            if each is not None:
                self._generators[n] = seeding.np_random(int(each))[0]
        days = self._for_each((options or {}).get("day"), "days")
        episodes = [
            self.task.draw(rng, {**(options or {}), "day": day})
            for rng, day in zip(self._generators, days, strict=True)
        ]
        return self.simulator.reset(episodes), self._info(np.zeros((self.num_envs, len(INFO_KEYS))))

    def step(self, actions: Singles) -> tuple[Singles, Floats, Flags, Flags, dict[str, Any]]:
        simulator, never = self.simulator, np.zeros(self.num_envs, bool)
        checked = as_actions(actions, (self.num_envs, simulator.action_size), self.plan.scenario.supply)
        if simulator.episodes and simulator.step_index == simulator.steps:
            observations, info = self.reset()
            return observations, np.zeros(self.num_envs), never.copy(), never, info
        observations, rows = simulator.step(checked)
        info, over = self._info(rows), np.full(self.num_envs, simulator.step_index == simulator.steps)
        return observations, -info["bill"] / self.reward_scale, over, never, info

    def close_extras(self, **kwargs: Any) -> None:
        if hasattr(self, "simulator"):  # Gymnasium 1.1 also closes one whose arguments were refused
            self.simulator.close()

    def _for_each(self, given: Any, what: str) -> list[Any]:
        if not isinstance(given, list | tuple | range | np.ndarray):
            return [given] * self.num_envs
        if len(given) != self.num_envs:
            raise InputError(f"{len(given)} {what} for {self.num_envs} environments; give one for each")
        return list(given)

    def _info(self, rows: Floats) -> dict[str, Any]:
        info = dict(zip(INFO_KEYS, rows.T, strict=True))
        return info | dict.fromkeys(_MASK_KEYS, np.ones(self.num_envs, bool))


_MASK_KEYS = [f"_{key}" for key in INFO_KEYS]
