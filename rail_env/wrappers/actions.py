"""Other meanings for the action."""

import inspect
from abc import ABC, abstractmethod
from typing import Any

import numpy as np
from gymnasium.spaces import Box

from rail_env.arrays import Floats, Singles
from rail_env.errors import InputError
from rail_env.task import Task
from rail_env.wrappers.metering import Metering
from rail_env.wrappers.transform import Transform

SWEEPS = 2
PEAK_MARGIN = 0.05
"""Of the units' power. Aiming at the very peak would add each error of the linear network to it."""


class Targets(Transform):
    def __init__(self, task: Task) -> None:
        self.metering = metering = Metering(task)
        self.coupling = metering.relief_mw[:, metering.own] / metering.reach_mw
        self.inverse = np.linalg.pinv(self.coupling)
        self.damping = 1 / np.abs(np.linalg.eigvals(self.coupling)).max()
        self.action_space = Box(-1, 1, ((2 + task.reactive_control) * len(metering.own),), np.float32)

    def action(self, raw: Singles, action: Floats) -> Floats:
        metering, read, count = self.metering, self.metering.layout.read, len(self.metering.own)
        shift, headroom = action[..., :count], action[..., count : 2 * count]
        load_mw, own = metering.load_mw(raw), metering.own
        peak_mw = np.maximum(
            read(raw, "peak_mw")[..., own] - PEAK_MARGIN * metering.reach_mw,
            read(raw, "planned_peak_mw")[..., own] * (1 + headroom),
        )
        ceiling_mw = metering.allowed_mw(raw, peak_mw)
        held_mw = np.minimum(np.maximum(load_mw, 0), ceiling_mw)
        target_mw = held_mw + shift * np.where(shift > 0, ceiling_mw - held_mw, held_mw)
        power = self._power((load_mw - target_mw) / metering.reach_mw, *metering.action_limits(raw))
        return np.concatenate([power, action[..., 2 * count :]], axis=-1)

    def _power(self, wanted: Floats, low: Floats, high: Floats) -> Floats:
        """A unit moves its neighbours' meters too. Where one is at its limit, the others correct for that."""
        power = np.minimum(np.maximum(wanted @ self.inverse, low), high)
        for _ in range(SWEEPS):
            power = np.minimum(np.maximum(power + self.damping * (wanted - power @ self.coupling), low), high)
        return power


class OnController(Transform, ABC):
    """An action that goes through a controller, which may have a memory as in Stable-Baselines3."""

    def __init__(self, controller: Any) -> None:
        if not callable(getattr(controller, "predict", None)):
            raise InputError(
                f"the controller {controller!r:.60} has no predict method; get one from controllers.make"
            )
        self.controller, self._accepted = controller, set(inspect.signature(controller.predict).parameters)
        self.reset()

    def reset(self) -> None:
        self._state, self._starting = None, True

    def action(self, raw: Singles, action: Floats) -> Floats:
        starts = np.full(raw.shape[:-1] or 1, self._starting)
        inner_action, self._state = self.combined(raw, action, self._state, starts)
        self._starting = False
        return inner_action

    @abstractmethod
    def combined(self, raw: Singles, action: Floats, state: Any, episode_start: Any) -> tuple[Floats, Any]:
        """The action to pass inwards, and the controller's next state."""

    def ask(self, observation: Singles, state: Any, episode_start: Any) -> tuple[Floats, Any]:
        offered = {"state": state, "episode_start": episode_start, "deterministic": True}
        keywords = {name: offered[name] for name in self._accepted & offered.keys()}
        answer = self.controller.predict(observation, **keywords)
        return answer if isinstance(answer, tuple) else (answer, None)


class Residual(OnController):
    def __init__(self, shape: Any, controller: Any, scale: float) -> None:
        super().__init__(controller)
        if not 0 < scale < np.inf:
            raise InputError(f"scale is {scale}; it must be above 0")
        self.scale, self.action_space = scale, Box(-1, 1, shape, np.float32)

    def combined(self, raw: Singles, action: Floats, state: Any, episode_start: Any) -> tuple[Floats, Any]:
        base, state = self.ask(raw, state, episode_start)
        if np.shape(base) != action.shape:
            raise InputError(
                f"the controller's action has the shape {np.shape(base)}, "
                f"but the environment takes {action.shape}"
            )
        return (np.clip(base, -1, 1) + self.scale * action).clip(-1, 1), state
