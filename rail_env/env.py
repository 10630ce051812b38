"""The Gymnasium environment."""

from pathlib import Path
from typing import Any

import gymnasium as gym
import numpy as np

from rail_env.basics.arrays import Singles
from rail_env.basics.errors import InputError
from rail_env.env_base import EnvBase
from rail_env.plan import Plan, Split
from rail_env.rendering import make_renderer
from rail_env.rendering.scene import SceneRecorder
from rail_env.simulation.actions import ActionKind, as_actions
from rail_env.simulation.batch_simulator import Simulator
from rail_env.simulation.env_options import Task
from rail_env.simulation.episode import Episode
from rail_env.spec import WholeEpisode


class RailEnv(EnvBase, gym.Env[Singles, Singles]):
    """Control the storage of a day-ahead plan through a day of delays and clouds, on an AC or a DC supply.

    **Action.** A flat float32 `Box(-1, 1)` of named parts, each with an entry for every unit. The first part
    is the power, as a share of the rating, positive in discharge. It is clipped, and cut to what the SOC
    allows. `reactive_control` adds the reactive power, as a share of the converter's rating; otherwise that
    follows the plan. `action="voltage"` adds `charge_above_kv`, `discharge_below_kv` and `band_kv`: beyond
    either threshold, the converter leaves its set-point within the step, and reaches full power `band_kv`
    further on. `action_layout.encode` makes an action from physical values.

    `train_control` adds two parts with an entry for each slot of a train. `hold` above 0.5 keeps a train that
    is ready at its stop for the step. `cap` above 0 takes that share off the traction power that it asks for.
    A command that would break `max_added_delay_s`, a dwell limit or the spacing is ignored.

    **Observation.** A flat float32 `Box` with finite bounds. `layout.decode(observation)` gives its fields in
    physical units; `rail_env.simulation.observation.Fields` lists them.

    **Reward.** Minus the step's `bill` and `penalty` over `reward_scale`, which is a hundredth of the plan's
    mean of both on its training days. The bill is real money. The penalty is on energy that trains lack, so
    that starving them earns nothing. The peak is charged as it rises, and the last step settles the SOC. So
    where no train starves, an episode's return is exactly minus its bill over the scale.

    **End.** `terminated` at the end of the horizon, or of the part that was asked for; never `truncated`.

    **Info.** The same keys at every step, all floats: the step's `bill` and its parts, `penalty`, `idle_bill`
    and `idle_penalty` (had the storage been idle, and the trains left alone), `violation` (of voltage limits
    and ratings; `cost` is the same, under safe RL's name), the peak so far, energies, voltages, the delay
    that the supply and commands added to the step's arrivals, and the power that each unit really gave, as
    `power_mw_0` and so on.

    **Options of `reset`.** `day` is a number in the split, or a date. `soc` is the state of charge at the
    start, for all units or for each. `first_step` and `steps` choose a part of the day's horizon.

    Args:
        plan: A `Plan` with storage, its file, or a bundled name.
        split: The plan's days to draw from: "train", "validation" or "test".
        disturbances: False gives the punctual day with the forecast sun.
        reactive_control: On AC, whether the action sets reactive power too.
        render_mode: "human", "rgb_array" or "ansi".
        action: "power", or on DC "voltage". The default is "power", but with `train_control` on DC "voltage".
        train_control: Whether the action commands trains too, and the observation shows them.
        max_added_delay_s: The most that commands may add to any train's arrival at any stop, 30 by default.
        version: The number in the id. In 1, the observation has forecasts and the last step's noisy
            readings. In 0, it has the coming step's exact load, which no real controller knows, and the
            arguments after it are refused.
        delay_scale: A factor on each primary delay, 1 by default.
        load_scale: A factor on each train's power, 1 by default.
        meter_noise: The standard deviation of a reading's relative error, 0.005 by default.
        meter_lag_steps: How many steps older the readings are, 0 by default.
        outage: The name of a substation that goes out of service, or "any" for a random one in each episode.
            The forecasts know nothing of it.
        outage_start_s: When it goes out, from the horizon's start. By default that is drawn from the middle
            half of the horizon, and with no disturbances it is the middle.
        outage_duration_s: How long it stays out. By default, to the end.

    Raises:
        InputError: If an argument is out of range or does not fit the plan. `step` raises it for an action
            with a NaN or of the wrong shape.

    Example:
        ```python
        env = gym.make("rail_env:RailEnvMetro-v1", action="voltage", split="validation")
        observation, info = env.reset(seed=0)
        observation, reward, terminated, truncated, info = env.step(env.action_space.sample())
        ```
    """

    metadata = {"render_modes": ["human", "rgb_array", "ansi"], "render_fps": 30}  # noqa: RUF012

    def __init__(
        self,
        plan: Plan | str | Path = "case-study",
        split: Split = "train",
        disturbances: bool = True,
        reactive_control: bool = False,
        render_mode: str | None = None,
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
    ) -> None:
        if render_mode not in (None, *self.metadata["render_modes"]):
            raise InputError(
                f"render_mode is {render_mode!r}; it must be one of {self.metadata['render_modes']}"
            )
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
        self.render_mode = render_mode
        self._renderer: Any = None
        self._set_up(task)

    def _set_up(self, task: Task) -> None:
        super()._set_up(task)
        self.action_space, self.observation_space = task.spaces()
        self.simulator = Simulator(task.model, 1, task.action_layout)
        self._shape = (self.simulator.action_size,)
        self._step_limit = WholeEpisode(self.simulator.steps)
        self._recorder = SceneRecorder(self.simulator) if self.render_mode else None

    @property
    def episode(self) -> Episode:
        """The whole episode's disturbances, its future too: for hindsight, never for a controller."""
        return self.simulator.episodes[0]

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Singles, dict[str, float]]:
        """Begin an episode. The class's docstring has the options."""
        super().reset(seed=seed)
        self.raw_observation = self.simulator.reset([self.task.draw(self.np_random, options)])[0]
        if self.render_mode == "human":
            self.render()
        return self.raw_observation, dict.fromkeys(self.simulator.info_keys, 0.0)

    def step(self, action: Singles) -> tuple[Singles, float, bool, bool, dict[str, float]]:
        """Apply the action for one step, solve the power flow, and charge the bill."""
        simulator = self.simulator
        observations, rows = simulator.step(as_actions(action, self._shape)[np.newaxis])
        info = dict(zip(simulator.info_keys, rows.tolist()[0]))  # noqa: B905 (the keyword costs time)
        self.raw_observation = observations[0]
        if self.render_mode == "human":
            self.render()
        over = simulator.step_index == simulator.steps
        reward = -(info["bill"] + info["penalty"]) / self.reward_scale
        return self.raw_observation, reward, over, False, info

    def render(self) -> Any:
        """An image for "rgb_array", text for "ansi", and otherwise None."""
        if self.render_mode is None:
            return None
        if self._recorder is None:  # the mode was set later
            self._recorder = SceneRecorder(self.simulator)
        scene = self._recorder.scene()
        if self._renderer is None:
            self._renderer = make_renderer(self.render_mode, self.plan, self.task.train_control)
        return self._renderer.render(scene)

    def close(self) -> None:
        """Close any window."""
        if self._renderer is not None:
            self._renderer.close()
        self._renderer = None

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_renderer": None}
